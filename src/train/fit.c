/* hnn_fit(): chooses the fit, and saves and resumes its runs. */
#include "train/fit.h"

#include "core/rescue.h"
#include "core/text.h"
#include "kernels/dense.h"
#include "systems/evaluator.h"
#include "train/setup.h"

#include <math.h>
#include <omp.h>
#include <stdlib.h>
#include <string.h>

enum { HISTORY_DOUBLES = sizeof(History) / sizeof(double) };

/* These do not change the result, so they are neither stored nor compared on resuming. */
static const char *const incidental[] = {"resume", "checkpoint-every", "output", "threads"};

bool history_wants(const History *history, size_t step) {
    return step % (size_t)MAX(history->stride, 1) == 0;
}

void history_add(History *history, size_t step, double loss, double validation) {
    size_t n = (size_t)history->count;
    history->step[n] = (double)step;
    history->loss[n] = loss;
    history->validation[n] = isfinite(validation) ? validation : -1;
    if (++history->count < HISTORY_SIZE)
        return;
    for (size_t i = 0; i < HISTORY_SIZE / 2; i++) {
        history->step[i] = history->step[2 * i];
        history->loss[i] = history->loss[2 * i];
        history->validation[i] = history->validation[2 * i];
    }
    history->count /= 2;
    history->stride = 2 * MAX(history->stride, 1);
}

Pause fit_pause(Fit *fit, const char *stage, double done, double total, double loss) {
    bool stop = options_cancelled(fit->options, stage, done, total, loss);
    double due =
        omp_get_wtime() - fit->saved_at >= option_real(fit->options, "checkpoint-every", 60);
    team_sum(fit->team, &due, 1);
    return (Pause){stop || (due > 0 && option_given(fit->options, "output")), stop};
}

static bool is_incidental(const char *name) {
    for (size_t i = 0; i < COUNT_OF(incidental); i++)
        if (strcmp(name, incidental[i]) == 0)
            return true;
    return false;
}

void fit_begin_report(const Fit *fit, size_t steps, double loss, Json *report) {
    json_begin_object(report, NULL);
    json_text(report, "fit", fit->pairs ? "pairs" : "smooth");
    json_number(report, "loss", loss);
    json_number(report, "steps", (double)steps);
    json_text(report, "version", hnn_version());
    json_number(report, "data_fingerprint", fit->fingerprint);
    json_raw(report, "source", fit->data->source);
    json_begin_object(report, "options");
    const hnn_option_info *info;
    for (size_t i = 0; (info = hnn_options_list(HNN_FOR_FIT, i)); i++)
        if (option_given(fit->options, info->name) && !is_incidental(info->name))
            json_text(report, info->name, hnn_options_get(fit->options, info->name));
    json_end_object(report);

    const History *history = &fit->history;
    json_begin_object(report, "history");
    json_numbers(report, "step", history->step, (size_t)history->count);
    json_numbers(report, "loss", history->loss, (size_t)history->count);
    if (history->count > 0 && history->validation[0] >= 0)
        json_numbers(report, "validation_loss", history->validation, (size_t)history->count);
    json_end_object(report);
}

void report_parameters(const hnn_model *model, Json *report) {
    if (model->kind != MODEL_FORMULA)
        return;
    const System *system = model->system;
    json_begin_object(report, "parameters");
    for (size_t i = 0; i < system->parameter_count; i++)
        if (system->slots[i] != NOT_FITTED)
            json_number(report, system->names[system->d + i], model->parameters[system->slots[i]]);
    json_end_object(report);
}

void summarise_parameters(const hnn_model *model, Json *summary) {
    const System *system = model->system;
    for (size_t i = 0; system && i < system->parameter_count; i++)
        if (system->slots[i] != NOT_FITTED)
            json_format(summary, NULL, "fitted %s = %.8g", system->names[system->d + i],
                        model->parameters[system->slots[i]]);
}

/* The model borrows the report and the checkpoint while it is written, and keeps them if `last`. */
static hnn_status store(Fit *fit, Json *report, const double *state, size_t size, bool last,
                        hnn_error *error) {
    hnn_model *model = fit->model;
    Arena scratch = {0}, *arena = last ? &model->arena : &scratch;
    char *text;
    TRY(json_conclude(report, HNN_OK, &text, error));
    model->report = arena_text(arena, text);
    free(text);
    model->checkpoint_size = state ? HISTORY_DOUBLES + size : 0;
    model->checkpoint = state ? ARENA_NEW(arena, double, model->checkpoint_size) : NULL;
    if (model->checkpoint) {
        memcpy(model->checkpoint, &fit->history, sizeof fit->history);
        memcpy(model->checkpoint + HISTORY_DOUBLES, state, size * sizeof *state);
    }
    const char *path = fit->team.rank == 0 ? option_text(fit->options, "output", NULL) : NULL;
    bool wanted = path && (last || !text_ends_with(path, ".json"));
    hnn_status status = arena->failed ? FAIL_MEMORY(error)
                        : wanted      ? save_or_rescue(hnn_model_save, model, path, error)
                                      : HNN_OK;
    if (!last) {
        model->report = NULL;
        model->checkpoint = NULL;
    }
    arena_free(&scratch);
    fit->saved_at = omp_get_wtime();
    return status;
}

hnn_status fit_save(Fit *fit, Json *report, const double *state, size_t size, hnn_error *error) {
    return team_agree(fit->team, store(fit, report, state, size, true, error), error);
}

hnn_status fit_checkpoint(Fit *fit, size_t steps, double loss, const double *state, size_t size,
                          bool stop, hnn_error *error) {
    Json report = {0};
    fit_begin_report(fit, steps, loss, &report);
    json_bool(&report, "unfinished", true);
    TRY(team_agree(fit->team, store(fit, &report, state, size, false, error), error));
    const char *path = option_text(fit->options, "output", NULL);
    if (stop && path && !text_ends_with(path, ".json"))
        return FAIL(error, HNN_CANCELLED,
                    "interrupted after %zu steps; --resume carries on from %s", steps, path);
    return stop ? FAIL(error, HNN_CANCELLED, "interrupted after %zu steps", steps) : HNN_OK;
}

static Nodes formula_energy(Graph *graph, const Dynamics *dynamics, Node **x, Node **y,
                            const void *context) {
    (void)y, (void)context;
    Node **state = dynamics_to_state(graph, dynamics, x);
    return (Nodes){template_apply(graph, &dynamics->energy.value, state, NULL, NULL), 1};
}

hnn_status fit_set_region(Fit *fit, const double *states, size_t count, hnn_error *error) {
    hnn_model *model = fit->model;
    size_t d = model->d;
    model->region = NULL;
    if (model->kind == MODEL_FORMULA) /* a formula holds beyond its data */
        return HNN_OK;
    double *energy = ARENA_NEW(&fit->arena, double, count);
    double *region = ARENA_NEW(&model->arena, double, 2 * (d + 1));
    EvaluatorSpec spec = {model, false, formula_energy, NULL, count, fit->threads};
    hnn_status status =
        energy && region ? evaluate_once(&spec, states, NULL, energy, error) : FAIL_MEMORY(error);
    TRY(team_agree(fit->team, status, error));
    bool finite = true;
    for (size_t i = 0; i <= d; i++) {
        double least = INFINITY, most = -INFINITY;
        for (size_t r = 0; r < count; r++) {
            least = fmin(least, i < d ? states[r * d + i] : energy[r]);
            most = fmax(most, i < d ? states[r * d + i] : energy[r]);
        }
        region[i] = team_least(fit->team, least);
        region[d + 1 + i] = -team_least(fit->team, -most);
        finite = finite && isfinite(region[d + 1 + i] - region[i]);
    }
    model->region = finite ? region : NULL;
    return HNN_OK;
}

/* A sum of whole numbers, one a trajectory, so that it does not depend on how ranks share them. */
static double fingerprint_of(const hnn_data *data, Team team) {
    double sum = 0;
    for (size_t k = 0; k < data->trajectories; k++) {
        Random hash = random_start(data->first_trajectory + k, data->layout);
        for (size_t row = data->start[k]; row < data->start[k + 1]; row++)
            for (size_t c = 0; c <= data->columns; c++) {
                double value = c ? data->x[row * data->columns + c - 1] : data->t[row];
                uint64_t bits = 0;
                if (!isnan(value))
                    memcpy(&bits, &value, sizeof bits);
                hash.state = random_bits(&hash) ^ bits;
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
    if (!model->checkpoint)
        return HNN_OK;
    History *history = &fit->history;
    if (model->checkpoint_size > HISTORY_DOUBLES)
        memcpy(history, model->checkpoint, sizeof *history);
    if (model->checkpoint_size <= HISTORY_DOUBLES || history->count < 0 ||
        history->count >= HISTORY_SIZE || history->stride > 1e15)
        return FAIL_INPUT(error, "the checkpoint in %s is damaged", path);
    fit->saved = model->checkpoint + HISTORY_DOUBLES;
    fit->saved_size = model->checkpoint_size - HISTORY_DOUBLES;
    return HNN_OK;
}

static hnn_status refuse_other_fit(const Fit *fit, hnn_error *error) {
    static const char *const of_pairs[] = {"lr", "weight-decay", "batch", NULL};
    static const char *const of_smooth[] = {"noise", "prior", "substeps", "thin", "loss", NULL};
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
               .team = option_team(options),
               .threads = option_threads(options),
               .saved_at = omp_get_wtime()};
    fit.fingerprint = fingerprint_of(data, fit.team);
    int blas = blas_enter();
    hnn_status status = team_agree(fit.team, prepare(&fit, options, error), error);
    if (status == HNN_OK && (!fit.resumed || fit.saved))
        status = fit.pairs ? fit_pairs(&fit, error) : fit_smooth(&fit, error);
    blas_leave(blas);
    *model = status == HNN_OK ? fit.model : NULL;
    if (status != HNN_OK)
        hnn_model_free(fit.model);
    hnn_options_free(fit.options);
    arena_free(&fit.arena);
    return status;
}
