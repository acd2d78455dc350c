/* Estimates the smoother's noise and slack as variance components. */
#ifndef HNN_TRAIN_NOISE_H
#define HNN_TRAIN_NOISE_H

#include "train/smooth/smoother.h"

/* After smoother_factor(), moves both towards the squares left over, divided by their redundancy.
 * `determined` is the number of parameters that the data fix; `known` (d) is the noise, or NULL.
 * `step` counts these updates. Gives the largest change, in units in which 1 is too small to
 * matter. */
double noise_update(Smoother *smoother, double determined, const double *known, double step);

#endif
