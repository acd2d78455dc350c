/* Where R fails there is a direction w with g = w^T R w < 0. Each such g, linearised in the
 * parameters, cuts off a half-space, and Hildreth's method finds the nearest point that all the
 * cuts leave. That is exact for an R that is diagonal and linear in its parameters. */
#include "train/optimiser/fence.h"

#include "kernels/dense.h"
#include "systems/evaluator.h"
#include "systems/runs.h"

#include <math.h>
#include <string.h>

enum { SPARE_CUTS = 24, SWEEPS = 50, HALVINGS = 40 };

static const double nudge = 1e-6; /* of a parameter, for the slope of g */
/* A cut lies this share of its depth inside, which outweighs rounding. A parameter that is then
 * left with less than `as_zero` of its value is tried at 0. */
static const double margin = 1e-8, as_zero = 1e-6;

typedef struct Cut {
    double *slope, *step; /* (parameters): of g, and that through the metric */
    double level, force;  /* slope . parameters must reach the level; the multiplier */
} Cut;

struct Fence {
    hnn_model *model;
    Evaluator *damping;
    double *states, *r, *w; /* (trials, d), (d, d), (d) */
    const double *inside;   /* (parameters): where the step began */
    double *wanted;         /* (parameters): where it would have ended */
    double *of_run;         /* (parameters) */
    size_t most_cuts;
    Cut *cuts;
};

static Nodes formula_damping(Graph *graph, const Dynamics *dynamics, Node **x, Node **y,
                             const void *context) {
    (void)y, (void)context;
    const System *system = dynamics->model->system;
    return (Nodes){system_matrix(graph, system, true, x), system->d * system->d};
}

hnn_status fence_create(hnn_model *model, Arena *arena, Fence **result, hnn_error *error) {
    *result = NULL;
    size_t d = model->d, count = model->parameter_count;
    if (!model_is_formula(model) || !model->system->damping || count == 0)
        return HNN_OK;
    Fence fence = {.model = model,
                   .states = ARENA_NEW(arena, double, SYSTEM_TRIALS *d),
                   .r = ARENA_NEW(arena, double, d *d),
                   .w = ARENA_NEW(arena, double, d),
                   .wanted = ARENA_NEW(arena, double, count),
                   .of_run = ARENA_NEW(arena, double, count),
                   .most_cuts = SPARE_CUTS + model_runs(model)};
    fence.cuts = ARENA_NEW(arena, Cut, fence.most_cuts);
    for (Cut *cut = fence.cuts; cut && cut < fence.cuts + fence.most_cuts; cut++)
        *cut = (Cut){ARENA_NEW(arena, double, count), .step = ARENA_NEW(arena, double, count)};
    if (arena->failed)
        return FAIL_MEMORY(error);
    system_trial_states(d, fence.states);
    EvaluatorSpec spec = {model, false, formula_damping, NULL, 1, 1};
    TRY(evaluator_create(&spec, arena, &fence.damping, error));
    *result = arena_copy(arena, &fence, 1, sizeof fence);
    return *result ? HNN_OK : FAIL_MEMORY(error);
}

/* The trials are each state with each run's constants. */
static void evaluate(Fence *fence, size_t trial) {
    run_parameters(fence->model, trial / SYSTEM_TRIALS, fence->of_run);
    evaluator_set_parameters(fence->damping, fence->of_run);
    evaluator_run(fence->damping, fence->states + trial % SYSTEM_TRIALS * fence->model->d, NULL, 1,
                  fence->r);
}

/* Eliminates until a pivot is not positive, and then leaves in w the direction that it belongs to.
 * Half the tolerance of the check on loading, so that the two cannot differ by rounding. */
static bool find_direction(Fence *fence) {
    size_t d = fence->model->d;
    double *r = fence->r, *w = fence->w, tolerance = system_damping_tolerance(r, d) / 2;
    for (size_t k = 0; isfinite(tolerance) && k < d; k++) {
        double pivot = r[k * d + k] += tolerance;
        if (pivot <= 0) {
            memset(w, 0, d * sizeof *w);
            w[k] = 1;
            for (size_t j = k; j-- > 0;)
                for (size_t i = j + 1; i <= k; i++)
                    w[j] -= r[i * d + j] / r[j * d + j] * w[i];
            return true;
        }
        for (size_t i = k + 1; i < d; i++)
            for (size_t j = k + 1; j <= i; j++)
                r[i * d + j] -= r[i * d + k] / pivot * r[j * d + k];
    }
    return false;
}

/* Whether R fails in some trial; `found`, unless NULL, gets which. */
static bool find_breach(Fence *fence, size_t *found) {
    for (size_t trial = 0; trial < SYSTEM_TRIALS * model_runs(fence->model); trial++) {
        evaluate(fence, trial);
        if (found)
            *found = trial;
        if (find_direction(fence))
            return true;
    }
    return false;
}

static double loss_along(Fence *fence, size_t trial) {
    size_t d = fence->model->d;
    double sum = 0;
    evaluate(fence, trial);
    for (size_t i = 0; i < d; i++)
        sum += fence->w[i] * dense_dot(fence->r + i * d, fence->w, d);
    return sum;
}

static void make_cut(Fence *fence, size_t trial, Cut *cut) {
    double *parameters = fence->model->parameters, g = loss_along(fence, trial);
    size_t count = fence->model->parameter_count;
    for (size_t i = 0; i < count; i++) {
        double value = parameters[i], size = fmax(fabs(value), fabs(fence->inside[i]));
        parameters[i] += nudge * (size > 0 ? size : 1);
        cut->slope[i] = cut->step[i] = (loss_along(fence, trial) - g) / (parameters[i] - value);
        parameters[i] = value;
    }
    cut->level = dense_dot(cut->slope, parameters, count) - (1 + margin) * g;
    cut->force = 0;
}

static void meet_cuts(Fence *fence, size_t cuts) {
    double *parameters = fence->model->parameters;
    size_t count = fence->model->parameter_count;
    for (int sweep = 0; sweep < (cuts > 1 ? SWEEPS : 1); sweep++)
        for (Cut *cut = fence->cuts; cut < fence->cuts + cuts; cut++) {
            double more = (cut->level - dense_dot(cut->slope, parameters, count)) /
                          dense_dot(cut->slope, cut->step, count);
            more = isfinite(more) ? fmax(more, -cut->force) : 0;
            cut->force += more;
            for (size_t i = 0; i < count; i++)
                parameters[i] += more * cut->step[i];
        }
}

/* For a boundary so curved that the cuts do not reach it. */
static void retreat(Fence *fence) {
    double *parameters = fence->model->parameters;
    for (int k = 1; k <= HALVINGS && find_breach(fence, NULL); k++) {
        double kept = 1 - ldexp(1, k - HALVINGS); /* ever more is given up, and at last all */
        for (size_t i = 0; i < fence->model->parameter_count; i++)
            parameters[i] = fence->inside[i] + kept * (parameters[i] - fence->inside[i]);
    }
}

static void round_to_zero(Fence *fence) {
    double *parameters = fence->model->parameters;
    for (size_t i = 0; i < fence->model->parameter_count; i++) {
        double value = parameters[i];
        if (!(fabs(value) < as_zero * fabs(fence->wanted[i])))
            continue;
        parameters[i] = 0;
        parameters[i] = find_breach(fence, NULL) ? value : 0;
    }
}

bool fence_hold(Fence *fence, const double *before, Metric *metric, void *context) {
    if (!fence)
        return false;
    double *parameters = fence->model->parameters;
    size_t bytes = fence->model->parameter_count * sizeof(double), cuts = 0;
    fence->inside = before;
    memcpy(fence->wanted, parameters, bytes);
    for (size_t trial; cuts < fence->most_cuts && find_breach(fence, &trial);) {
        make_cut(fence, trial, &fence->cuts[cuts]);
        if (metric)
            metric(fence->cuts[cuts].step, context);
        meet_cuts(fence, ++cuts);
    }
    if (cuts) {
        retreat(fence);
        round_to_zero(fence);
    }
    return cuts > 0;
}
