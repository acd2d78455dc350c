/* Compiles a step and runs it. In many dimensions plain iteration is cheaper than Newton's matrix,
 * and is tried first. */
#include "integrators/step/solver.h"

#include "autodiff/ops.h"
#include "integrators/sites/site_step.h"
#include "systems/drive.h"
#include "systems/evaluator.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    NEWTON_MOST_DIMENSION = 6,    /* beyond it, a matrix costs more evaluations than it saves */
    MATRICES_MOST_DIMENSION = 24, /* beyond it, B and Q are cheaper applied than formed */
    MOST_AVF_LEVEL = 8,           /* beyond it, a shorter step is cheaper */
    VARIANTS = 2 * (MOST_AVF_LEVEL + 1)
};

/* The step at one effort, compiled when a row first needs it. */
typedef struct Variant {
    Arena arena;
    Executor *executor;
    Iteration *iteration; /* NULL until then */
} Variant;

struct Solver {
    Arena arena;
    const hnn_model *model;
    const Method *method;
    size_t rows, d, m, iterations; /* m unknowns in a row */
    size_t drive_width;
    bool observes, keeps_ledgers;
    double tolerance, *seen;
    Effort shared, *efforts; /* the rows' own, or NULL */
    Effort compiling;
    Variant variants[VARIANTS];
    SiteStep *sites; /* takes their place for an array */
    Rounding rounding;
    double *start, *misses, *noises; /* (rows, d) */
    double *fractions, *elapsed;     /* (rows): a substep, and those before it */
    double *drives;                  /* (rows, drive_width) */
    Ledger *ledgers;
    Outcome *outcomes;
    bool *pending, *wanted; /* (rows): not yet done with, and due at the effort in hand */
};

static bool uses_newton(const Solver *solver, Effort effort) {
    return effort.newton || solver->d <= NEWTON_MOST_DIMENSION;
}

static Variant *variant_for(Solver *solver, Effort effort) {
    return &solver->variants[2 * effort.avf_level + uses_newton(solver, effort)];
}

static bool uses_quadrature(const Solver *solver) {
    return !solver->method->tableau && solver->method->gradient->class == GRADIENT_CLASS_AVF;
}

static void build(Graph *graph, void *context) {
    Solver *solver = context;
    Variant *variant = variant_for(solver, solver->compiling);
    size_t d = solver->d, m = solver->m;
    bool newton = uses_newton(solver, solver->compiling);
    MethodGraph built =
        method_graph(graph, solver->model, solver->method, solver->compiling.avf_level,
                     newton || d <= MATRICES_MOST_DIMENSION);
    method_prefer_tangents(&built, solver->rows);
    size_t count = d + 1 + solver->drive_width;
    Node **x = vector_inputs(graph, count), *h = x[d];
    built.drive = solver->drive_width ? x + d + 1 : NULL;
    Nodes u = {vector_inputs(graph, m), m};
    ProgramSpec spec = {
        .inputs = {x, count}, .late_inputs = u, .rows = solver->rows, .fixed_parameters = true};
    Nodes guess = method_guess(&built, x, h), equation = {0}, observed = {0};
    if (m)
        equation = method_equation(&built, x, u.items, h);
    if (m && !has_own_scale(solver->model))
        equation = graph_append(graph, equation, method_shares(&built, x, u.items));
    if (solver->observes)
        observed = formula_observed(graph, &built.dynamics, x, NULL, NULL);
    spec.stages[STAGE_GUESS] = graph_append(graph, guess, observed);
    spec.stages[STAGE_EQUATION] = equation;
    if (m && newton)
        spec.stages[STAGE_JACOBIAN] =
            graph_append(graph, equation, method_jacobian(&built, x, u, h));
    Node *defect;
    if (uses_quadrature(solver)) {
        Node **y = vector_linear(graph, d, 1, x, 1, u.items);
        defect = gradient_defect(graph, &built.dynamics.energy,
                                 gradient_at(graph, &built.gradient, x, y), x, y);
        spec.stages[STAGE_QUADRATURE] = (Nodes){&defect, 1};
    }
    if (built.dynamics.ported)
        spec.stages[STAGE_LEDGER] = method_ledger(&built, x, u.items, h);
    variant->executor = executors_create(graph, &spec, 1, &variant->arena);
    IterationSpec iteration = {.model = solver->model,
                               .executor = variant->executor,
                               .rounding = &solver->rounding,
                               .rows = solver->rows,
                               .m = m,
                               .newton = m && newton};
    variant->iteration = iteration_create(graph, &iteration, &variant->arena);
}

static void reload(const Solver *solver, const Variant *variant) {
    executor_set_parameters(variant->executor, solver->model->parameters);
    iteration_reload(variant->iteration);
}

static hnn_status compile(Solver *solver, Effort effort, hnn_error *error) {
    Variant *variant = variant_for(solver, effort);
    if (variant->iteration || solver->sites)
        return HNN_OK;
    if (site_step_suits(solver->model, solver->method)) {
        SiteStepSpec spec = {{solver->model, .threads = solver->method->threads},
                             .method = solver->method};
        return site_step_create(&spec, &solver->arena, &solver->sites, error);
    }
    solver->compiling = effort;
    hnn_status status = graph_build(build, solver, error);
    if (status == HNN_OK)
        reload(solver, variant);
    else
        arena_free(&variant->arena);
    return status;
}

hnn_status solver_create(const hnn_model *model, const Method *method, size_t rows, bool observes,
                         Solver **result, hnn_error *error) {
    Solver *solver = *result = calloc(1, sizeof *solver);
    if (!solver)
        return FAIL_MEMORY(error);
    size_t d = model->d;
    *solver = (Solver){
        .model = model,
        .method = method,
        .rows = rows,
        .d = d,
        .m = d * method_unknowns(method),
        .drive_width = drive_width(model),
        .observes = observes,
        .rounding = {.model = model, .method = method, .matrices = d <= NEWTON_MOST_DIMENSION}};
    solver->start = ARENA_NEW(&solver->arena, double, rows *d);
    solver->misses = ARENA_NEW(&solver->arena, double, rows *d);
    solver->pending = ARENA_NEW(&solver->arena, bool, rows);
    solver->wanted = ARENA_NEW(&solver->arena, bool, rows);
    solver->noises = ARENA_NEW(&solver->arena, double, rows *d);
    solver->fractions = ARENA_NEW(&solver->arena, double, rows);
    solver->elapsed = ARENA_NEW(&solver->arena, double, rows);
    solver->drives = ARENA_NEW(&solver->arena, double, rows * solver->drive_width);
    solver->ledgers = ARENA_NEW(&solver->arena, Ledger, rows);
    solver->outcomes = ARENA_NEW(&solver->arena, Outcome, rows);
    hnn_status status =
        solver->arena.failed ? FAIL_MEMORY(error) : compile(solver, solver->shared, error);
    if (status != HNN_OK) {
        solver_free(solver);
        *result = NULL;
    }
    return status;
}

void solver_free(Solver *solver) {
    if (!solver)
        return;
    for (size_t v = 0; v < VARIANTS; v++)
        arena_free(&solver->variants[v].arena);
    rounding_free(&solver->rounding);
    arena_free(&solver->arena);
    free(solver);
}

void solver_reload(Solver *solver) {
    if (solver->sites)
        engine_set_parameters(site_step_engine(solver->sites), solver->model->parameters);
    for (size_t v = 0; v < VARIANTS; v++)
        if (solver->variants[v].iteration)
            reload(solver, &solver->variants[v]);
}

hnn_status solver_use_newton(Solver *solver, hnn_error *error) {
    solver->shared.newton = true;
    return compile(solver, solver->shared, error);
}

void solver_set_tolerance(Solver *solver, double tolerance) {
    solver->tolerance = tolerance;
}

void solver_observe_next(Solver *solver, double *seen) {
    solver->seen = seen;
}

void solver_follow_next(Solver *solver, Effort *efforts) {
    solver->efforts = efforts;
}

Symptoms solver_symptoms(const Solver *solver, size_t row) {
    return (Symptoms){solver->misses + row * solver->d, solver->noises + row * solver->d};
}

double *solver_drives(Solver *solver) {
    return solver->drives;
}

void solver_keep_ledgers(Solver *solver) {
    solver->keeps_ledgers = true;
}

Ledger solver_ledger(const Solver *solver, size_t row) {
    return solver->ledgers[row];
}

Rounding *solver_rounding(Solver *solver) {
    return &solver->rounding;
}

size_t solver_iterations(const Solver *solver) {
    return solver->iterations;
}

/* The arguments of one solve, for `count` rows. */
typedef struct Rows {
    size_t count;
    const double *x, *h;
    double *y;
    Outcome *outcomes;
} Rows;

static void take_row(const Solver *solver, const Executor *executor, const Rows *rows, size_t r) {
    const Tableau *tableau = solver->method->tableau;
    size_t d = solver->d, stride = solver->rows;
    const double *guess = (const double *)executor->outputs[STAGE_GUESS] + r;
    const double *u = solver->m ? (const double *)executor->late_inputs + r : guess;
    for (size_t i = 0; i < d; i++) {
        double increment = solver->m > d ? 0 : u[i * stride];
        for (size_t s = 0; solver->m > d && s < tableau->stages; s++)
            increment += tableau->b[s] * u[(s * d + i) * stride];
        rows->y[r * d + i] = rows->x[r * d + i] + increment;
        if (!isfinite(rows->y[r * d + i]))
            rows->outcomes[r] = STEP_NOT_FINITE;
    }
    if (uses_quadrature(solver) && rows->outcomes[r] == STEP_SOLVED &&
        !(((const double *)executor->outputs[STAGE_QUADRATURE])[r] <= 0))
        rows->outcomes[r] = STEP_QUADRATURE;
}

static void add_ledger(Ledger *ledger, const double *values, size_t stride) {
    ledger->work += values[LEDGER_WORK * stride];
    ledger->dissipated += values[LEDGER_DISSIPATED * stride];
    for (size_t k = LEDGER_RATES; k < LEDGER_SIZE; k++) {
        double rate = fabs(values[k * stride]);
        ledger->first_rate = isnan(ledger->first_rate) ? rate : ledger->first_rate;
        ledger->least_rate = fmin(ledger->least_rate, rate);
        ledger->most_rate = fmax(ledger->most_rate, rate);
    }
}

/* For a row that is done with: the first guess's miss, and the observed state if that is due. */
static void take_notes(const Solver *solver, const Executor *executor, const Rows *rows, size_t r) {
    size_t d = solver->d, stride = solver->rows;
    const double *guess = (const double *)executor->outputs[STAGE_GUESS] + r;
    for (size_t i = 0, k = r * d; solver->m && i < d; i++, k++)
        solver->misses[k] =
            MAX(fabs(rows->y[k] - (rows->x[k] + guess[i * stride])), solver->misses[k]);
    for (size_t i = 0; solver->seen && i <= d; i++)
        solver->seen[r * (d + 1) + i] = guess[(MAX(solver->m, d) + i) * stride];
    if (solver->keeps_ledgers)
        add_ledger(&solver->ledgers[r], (const double *)executor->outputs[STAGE_LEDGER] + r,
                   stride);
}

/* Solves the wanted rows. */
static hnn_status attempt(Solver *solver, const Variant *variant, const Rows *rows,
                          hnn_error *error) {
    const Executor *executor = variant->executor;
    double *inputs = executor->inputs;
    tile_load(inputs, solver->rows, rows->x, rows->count, solver->d);
    tile_load(inputs + solver->d * solver->rows, solver->rows, rows->h, rows->count, 1);
    if (solver->drive_width) {
        double *drive = inputs + (solver->d + 1) * solver->rows;
        tile_load(drive, solver->rows, solver->drives, rows->count, solver->drive_width);
        for (size_t r = 0; r < rows->count; r++)
            drive[DRIVE_START * solver->rows + r] += solver->elapsed[r];
    }
    executor_run(executor, STAGE_GUESS);
    IterationJob job = {rows->count,    solver->wanted, solver->tolerance,
                        rows->outcomes, solver->noises, &solver->iterations};
    if (solver->m)
        TRY(iteration_run(variant->iteration, &job, error));
    else
        memset(rows->outcomes, STEP_SOLVED, rows->count * sizeof *rows->outcomes);
    if (uses_quadrature(solver))
        executor_run(executor, STAGE_QUADRATURE);
    if (solver->keeps_ledgers)
        executor_run(executor, STAGE_LEDGER);
    for (size_t r = 0; r < rows->count; r++)
        if (solver->wanted[r])
            take_row(solver, executor, rows, r);
    return HNN_OK;
}

static Effort *effort_of(Solver *solver, size_t r) {
    return solver->efforts ? &solver->efforts[r] : &solver->shared;
}

/* After a row had this outcome at the effort `tried`: whether there is a greater one to try. */
static bool raise_effort(const Solver *solver, Effort tried, Outcome outcome, Effort *effort) {
    if (outcome == STEP_SOLVED || !solver->m)
        return false;
    if (outcome != STEP_QUADRATURE) {
        effort->newton = true;
        return !uses_newton(solver, tried);
    }
    effort->avf_level = MIN(tried.avf_level + 1, MOST_AVF_LEVEL);
    return tried.avf_level < MOST_AVF_LEVEL;
}

static hnn_status solve_arrays(Solver *solver, const Rows *rows, hnn_error *error) {
    for (size_t r = 0, d = solver->d; r < rows->count; r++) {
        SiteSolve job = {rows->x + r * d,   rows->h[r],
                         solver->tolerance, &effort_of(solver, r)->newton,
                         rows->y + r * d,   .miss = solver->misses + r * d};
        TRY(site_step_solve(solver->sites, &job, error));
        rows->outcomes[r] = job.outcome;
        solver->iterations += job.evaluations;
    }
    return HNN_OK;
}

/* Each round takes the first pending row, with all that are due at the same effort. */
static hnn_status solve(Solver *solver, const Rows *rows, hnn_error *error) {
    if (solver->sites)
        return solve_arrays(solver, rows, error);
    for (size_t r = 0; r < rows->count; r++)
        solver->pending[r] = true;
    for (size_t first = 0; first < rows->count;) {
        Effort effort = *effort_of(solver, first);
        const Variant *variant = variant_for(solver, effort);
        TRY(compile(solver, effort, error));
        for (size_t r = 0; r < rows->count; r++)
            solver->wanted[r] =
                solver->pending[r] && variant_for(solver, *effort_of(solver, r)) == variant;
        TRY(attempt(solver, variant, rows, error));
        for (size_t r = 0; r < rows->count; r++) {
            if (!solver->wanted[r])
                continue;
            solver->pending[r] =
                raise_effort(solver, effort, rows->outcomes[r], effort_of(solver, r));
            if (!solver->pending[r])
                take_notes(solver, variant->executor, rows, r);
        }
        while (first < rows->count && !solver->pending[first])
            first++;
    }
    solver->seen = NULL;
    return HNN_OK;
}

static hnn_status solve_substeps(Solver *solver, const Rows *rows, hnn_error *error) {
    const Scheme *scheme = &solver->method->scheme;
    size_t d = solver->d;
    Outcome *outcomes = rows->outcomes;
    Rows part = {rows->count, solver->start, solver->fractions, rows->y, solver->outcomes};
    memset(outcomes, STEP_SOLVED, rows->count * sizeof *outcomes);
    for (int s = 0; s < scheme->substeps; s++) {
        for (size_t r = 0; r < rows->count; r++) { /* a row that has failed stands still */
            solver->fractions[r] = outcomes[r] ? 0 : scheme->fractions[s] * rows->h[r];
            memcpy(solver->start + r * d, (s && !outcomes[r] ? rows->y : rows->x) + r * d,
                   d * sizeof(double));
        }
        TRY(solve(solver, &part, error));
        for (size_t r = 0; r < rows->count; r++) {
            outcomes[r] = outcomes[r] ? outcomes[r] : part.outcomes[r];
            solver->elapsed[r] = s + 1 < scheme->substeps ? solver->elapsed[r] + part.h[r] : 0;
        }
    }
    return HNN_OK;
}

hnn_status solver_step(Solver *solver, size_t count, const double *x, const double *h, double *y,
                       Outcome *outcomes, hnn_error *error) {
    Rows rows = {count, x, h, y, outcomes};
    memset(solver->misses, 0, count * solver->d * sizeof *solver->misses);
    memset(solver->noises, 0, count * solver->d * sizeof *solver->noises);
    for (size_t r = 0; solver->keeps_ledgers && r < count; r++)
        solver->ledgers[r] = (Ledger){0, 0, NAN, NAN, NAN};
    hnn_status status = solver->method->scheme.substeps == 1 ? solve(solver, &rows, error)
                                                             : solve_substeps(solver, &rows, error);
    solver->efforts = NULL;
    return status;
}
