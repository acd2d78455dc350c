#include "train/forecast/denoise.h"

#include "kernels/dense.h"
#include "train/optimiser/optimiser.h"
#include "train/problem/noise.h"

#include <math.h>
#include <string.h>

enum { MOST_STEPS = 60, SUBSTEPS_EVERY = 4 };

hnn_status denoise_survey(const hnn_model *model, const hnn_data *data, Team team, Arena *arena,
                          Survey *survey, hnn_error *error) {
    TRY(check_columns(model, data, error));
    TRY(survey_data(data, team, true, arena, survey, error));
    /* A short record does not show its pace. A rate of 1 is that of an unscaled model. */
    if (model->noise && model->rate != 1)
        survey->rate = model->rate;
    return HNN_OK;
}

/* Tightens the flow to the slack that the model was fitted with; gives how far it still is. */
static double approach_fitted(Problem *problem, const hnn_model *model) {
    double distance = 0;
    for (size_t c = 0; c < model->d; c++) {
        double fitted = model->noise[model->d + c] * sqrt(problem->spec.knots->step);
        double slack = fmax(fitted, problem->slack[c] / 4);
        double noise = fmax(model->noise[c], problem->noise[c] / 4);
        distance += slack != problem->slack[c] || noise != problem->noise[c] ? 2 : 0;
        problem->slack[c] = slack;
        problem->noise[c] = noise;
    }
    return distance;
}

static hnn_status settle_states(Problem *problem, const Denoising *job, Arena *arena,
                                hnn_error *error) {
    const double slight_fall = 0.01 + 1e-4 * problem->all_rows; /* in a chi-square */
    const hnn_model *model = job->model;
    Optimiser optimiser;
    TRY(team_agree(job->team, optimiser_create(problem, NULL, arena, &optimiser, error), error));
    for (size_t step = 0; step < MOST_STEPS; step++) {
        if (options_cancelled(job->progress, "estimating states", (double)step, 0, NAN))
            return FAIL(error, HNN_CANCELLED, "interrupted");
        double change = model->noise ? approach_fitted(problem, model) : 0, fall;
        if (step % SUBSTEPS_EVERY == 0)
            TRY(problem_choose_substeps(problem, error));
        TRY(problem_linearise(problem, true, error));
        optimiser_step(&optimiser, &fall);
        if (!model->noise)
            change = noise_update(problem, 0, NULL, step);
        if (fall < slight_fall && change <= 1)
            break;
    }
    return HNN_OK;
}

/* Carries each sample's state over from the knot before it, as many at once as the flow takes. */
static void fill_strand(Problem *problem, const hnn_data *data, Strand strand, double *states) {
    const double farthest = 3, tolerance = 1e-10; /* in intervals; and relative */
    const Knots *knots = problem->spec.knots;
    size_t d = knots->d, n = strand.first, end = strand.rows.first + strand.rows.count;
    size_t most = problem->batch.capacity;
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
            memcpy(starts + r * d, knots->z + n * d, d * sizeof *starts);
        }
        if (moves)
            flow_run(problem->flow, count, starts, h, problem->substeps, tolerance,
                     states + first * d);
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
    hnn_status status = knots_create(job->data, job->survey, pieces, knots_thinning(job->survey),
                                     &arena, &knots, error);
    if (status == HNN_OK) /* over one interval in enough substeps, every scheme is the same */
        status = method_select(job->model, "rk4", NULL, true, method, error);
    status = team_agree(job->team, status, error);
    ProblemSpec spec = {.model = job->model,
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
    problem_close(&problem);
    arena_free(&arena);
    return status;
}

static hnn_status denoise(const hnn_model *model, const hnn_data *data, const hnn_options *options,
                          Arena *arena, hnn_data **result, hnn_error *error) {
    Team team = option_team(options);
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
    TRY(denoise_survey(model, data, team, arena, &survey, error));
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
