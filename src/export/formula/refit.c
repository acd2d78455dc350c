/* Levenberg-Marquardt, on columns of unit length. */
#include "export/formula/refit.h"

#include "autodiff/ops.h"
#include "export/formula/rewrite.h"
#include "kernels/dense.h"

#include <string.h>

enum { MOST_STEPS = 40 };

/* A constant that the others can stand in for gets a huge error, and no singular matrix. */
static const double least_damping = 1e-13, most_damping = 1e3;
static const double settled = 0.01; /* a gain in chi-square: a tenth of a standard error */

/* One step has a graph of its own, so that its memory goes when it is done. */
typedef struct Step {
    const Evidence *evidence;
    Refit *refit;
    Arena arena;
    Number *moved; /* gets the better values */
    bool moves;
    double *gram, *lengths, *factor, *change; /* the last row of `gram` is the residual's */
} Step;

/* False if the damped matrix is not positive definite. */
static bool solve_damped(const Step *step, double damping) {
    size_t n = refit_size(step->refit);
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j <= i; j++)
            step->factor[i * n + j] =
                step->gram[i * (n + 1) + j] / step->lengths[i] / step->lengths[j];
        step->factor[i * n + i] += damping;
        step->change[i] = -step->gram[n * (n + 1) + i] / step->lengths[i];
    }
    if (!cholesky_factor(step->factor, n))
        return false;
    cholesky_solve(step->factor, n, step->change, 1);
    for (size_t i = 0; i < n; i++)
        step->change[i] /= step->lengths[i];
    return true;
}

static bool set_covariance(const Step *step) {
    size_t n = refit_size(step->refit);
    if (!solve_damped(step, least_damping))
        return false;
    cholesky_invert(step->factor, n);
    for (size_t k = 0; k < n * n; k++)
        step->refit->covariance[k] = step->factor[k] / step->lengths[k / n] / step->lengths[k % n];
    return true;
}

static void search(Step *step, const Table *table, double *residual) {
    const Evidence *evidence = step->evidence;
    const Refit *refit = step->refit;
    size_t n = refit_size(refit), width = evidence->rows + evidence->rank;
    if (-dense_dot(step->change, step->gram + n * (n + 1), n) < settled)
        return;
    for (double damping = least_damping; damping < most_damping && !step->moves; damping *= 30) {
        if (!solve_damped(step, damping))
            return;
        for (size_t i = 0; i < n; i++) {
            table->parameters[i] = refit->unknowns.magnitudes.values[i] + step->change[i];
            step->moved[i] = fitted(table->parameters[i]);
        }
        evidence_residual(evidence, table, residual);
        evidence_whiten(evidence, residual, 1);
        step->moves = dense_dot(residual, residual, width) < refit->misfit - settled / 2;
    }
}

static void take_step(Graph *graph, void *context) {
    Step *step = context;
    const Evidence *evidence = step->evidence;
    Refit *refit = step->refit;
    size_t n = refit_size(refit), width = evidence->rows + evidence->rank;
    size_t variables = evidence->equations->algebra.variables;
    Nodes x = {vector_inputs(graph, variables), variables};
    Nodes outputs = {GRAPH_NEW(graph, Node *, evidence->count), evidence->count};
    for (size_t k = 0; k < outputs.count; k++)
        outputs.items[k] = node_of_sum(graph, refit->sums[k], x.items, refit->unknowns.magnitudes);
    Table table = table_create(graph, x, outputs, n, true, &step->arena);
    table_set_parameters(&table, refit->unknowns.magnitudes.values);
    double *vectors = GRAPH_NEW(graph, double, (n + 1) * width), *residual = vectors + n * width;
    evidence_residual(evidence, &table, residual);
    if (!evidence_adapt(evidence, residual))
        return;
    for (size_t i = 0; i < n; i++)
        evidence_slope(evidence, &table, i, vectors + i * width);
    evidence_whiten(evidence, vectors, n + 1);
    step->gram = GRAPH_NEW(graph, double, (n + 1) * (n + 1));
    step->factor = GRAPH_NEW(graph, double, n *n);
    step->lengths = GRAPH_NEW(graph, double, n);
    step->change = GRAPH_NEW(graph, double, n);
    dense_product(false, true, n + 1, n + 1, width, 1, vectors, vectors, 0, step->gram);
    for (size_t i = 0; i < n; i++)
        step->lengths[i] = sqrt(step->gram[i * (n + 2)]) + 1e-100;
    if (n && !set_covariance(step))
        return;
    refit->misfit = step->gram[n * (n + 2)];
    search(step, &table, residual);
}

Sum **refit_with(const Evidence *evidence, const Refit *refit, const Number *values) {
    const Algebra *algebra = &evidence->equations->algebra;
    Sum **sums = GRAPH_NEW(algebra->graph, Sum *, evidence->count);
    for (size_t k = 0; k < evidence->count; k++)
        sums[k] = sum_substitute(algebra, refit->sums[k], refit->unknowns.magnitudes, values);
    sums[0] = without_constant(algebra, sums[0]);
    return sums;
}

Refit refit_from(const Evidence *evidence, Sum **sums) {
    const Algebra *algebra = &evidence->equations->algebra;
    Refit refit = {.sums = sums};
    for (size_t k = 0, room = 0;; k++) {
        refit.unknowns = unknowns_of(algebra, refit.sums, evidence->count);
        refit.misfit = INFINITY;
        size_t n = refit_size(&refit);
        if (refit.unknowns.too_many)
            return refit;
        if (n > room)
            refit.covariance = GRAPH_NEW(algebra->graph, double, n *n);
        room = MAX(room, n);
        Step step = {evidence, &refit, .moved = GRAPH_NEW(algebra->graph, Number, n)};
        hnn_error error;
        hnn_status status = graph_build(take_step, &step, &error);
        arena_free(&step.arena);
        graph_check(algebra->graph, status, &error);
        if (!step.moves || k == MOST_STEPS)
            return refit;
        refit.sums = refit_with(evidence, &refit, step.moved);
    }
}
