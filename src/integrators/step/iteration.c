/* Newton's method with the matrix I - dG/du, kept for as long as it contracts well; or, without a
 * Jacobian, plain iteration. A row is solved in one of four ways: see is_solved(). */
#include "integrators/step/iteration.h"

#include "integrators/step/updates.h"
#include "kernels/lu.h"

#include <float.h>

/* Newton's method that needs more is wandering, and half the step will be quicker. Plain iteration
 * gets those that gain 28 digits, for a coordinate at the least share, at a rate of 1/3. */
enum { MOST_NEWTON_ITERATIONS = 40, MOST_PLAIN_ITERATIONS = 60 };

/* These three are relative sizes of an update. The first leaves the state's last bit as it is. */
static const double unseen = DBL_EPSILON / 4;
/* What a sum of well-behaved terms leaves in G. */
static const double usual_rounding = 16 * DBL_EPSILON;
/* A fresh Newton step of this size leaves its square, which is unseen. */
static const double sure_to_contract = 1e-9;

/* What is left unsolved has the same sign step after step, where rounding averages out. At this
 * size it takes a million steps to move the energy as far as rounding does. */
static const double harmless_remainder = 1e-3 * DBL_EPSILON;

/* These three are ratios of an update to the one before. Below the first, the next is foreseen. */
static const double steady_rate = 0.1;
/* Above this a matrix is stale, whatever a new one costs. */
static const double stale_rate = 0.03;
/* From this on the updates are no longer shrinking. */
static const double stalled_rate = 0.5;

/* A new matrix costs about an evaluation for each unknown, and this many more with the two that
 * then finish the solve. */
enum { RENEWAL_EVALUATIONS = 4 };

/* Plain iteration gains on positions and momenta in turn, so it may be idle for two updates. */
enum { MOST_IDLE_ITERATIONS = 3 };

typedef struct Change {
    double each, largest, whole; /* as in UpdateSizes */
    double rate;                 /* `each` against that of the update before; 0 for the first */
    double best;                 /* the least `each` so far */
    int idle;                    /* updates since that */
} Change;

typedef struct Row {
    bool stale; /* its matrix is due to be renewed */
    Change last;
} Row;

struct Iteration {
    IterationSpec spec;
    size_t values; /* outputs of a stage before the Jacobian */
    Row *progress;
    double *active;    /* (rows): 1 while a row is being solved, else 0 */
    double *units;     /* (d): one over the model's scales; NULL if it has none */
    double *residuals; /* (m, rows): G(u) - u */
    double *update;    /* (m, rows) */
    double *matrices;  /* (m, m, rows) */
    int *pivots;       /* (m, rows) */
};

Iteration *iteration_create(Graph *graph, const IterationSpec *spec, Arena *arena) {
    size_t numbers = spec->m * spec->rows, d = spec->model->d;
    Iteration *iteration = GRAPH_KEEP(graph, arena, Iteration, 1);
    iteration->spec = *spec;
    iteration->values = spec->m + (has_own_scale(spec->model) ? 0 : d);
    iteration->progress = GRAPH_KEEP(graph, arena, Row, spec->rows);
    iteration->active = GRAPH_KEEP(graph, arena, double, spec->rows);
    iteration->units = has_own_scale(spec->model) ? GRAPH_KEEP(graph, arena, double, d) : NULL;
    iteration->residuals = GRAPH_KEEP(graph, arena, double, numbers);
    iteration->update = GRAPH_KEEP(graph, arena, double, numbers);
    if (spec->newton) {
        iteration->matrices = GRAPH_KEEP(graph, arena, double, spec->m *numbers);
        iteration->pivots = GRAPH_KEEP(graph, arena, int, numbers);
    }
    return iteration;
}

void iteration_reload(Iteration *iteration) {
    const hnn_model *model = iteration->spec.model;
    for (size_t k = 0; iteration->units && k < model->d; k++)
        iteration->units[k] = model_inverse_scale(model, k);
}

static Stack matrices_of(const Iteration *iteration, size_t first, size_t count) {
    return (Stack){iteration->matrices + first, iteration->pivots + first, iteration->spec.m,
                   iteration->spec.rows, count};
}

/* Sets `count` rows' matrices, from row `first`, to I - dG/du and factors them. */
static void renew_matrices(const Iteration *iteration, size_t first, size_t count) {
    size_t rows = iteration->spec.rows, m = iteration->spec.m;
    const double *outputs = iteration->spec.executor->outputs[STAGE_JACOBIAN];
    const double *jacobian = outputs + iteration->values * rows + first;
    Stack stack = matrices_of(iteration, first, count);
    for (size_t i = 0; i < m; i++)
        for (size_t j = 0; j < m; j++)
            for (size_t r = 0; r < count; r++)
                stack.a[(i * m + j) * rows + r] = (i == j) - jacobian[(j * m + i) * rows + r];
    lu_factor_stack(stack);
}

/* Runs `stage`, and fills in `residuals` and `update`. */
static void find_updates(const Iteration *iteration, int stage, size_t count, bool first) {
    const IterationSpec *spec = &iteration->spec;
    const double *u = spec->executor->late_inputs, *values = spec->executor->outputs[stage];
    executor_run(spec->executor, stage);
    if (stage == STAGE_JACOBIAN && first) /* every row's is due, and they go side by side */
        renew_matrices(iteration, 0, count);
    for (size_t r = 0; stage == STAGE_JACOBIAN && !first && r < count; r++)
        if (iteration->progress[r].stale)
            renew_matrices(iteration, r, 1);
    for (size_t i = 0; i < spec->m * spec->rows; i++)
        iteration->update[i] = iteration->residuals[i] = values[i] - u[i];
    if (spec->newton)
        lu_solve_stack(matrices_of(iteration, 0, count), iteration->update);
}

static void apply_updates(const Iteration *iteration, int stage, size_t count, UpdateSizes *sizes) {
    const IterationSpec *spec = &iteration->spec;
    const Executor *executor = spec->executor;
    Updates updates = {.rows = spec->rows,
                       .m = spec->m,
                       .d = spec->model->d,
                       .x = executor->inputs,
                       .update = iteration->update,
                       .moves = iteration->active,
                       .units = iteration->units,
                       .shares = (const double *)executor->outputs[stage] + spec->m * spec->rows,
                       .u = executor->late_inputs};
    updates_apply(&updates, count, sizes);
}

static bool is_rounding(Change change) {
    return change.whole <= usual_rounding;
}

static bool leaves_no_remainder(Change change, Change last, double tolerance) {
    /* An update that is mostly rounding overstates the rate, which the one before has shown, and
     * so the error that it removed. */
    double rate = is_rounding(change) && last.rate > 0 ? MIN(change.rate, last.rate) : change.rate;
    double each =
        change.largest <= usual_rounding ? MIN(change.each, rate * last.each) : change.each;
    return rate > 0 && rate < steady_rate &&
           (rate * each <= harmless_remainder || rate * change.whole <= tolerance);
}

static bool has_stalled(Change change, Change last) {
    return change.rate >= stalled_rate && change.whole >= stalled_rate * last.whole;
}

/* A formula's coordinate may be small because it is all rounding, or because it is a light body's
 * and only converging slowly. The second keeps making progress. */
static bool rests_on_rounding(const Iteration *iteration, Change change, Change last, bool fresh) {
    if (iteration->units)
        return has_stalled(change, last) &&
               change.whole <= (fresh ? sure_to_contract : usual_rounding);
    return is_rounding(change) && (change.idle >= MOST_IDLE_ITERATIONS ||
                                   (has_stalled(change, last) && change.each <= usual_rounding));
}

/* The ways to succeed are:
 *  1. The update is unseen, or within the tolerance.
 *  2. The updates shrink steadily, and the next would be harmless or within the tolerance.
 *  3. They have stalled on G's rounding: at the usual size, or for a network at a size where a
 *     `fresh` matrix was sure to contract.
 *  4. They have stalled within a formula's bound on that rounding; check_bound() tells. */
static bool is_solved(const Iteration *iteration, Change change, Change last, bool fresh,
                      double tolerance) {
    if (change.each <= unseen || change.whole <= tolerance)
        return true;
    return leaves_no_remainder(change, last, tolerance) ||
           rests_on_rounding(iteration, change, last, fresh);
}

/* The bound costs several evaluations, so it waits until no stale matrix can be to blame. */
static bool is_bound_due(const Iteration *iteration, Change change, Change last, bool fresh) {
    return !iteration->units && has_stalled(change, last) &&
           (iteration->spec.newton ? fresh : change.whole <= sure_to_contract);
}

/* If the row's residual is within that bound, it is solved, and its update is its noise. */
static hnn_status check_bound(const Iteration *iteration, const IterationJob *job, size_t r,
                              bool *within, hnn_error *error) {
    const IterationSpec *spec = &iteration->spec;
    size_t rows = spec->rows, d = spec->model->d;
    const double *x = (const double *)spec->executor->inputs + r;
    const double *u = (const double *)spec->executor->late_inputs + r;
    StepRounding rounding;
    StepPoint point = {x, u, spec->m, rows, x[d * rows], x + (d + 1) * rows};
    TRY(rounding_at(spec->rounding, point, &rounding, error));
    *within = rounding.bound != NULL;
    for (size_t i = 0; rounding.bound && i < spec->m; i++) {
        size_t k = i % d;
        /* u has the rounding of one evaluation of G, and the residual that of the next too. */
        double excess = fabs(iteration->residuals[i * rows + r]) - 2 * rounding.bound[i];
        *within &= isfinite(excess) && excess * share_weight(rounding.shares, k, least_share) <=
                                           usual_rounding * (fabs(x[k * rows]) + fabs(u[i * rows]));
    }
    for (size_t i = 0; *within && i < d; i++)
        job->noises[r * d + i] = fabs(iteration->update[i * rows + r]);
    return HNN_OK;
}

/* Whether the matrix contracts poorly, or so slowly that a new one would finish sooner. */
static bool needs_new_matrix(const Iteration *iteration, Change change, Change last,
                             double tolerance) {
    if (!iteration->spec.newton || is_rounding(change))
        return false;
    /* Newton's first update has no rate yet, but will have about its own relative size. */
    double rate = isinf(last.whole) ? change.whole : change.whole / last.whole, left = change.whole;
    double goal = MAX(tolerance, harmless_remainder);
    for (size_t k = 0; k < iteration->spec.m + RENEWAL_EVALUATIONS && left > goal; k++)
        left *= rate;
    return rate > stale_rate || left > goal;
}

static inline hnn_status judge_row(Iteration *iteration, const IterationJob *job,
                                   const UpdateSizes *sizes, size_t r, hnn_error *error) {
    Row *row = &iteration->progress[r];
    if (sizes->poison[r] != 0) {
        job->outcomes[r] = STEP_NOT_FINITE;
        iteration->active[r] = row->stale = false;
        return HNN_OK;
    }
    const Change last = row->last;
    Change *change = &row->last;
    change->each = sizes->each[r];
    change->largest = sizes->largest[r];
    change->whole = sizes->whole[r];
    change->rate = change->each / last.each;
    change->best = MIN(change->each, last.best);
    change->idle = change->each < last.best ? 0 : last.idle + 1;
    bool solved = is_solved(iteration, *change, last, row->stale, job->tolerance);
    if (!solved && is_bound_due(iteration, *change, last, row->stale))
        TRY(check_bound(iteration, job, r, &solved, error));
    job->outcomes[r] = solved ? STEP_SOLVED : STEP_DIVERGED;
    iteration->active[r] = !solved;
    row->stale = !solved && needs_new_matrix(iteration, *change, last, job->tolerance);
    return HNN_OK;
}

hnn_status iteration_run(Iteration *iteration, const IterationJob *job, hnn_error *error) {
    const IterationSpec *spec = &iteration->spec;
    double *u = spec->executor->late_inputs;
    const double *guess = spec->executor->outputs[STAGE_GUESS];
    for (size_t i = 0; i < spec->m * spec->rows; i++)
        u[i] = isfinite(guess[i]) ? guess[i] : 0;
    for (size_t r = 0; r < job->count; r++) {
        iteration->active[r] = job->wanted[r];
        iteration->progress[r] = (Row){job->wanted[r] && spec->newton,
                                       {.each = INFINITY, .whole = INFINITY, .best = INFINITY}};
    }
    size_t most = spec->newton ? MOST_NEWTON_ITERATIONS : MOST_PLAIN_ITERATIONS;
    bool active = true, stale = spec->newton;
    for (size_t k = 0; active && k < most; k++) {
        int stage = stale ? STAGE_JACOBIAN : STAGE_EQUATION;
        find_updates(iteration, stage, job->count, k == 0);
        UpdateSizes sizes;
        apply_updates(iteration, stage, job->count, &sizes);
        active = stale = false;
        for (size_t r = 0; r < job->count; r++) {
            if (iteration->active[r] == 0)
                continue;
            TRY(judge_row(iteration, job, &sizes, r, error));
            ++*job->evaluations;
            active |= iteration->active[r] != 0;
            stale |= iteration->progress[r].stale;
        }
    }
    return HNN_OK;
}
