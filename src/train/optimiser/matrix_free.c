/* A step in more parameters than the dense solve can hold. Conjugate gradients run on what the
 * dense columns leave of the normal equations, with J applied by the engine. */
#include "kernels/dense.h"
#include "train/optimiser/optimiser.h"

#include <string.h>

/* Each step of the fit starts these anew, so a rough solution serves. */
enum { MOST_CONJUGATE_STEPS = 6 };
static const double enough_reduction = 1e-3; /* of the squared residual */

static bool is_other(const Prior *prior, size_t i) {
    return prior->fitted[i] && prior->column[i] == NO_COLUMN;
}

/* Solves for the dense part of `right` into `solution`, and takes its effect from the other part.
 */
static void eliminate_dense(Optimiser *optimiser, double *right, double *solution,
                            double *product) {
    const Prior *prior = optimiser->prior;
    size_t count = prior->model->parameter_count;
    for (size_t c = 0; c < prior->columns; c++)
        optimiser->dense[c] = right[prior->parameter[c]];
    cholesky_solve(optimiser->factor, prior->columns, optimiser->dense, 1);
    memset(solution, 0, count * sizeof *solution);
    for (size_t c = 0; c < prior->columns; c++)
        solution[prior->parameter[c]] = optimiser->dense[c];
    problem_product(optimiser->problem, solution, product);
    for (size_t i = 0; i < count; i++)
        right[i] = is_other(prior, i) ? right[i] - product[i] : 0;
}

double matrix_free_step(Optimiser *optimiser) {
    const Prior *prior = optimiser->prior;
    const hnn_model *model = prior->model;
    Problem *problem = optimiser->problem;
    size_t n = model->parameter_count;
    double *step = optimiser->step, *residual = optimiser->work, *direction = residual + n;
    double *product = direction + n, *follow = product + n, *spare = follow + n;
    double marquardt = optimiser->lambda * prior_network_curvature(prior, &problem->normal);
    problem_product(problem, NULL, residual);
    for (size_t i = 0; i < n; i++)
        residual[i] -= optimiser_prior_pull(optimiser, i);
    eliminate_dense(optimiser, residual, step, spare);
    memcpy(direction, residual, n * sizeof *direction);
    double size = dense_dot(residual, residual, n), enough = enough_reduction * size;
    for (int k = 0; k < MOST_CONJUGATE_STEPS && size > enough; k++) {
        problem_product(problem, direction, product);
        eliminate_dense(optimiser, product, follow, spare);
        for (size_t i = 0; i < n; i++)
            product[i] += (model->prior_precision[i] + marquardt) * direction[i];
        double length = size / dense_dot(direction, product, n), last = size;
        if (!(length > 0))
            break;
        for (size_t i = 0; i < n; i++) {
            step[i] += length * (direction[i] - follow[i]);
            residual[i] -= length * product[i];
        }
        size = dense_dot(residual, residual, n);
        for (size_t i = 0; i < n; i++)
            direction[i] = residual[i] + size / last * direction[i];
    }
    problem_product(problem, NULL, residual);
    problem_product(problem, step, product);
    return 2 * dense_dot(step, residual, n) - dense_dot(step, product, n);
}
