/* Keeps a typed damping R positive semi-definite while its parameters are fitted, at the states at
 * which loading the model will check it. */
#ifndef HNN_TRAIN_OPTIMISER_FENCE_H
#define HNN_TRAIN_OPTIMISER_FENCE_H

#include "systems/model.h"

typedef struct Fence Fence;

/* Replaces a slope (parameters) by the step that does most along it at the least cost. */
typedef void Metric(double *vector, void *context);

/* Gives NULL where the model has no such parameters. */
hnn_status fence_create(hnn_model *model, Arena *arena, Fence **fence, hnn_error *error);
/* If a step from `before` has taken the model's parameters outside, moves them to the nearest point
 * inside, so that those which R does not hold back still take their step. Says whether they moved.
 * `metric` may be NULL. */
bool fence_hold(Fence *fence, const double *before, Metric *metric, void *context);

#endif
