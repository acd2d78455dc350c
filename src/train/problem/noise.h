/* Estimates the problem's noise and slack as variance components. */
#ifndef HNN_TRAIN_PROBLEM_NOISE_H
#define HNN_TRAIN_PROBLEM_NOISE_H

#include "train/problem/problem.h"

enum { NOISE_PRESSED_UPDATES = 6 };

/* After problem_linearise(), moves both towards the squares left over, divided by their redundancy.
 * `determined` is the number of parameters that the data fix; `known` (d) is the noise, or NULL.
 * `update` counts these calls. Gives the largest change, in units in which 1 is too small to
 * matter. */
double noise_update(Problem *problem, double determined, const double *known, size_t update);
/* Widens the noise until the slack is at its floor, and alike in the columns' deviations. */
void noise_take_over_slack(Problem *problem);
/* After problem_linearise(), sets the noise to what is left over, with the slack at its floor.
 * Gives the largest change in its logarithm. */
double noise_update_alone(Problem *problem, const double *known);
/* For states or terms that start afresh, which a tight flow could trap. */
void noise_loosen(Problem *problem);
/* Whether the flow needs next to no slack, as where the model is right. */
bool noise_is_all_that_is_left(const Problem *problem);
/* Whether the residuals are so small that more work would gain nothing of use. */
bool noise_is_negligible(const Problem *problem);
/* The floor under the slack, for this noise. */
double noise_least_slack(const Problem *problem, double noise);
/* The share of column c's flow variance that is there only to keep the problem supple. */
double noise_floor_share(const Problem *problem, size_t c);
/* The slack without that part. */
double noise_true_slack(const Problem *problem, size_t c);

#endif
