/* Compiles a step and runs it. In many dimensions plain iteration is cheaper than Newton's matrix,
 * and is tried first. */
#include "integrators/step/solver.h"

#include "autodiff/ops.h"
#include "systems/evaluator.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    NEWTON_MOST_DIMENSION = 6,
    MATRICES_MOST_DIMENSION = 24,
    MOST_AVF_LEVEL = 8 /* beyond it, a shorter step is cheaper */
};

/* What is compiled; it only ever moves up. */
typedef struct Variant {
    int avf_level;
    bool newton;
    Arena arena;
    Executor *executor;
    Iteration *iteration;
} Variant;

struct Solver {
    Arena arena;
    const hnn_model *model;
    const Method *method;
    size_t rows, d, m, iterations; /* m unknowns in a row */
    bool observes;
    double tolerance, *seen;
    Variant variant, next;
    double *start, *fractions; /* (rows, d) and (rows) */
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
    method_prefer_tangents(&built, solver->rows);
    Node **x = vector_inputs(graph, d + 1), *h = x[d];
    Nodes u = {vector_inputs(graph, m), m};
    ProgramSpec spec = {
        .inputs = {x, d + 1}, .late_inputs = u, .rows = solver->rows, .fixed_parameters = true};
    Nodes guess = method_guess(&built, x, h), equation = {0}, observed = {0};
    if (m)
        equation = spec.stages[STAGE_EQUATION] = method_equation(&built, x, u.items, h);
    if (solver->observes)
        observed = formula_observed(graph, &built.dynamics, x, NULL, NULL);
    IterationSpec iteration = {
        .model = solver->model, .rows = solver->rows, .m = m, .newton = m && variant->newton};
    if (iteration.newton)
        spec.stages[STAGE_JACOBIAN] =
            graph_append(graph, equation, method_jacobian(&built, x, u, h));
    spec.stages[STAGE_GUESS] = graph_append(graph, guess, observed);
    Node *defect;
    if (uses_quadrature(solver)) {
        Node **y = vector_linear(graph, d, 1, x, 1, u.items);
        defect = gradient_defect(graph, &built.dynamics.energy,
                                 gradient_at(graph, &built.gradient, x, y), x, y);
        spec.stages[STAGE_QUADRATURE] = (Nodes){&defect, 1};
    }
    iteration.executor = variant->executor = executors_create(graph, &spec, 1, &variant->arena);
    variant->iteration = iteration_create(graph, &iteration, &variant->arena);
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

hnn_status solver_create(const hnn_model *model, const Method *method, size_t rows, bool observes,
                         Solver **result, hnn_error *error) {
    Solver *solver = *result = calloc(1, sizeof *solver);
    if (!solver)
        return FAIL_MEMORY(error);
    size_t d = model->d;
    *solver = (Solver){.model = model,
                       .method = method,
                       .rows = rows,
                       .d = d,
                       .m = d * method_unknowns(method),
                       .observes = observes};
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
    iteration_reload(solver->variant.iteration);
}

hnn_status solver_use_newton(Solver *solver, hnn_error *error) {
    return solver->variant.newton ? HNN_OK
                                  : compile(solver, solver->variant.avf_level, true, error);
}

void solver_set_tolerance(Solver *solver, double tolerance) {
    solver->tolerance = tolerance;
}

void solver_observe_next(Solver *solver, double *seen) {
    solver->seen = seen;
}

bool solver_remembers(const Solver *solver) {
    return uses_quadrature(solver) || (solver->m && solver->d > NEWTON_MOST_DIMENSION);
}

size_t solver_iterations(const Solver *solver) {
    return solver->iterations;
}

static void take_observed(Solver *solver, size_t count) {
    const double *guess = solver->variant.executor->outputs[STAGE_GUESS];
    if (solver->seen)
        tile_store(guess + MAX(solver->m, solver->d) * solver->rows, solver->rows, solver->seen,
                   count, solver->d + 1);
    solver->seen = NULL;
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
        take_observed(solver, count);
        if (solver->m)
            solver->iterations +=
                iteration_run(variant->iteration, count, solver->tolerance, outcomes);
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
