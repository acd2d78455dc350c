/* Eliminates the states from the linearised fit, in time linear in the knots.
 *
 * With a weight on each row, the rows are   r_n + dz_n                    at each knot,
 *                                           e_n + dz_(n+1) - A_n dz_n     over each interval.
 * Along a strand, a QR step for each interval splits them into d rows that fix dz_n, d that carry
 * over, and d that no choice of states can change. These last are the reduced problem. */
#ifndef HNN_TRAIN_ELIMINATION_H
#define HNN_TRAIN_ELIMINATION_H

#include "train/smooth/knots.h"

typedef struct Elimination {
    const Knots *knots;
    int threads;
    double *a;                          /* (intervals, d, d), filled in by the caller ... */
    double *knot_weight, *flow_weight;  /* ... as are these: (knots, d), (intervals, d), above 0 */
    double *rotation, *triangle, *last; /* Q^T (3d, 3d) and [U V] (d, 2d); each strand's last R */
    double *scratch;                    /* for each thread */
    size_t scratch_size;
} Elimination;

/* `columns` is the most that will be reduced at once. */
hnn_status elimination_create(const Knots *knots, size_t columns, int threads, Arena *arena,
                              Elimination *elimination, hnn_error *error);
void elimination_factor(Elimination *elimination);
/* The reduced rows (intervals, d, columns) for e of that shape, with r = 0. */
void elimination_reduce(const Elimination *elimination, const double *e, size_t columns,
                        double *reduced);
/* The transpose of that for one column. */
void elimination_expand(const Elimination *elimination, const double *reduced, double *e);
/* For r (knots, d) and e (intervals, d): the reduced rows, and the best dz (knots, d). */
void elimination_solve(const Elimination *elimination, const double *r, const double *e,
                       double *reduced, double *dz);
/* The log determinant of the states' normal matrix. */
double elimination_log_determinant(const Elimination *elimination);
/* The share of each row's variance that the states do not absorb. */
void elimination_redundancy(const Elimination *elimination, double *of_knots, double *of_flow);

#endif
