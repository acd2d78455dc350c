#include "train/forecast/denoise.h"

#include "kernels/dense.h"
#include "train/optimiser/optimiser.h"
#include "train/problem/noise.h"
#include "train/sites/site_flow.h"

#include <math.h>
#include <string.h>

enum {
    MOST_STEPS = 60,   /* several times what it takes to tighten the flow */
    SUBSTEPS_EVERY = 4 /* steps; choosing them costs about as much as a step */
};

/* In one step the noise and the slack shrink by at most this factor, so that the states keep up. */
static const double fastest_tightening = 4;
/* The states have settled once a step lowers the chi-square by less than this, plus this a row. */
static const double slight_fall = 0.01, slight_fall_a_row = 1e-4;
/* A sample more intervals than this after its knot lies in a gap that the flow did not bridge. */
static const double farthest = 3;
static const double flow_tolerance = 1e-10; /* relative; far below any noise */

hnn_status denoise_survey(const hnn_model *model, const hnn_data *data, const hnn_options *options,
                          Arena *arena, Survey *survey, hnn_error *error) {
    TRY(check_columns(model, data, error));
    TRY(drive_check_data(model, data, error));
    bool sized = model->inputs && model->noise; /* by the data that it was fitted to */
    size_t n = MAX(model->velocities ? model->d / 2 : model->d, 1);
    double least[LIMIT_DIMENSION];
    for (size_t c = 0; sized && c < model->d; c++)
        least[c] = c < n ? model->scale[c]
                         : model->rate * model->scale[c - n] *
                               fabs(model->velocity_unit ? model->velocity_unit[c - n] : 1);
    TRY(sized ? survey_data_above(data, options, least, arena, survey, error)
              : survey_array(data, &model->sites, options, true, arena, survey, error));
    for (size_t c = data->columns; sized && c < model->d; c++)
        survey->unit[c] = model->rate * survey->unit[c - data->columns];
    survey_set_velocity_unit(survey, data, model->velocity_unit);
    for (size_t c = 0; c < data->columns; c++) /* only where the fit held it too */
        survey->pace[c].held &=
            !model_is_formula(model) &&
            survey->pace[c % n].deviation < SURVEY_HELD_SHARE * model->scale[c % n];
    /* A short record does not show its pace. A rate of 1 is that of an unscaled model. */
    if (model->noise && model->rate != 1)
        survey->rate = model->rate;
    return HNN_OK;
}

/* Tightens the flow to the slack that the model was fitted with; gives whether it was there. */
static bool approach_fitted(Problem *problem, const hnn_model *model) {
    bool there = true;
    for (size_t c = 0; c < model->d; c++) {
        double fitted = model->noise[model->d + c] * sqrt(problem->spec.knots->step);
        if (problem->elimination.krylov) /* it may have been fitted at a lower count */
            fitted = fmax(fitted, noise_least_slack(problem, model->noise[c]));
        double slack = fmax(fitted, problem->slack[c] / fastest_tightening);
        double noise = fmax(model->noise[c], problem->noise[c] / fastest_tightening);
        there &= slack == problem->slack[c] && noise == problem->noise[c];
        problem->slack[c] = slack;
        problem->noise[c] = noise;
    }
    return there;
}

static hnn_status settle_states(Problem *problem, const Denoising *job, Arena *arena,
                                hnn_error *error) {
    const hnn_model *model = job->model;
    Optimiser optimiser;
    TRY(team_agree(job->team, optimiser_create(problem, NULL, arena, &optimiser, error), error));
    for (size_t step = 0; step < MOST_STEPS; step++) {
        problem->spec.alarm->progress.done = (double)step;
        if (alarm_raised(problem->spec.alarm))
            return FAIL(error, HNN_CANCELLED, "interrupted");
        bool tight = model->noise && approach_fitted(problem, model);
        double fall;
        if (step % SUBSTEPS_EVERY == 0)
            TRY(problem_choose_substeps(problem, error));
        TRY(problem_linearise(problem, true, error));
        optimiser_step(&optimiser, &fall);
        if (!model->noise)
            tight = noise_update(problem, 0, NULL, step) <= 1;
        if (tight && fall < slight_fall + slight_fall_a_row * problem->all_rows)
            break;
    }
    return HNN_OK;
}

/* Carries each sample's state over from the knot before it, as many at once as the flow takes. */
static void fill_strand(Problem *problem, const hnn_data *data, Strand strand, double *states) {
    const Knots *knots = problem->spec.knots;
    size_t d = knots->d, n = strand.first, end = strand.rows.first + strand.rows.count;
    size_t most = problem->batch.capacity;
    flow_set_run(problem->flow, knots_run(knots, strand));
    double *h = problem->losses, *starts = problem->starts;
    for (size_t first = strand.rows.first; first < end; first += most) {
        size_t count = MIN(most, end - first);
        bool moves = false;
        for (size_t r = 0; r < count; r++) {
            while (n + 1 < strand.first + strand.count && knots->t[n + 1] <= data->t[first + r])
                n++;
            h[r] = data->t[first + r] - knots->t[n];
            h[r] = fabs(h[r]) <= farthest * knots->step ? h[r] : NAN;
            moves |= h[r] != 0;
            problem->batch.instants[r] = (Instant){strand.tracks, knots->t[n]};
            memcpy(starts + r * d, knots->z + n * d, d * sizeof *starts);
        }
        if (moves)
            flow_run(problem->flow, count, problem->batch.instants, starts, h, problem->substeps,
                     flow_tolerance, states + first * d);
        else
            memcpy(states + first * d, starts, count * d * sizeof *starts);
    }
}

hnn_status denoise_pieces(const Denoising *job, Pieces pieces, double *states, hnn_error *error) {
    return denoise_and_then(job, pieces, states, NULL, NULL, error);
}

hnn_status denoise_and_then(const Denoising *job, Pieces pieces, double *states, UseProblem *use,
                            void *context, hnn_error *error) {
    size_t d = job->model->d;
    for (size_t k = 0; k < pieces.count; k++)
        for (size_t i = 0; i < pieces.items[k].count * d; i++)
            states[pieces.items[k].first * d + i] = NAN;
    Arena arena = {0};
    Knots knots;
    Problem problem = {0};
    Method *method = ARENA_NEW(&arena, Method, 1);
    hnn_status status =
        knots_create(job->data, job->survey, pieces,
                     knots_thinning(job->survey, &job->model->sites), &arena, &knots, error);
    if (status == HNN_OK) /* over one interval in enough substeps, every scheme is the same */
        status = method_select(job->model, flow_stand_in(job->model), NULL, true, method, error);
    status = team_agree(job->team, status, error);
    Alarm alarm;
    alarm_start(&alarm, job->progress, "estimating states");
    ProblemSpec spec = {.model = job->model,
                        .alarm = &alarm,
                        .method = method,
                        .derivatives = method,
                        .survey = job->survey,
                        .knots = &knots,
                        .team = job->team,
                        .threads = job->threads,
                        .robust = true};
    if (status == HNN_OK)
        status = problem_open(&problem, &spec, error);
    if (status == HNN_OK)
        status = settle_states(&problem, job, &arena, error);
    for (size_t s = 0; status == HNN_OK && s < knots.strand_count; s++)
        fill_strand(&problem, job->data, knots.strands[s], states);
    if (status == HNN_OK && use)
        status = use(&problem, context, error);
    if (alarm_agreed(&alarm) && status == HNN_OK)
        status = FAIL(error, HNN_CANCELLED, "interrupted");
    problem_close(&problem);
    arena_free(&arena);
    return status;
}

static hnn_status denoise(const hnn_model *model, const hnn_data *data, const hnn_options *options,
                          Arena *arena, hnn_data **result, hnn_error *error) {
    Team team = option_team(options);
    TRY(look_as_fitted(model, data, team, arena, &data, error));
    Pieces pieces, none;
    size_t *lengths = ARENA_NEW(arena, size_t, data->trajectories);
    hnn_status status = split_data(data, 0, 0, arena, &pieces, &none, error);
    for (size_t k = 0; status == HNN_OK && k < data->trajectories; k++)
        lengths[k] = hnn_data_samples(data, k);
    if (status == HNN_OK)
        status = model_dataset(model, data->trajectories, lengths, result, error);
    TRY(team_agree(team, status, error));
    hnn_data *states = *result;
    states->first_trajectory = data->first_trajectory;
    states->all_trajectories = data->all_trajectories;
    memcpy(states->t, data->t, dataset_rows(data) * sizeof *data->t);
    Survey survey;
    TRY(denoise_survey(model, data, options, arena, &survey, error));
    Denoising job = {model, data, &survey, team, option_threads(options), options};
    return denoise_pieces(&job, pieces, states->x, error);
}

hnn_status hnn_denoise(const hnn_model *model, const hnn_data *data, const hnn_options *options,
                       hnn_data **states, hnn_error *error) {
    Arena arena = {0};
    *states = NULL;
    int blas = blas_enter();
    hnn_status status = denoise(model, data, options, &arena, states, error);
    blas_leave(blas);
    arena_free(&arena);
    if (status != HNN_OK) {
        hnn_data_free(*states);
        *states = NULL;
    }
    return status;
}
