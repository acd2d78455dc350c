/* The paper's fit: Adam on the pair loss. */
#ifndef HNN_TRAIN_PAIRS_PAIRS_H
#define HNN_TRAIN_PAIRS_PAIRS_H

#include "train/job.h"

hnn_status fit_pairs(Fit *fit, hnn_error *error);

#endif
