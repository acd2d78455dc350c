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

#include "core/alarm.h"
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
    /* For a large array, these take the place of a, g and f. The whitening is then rough, and the
     * rest is iterated (sites/krylov.h). The caller gives the tangents. */
    struct Tangents *tangents;
    struct Krylov *krylov;
} Elimination;

/* For whatever strands the batch may come to hold. `columns` is the most whitened at once. */
hnn_status elimination_create(const Batch *batch, size_t columns, int threads, Arena *arena,
                              Elimination *elimination, hnn_error *error);
hnn_status elimination_create_iterative(const Batch *batch, const Sites *sites, size_t columns,
                                        int threads, Alarm *alarm, Arena *arena,
                                        Elimination *elimination, hnn_error *error);
void elimination_factor(Elimination *elimination);
/* Whitens c (intervals, d, columns) in place. */
void elimination_whiten(const Elimination *elimination, double *c, size_t columns);
/* The transpose of that for one column. */
void elimination_unwhiten(const Elimination *elimination, double *w);
/* For r (knots, d) and e (intervals, d): w, the best dz, and the defects that it leaves. */
void elimination_solve(const Elimination *elimination, const double *r, const double *e, double *w,
                       double *dz, double *defects);
/* c^T T^-1 c, where T is the covariance of c, from the last solve and its w. */
double elimination_squares(const Elimination *elimination, const double *w);
/* Adds B^T T^-1 B, in shares, to the lower triangles of `grams` (threads, n, n). Leaves in b
 * (intervals, d, n) what gives B^T T^-1 c in a product with w. */
void elimination_add_grams(const Elimination *elimination, double *b, size_t n, Alarm *alarm,
                           double *grams);
/* The log determinant of the states' normal matrix; after elimination_redundancy(). */
double elimination_log_det(const Elimination *elimination);
/* The share of each row's variance that the states do not absorb. */
void elimination_redundancy(const Elimination *elimination, double *of_knots, double *of_flow);

#endif
