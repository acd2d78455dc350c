/* The reduced problem: minimise |reduced - J step|^2 + prior + damping |step|^2. The dense columns
 * are solved by Cholesky. For any others, conjugate gradients run on what the dense ones leave,
 * with J applied by the engine. */
#include "train/smooth/parameter_step.h"

#include "kernels/dense.h"

#include <math.h>
#include <string.h>

enum { MOST_CONJUGATE_STEPS = 10 };

/* Lambda, scaled by the mean curvature. */
static double absolute_damping(const Smoother *smoother) {
    const Prior *prior = smoother->spec.prior;
    double trace = 0;
    for (size_t i = 0; i < prior->count; i++)
        if (prior->column[i] != NO_COLUMN)
            trace +=
                smoother->grams[prior->column[i] * (prior->columns + 1)] * pow(prior->unit[i], 2);
    return smoother->damping * trace / (double)MAX(prior->columns, 1);
}

static bool factor_dense(Smoother *smoother, double damping) {
    const Prior *prior = smoother->spec.prior;
    size_t n = prior->columns;
    memcpy(smoother->factor, smoother->grams, n * n * sizeof(double));
    for (size_t i = 0; i < prior->count; i++)
        if (prior->column[i] != NO_COLUMN)
            smoother->factor[prior->column[i] * (n + 1)] +=
                prior_precision(prior, i) + damping / pow(prior->unit[i], 2);
    return cholesky_factor(smoother->factor, n);
}

const double *smoother_curvature(Smoother *smoother) {
    size_t n = smoother->columns, threads = (size_t)smoother->spec.threads;
    if (n == 0)
        return NULL;
    elimination_reduce(&smoother->elimination, smoother->b, n, smoother->reduced_b);
#pragma omp parallel for num_threads(smoother->spec.threads)
    for (size_t t = 0; t < threads; t++) {
        size_t first = smoother->rows * t / threads, end = smoother->rows * (t + 1) / threads;
        memset(smoother->grams + t * n * n, 0, n * n * sizeof(double));
        dense_add_gram(n, end - first, 1, smoother->reduced_b + first * n,
                       smoother->grams + t * n * n);
    }
    for (size_t t = 1; t < threads; t++)
        for (size_t i = 0; i < n * n; i++)
            smoother->grams[i] += smoother->grams[t * n * n + i];
    team_sum(smoother->spec.team, smoother->grams, n * n);
    /* The matrix is known only to rounding of its largest entries. */
    if (!factor_dense(smoother, 1e-13 * absolute_damping(smoother) / smoother->damping))
        return NULL;
    const Prior *prior = smoother->spec.prior;
    smoother->occam = 0;
    for (size_t i = 0; i < prior->count; i++)
        if (prior->column[i] != NO_COLUMN)
            smoother->occam += log(pow(smoother->factor[prior->column[i] * (n + 1)], 2) /
                                   prior_precision(prior, i));
    cholesky_invert(smoother->factor, n);
    return smoother->factor;
}

/* smoother->dense becomes the dense step for these reduced rows, with the prior's pull if asked. */
static void solve_dense(Smoother *smoother, const double *rows, bool with_prior) {
    const Prior *prior = smoother->spec.prior;
    size_t n = prior->columns;
    dense_apply(true, smoother->rows, n, 1, smoother->reduced_b, rows, 0, smoother->dense);
    team_sum(smoother->spec.team, smoother->dense, n);
    for (size_t i = 0; with_prior && i < prior->count; i++)
        if (prior->column[i] != NO_COLUMN)
            smoother->dense[prior->column[i]] -=
                prior_precision(prior, i) * (smoother->spec.model->parameters[i] - prior->mean[i]);
    cholesky_solve(smoother->factor, n, smoother->dense, 1);
}

/* gradient = J^T (what the dense step leaves of `rows`), for the other parameters. */
static void pull_remainder(Smoother *smoother, double *rows, bool with_prior, double *gradient) {
    const Prior *prior = smoother->spec.prior;
    solve_dense(smoother, rows, with_prior);
    dense_apply(false, smoother->rows, prior->columns, -1, smoother->reduced_b, smoother->dense, 1,
                rows);
    elimination_expand(&smoother->elimination, rows, smoother->work);
    flow_pull(smoother->flow, smoother->work, gradient);
    team_sum(smoother->spec.team, gradient, prior->count);
    for (size_t i = 0; i < prior->count; i++)
        gradient[i] = prior->column[i] == NO_COLUMN ? gradient[i] : 0;
}

static void solve_others(Smoother *smoother, double damping) {
    const Prior *prior = smoother->spec.prior;
    size_t n = prior->count;
    double *rows = smoother->work + smoother->rows, *residual = rows + smoother->rows;
    double *direction = residual + n, *product = direction + n;
    memcpy(rows, smoother->reduced, smoother->rows * sizeof *rows);
    pull_remainder(smoother, rows, true, residual);
    for (size_t i = 0; i < n; i++)
        if (prior->column[i] == NO_COLUMN)
            residual[i] -=
                prior_precision(prior, i) * (smoother->spec.model->parameters[i] - prior->mean[i]);
    memcpy(direction, residual, n * sizeof *direction);
    double size = dense_dot(residual, residual, n), enough = 1e-3 * size;
    for (int k = 0; k < MOST_CONJUGATE_STEPS && size > enough; k++) {
        flow_push(smoother->flow, direction, smoother->work);
        elimination_reduce(&smoother->elimination, smoother->work, 1, rows);
        pull_remainder(smoother, rows, false, product);
        for (size_t i = 0; i < n; i++)
            product[i] += (prior_precision(prior, i) + damping) * direction[i];
        double length = size / dense_dot(direction, product, n), last = size;
        for (size_t i = 0; i < n; i++) {
            smoother->step[i] += length * direction[i];
            residual[i] -= length * product[i];
        }
        size = dense_dot(residual, residual, n);
        for (size_t i = 0; i < n; i++)
            direction[i] = residual[i] + size / last * direction[i];
    }
    flow_push(smoother->flow, smoother->step, smoother->work);
    for (size_t i = 0; i < smoother->rows; i++)
        smoother->shifted[i] -= smoother->work[i];
}

static void reduce_shifted(Smoother *smoother) {
    elimination_solve(&smoother->elimination, smoother->now.r, smoother->shifted, smoother->reduced,
                      smoother->dz);
}

bool parameter_step(Smoother *smoother, bool matrix_free) {
    const Prior *prior = smoother->spec.prior;
    double damping = absolute_damping(smoother);
    if (!factor_dense(smoother, damping))
        return false;
    memset(smoother->step, 0, prior->count * sizeof(double));
    reduce_shifted(smoother);
    if (matrix_free) {
        solve_others(smoother, damping);
        reduce_shifted(smoother);
    }
    solve_dense(smoother, smoother->reduced, true);
    dense_apply(false, smoother->rows, prior->columns, -1, smoother->b, smoother->dense, 1,
                smoother->shifted);
    for (size_t i = 0; i < prior->count; i++)
        if (prior->column[i] != NO_COLUMN)
            smoother->step[i] = smoother->dense[prior->column[i]];
    return true;
}
