#include "train/job.h"

#include "core/rescue.h"
#include "core/text.h"
#include "systems/evaluator.h"
#include "systems/posterior.h"
#include "train/per_run.h"
#include "train/sites/arrange.h"

#include <math.h>
#include <omp.h>
#include <stdlib.h>
#include <string.h>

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

bool is_incidental(const char *name) {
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

hnn_status fit_find_errors(Fit *fit, hnn_error *error) {
    const hnn_model *model = fit->model;
    if (!model_is_formula(model) || !model->posterior)
        return HNN_OK;
    const System *system = model->system;
    fit->errors = ARENA_NEW(&fit->arena, double, system->parameter_count);
    hnn_status status =
        fit->errors ? posterior_parameter_errors(model, system->slots, system->parameter_count,
                                                 fit->errors, error)
                    : FAIL_MEMORY(error);
    return team_agree(fit->team, status, error);
}

void report_parameters(const Fit *fit, Json *report) {
    const hnn_model *model = fit->model;
    if (!model_is_formula(model))
        return;
    const System *system = model->system;
    json_begin_object(report, "parameters");
    for (size_t i = 0; i < system->parameter_count; i += system_places(system, i))
        if (system_fits(system, i))
            system_write_places(system, i, system->values, model->parameters, report);
    json_end_object(report);
    json_begin_object(report, "parameter_errors");
    for (size_t i = 0; i < system->parameter_count; i += system_places(system, i))
        if (system_fits(system, i))
            system_write_places(system, i, fit->errors, NULL, report);
    json_end_object(report);
}

void summarise_parameters(const Fit *fit, Json *summary) {
    const System *system = fit->model->system;
    for (size_t i = 0, first = 0; system && i < system->parameter_count; i++) {
        first = i < first + system_places(system, first) ? first : i;
        if (!system_fits(system, i))
            continue;
        char doubt[3 * TEXT_NUMBER_SIZE] = "";
        if (fit->errors)
            text_format(doubt, sizeof doubt, " ± %.2g", fit->errors[i]);
        if (system_places(system, first) > 1)
            text_append(doubt, sizeof doubt, " in run %zu", i - first + 1);
        json_format(summary, NULL, "fitted %s = %.8g%s", system->names[system->d + i],
                    fit->model->parameters[system->slots[i]], doubt);
    }
}

static Checkpoint copy_checkpoint(const Fit *fit, const Checkpoint *state, bool whole,
                                  Arena *arena) {
    Checkpoint copy = *state;
    copy.size += HISTORY_DOUBLES;
    copy.values = ARENA_NEW(arena, double, copy.size);
    if (copy.values)
        memcpy(copy.values, &fit->history, sizeof fit->history);
    if (copy.values && state->size)
        memcpy(copy.values + HISTORY_DOUBLES, state->values, state->size * sizeof(double));
    if (!whole || !state->state)
        return copy;
    copy.state = arena_text(arena, state->state);
    copy.arrays = arena_copy(arena, state->arrays, copy.array_count, sizeof(NamedArray));
    for (size_t k = 0; copy.arrays && k < copy.array_count; k++)
        copy.arrays[k].values =
            arena_copy(arena, copy.arrays[k].values, copy.arrays[k].count, sizeof(double));
    return copy;
}

/* The model borrows the report and the checkpoint while it is written, and keeps them if `last`. */
static hnn_status store(Fit *fit, Json *report, const Checkpoint *state, bool last,
                        hnn_error *error) {
    hnn_model *model = fit->model;
    Arena scratch = {0}, *arena = last ? &model->arena : &scratch;
    char *text;
    TRY(json_conclude(report, HNN_OK, &text, error));
    model->report = arena_text(arena, text);
    free(text);
    model->checkpoint = state ? copy_checkpoint(fit, state, last, arena) : (Checkpoint){0};
    const char *path = fit->team.rank == 0 ? option_text(fit->options, "output", NULL) : NULL;
    bool wanted = path && (last || !text_ends_with(path, ".json"));
    hnn_model borrowed = *model, *whole = last ? model : &borrowed;
    borrowed.arena = (Arena){0};
    hnn_status status = arena->failed ? FAIL_MEMORY(error) : arrange_whole_model(fit, whole, error);
    if (status == HNN_OK && wanted)
        status = save_or_rescue(hnn_model_save, whole, path, error);
    arena_free(&borrowed.arena);
    if (!last) {
        model->report = NULL;
        model->checkpoint = (Checkpoint){0};
    }
    arena_free(&scratch);
    fit->saved_at = omp_get_wtime();
    return status;
}

hnn_status fit_save(Fit *fit, Json *report, const Checkpoint *state, hnn_error *error) {
    return team_agree(fit->team, store(fit, report, state, true, error), error);
}

hnn_status fit_checkpoint(Fit *fit, size_t steps, double loss, const Checkpoint *state, bool stop,
                          hnn_error *error) {
    Json report = {0};
    fit_begin_report(fit, steps, loss, &report);
    json_bool(&report, "unfinished", true);
    TRY(team_agree(fit->team, store(fit, &report, state, false, error), error));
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
    /* A formula holds beyond its data, and an array's region is that of its features. */
    if (model_is_formula(model) || model->sites.count)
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

hnn_status check_columns(const hnn_model *model, const hnn_data *data, hnn_error *error) {
    if (data->columns * (data->layout == LAYOUT_POSITION ? 2 : 1) == model->d)
        return HNN_OK;
    if (model->sites.count && model->sites.kinds == 1)
        return FAIL_INPUT(error,
                          "the data have %zu columns, but the model is of %zu sites or particles; "
                          "--count applies it to another number",
                          data->columns, model->sites.count);
    return FAIL_INPUT(
        error,
        "the data have %zu %s, but the model's state has %zu; choose the columns with "
        "--state or --position",
        data->columns, data->layout == LAYOUT_POSITION ? "positions" : "columns", model->d);
}
