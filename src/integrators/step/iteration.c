/* Newton's method with the matrix I - dG/du, kept for as long as it contracts well; or, without a
 * Jacobian, plain iteration. */
#include "integrators/step/iteration.h"

#include "kernels/lu.h"

#include <float.h>
#include <math.h>

enum { MOST_ITERATIONS = 40 };

/* An update's size: against each component, against the largest, against that or the model's
 * scale, and as it is. */
typedef struct Change {
    double each, largest, whole, absolute;
    double rate; /* `each` against that of the update before; 0 for the first */
} Change;

typedef struct Row {
    bool active, slow; /* slow: its matrix is due to be renewed */
    Change last;
} Row;

struct Iteration {
    IterationSpec spec;
    double tolerance;
    Row *progress;
    double *units;    /* (d): one over the model's scales */
    double *update;   /* (m, rows) */
    double *matrices; /* (m, m, rows) */
    int *pivots;      /* (m, rows) */
};

Iteration *iteration_create(Graph *graph, const IterationSpec *spec, Arena *arena) {
    size_t values = spec->m * spec->rows;
    Iteration *iteration = GRAPH_KEEP(graph, arena, Iteration, 1);
    iteration->spec = *spec;
    iteration->progress = GRAPH_KEEP(graph, arena, Row, spec->rows);
    iteration->units = GRAPH_KEEP(graph, arena, double, spec->model->d);
    iteration->update = GRAPH_KEEP(graph, arena, double, values);
    if (spec->newton) {
        iteration->matrices = GRAPH_KEEP(graph, arena, double, spec->m *values);
        iteration->pivots = GRAPH_KEEP(graph, arena, int, values);
    }
    return iteration;
}

void iteration_reload(Iteration *iteration) {
    const hnn_model *model = iteration->spec.model;
    for (size_t k = 0; k < model->d; k++)
        iteration->units[k] = model_inverse_scale(model, k);
}

static Stack matrices_of(const Iteration *iteration, size_t first, size_t count) {
    return (Stack){iteration->matrices + first, iteration->pivots + first, iteration->spec.m,
                   iteration->spec.rows, count};
}

/* Sets `count` rows' matrices, from row `first`, to I - dG/du and factors them. */
static void renew_matrices(const Iteration *iteration, int stage, size_t first, size_t count) {
    size_t rows = iteration->spec.rows, m = iteration->spec.m;
    const double *jacobian = (double *)iteration->spec.executor->outputs[stage] + m * rows + first;
    Stack stack = matrices_of(iteration, first, count);
    for (size_t r = 0; r < count; r++)
        for (size_t i = 0; i < m; i++)
            for (size_t j = 0; j < m; j++)
                stack.a[(i * m + j) * rows + r] = (i == j) - jacobian[(j * m + i) * rows + r];
    lu_factor_stack(stack);
}

/* At first every row's is due, and they go side by side. */
static void renew_due_matrices(const Iteration *iteration, int stage, size_t count, bool first) {
    if (first) {
        renew_matrices(iteration, stage, 0, count);
        return;
    }
    for (size_t r = 0; r < count; r++)
        if (iteration->progress[r].slow)
            renew_matrices(iteration, stage, r, 1);
}

/* Runs `stage` and fills in `update`. */
static void find_updates(const Iteration *iteration, int stage, size_t count, bool first) {
    const IterationSpec *spec = &iteration->spec;
    const double *u = spec->executor->late_inputs, *values = spec->executor->outputs[stage];
    executor_run(spec->executor, stage);
    if (stage != STAGE_EQUATION)
        renew_due_matrices(iteration, stage, count, first);
    for (size_t i = 0; i < spec->m * spec->rows; i++)
        iteration->update[i] = values[i] - u[i];
    if (spec->newton)
        lu_solve_stack(matrices_of(iteration, 0, count), iteration->update);
}

static inline Change update_row(const Iteration *iteration, size_t r) {
    const IterationSpec *spec = &iteration->spec;
    size_t rows = spec->rows, d = spec->model->d;
    double *u = (double *)spec->executor->late_inputs + r;
    const double *x = (const double *)spec->executor->inputs + r, *update = iteration->update + r;
    /* A network's rounding error is set by its scale, however small the state is. */
    double floor = spec->model->kind == MODEL_FORMULA ? DBL_MIN : 1;
    double each = 0, largest = 0, size = DBL_MIN, poison = 0;
    for (size_t i = 0, k = 0; i < spec->m; i++, k = k + 1 < d ? k + 1 : 0) {
        u[i * rows] += update[i * rows];
        double moved = fabs(update[i * rows]) * iteration->units[k];
        double magnitude = (fabs(x[k * rows]) + fabs(u[i * rows])) * iteration->units[k];
        each = MAX(each, moved / (magnitude + DBL_MIN));
        largest = MAX(largest, moved);
        size = MAX(size, magnitude);
        poison += 0 * magnitude;
    }
    Change last = iteration->progress[r].last;
    double whole = largest / MAX(size, floor);
    return (Change){.each = each + poison,
                    .largest = largest / size,
                    .whole = whole,
                    .absolute = largest,
                    .rate = each / last.each};
}

static bool is_rounding(Change change) {
    return change.whole <= 16 * DBL_EPSILON;
}

static bool has_converged(const Iteration *iteration, Change change, Change last, bool fresh) {
    if (change.each <= DBL_EPSILON / 4 || change.whole <= iteration->tolerance)
        return true;
    /* An update that is mostly rounding overstates the rate, which the one before has shown, and
     * so the error that it removed. */
    bool rounding = is_rounding(change), last_bits = change.largest <= 16 * DBL_EPSILON;
    double rate = rounding && last.rate > 0 ? MIN(change.rate, last.rate) : change.rate;
    if (rate > 0 && rate < 0.1) {
        /* What remains at this rate must lie far below rounding, so that it cannot bias the
         * energy. */
        double each = last_bits ? MIN(change.each, rate * last.each) : change.each;
        if (rate * each <= 1e-3 * DBL_EPSILON || rate * change.whole <= iteration->tolerance)
            return true;
    }
    /* Stalled on G's own rounding: a fresh Newton step this small would otherwise contract. */
    bool stalled = change.rate >= 0.5 && change.whole >= 0.5 * last.whole;
    /* Near the origin, a formula such as exp(q) - q rounds as if the state were of size 1. */
    bool tiny = change.whole <= 1e-9 || (change.whole <= 1e-3 && change.absolute <= DBL_EPSILON);
    return stalled && (fresh ? tiny : rounding);
}

/* Whether the matrix contracts poorly, or so slowly that a new one, at the price of about m
 * evaluations and two to finish with, would be done sooner. */
static bool needs_new_matrix(const Iteration *iteration, Change change, Change last) {
    if (is_rounding(change))
        return false;
    double rate = change.whole / last.whole, left = change.whole;
    for (size_t k = 0; k < iteration->spec.m + 4 && left > 1e-30; k++)
        left *= rate;
    return rate > 0.03 || left > MAX(iteration->tolerance, 1e-3 * DBL_EPSILON);
}

size_t iteration_run(Iteration *iteration, size_t count, double tolerance, Outcome *outcomes) {
    const IterationSpec *spec = &iteration->spec;
    double *u = spec->executor->late_inputs;
    const double *guess = spec->executor->outputs[STAGE_GUESS];
    iteration->tolerance = tolerance;
    for (size_t i = 0; i < spec->m * spec->rows; i++)
        u[i] = isfinite(guess[i]) ? guess[i] : 0;
    for (size_t r = 0; r < count; r++) {
        iteration->progress[r] =
            (Row){true, true, {.each = INFINITY, .whole = INFINITY, .absolute = INFINITY}};
        outcomes[r] = STEP_DIVERGED;
    }
    size_t evaluations = 0;
    bool slow = true;
    for (size_t k = 0, active = count; active && k < MOST_ITERATIONS; k++) {
        find_updates(iteration, slow && spec->newton ? STAGE_JACOBIAN : STAGE_EQUATION, count,
                     k == 0);
        evaluations += active;
        slow = false;
        for (size_t r = 0; r < count; r++) {
            Row *row = &iteration->progress[r];
            if (!row->active)
                continue;
            bool fresh = row->slow && spec->newton;
            Change change = update_row(iteration, r);
            if (!isfinite(change.each))
                outcomes[r] = STEP_NOT_FINITE;
            else if (has_converged(iteration, change, row->last, fresh))
                outcomes[r] = STEP_SOLVED;
            row->active = outcomes[r] == STEP_DIVERGED;
            active -= !row->active;
            row->slow = row->active && needs_new_matrix(iteration, change, row->last);
            slow |= row->slow;
            row->last = change;
        }
    }
    return evaluations;
}
