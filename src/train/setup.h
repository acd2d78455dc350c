/* The model that a fit starts from. */
#ifndef HNN_TRAIN_SETUP_H
#define HNN_TRAIN_SETUP_H

#include "train/job.h"
#include "train/survey.h"

/* Sets fit->model from --init or from the options, or readies the one being resumed. The smooth
 * fit passes its survey, for the scaling; the pair fit passes NULL and has none. Where the terms
 * are to be searched for, H has none yet. */
hnn_status setup_model(Fit *fit, const Survey *survey, hnn_error *error);
/* The hidden layers and the activation that the options ask for. */
hnn_status setup_hidden(const hnn_options *options, bool smooth, Network *hidden, hnn_error *error);
/* Gives `term` a network with those hidden layers, whose output starts as zero, and appends it. */
hnn_status setup_add_network(hnn_model *model, Term *term, const Network *hidden, size_t outputs,
                             Random *random, hnn_error *error);

#endif
