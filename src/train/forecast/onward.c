/* hnn_forecast(): integrates on from the state estimated at each trajectory's end.
 *
 * For a band, each draw has its own estimate of that state: the one that its model would find, had
 * the noise and the slack fallen otherwise. To first order that is a draw from the joint posterior,
 * in which a faster model has also run further ahead by the end of the data. */
#include "core/text.h"
#include "integrators/band.h"
#include "kernels/dense.h"
#include "train/forecast/denoise.h"
#include "train/problem/noise.h"

#include <math.h>
#include <string.h>

typedef struct Onward {
    Arena arena;
    const hnn_data *data;
    const hnn_model *fitted;
    hnn_model model;    /* the same, with parameters that each draw can move */
    hnn_options *alone; /* the user's without the team, since every rank has all the data */
    hnn_options *options;
    Pieces pieces;
    double *states, *starts; /* (rows, d), (trajectories, d) */
    BandPlan plan;
} Onward;

/* The trajectory that ends with this strand, or SIZE_MAX. Strands come in the order of their rows.
 */
static size_t trajectory_ended(const hnn_data *data, Strand strand, size_t *next) {
    while (data->start[*next + 1] <= strand.rows.first)
        ++*next;
    return strand.rows.first + strand.rows.count == data->start[*next + 1] ? *next : SIZE_MAX;
}

/* How draw k's rows at the trial states differ from the fitted model's at its own. */
static void perturb_rows(const Onward *onward, Problem *problem, size_t k) {
    const Batch *batch = &problem->batch;
    const Elimination *elimination = &problem->elimination;
    Point trial = problem->trial, now = problem->now;
    size_t d = problem->d;
    problem_run_flow(problem, trial, problem->substeps);
    Random random = random_start(onward->plan.seed + batch->first, 2 * (k / 2) + 1);
    double size = band_sign(k) * onward->fitted->posterior->widening;
    for (size_t i = 0; i < batch->count * d; i++)
        trial.r[i] = trial.z[i] - now.z[i] +
                     size * sqrt(elimination->knot_variance[i]) * random_normal(&random);
    for (size_t i = 0; i < batch->intervals * d; i++) {
        double moved = now.broken[i / d] || trial.broken[i / d] ? 0 : trial.e[i] - now.e[i];
        double variance = elimination->flow_variance[i] * (1 - noise_floor_share(problem, i % d));
        trial.e[i] = moved + size * sqrt(variance) * random_normal(&random);
    }
}

/* Takes a strand's part of the step dz, unless that is longer than its last one. */
static void move_strand(Problem *problem, Strand strand, double *last) {
    size_t d = problem->d, first = strand.first * d, end = first + strand.count * d;
    double length = 0;
    for (size_t i = first; i < end; i++)
        length += pow(problem->dz[i] / problem->spec.survey->unit[i % d], 2);
    for (size_t i = first; length < *last && i < end; i++)
        problem->trial.z[i] += problem->dz[i];
    *last = fmin(*last, length);
}

/* Leaves draw k's states in the trial point. One solve leaves them off an orbit by the square of
 * its step; the later ones put that right. */
static void draw_states(Onward *onward, Problem *problem, size_t k) {
    enum { SOLVES = 3 };
    const Batch *batch = &problem->batch;
    Point trial = problem->trial;
    band_model(&onward->plan, k, onward->model.parameters);
    memcpy(trial.z, problem->now.z, batch->count * problem->d * sizeof(double));
    for (size_t s = 0; s < batch->strand_count; s++)
        problem->losses[s] = INFINITY;
    for (int solve = 0; solve < SOLVES; solve++) {
        perturb_rows(onward, problem, k);
        elimination_solve(&problem->elimination, trial.r, trial.e, problem->w, problem->dz,
                          problem->defects);
        for (size_t s = 0; s < batch->strand_count; s++)
            move_strand(problem, batch->strands[s], &problem->losses[s]);
    }
}

static hnn_status shift_batch(Onward *onward, Problem *problem, size_t first, hnn_error *error) {
    const Batch *batch = &problem->batch;
    const hnn_model *fitted = onward->fitted;
    size_t d = problem->d, count = onward->data->trajectories;
    memcpy(onward->model.parameters, fitted->parameters, fitted->parameter_count * sizeof(double));
    problem_run_flow(problem, problem->now, problem->substeps);
    problem_factor_batch(problem, NULL);
    for (size_t k = 0; k < onward->plan.draws; k++) {
        if (options_cancelled(onward->alone, "drawing the starts", (double)k,
                              (double)onward->plan.draws, NAN))
            return FAIL(error, HNN_CANCELLED, "interrupted");
        draw_states(onward, problem, k);
        for (size_t s = 0, next = first; s < batch->strand_count; s++) {
            Strand strand = batch->strands[s];
            size_t ended = trajectory_ended(onward->data, strand, &next);
            size_t last = (strand.first + strand.count - 1) * d;
            for (size_t c = 0; ended != SIZE_MAX && c < d; c++)
                onward->plan.shifts[(k * count + ended) * d + c] =
                    problem->trial.z[last + c] - problem->now.z[last + c];
        }
    }
    return HNN_OK;
}

static hnn_status shift_starts(Problem *problem, void *context, hnn_error *error) {
    Onward *onward = context;
    for (size_t strand = 0, next = 0; problem_next_batch(problem, &strand);) {
        size_t first = next;
        bool ends = false;
        for (size_t s = 0; s < problem->batch.strand_count; s++)
            ends |= trajectory_ended(onward->data, problem->batch.strands[s], &next) != SIZE_MAX;
        if (ends)
            TRY(shift_batch(onward, problem, first, error));
    }
    return HNN_OK;
}

static hnn_status prepare(Onward *onward, const hnn_options *options, hnn_error *error) {
    const hnn_model *model = onward->fitted;
    const hnn_data *data = onward->data;
    Arena *arena = &onward->arena;
    Pieces none;
    TRY(options_copy(options, HNN_FOR_INTEGRATE, &onward->options, error));
    TRY(options_copy(options, 0, &onward->alone, error));
    hnn_options_set_team(onward->alone, 0, 1, NULL, NULL);
    TRY(split_data(data, 0, 0, arena, &onward->pieces, &none, error));
    onward->model.parameters =
        arena_copy(arena, model->parameters, model->parameter_count, sizeof(double));
    onward->states = ARENA_NEW(arena, double, (dataset_rows(data) * model->d));
    onward->starts = ARENA_NEW(arena, double, (data->trajectories * model->d));
    if (option_given(options, "band")) {
        TRY(band_plan(model, options, arena, &onward->plan, error));
        onward->plan.shifts =
            ARENA_NEW(arena, double, (onward->plan.draws * data->trajectories * model->d));
    }
    return arena->failed ? FAIL_MEMORY(error) : HNN_OK;
}

/* Time carries on if the trajectories all end together. */
static hnn_status take_ends(Onward *onward, hnn_error *error) {
    const hnn_data *data = onward->data;
    size_t d = onward->model.d;
    double end = data->t[dataset_rows(data) - 1];
    bool together = true;
    for (size_t k = 0; k < data->trajectories; k++) {
        size_t last = data->start[k + 1] - 1;
        memcpy(onward->starts + k * d, onward->states + last * d, d * sizeof(double));
        together &= data->t[last] == end;
    }
    if (!together && model_is_driven(onward->fitted) && !option_given(onward->options, "t0"))
        return FAIL_INPUT(error, "the trajectories end at different times, but a driven model's "
                                 "forecasts share theirs; cut them alike with --time-range");
    if (!together || option_given(onward->options, "t0"))
        return HNN_OK;
    char t0[TEXT_NUMBER_SIZE];
    text_format(t0, sizeof t0, "%.17g", end);
    return hnn_options_set(onward->options, "t0", t0, error);
}

static hnn_status find_starts(Onward *onward, const hnn_options *options, hnn_error *error) {
    Team alone = option_team(NULL);
    TRY(look_as_fitted(onward->fitted, onward->data, alone, &onward->arena, &onward->data, error));
    TRY(prepare(onward, options, error));
    Survey survey;
    TRY(denoise_survey(onward->fitted, onward->data, onward->alone, &onward->arena, &survey,
                       error));
    Denoising job = {&onward->model,          onward->data, &survey, alone,
                     option_threads(options), onward->alone};
    TRY(denoise_and_then(&job, onward->pieces, onward->states,
                         onward->plan.shifts ? shift_starts : NULL, onward, error));
    return take_ends(onward, error);
}

hnn_status hnn_forecast(const hnn_model *model, const hnn_data *data, const hnn_options *options,
                        hnn_data **orbits, char **json, hnn_error *error) {
    Onward onward = {.data = data, .fitted = model, .model = *model};
    if (orbits)
        *orbits = NULL;
    if (json)
        *json = NULL;
    int blas = blas_enter();
    hnn_status status =
        team_agree(option_team(options), find_starts(&onward, options, error), error);
    blas_leave(blas);
    size_t count = onward.data->trajectories;
    if (status == HNN_OK && onward.plan.shifts)
        status =
            band_integrate(&onward.plan, onward.starts, count, onward.options, orbits, json, error);
    else if (status == HNN_OK)
        status = hnn_integrate(model, onward.starts, count, onward.options, orbits, json, error);
    hnn_options_free(onward.options);
    hnn_options_free(onward.alone);
    arena_free(&onward.arena);
    return status;
}
