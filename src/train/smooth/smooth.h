/* The default fit, which sees through noise and chooses the terms. */
#ifndef HNN_TRAIN_SMOOTH_SMOOTH_H
#define HNN_TRAIN_SMOOTH_SMOOTH_H

#include "train/job.h"

hnn_status fit_smooth(Fit *fit, hnn_error *error);

#endif
