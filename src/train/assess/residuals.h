/* What the residuals at a fit's solution say of its Gauss-Newton matrix, G = B^T B.
 *
 * G is the variance of the pull B^T w only if the whitened residuals w are white. Two things spoil
 * that. The slack has a floor, which is no true kick to the flow, and which on a long record would
 * overstate the error of a period several times. And noise may be correlated, or the model wrong,
 * which shows in how much the pull varies from one stretch of the data to the next. */
#ifndef HNN_TRAIN_ASSESS_RESIDUALS_H
#define HNN_TRAIN_ASSESS_RESIDUALS_H

#include "train/assess/neighbours.h"

enum { RESIDUAL_POOLS = 128 }; /* stretches past this many are added to earlier ones */

typedef struct Residuals {
    double *of_floor; /* (columns, columns), lower triangle: the part of G that the floor makes */
    /* The same: how much of that each stretch's pull does vary by, and the next ones take back. */
    double *of_stretches;
    double *pulls; /* (columns, RESIDUAL_POOLS): each stretch's B^T w */
    double stretches;
    double correlation; /* of each w with the next */
    Likeness by_state;
} Residuals;

/* Linearises the problem, and spoils its `b`. */
hnn_status residuals_study(Problem *problem, Arena *arena, Residuals *residuals, hnn_error *error);

#endif
