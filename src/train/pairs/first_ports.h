/* Adam can neither choose between terms nor move a number far. So before the pair fit, a linear
 * regression of the pairs' slopes chooses the inputs' timing and the kinds of friction, and starts
 * their gains and levels. A polynomial of the state stands in for the rest of the field. */
#ifndef HNN_TRAIN_PAIRS_FIRST_PORTS_H
#define HNN_TRAIN_PAIRS_FIRST_PORTS_H

#include "train/job.h"

/* The rows at which this rank's pairs start, and their place among those of all ranks. */
typedef struct PairSet {
    size_t *rows, count, before, all;
    Pieces pieces;
} PairSet;

/* Adds to the fit's model, after setup_model(). All ranks call it. */
hnn_status first_ports(Fit *fit, const PairSet *pairs, hnn_error *error);

#endif
