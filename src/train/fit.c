/* hnn_fit(): chooses the fit, and resumes its runs. */
#include "core/random.h"
#include "kernels/dense.h"
#include "train/pairs/pairs.h"
#include "train/sites/arrange.h"
#include "train/smooth/smooth.h"

#include <math.h>
#include <omp.h>
#include <string.h>

static void stir(Random *hash, double value) {
    uint64_t bits = 0;
    if (!isnan(value))
        memcpy(&bits, &value, sizeof bits);
    hash->state = random_bits(hash) ^ bits;
}

/* A sum of whole numbers, one a trajectory, so that it does not depend on how ranks share them. */
static double fingerprint_of(const hnn_data *data, Team team) {
    double sum = 0;
    for (size_t k = 0; k < data->trajectories; k++) {
        Random hash = random_start(data->first_trajectory + k, data->layout);
        for (size_t row = data->start[k]; row < data->start[k + 1]; row++)
            for (size_t c = 0; c <= data->columns; c++)
                stir(&hash, c ? data->x[row * data->columns + c - 1] : data->t[row]);
        for (size_t j = 0; j < data->inputs; j++) {
            const Track *track = &dataset_tracks(data, k)[j];
            for (size_t i = 0; i < track->count; i++) {
                stir(&hash, track->t[i]);
                stir(&hash, track->value[i]);
            }
        }
        sum += (double)(random_bits(&hash) >> 32);
    }
    team_sum(team, &sum, 1);
    return sum;
}

static hnn_status adopt_options(Fit *fit, const cJSON *report, const char *path, hnn_error *error) {
    const cJSON *saved = json_get(report, "options"), *print = json_get(report, "data_fingerprint");
    if (!cJSON_IsObject(saved) || !cJSON_IsNumber(print))
        return FAIL_INPUT(error, "%s holds no run to resume; use --init to start from it", path);
    if (print->valuedouble != fit->fingerprint)
        return FAIL_INPUT(error,
                          "the run saved in %s was fitted to different data; resume it with the "
                          "same data and columns, or use --init with another output",
                          path);
    const hnn_option_info *info;
    for (size_t i = 0; (info = hnn_options_list(HNN_FOR_FIT, i)); i++) {
        const char *now = hnn_options_get(fit->options, info->name);
        const cJSON *then =
            strcmp(info->name, "fit") == 0 ? json_get(report, "fit") : json_get(saved, info->name);
        if (!now || is_incidental(info->name) || strcmp(info->name, "steps") == 0)
            continue;
        if (!cJSON_IsString(then) || strcmp(then->valuestring, now) != 0)
            return FAIL_INPUT(error,
                              "the run saved in %s did not have --%s %s; only --steps can change",
                              path, info->name, now);
    }
    return options_merge(fit->options, saved, error);
}

static hnn_status resume(Fit *fit, hnn_error *error) {
    const char *path = option_text(fit->options, "output", NULL);
    if (!path)
        return FAIL_INPUT(error, "--resume needs the output at which the run was saved");
    TRY(model_file_load(path, &fit->model, error));
    hnn_model *model = fit->model;
    cJSON *report;
    TRY(json_parse(model->report ? model->report : "{}", &report, error));
    hnn_status status = adopt_options(fit, report, path, error);
    cJSON_Delete(report);
    TRY(status);
    fit->resumed = true;
    Checkpoint saved = model->checkpoint;
    if (!saved.values)
        return HNN_OK;
    History *history = &fit->history;
    if (saved.size >= HISTORY_DOUBLES)
        memcpy(history, saved.values, sizeof *history);
    if (saved.size < HISTORY_DOUBLES || history->count < 0 || history->count >= HISTORY_SIZE ||
        history->stride > 1e15)
        return FAIL_INPUT(error, "the checkpoint in %s is damaged", path);
    saved.values += HISTORY_DOUBLES;
    saved.size -= HISTORY_DOUBLES;
    fit->saved = saved;
    return HNN_OK;
}

static hnn_status refuse_other_fit(const Fit *fit, hnn_error *error) {
    static const char *const of_pairs[] = {"lr", "weight-decay", "batch", NULL};
    static const char *const of_smooth[] = {"noise", "prior",   "substeps",      "thin",    "loss",
                                            "terms", "without", "trust-columns", "per-run", NULL};
    for (const char *const *name = fit->pairs ? of_smooth : of_pairs; *name; name++)
        if (option_given(fit->options, *name))
            return FAIL_INPUT(error, "--%s belongs to --fit %s", *name,
                              fit->pairs ? "smooth" : "pairs");
    if (!fit->pairs && option_is(fit->options, "precision", "f32"))
        return FAIL_INPUT(error, "--precision f32 belongs to --fit pairs");
    return HNN_OK;
}

static hnn_status prepare(Fit *fit, const hnn_options *options, hnn_error *error) {
    TRY(options_copy(options, HNN_FOR_FIT, &fit->options, error));
    const char *path = option_text(options, "output", NULL);
    if (path && fit->team.rank == 0)
        TRY(hnn_check_output(path, NULL, 0, error));
    if (option_switch(options, "resume"))
        TRY(resume(fit, error));
    fit->pairs = option_is(fit->options, "fit", "pairs");
    return refuse_other_fit(fit, error);
}

hnn_status hnn_fit(const hnn_data *data, const hnn_options *options, hnn_model **model,
                   hnn_error *error) {
    Fit fit = {.data = data,
               .look = {data, data},
               .team = option_team(options),
               .threads = option_threads(options),
               .saved_at = omp_get_wtime()};
    fit.fingerprint = fingerprint_of(data, fit.team);
    int blas = blas_enter();
    hnn_status status = team_agree(fit.team, prepare(&fit, options, error), error);
    if (status == HNN_OK)
        status = survey_inputs(data, fit.team, &fit.inputs, error);
    if (status == HNN_OK)
        status = arrange_fit(&fit, error);
    if (status == HNN_OK && (!fit.resumed || fit.saved.values))
        status = fit.pairs ? fit_pairs(&fit, error) : fit_smooth(&fit, error);
    blas_leave(blas);
    if (fit.model)
        fit.model->any_run = false;
    *model = status == HNN_OK ? fit.model : NULL;
    if (status != HNN_OK)
        hnn_model_free(fit.model);
    hnn_options_free(fit.options);
    arena_free(&fit.arena);
    return status;
}
