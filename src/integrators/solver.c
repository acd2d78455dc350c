/* Solves u = G(u) by Newton's method with the matrix I - dG/du, kept for as long as it contracts
 * well. In many dimensions plain iteration is cheaper than that matrix, and is tried first. */
#include "integrators/solver.h"

#include "autodiff/derivative.h"
#include "autodiff/ops.h"
#include "kernels/lu.h"
#include "systems/evaluator.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { STAGE_GUESS, STAGE_EQUATION, STAGE_JACOBIAN, STAGE_QUADRATURE };
enum {
    MOST_ITERATIONS = 40,
    NEWTON_MOST_DIMENSION = 6,
    MATRICES_MOST_DIMENSION = 24,
    MOST_AVF_LEVEL = 8 /* beyond it, a shorter step is cheaper */
};

/* An update's size, against each component, against the state as a whole, and as it is. */
typedef struct Change {
    double each, whole, absolute;
    double rate; /* `each` against that of the update before; 0 for the first */
} Change;

typedef struct Row {
    bool active, slow; /* slow: its matrix is due to be renewed */
    Change last;
} Row;

/* What is compiled; it only ever moves up. */
typedef struct Variant {
    int avf_level;
    bool newton;
    Arena arena;
    Executor *executor;
    double *matrices; /* (m, m, rows) */
    int *pivots;      /* (m, rows) */
} Variant;

struct Solver {
    Arena arena;
    const hnn_model *model;
    const Method *method;
    size_t rows, d, m, iterations; /* m unknowns in a row */
    double tolerance;
    Variant variant, next;
    Row *progress;
    double *units;                      /* (d): one over the model's scales */
    double *update, *start, *fractions; /* (m, rows), (rows, d), (rows) */
    Outcome *outcomes;
};

static bool uses_quadrature(const Solver *solver) {
    return !solver->method->tableau && solver->method->gradient->class == GRADIENT_CLASS_AVF;
}

static void build(Graph *graph, void *context) {
    Solver *solver = context;
    Variant *variant = &solver->next;
    size_t d = solver->d, m = solver->m;
    bool matrices = variant->newton || d <= MATRICES_MOST_DIMENSION;
    MethodGraph built =
        method_graph(graph, solver->model, solver->method, variant->avf_level, matrices);
    Node **x = vector_inputs(graph, d + 1), *h = x[d];
    Nodes u = {vector_inputs(graph, m), m};
    ProgramSpec spec = {.inputs = {x, d + 1}, .late_inputs = u, .rows = solver->rows};
    spec.stages[STAGE_GUESS] = method_guess(&built, x, h);
    if (m)
        spec.stages[STAGE_EQUATION] = method_equation(&built, x, u.items, h);
    if (m && variant->newton) {
        Nodes equation = spec.stages[STAGE_EQUATION];
        spec.stages[STAGE_JACOBIAN] =
            graph_append(graph, equation, derive_jacobian(graph, equation, u));
        variant->matrices = GRAPH_KEEP(graph, &variant->arena, double, solver->rows *m *m);
        variant->pivots = GRAPH_KEEP(graph, &variant->arena, int, solver->rows *m);
    }
    Node *defect;
    if (uses_quadrature(solver)) {
        Node **y = vector_linear(graph, d, 1, x, 1, u.items);
        defect = gradient_defect(graph, &built.dynamics.energy,
                                 gradient_at(graph, &built.gradient, x, y), x, y);
        spec.stages[STAGE_QUADRATURE] = (Nodes){&defect, 1};
    }
    variant->executor = executors_create(graph, &spec, 1, &variant->arena);
}

static hnn_status compile(Solver *solver, int avf_level, bool newton, hnn_error *error) {
    solver->next = (Variant){.avf_level = avf_level, .newton = newton};
    hnn_status status = graph_build(build, solver, error);
    arena_free(status == HNN_OK ? &solver->variant.arena : &solver->next.arena);
    TRY(status);
    solver->variant = solver->next;
    solver_reload(solver);
    return HNN_OK;
}

hnn_status solver_create(const hnn_model *model, const Method *method, size_t rows, Solver **result,
                         hnn_error *error) {
    Solver *solver = *result = calloc(1, sizeof *solver);
    if (!solver)
        return FAIL_MEMORY(error);
    size_t d = model->d;
    *solver = (Solver){
        .model = model, .method = method, .rows = rows, .d = d, .m = d * method_unknowns(method)};
    solver->progress = ARENA_NEW(&solver->arena, Row, rows);
    solver->update = ARENA_NEW(&solver->arena, double, solver->m *rows);
    solver->units = ARENA_NEW(&solver->arena, double, d);
    solver->start = ARENA_NEW(&solver->arena, double, rows *d);
    solver->fractions = ARENA_NEW(&solver->arena, double, rows);
    solver->outcomes = ARENA_NEW(&solver->arena, Outcome, rows);
    hnn_status status = solver->arena.failed
                            ? FAIL_MEMORY(error)
                            : compile(solver, 0, d <= NEWTON_MOST_DIMENSION, error);
    if (status != HNN_OK) {
        solver_free(solver);
        *result = NULL;
    }
    return status;
}

void solver_free(Solver *solver) {
    if (!solver)
        return;
    arena_free(&solver->variant.arena);
    arena_free(&solver->arena);
    free(solver);
}

void solver_reload(Solver *solver) {
    executor_set_parameters(solver->variant.executor, solver->model->parameters);
    for (size_t k = 0; k < solver->d; k++)
        solver->units[k] = 1 / solver->model->scale[k];
}

hnn_status solver_use_newton(Solver *solver, hnn_error *error) {
    return solver->variant.newton ? HNN_OK
                                  : compile(solver, solver->variant.avf_level, true, error);
}

void solver_set_tolerance(Solver *solver, double tolerance) {
    solver->tolerance = tolerance;
}

bool solver_remembers(const Solver *solver) {
    return uses_quadrature(solver) || (solver->m && solver->d > NEWTON_MOST_DIMENSION);
}

size_t solver_iterations(const Solver *solver) {
    return solver->iterations;
}

/* Sets `count` rows' matrices, from row `first`, to I - dG/du and factors them. */
static void renew_matrices(const Solver *solver, size_t first, size_t count) {
    const Variant *variant = &solver->variant;
    size_t rows = solver->rows, m = solver->m;
    const double *jacobian =
        (double *)variant->executor->outputs[STAGE_JACOBIAN] + m * rows + first;
    Stack stack = {variant->matrices + first, variant->pivots + first, m, rows, count};
    for (size_t r = 0; r < count; r++)
        for (size_t i = 0; i < m; i++)
            for (size_t j = 0; j < m; j++)
                stack.a[(i * m + j) * rows + r] = (i == j) - jacobian[(j * m + i) * rows + r];
    lu_factor_stack(stack);
}

/* At first every row's is due, and they go side by side. */
static void renew_due_matrices(const Solver *solver, size_t count, size_t iteration) {
    if (iteration == 0) {
        renew_matrices(solver, 0, count);
        return;
    }
    for (size_t r = 0; r < count; r++)
        if (solver->progress[r].active && solver->progress[r].slow)
            renew_matrices(solver, r, 1);
}

/* Fills in `update`, given G. */
static void find_updates(const Solver *solver, size_t count, const double *values) {
    const Variant *variant = &solver->variant;
    const double *u = variant->executor->late_inputs;
    for (size_t i = 0; i < solver->m * solver->rows; i++)
        solver->update[i] = values[i] - u[i];
    if (variant->newton)
        lu_solve_stack((Stack){variant->matrices, variant->pivots, solver->m, solver->rows, count},
                       solver->update);
}

static Change update_row(Solver *solver, size_t r) {
    const Executor *executor = solver->variant.executor;
    size_t rows = solver->rows, d = solver->d;
    double *u = (double *)executor->late_inputs + r;
    const double *x = (const double *)executor->inputs + r, *update = solver->update + r;
    /* A network's rounding error is set by its scale, however small the state is. */
    double floor = solver->model->kind == MODEL_FORMULA ? DBL_MIN : 1;
    double each = 0, largest = 0, size = floor, poison = 0;
    for (size_t i = 0, k = 0; i < solver->m; i++, k = k + 1 < d ? k + 1 : 0) {
        u[i * rows] += update[i * rows];
        double moved = fabs(update[i * rows]) * solver->units[k];
        double magnitude = (fabs(x[k * rows]) + fabs(u[i * rows])) * solver->units[k];
        each = MAX(each, moved / (magnitude + DBL_MIN));
        largest = MAX(largest, moved);
        size = MAX(size, magnitude);
        poison += 0 * magnitude;
    }
    return (Change){each + poison, largest / size, largest, each / solver->progress[r].last.each};
}

static bool is_rounding(Change change) {
    return change.whole <= 16 * DBL_EPSILON;
}

static bool has_converged(const Solver *solver, Change change, Change last, bool fresh) {
    if (change.each <= DBL_EPSILON / 4 || change.whole <= solver->tolerance)
        return true;
    /* An update that is mostly rounding overstates the rate, which the one before has shown. */
    bool rounding = is_rounding(change);
    double rate = rounding && last.rate > 0 ? MIN(change.rate, last.rate) : change.rate;
    /* What remains at this rate lies far below rounding, so it cannot bias the energy. */
    if (rate > 0 && rate < 0.1 && rate * change.each <= 1e-3 * DBL_EPSILON)
        return true;
    if (rate > 0 && rate < 0.1 && rate * change.whole <= solver->tolerance)
        return true;
    /* Stalled on G's own rounding: a fresh Newton step this small would otherwise contract. */
    bool stalled = change.rate >= 0.5 && change.whole >= 0.5 * last.whole;
    /* Near the origin, a formula such as exp(q) - q rounds as if the state were of size 1. */
    bool tiny = change.whole <= 1e-9 || (change.whole <= 1e-3 && change.absolute <= DBL_EPSILON);
    return stalled && (fresh ? tiny : rounding);
}

static void iterate(Solver *solver, size_t count, Outcome *outcomes) {
    const Executor *executor = solver->variant.executor;
    double *u = executor->late_inputs;
    const double *guess = executor->outputs[STAGE_GUESS];
    for (size_t i = 0; i < solver->m * solver->rows; i++)
        u[i] = isfinite(guess[i]) ? guess[i] : 0;
    for (size_t r = 0; r < count; r++) {
        solver->progress[r] = (Row){true, true, {INFINITY, INFINITY, INFINITY, 0}};
        outcomes[r] = STEP_DIVERGED;
    }
    bool slow = true;
    for (size_t iteration = 0, active = count; active && iteration < MOST_ITERATIONS; iteration++) {
        int stage = slow && solver->variant.newton ? STAGE_JACOBIAN : STAGE_EQUATION;
        executor_run(executor, stage);
        solver->iterations += active;
        if (stage == STAGE_JACOBIAN)
            renew_due_matrices(solver, count, iteration);
        find_updates(solver, count, executor->outputs[stage]);
        slow = false;
        for (size_t r = 0; r < count; r++) {
            Row *row = &solver->progress[r];
            if (!row->active)
                continue;
            bool fresh = row->slow && solver->variant.newton;
            Change change = update_row(solver, r);
            if (!isfinite(change.each))
                outcomes[r] = STEP_NOT_FINITE;
            else if (has_converged(solver, change, row->last, fresh))
                outcomes[r] = STEP_SOLVED;
            row->active = outcomes[r] == STEP_DIVERGED;
            active -= !row->active;
            row->slow = change.whole > 0.03 * row->last.whole && !is_rounding(change);
            slow |= row->active && row->slow;
            row->last = change;
        }
    }
}

static void take_increments(const Solver *solver, size_t count, const double *x, double *y,
                            Outcome *outcomes) {
    const Executor *executor = solver->variant.executor;
    const Tableau *tableau = solver->method->tableau;
    size_t d = solver->d, rows = solver->rows;
    const double *u = solver->m ? executor->late_inputs : executor->outputs[STAGE_GUESS];
    for (size_t r = 0; r < count; r++)
        for (size_t i = 0; i < d; i++) {
            double increment = solver->m > d ? 0 : u[i * rows + r];
            for (size_t s = 0; solver->m > d && s < tableau->stages; s++)
                increment += tableau->b[s] * u[(s * d + i) * rows + r];
            y[r * d + i] = x[r * d + i] + increment;
            if (!isfinite(y[r * d + i]))
                outcomes[r] = STEP_NOT_FINITE;
        }
}

static bool any_is(const Outcome *outcomes, size_t count, Outcome outcome) {
    for (size_t r = 0; r < count; r++)
        if (outcomes[r] == outcome)
            return true;
    return false;
}

static hnn_status solve(Solver *solver, size_t count, const double *x, const double *h, double *y,
                        Outcome *outcomes, hnn_error *error) {
    const Variant *variant = &solver->variant;
    for (;;) {
        const Executor *executor = variant->executor;
        double *inputs = executor->inputs;
        tile_load(inputs, solver->rows, x, count, solver->d);
        tile_load(inputs + solver->d * solver->rows, solver->rows, h, count, 1);
        executor_run(executor, STAGE_GUESS);
        if (solver->m)
            iterate(solver, count, outcomes);
        else
            memset(outcomes, STEP_SOLVED, count * sizeof *outcomes);
        take_increments(solver, count, x, y, outcomes);
        if (uses_quadrature(solver)) {
            executor_run(executor, STAGE_QUADRATURE);
            for (size_t r = 0; r < count; r++)
                if (!outcomes[r] && !(((double *)executor->outputs[STAGE_QUADRATURE])[r] <= 0))
                    outcomes[r] = STEP_QUADRATURE;
        }
        bool refine =
            variant->avf_level < MOST_AVF_LEVEL && any_is(outcomes, count, STEP_QUADRATURE);
        bool stiff =
            !variant->newton && solver->m &&
            (any_is(outcomes, count, STEP_DIVERGED) || any_is(outcomes, count, STEP_NOT_FINITE));
        if (!refine && !stiff)
            return HNN_OK;
        TRY(compile(solver, variant->avf_level + refine, variant->newton || stiff, error));
    }
}

hnn_status solver_step(Solver *solver, size_t count, const double *x, const double *h, double *y,
                       Outcome *outcomes, hnn_error *error) {
    const Scheme *scheme = &solver->method->scheme;
    if (scheme->substeps == 1)
        return solve(solver, count, x, h, y, outcomes, error);
    size_t d = solver->d;
    memset(outcomes, STEP_SOLVED, count * sizeof *outcomes);
    for (int s = 0; s < scheme->substeps; s++) {
        for (size_t r = 0; r < count; r++) { /* a row that has failed stands still */
            solver->fractions[r] = outcomes[r] ? 0 : scheme->fractions[s] * h[r];
            memcpy(solver->start + r * d, (s && !outcomes[r] ? y : x) + r * d, d * sizeof *x);
        }
        TRY(solve(solver, count, solver->start, solver->fractions, y, solver->outcomes, error));
        for (size_t r = 0; r < count; r++)
            outcomes[r] = outcomes[r] ? outcomes[r] : solver->outcomes[r];
    }
    return HNN_OK;
}
