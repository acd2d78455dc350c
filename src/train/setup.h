/* The model that a fit starts from. */
#ifndef HNN_TRAIN_SETUP_H
#define HNN_TRAIN_SETUP_H

#include "train/fit.h"
#include "train/survey.h"

/* Sets fit->model from --init or from the options, or readies the one being resumed. The smooth
 * fit passes its survey, for the scaling; the pair fit passes NULL and has none. */
hnn_status setup_model(Fit *fit, const Survey *survey, hnn_error *error);
/* Gives a model of one hidden layer `width` units. New ones leave H as it is. Each old parameter's
 * new index goes to `moved`, or SIZE_MAX if it is dropped. */
hnn_status setup_resize(hnn_model *model, size_t width, Random *random, size_t *moved,
                        hnn_error *error);

#endif
