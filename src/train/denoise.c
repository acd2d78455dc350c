#include "train/denoise.h"

#include "kernels/dense.h"
#include "train/smooth/noise.h"

#include <math.h>
#include <string.h>

enum { MOST_STEPS = 60, BATCH = 256 };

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
static double approach_fitted(Smoother *smoother, const hnn_model *model) {
    double distance = 0;
    for (size_t c = 0; c < model->d; c++) {
        double fitted = model->noise[model->d + c] * sqrt(smoother->spec.knots->step);
        double slack = fmax(fitted, smoother->slack[c] / 4);
        double noise = fmax(model->noise[c], smoother->noise[c] / 4);
        distance += slack != smoother->slack[c] || noise != smoother->noise[c] ? 2 : 0;
        smoother->slack[c] = slack;
        smoother->noise[c] = noise;
    }
    return distance;
}

static hnn_status settle_states(Smoother *smoother, const Denoising *job, hnn_error *error) {
    const hnn_model *model = job->model;
    for (int step = 0; step < MOST_STEPS; step++) {
        if (options_cancelled(job->progress, "estimating states", step, 0, NAN))
            return FAIL(error, HNN_CANCELLED, "interrupted");
        double change = model->noise ? approach_fitted(smoother, model) : 0;
        if (step % 4 == 0)
            TRY(smoother_choose_substeps(smoother, error));
        TRY(smoother_repair(smoother, error));
        smoother_linearise(smoother);
        smoother_factor(smoother);
        if (!model->noise) {
            change = noise_update(smoother, 0, NULL, step);
            smoother_factor(smoother);
        }
        if (smoother_step(smoother, false) < 1e-4 * smoother->all_rows + 0.01 && change <= 1)
            break;
    }
    return smoother_evaluate(smoother, error);
}

/* Carries each sample's state over from the knot before it, in batches. */
static void fill_strand(Smoother *smoother, const hnn_data *data, Strand strand, double *starts,
                        double *states) {
    const Knots *knots = smoother->spec.knots;
    size_t d = knots->d, n = strand.first, end = strand.rows.first + strand.rows.count;
    for (size_t first = strand.rows.first; first < end; first += BATCH) {
        size_t count = MIN(BATCH, end - first);
        double h[BATCH], longest = 0;
        for (size_t r = 0; r < count; r++) {
            while (n + 1 < strand.first + strand.count && knots->t[n + 1] <= data->t[first + r])
                n++;
            h[r] = data->t[first + r] - knots->t[n];
            h[r] = fabs(h[r]) <= 3 * knots->step ? h[r] : NAN;
            longest = h[r] == 0 ? longest : 1;
            memcpy(starts + r * d, smoother->now.z + n * d, d * sizeof *starts);
        }
        if (longest > 0)
            flow_run(smoother->flow, count, starts, h, smoother->substeps, 1e-10,
                     states + first * d);
        else
            memcpy(states + first * d, starts, count * d * sizeof *starts);
    }
}

hnn_status denoise_pieces(const Denoising *job, Pieces pieces, double *states, hnn_error *error) {
    size_t d = job->model->d;
    for (size_t k = 0; k < pieces.count; k++)
        for (size_t i = 0; i < pieces.items[k].count * d; i++)
            states[pieces.items[k].first * d + i] = NAN;
    Arena arena = {0};
    Knots knots;
    Smoother smoother = {0};
    Method *method = ARENA_NEW(&arena, Method, 1);
    double *starts = ARENA_NEW(&arena, double, BATCH *d);
    hnn_status status = knots_create(job->data, job->survey, pieces, knots_thinning(job->survey),
                                     &arena, &knots, error);
    if (status == HNN_OK)
        status = method_select(job->model, "dgm4", NULL, true, method, error);
    status = team_agree(job->team, status, error);
    SmootherSpec spec = {.model = (hnn_model *)job->model,
                         .method = method,
                         .survey = job->survey,
                         .knots = &knots,
                         .team = job->team,
                         .threads = job->threads,
                         .robust = true};
    if (status == HNN_OK)
        status = smoother_open(&smoother, &spec, error);
    if (status == HNN_OK)
        status = settle_states(&smoother, job, error);
    for (size_t s = 0; status == HNN_OK && s < knots.strand_count; s++)
        fill_strand(&smoother, job->data, knots.strands[s], starts, states);
    smoother_close(&smoother);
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
