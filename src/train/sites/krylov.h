/* Eliminates a large array's states by conjugate gradients, with nothing of size d by d. It stands
 * behind the functions of problem/elimination.h, whose whitening W is then the rough one of
 * site_filter.h. That is the preconditioner: the iteration is on M = W T W^T, where T is the
 * covariance of c. */
#ifndef HNN_TRAIN_SITES_KRYLOV_H
#define HNN_TRAIN_SITES_KRYLOV_H

#include "core/alarm.h"
#include "train/sites/site_filter.h"

typedef struct Krylov Krylov;

/* NULL if the arena fails. The elimination must stay where it is. */
Krylov *krylov_create(const Elimination *elimination, const Sites *sites, size_t columns,
                      Alarm *alarm, Arena *arena);
/* The tangents must stay as they are until it is next called. */
void krylov_factor(Krylov *krylov, const Tangents *tangents);
/* (intervals, positions) */
const Gain *krylov_gains(const Krylov *krylov);
void krylov_whiten(const Krylov *krylov, double *c, size_t columns);
void krylov_unwhiten(const Krylov *krylov, double *w, size_t columns);
void krylov_solve(Krylov *krylov, const double *r, const double *e, double *w, double *dz,
                  double *defects);
/* c^T T^-1 c, for the last solve. */
double krylov_squares(const Krylov *krylov);
/* Adds B^T T^-1 B to the lower triangle of `gram`. Leaves M^-1 W B in b, whose product with w is
 * B^T T^-1 c. */
void krylov_add_gram(Krylov *krylov, double *b, size_t columns, double *gram);
/* The redundancies, and then log det T, are estimated from fixed random draws. They are sound in a
 * sum over many rows, and in the difference between like models. */
void krylov_redundancy(Krylov *krylov, double *of_knots, double *of_flow);
double krylov_log_det(const Krylov *krylov);

#endif
