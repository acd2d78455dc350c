#ifndef HNN_TRAIN_PARAMETER_STEP_H
#define HNN_TRAIN_PARAMETER_STEP_H

#include "train/smooth/smoother.h"

/* Solves the damped reduced problem for smoother->step, and subtracts the flow's linear change
 * from smoother->shifted. False if the damping is too small for the matrix to be factored. */
bool parameter_step(Smoother *smoother, bool matrix_free);

#endif
