/* A rough whitening of a large array's rows, in time linear in its sites: the Kalman filter of
 * problem/elimination.h for each position and its momentum alone. Each moves as the mean one of its
 * kind does, and what its neighbours' noise does to it counts as slack. */
#ifndef HNN_TRAIN_SITES_SITE_FILTER_H
#define HNN_TRAIN_SITES_SITE_FILTER_H

#include "train/problem/elimination.h"
#include "train/sites/tangents.h"

typedef struct Square {
    double at[2][2]; /* a field's is a multiple of the identity */
} Square;

/* For one position over one interval: w_n = G c_n + F w_(n-1). */
typedef struct Gain {
    Square g, f;
} Gain;

enum { GAIN_VALUES = sizeof(Gain) / sizeof(double), FILTER_PROBES = 8 };

/* Fills `gains` (intervals, positions). `work` is (threads, `work_size`), with room for
 * TANGENT_WORK + 2 blocks of (d, FILTER_PROBES). */
void filter_factor(const Elimination *elimination, const Sites *sites, const Tangents *tangents,
                   double *work, size_t work_size, Gain *gains);
/* One interval's rows c (d, width), in place. `last` is the previous one's result, or NULL. */
void filter_whiten(const Sites *sites, const Gain *gains, const double *last, double *c,
                   size_t width);
/* Its transpose, which adds to `last`. */
void filter_unwhiten(const Sites *sites, const Gain *gains, double *last, double *w, size_t width);
/* Of the covariance that one interval's gains whiten. */
double filter_log_det(const Sites *sites, const Gain *gains);

#endif
