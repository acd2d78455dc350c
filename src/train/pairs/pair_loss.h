/* The paper's loss: over pairs (x, y) and components, the mean of ((y - x)/h - slope)^2. */
#ifndef HNN_TRAIN_PAIR_LOSS_H
#define HNN_TRAIN_PAIR_LOSS_H

#include "core/alarm.h"
#include "data/dataset.h"
#include "integrators/step/method.h"

typedef struct PairLoss PairLoss;

typedef struct PairLossSpec {
    const hnn_model *model;
    const Method *method;
    const hnn_data *data;
    Precision precision;
    bool in_order; /* pairs come in increasing rows, so neighbours can share their sample */
    size_t pairs;  /* in a typical call */
    int threads;
    Alarm *alarm; /* or NULL; once it is heard, a sum is only partial */
} PairLossSpec;

hnn_status pair_loss_create(const PairLossSpec *spec, Arena *arena, PairLoss **loss,
                            hnn_error *error);
/* The sum of squared residuals of the pairs that start at these rows, at the model's present
 * parameters. Unless NULL, `gradient` gets half that sum's gradient. */
double pair_loss_sum(PairLoss *loss, const size_t *rows, size_t count, double *gradient);

#endif
