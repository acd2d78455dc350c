#include "integrators/inspector.h"

#include "autodiff/ops.h"
#include "kernels/dense.h"
#include "systems/drive.h"

#include <float.h>
#include <string.h>

/* A fixed step that errs by this much of the state is too long: a few hundred such steps, or close
 * approaches, lose the orbit altogether. */
static const double long_step_error = 3e-3;
/* The first guess has a lower order than the step, so it misses by more than the step errs. The
 * error is measured, at the price of two steps, only where the miss is at least this, */
static const double telling_miss = 3e-4;
/* and this many times the miss that was last measured, */
static const double worse_miss = 1.5;
/* which fades by this factor in each step, so that one early miss cannot hide the later ones. */
static const double fading = 0.995;
/* A fixed step may pass over a feature of this relative height without a warning. */
static const double slight_feature = 1e-4;
/* An adaptive step looks this part of itself beyond its ends, so that it cannot land in a wall. */
static const double look_ahead = 0.25;
/* Rounding is said to set the error once it makes that this many times the tolerance. */
static const double rounding_dominates = 10;
/* A fixed step has no tolerance. Its rounding gets a warning once it reaches this part of the
 * state. */
static const double loud_noise = 1e-9;
/* A whole step and its halves may differ by twice the bound on rounding. With this margin that is
 * a small part of the error allowed, and does not keep the steps from growing. */
static const double rounding_margin = 8;
/* The bound can be far too high, and must not hide the method's own error. Past this part of the
 * state, steps are shortened all the same, which also averages the rounding out. */
static const double most_excused = 1e-6;
/* The relative rounding of a state after a few additions, which no tolerance can get below. */
static const double state_rounding = 8 * DBL_EPSILON;
/* R is positive semi-definite if it is positive with its diagonal raised by this part. */
static const double diagonal_margin = 1e-10;

/* The rows and columns of R (d, d) that are not all zero; none if R is constant, since loading the
 * system has checked that. */
static Nodes varying_damping(Graph *graph, Node **r, Nodes x, size_t *damped) {
    size_t d = x.count, n = 0, *used = GRAPH_NEW(graph, size_t, d);
    Nodes cone = graph_cone(graph, graph_append(graph, (Nodes){r, d * d}, x));
    const bool *depends = graph_dependents(graph, cone, x);
    bool varies = false;
    for (size_t i = 0; i < d; i++) {
        bool empty = true;
        for (size_t j = 0; j < d; j++) {
            empty &= is_zero(r[i * d + j]);
            varies |= depends[r[i * d + j]->position];
        }
        used[n] = i;
        n += !empty;
    }
    *damped = n = varies ? n : 0;
    Nodes block = {GRAPH_NEW(graph, Node *, n * n), n * n};
    for (size_t i = 0; i < block.count; i++)
        block.items[i] = r[used[i / n] * d + used[i % n]];
    return block;
}

static void build(Graph *graph, void *context) {
    Inspector *inspector = context;
    const System *system = inspector->model->system;
    size_t d = system->d;
    Nodes x = {vector_inputs(graph, d), d}, typed = {0};
    if (system->hamiltonian)
        typed = graph_append(graph, typed,
                             (Nodes){(Node *[]){system_energy(graph, system, x.items)}, 1});
    if (system->structure)
        typed = graph_append(graph, typed,
                             (Nodes){system_matrix(graph, system, false, x.items), d * d});
    if (system->damping && inspector->method->damping) {
        Node **r = system_matrix(graph, system, true, x.items);
        ProgramSpec spec = {
            .inputs = x, .stages = {varying_damping(graph, r, x, &inspector->damped)}, .rows = 1};
        typed = graph_append(graph, typed, spec.stages[0]);
        if (inspector->damped) {
            inspector->damping = executors_create(graph, &spec, 1, &inspector->arena);
            executor_set_parameters(inspector->damping, inspector->model->parameters);
        }
    }
    inspector->chord = chord_search_create(graph, x, typed, &inspector->arena);
}

hnn_status inspector_open(Inspector *inspector, const hnn_model *model, const Method *method,
                          Solver *solver, hnn_error *error) {
    *inspector = (Inspector){.model = model, .method = method, .solver = solver};
    inspector->work = ARENA_NEW(&inspector->arena, double, 3 * model->d);
    if (has_own_scale(model))
        inspector->scales = ARENA_NEW(&inspector->arena, double, model->d);
    if (inspector->arena.failed)
        return FAIL_MEMORY(error);
    for (size_t i = 0; inspector->scales && i < model->d; i++)
        inspector->scales[i] = 1 / model_inverse_scale(model, i);
    return model->system && !model->sites.count ? graph_build(build, inspector, error) : HNN_OK;
}

void inspector_close(Inspector *inspector) {
    arena_free(&inspector->arena);
}

static bool is_news(const Inspector *inspector, DoubtKind kind, const Course *course) {
    return doubt_is_news(&inspector->doubts, kind, course->orbit);
}

/* At this fraction of the step. */
static void doubt(Inspector *inspector, DoubtKind kind, const Course *course, Step step,
                  double fraction, double size) {
    if (!is_news(inspector, kind, course))
        return;
    Doubt *noted = &inspector->doubts.of[kind];
    *noted = (Doubt){(double)course->orbit + 1, inspector->t + fraction * step.h, size, {0}};
    for (size_t i = 0; i < MIN(inspector->model->d, SHOWN_COORDINATES); i++)
        noted->state[i] = step.x[i] + fraction * (step.y[i] - step.x[i]);
}

static bool damps_at(const Inspector *inspector, const double *x) {
    size_t n = inspector->damped;
    memcpy(inspector->damping->inputs, x, inspector->model->d * sizeof *x);
    executor_run(inspector->damping, 0);
    double *r = inspector->damping->outputs[0];
    for (size_t i = 0; i < n; i++)
        r[i * n + i] += diagonal_margin * fabs(r[i * n + i]) + DBL_MIN;
    return cholesky_factor(r, n);
}

static inline void check_damping(Inspector *inspector, const Course *course, Step step) {
    for (int end = 0; end < 2; end++)
        if (inspector->damping && is_news(inspector, DOUBT_DAMPING, course) &&
            !damps_at(inspector, end ? step.y : step.x))
            doubt(inspector, DOUBT_DAMPING, course, step, end, 0);
}

/* Around an adaptive half step. */
static bool nears_a_feature(const Inspector *inspector, const double *from, const double *to,
                            double tolerance) {
    Chord chord = {from, to, inspector->model->parameters, tolerance, look_ahead};
    return inspector->chord && !isnan(chord_find_feature(inspector->chord, chord));
}

static double size_after(const Inspector *inspector, const Course *course, Step step, size_t i) {
    return course_size(course, inspector->model, inspector->scales, i, step.y[i]);
}

/* Readies the solver's drive, if it has one, for a step from so far into the one in hand. */
static const double *drive_from(const Inspector *inspector, double elapsed) {
    double *drive = solver_drives(inspector->solver);
    if (model_is_driven(inspector->model))
        drive[DRIVE_START] = inspector->t + elapsed;
    return drive;
}

/* A formula's step is excused its rounding, and errors in coordinates with a slight share. A model
 * with a scale needs no excuses, and has them zero. */
static hnn_status find_excuses(Inspector *inspector, Step step, StepRounding *excuses,
                               hnn_error *error) {
    size_t d = inspector->model->d;
    for (size_t i = 0; i < d; i++)
        inspector->work[i] = step.y[i] - step.x[i];
    StepPoint point = {step.x, inspector->work, d, 1, step.h, drive_from(inspector, 0)};
    return rounding_at(solver_rounding(inspector->solver), point, excuses, error);
}

static double rounding_of(StepRounding excuses, size_t i) {
    return excuses.bound && isfinite(excuses.bound[i]) ? rounding_margin * excuses.bound[i] : 0;
}

/* `allowed` is the relative difference that the tolerance allows between `whole` and the halves. */
static double excess_over(const Inspector *inspector, const Course *course, Step step,
                          const double *whole, double allowed, StepRounding excuses) {
    double excess = 0;
    for (size_t i = 0; i < inspector->model->d; i++) {
        double weight = share_weight(excuses.shares, i, least_share);
        double size = size_after(inspector, course, step, i);
        double room = allowed * size + state_rounding * fabs(step.y[i]);
        if (excuses.bound)
            room += fmin(rounding_of(excuses, i),
                         most_excused * size / share_weight(excuses.shares, i, 1));
        excess = MAX(weight * fabs(step.y[i] - whole[i]) / (room + DBL_MIN), excess);
    }
    return excess;
}

/* The relative size of `errors` (d). With the shares, a coordinate that is nothing but rounding
 * does not count. */
static inline double relative_size(const Inspector *inspector, const Course *course, Step step,
                                   const double *errors, Shares shares) {
    double most = 0;
    for (size_t i = 0; i < inspector->model->d; i++) {
        double size = size_after(inspector, course, step, i) + DBL_MIN;
        if (errors[i] != 0)
            most = MAX(share_weight(shares, i, 1) * fabs(errors[i]) / size, most);
    }
    return most;
}

/* Doubts a formula's step whose `errors` (d), which rounding has excused, are above `loud`. */
static void check_rounding(Inspector *inspector, const Course *course, Step step,
                           const double *errors, Shares shares, double loud) {
    double erred = relative_size(inspector, course, step, errors, shares);
    if (erred > loud)
        doubt(inspector, DOUBT_ROUNDING, course, step, 0, erred);
}

hnn_status inspect_halves(Inspector *inspector, Course *course, Step step, const double *middle,
                          const double *whole, double tolerance, double *excess, hnn_error *error) {
    double allowed = tolerance * (ldexp(1, inspector->method->scheme.order) - 1);
    StepRounding excuses = {0};
    *excess = excess_over(inspector, course, step, whole, allowed, excuses);
    if (*excess > 1 && !inspector->scales) {
        TRY(find_excuses(inspector, step, &excuses, error));
        *excess = excess_over(inspector, course, step, whole, allowed, excuses);
    }
    if (*excess <= 1 && (nears_a_feature(inspector, step.x, middle, tolerance) ||
                         nears_a_feature(inspector, middle, step.y, tolerance)))
        *excess = INFINITY;
    if (*excess > 1)
        return HNN_OK;
    if (excuses.bound) {
        for (size_t i = 0; i < inspector->model->d; i++)
            inspector->work[i] = step.y[i] - whole[i];
        check_rounding(inspector, course, step, inspector->work, excuses.shares,
                       rounding_dominates * MAX(allowed, state_rounding));
    }
    check_damping(inspector, course, step);
    return HNN_OK;
}

/* A formula's coordinate that more than doubles may have only just begun to move, and then its size
 * is no measure of an error. */
static bool has_settled(const Inspector *inspector, const Course *course, size_t i, double size) {
    return inspector->scales || size <= 2 * course->reach[i];
}

static double relative_miss(const Inspector *inspector, const Course *course, Step step,
                            const double *miss) {
    double most = telling_miss;
    for (size_t i = 0; i < inspector->model->d; i++) {
        double size = size_after(inspector, course, step, i);
        if (miss[i] > most * size && has_settled(inspector, course, i, size))
            most = miss[i] / size;
    }
    return most;
}

/* Against two half steps. A coordinate that goes beyond its reach counts by its share, and so does
 * one that holds less of the energy than H can resolve. */
static hnn_status measure_error(Inspector *inspector, const Course *course, Step step,
                                double *erred, hnn_error *error) {
    size_t d = inspector->model->d;
    double *middle = inspector->work + d, *end = middle + d, half = step.h / 2;
    Effort effort = course->effort;
    Outcome outcome;
    *erred = 0;
    for (int k = 0; k < 2; k++) {
        drive_from(inspector, k * half);
        solver_follow_next(inspector->solver, &effort);
        TRY(solver_step(inspector->solver, 1, k ? middle : step.x, &half, k ? end : middle,
                        &outcome, error));
        if (outcome != STEP_SOLVED)
            return HNN_OK;
    }
    StepRounding excuses = {0};
    if (!inspector->scales)
        TRY(find_excuses(inspector, step, &excuses, error));
    for (size_t i = 0; i < d; i++) {
        double size = size_after(inspector, course, step, i);
        double least = size > course->reach[i] ? 1 : DBL_EPSILON;
        double weight = share_weight(excuses.shares, i, least);
        double difference = fabs(step.y[i] - end[i]) - rounding_of(excuses, i);
        if (has_settled(inspector, course, i, size))
            *erred = MAX(weight * difference / (size + DBL_MIN), *erred);
    }
    return HNN_OK;
}

hnn_status inspect_fixed_step(Inspector *inspector, Course *course, Step step, Symptoms symptoms,
                              hnn_error *error) {
    if (!inspector->scales && is_news(inspector, DOUBT_ROUNDING, course) &&
        relative_size(inspector, course, step, symptoms.noise, (Shares){0}) > loud_noise) {
        StepRounding excuses;
        TRY(find_excuses(inspector, step, &excuses, error));
        check_rounding(inspector, course, step, symptoms.noise, excuses.shares, loud_noise);
    }
    check_damping(inspector, course, step);
    if (inspector->chord && is_news(inspector, DOUBT_FEATURE, course)) {
        Chord chord = {step.x, step.y, inspector->model->parameters, slight_feature, 0};
        double fraction = chord_find_feature(inspector->chord, chord);
        if (!isnan(fraction))
            doubt(inspector, DOUBT_FEATURE, course, step, fraction, 0);
    }
    double missed = relative_miss(inspector, course, step, symptoms.miss), erred;
    course->probed = MAX(fading * course->probed, telling_miss / worse_miss);
    if (missed <= MAX(telling_miss, worse_miss * course->probed) ||
        !is_news(inspector, DOUBT_LONG_STEP, course))
        return HNN_OK;
    course->probed = missed;
    TRY(measure_error(inspector, course, step, &erred, error));
    if (erred > long_step_error)
        doubt(inspector, DOUBT_LONG_STEP, course, step, 0, erred);
    return HNN_OK;
}
