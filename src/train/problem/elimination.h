/* Eliminates the states from the linearised fit, in time linear in the knots.
 *
 * The rows are   r_n + dz_n                    at each knot, with variances R,
 *                e_n + dz_(n+1) - A_n dz_n     over each interval, with variances Q.
 * No choice of dz changes c_n = e_n + A_n r_n - r_(n+1), whose covariance along a strand is block
 * tridiagonal. Its Cholesky factor, which is a Kalman filter, whitens c:
 *
 *     w_n = G_n c_n + F_n w_(n-1),
 *
 * and |w|^2 is the least that the rows' weighted squares can be. */
#ifndef HNN_TRAIN_PROBLEM_ELIMINATION_H
#define HNN_TRAIN_PROBLEM_ELIMINATION_H

#include "kernels/kernels.h"
#include "train/problem/knots.h"

typedef struct Elimination {
    const Batch *batch;
    const Kernels *kernels;
    int threads;
    double *a;                             /* (intervals, d, d), filled in by the caller ... */
    double *knot_variance, *flow_variance; /* ... as are these: (knots, d), (intervals, d) */
    double *g, *f;                         /* (intervals, d, d); F is 0 where a strand starts */
    double *scratch;                       /* for each thread */
    size_t scratch_size;
} Elimination;

/* For whatever strands the batch may come to hold. `columns` is the most whitened at once. */
hnn_status elimination_create(const Batch *batch, size_t columns, int threads, Arena *arena,
                              Elimination *elimination, hnn_error *error);
void elimination_factor(Elimination *elimination);
/* Whitens c (intervals, d, columns) in place. */
void elimination_whiten(const Elimination *elimination, double *c, size_t columns);
/* The transpose of that for one column. */
void elimination_unwhiten(const Elimination *elimination, double *w);
/* For r (knots, d) and e (intervals, d): w, the best dz, and the defects that it leaves. */
void elimination_solve(const Elimination *elimination, const double *r, const double *e, double *w,
                       double *dz, double *defects);
/* The log determinant of the states' normal matrix. */
double elimination_log_det(const Elimination *elimination);
/* The share of each row's variance that the states do not absorb. */
void elimination_redundancy(const Elimination *elimination, double *of_knots, double *of_flow);

#endif
