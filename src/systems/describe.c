/* What a model is, and which columns it was fitted to. */
#include "core/options.h"
#include "core/text.h"
#include "data/dataset.h"
#include "systems/drive.h"
#include "systems/files/term_text.h"
#include "systems/sites/site_words.h"
#include "systems/terms/words.h"

#include <string.h>

/* Each network's widths; a mass without one shows its inputs alone. */
static void describe_networks(const hnn_model *model, Json *json) {
    const char *activation = NULL;
    json_begin_array(json, "networks");
    for (const Term *term = model->terms; term < model->terms + model->term_count; term++) {
        const Network *network = &term->network;
        if (network->layers == 0 && term->kind != &term_mass)
            continue;
        activation = activation || network->layers == 0 ? activation : network->activation->name;
        json_begin_array(json, NULL);
        json_number(json, NULL, (double)input_count(model, term->from, term->columns));
        for (size_t k = 1; k <= network->layers; k++)
            json_number(json, NULL, (double)network->widths[k]);
        json_end_array(json);
    }
    json_end_array(json);
    json_text(json, "activation", activation);
}

static void describe_damping(const hnn_model *model, const Term *term, Json *json) {
    json_begin_array(json, "damping");
    for (size_t i = 0; i < term->columns; i++) {
        json_begin_array(json, NULL);
        for (size_t j = 0; j < term->columns; j++)
            json_number(json, NULL, viscous_entry(model, term, i, j));
        json_end_array(json);
    }
    json_end_array(json);
}

static void describe_inputs(const hnn_model *model, Json *json) {
    json_bool(json, "driven", model_is_driven(model));
    json_texts(json, "inputs", model->input_names, model->inputs);
    if (model->inputs == 0)
        return;
    json_text(json, "interpolation", interpolation_names[model_interpolation(model)]);
    json_begin_array(json, "delay");
    for (size_t j = 0; j < model->inputs; j++)
        json_number(json, NULL, model_delay(model, j));
    json_end_array(json);
    const Term *forcing = model_find_term(model, &term_forcing);
    if (!forcing)
        return;
    json_numbers(json, "input_offset", model->input_offset, model->inputs);
    json_begin_array(json, "gain");
    for (size_t i = 0; i < forced_columns(model); i++) {
        json_begin_array(json, NULL);
        for (size_t j = 0; j < model->inputs; j++)
            json_number(json, NULL, forcing_gain(model, forcing, i, j));
        json_end_array(json);
    }
    json_end_array(json);
}

hnn_status hnn_model_describe(const hnn_model *model, char **json, hnn_error *error) {
    Json text = {0};
    json_begin_object(&text, NULL);
    json_text(&text, "kind", model_kind(model));
    json_number(&text, "dimension", (double)model->d);
    json_texts(&text, "variables", model->names, model->d);
    json_bool(&text, "velocities", model->velocities);
    if (model->velocity_unit)
        json_numbers(&text, "velocity_unit", model->velocity_unit, model->d / 2);
    json_bool(&text, "plain", model_is_plain(model));
    json_bool(&text, "damped", model_is_damped(model));
    describe_inputs(model, &text);
    json_numbers(&text, "period", model->period, model->d);
    json_number(&text, "parameter_count", (double)model->parameter_count);
    json_begin_array(&text, "found");
    model_words(model, &text);
    json_end_array(&text);
    terms_write(model, &text);
    sites_describe(model, model->sites.kinds > 1, &text);
    if (!model_is_formula(model))
        describe_networks(model, &text);
    const Term *viscous = model_find_term(model, &term_viscous);
    if (viscous)
        describe_damping(model, viscous, &text);
    if (model->system)
        system_write(model->system, model->parameters, "system", &text);
    json_raw(&text, "selection", model->selection);
    if (model->report)
        json_raw(&text, "training", model->report);
    json_end_object(&text);
    return json_finish(&text, json, error);
}

static hnn_status read_data(const hnn_model *model, const char *const *paths, size_t count,
                            const hnn_options *options, hnn_data **data, hnn_error *error) {
    if (!model->selection || option_given(options, "state") || option_given(options, "position"))
        return hnn_data_read(paths, count, options, data, error);
    hnn_status status = dataset_read_again(model->selection, paths, count, options, data, error);
    if (status != HNN_ERROR_INPUT)
        return status;
    /* A file of another form may be plain enough by itself; if not, the first message stands. */
    return hnn_data_read(paths, count, options, data, NULL) == HNN_OK ? HNN_OK : status;
}

/* ---- Inputs are looked for by the model's names for them, and then as its fit chose them ---- */

static hnn_status name_inputs(const hnn_model *model, hnn_options *options, const char *flag,
                              hnn_error *error) {
    char list[LIMIT_INPUTS * 256] = "";
    for (size_t j = 0; j < model->inputs; j++)
        text_append(list, sizeof list, "%s%s", j ? "," : "", model->input_names[j]);
    return hnn_options_set(options, flag, list, error);
}

hnn_status hnn_model_read_data(const hnn_model *model, const char *const *paths, size_t count,
                               const hnn_options *options, hnn_data **data, hnn_error *error) {
    *data = NULL;
    bool chosen = option_given(options, "state") || option_given(options, "position");
    if (model->inputs == 0 || option_given(options, "input"))
        return read_data(model, paths, count, options, data, error);
    if (model->selection && !chosen)
        return dataset_read_again(model->selection, paths, count, options, data, error);
    hnn_options *named;
    TRY(options_copy(options, HNN_FOR_READ, &named, error));
    hnn_status status = name_inputs(model, named, "input", error);
    if (status == HNN_OK)
        status = hnn_data_read(paths, count, named, data, error);
    hnn_options_free(named);
    return status;
}

/* The ways to read a drive, in the order in which they are tried. */
enum { AS_FITTED = 1, BY_NUMBER = 2 };
static const unsigned drive_ways[] = {AS_FITTED, 0, AS_FITTED | BY_NUMBER};

/* Turns options that read a state and its inputs into those that read the inputs as the state. */
static hnn_status choose_drive(const hnn_model *model, unsigned way, hnn_options *options,
                               hnn_error *error) {
    static const char *const of_state[] = {"position",   "velocity", "angle",
                                           "angle-unit", "input",    "input-time"};
    bool given = option_given(options, "input");
    bool timed = option_given(options, "time") || option_given(options, "dt");
    if (way & AS_FITTED)
        TRY(options_merge_text(options, model->selection, error));
    if (option_given(options, "input") && (given || way & BY_NUMBER))
        TRY(hnn_options_set(options, "state", hnn_options_get(options, "input"), error));
    else
        TRY(name_inputs(model, options, "state", error));
    if (option_given(options, "input-time") && !timed) {
        TRY(hnn_options_set(options, "time", hnn_options_get(options, "input-time"), error));
        TRY(hnn_options_set(options, "dt", NULL, error));
    }
    for (size_t i = 0; i < COUNT_OF(of_state); i++)
        TRY(hnn_options_set(options, of_state[i], NULL, error));
    return HNN_OK;
}

/* The reading knew the inputs as the state. */
static void blame_inputs(const hnn_model *model, hnn_error *error) {
    char names[300];
    hnn_error cause = *error;
    const char *flag = strstr(cause.message, "--state");
    if (flag)
        text_format(error->message, sizeof error->message, "%.*s--input%s",
                    (int)(flag - cause.message), cause.message, flag + strlen("--state"));
    drive_names(model, names, sizeof names);
    error_prefix(error, "reading the input%s %s", model->inputs > 1 ? "s" : "", names);
}

hnn_status hnn_model_read_drive(const hnn_model *model, const char *path,
                                const hnn_options *options, hnn_data **drive, hnn_error *error) {
    *drive = NULL;
    if (model->inputs == 0)
        return FAIL_INPUT(error, "the model has no inputs; leave out --drive, or fit with --input");
    hnn_status status = HNN_ERROR_INPUT;
    /* Standard input can be read only once. */
    size_t ways = model->selection && strcmp(path, "-") != 0 ? COUNT_OF(drive_ways) : 1;
    for (size_t k = 0; k < ways && status == HNN_ERROR_INPUT; k++) {
        hnn_options *own;
        hnn_error cause;
        TRY(options_copy(options, HNN_FOR_READ, &own, error));
        hnn_options_set_team(own, 0, 1, NULL, NULL); /* every rank needs it all */
        status = choose_drive(model, drive_ways[k], own, &cause);
        if (status == HNN_OK)
            status = hnn_data_read(&path, 1, own, drive, &cause);
        hnn_options_free(own);
        if (status == HNN_ERROR_INPUT)
            blame_inputs(model, &cause);
        if (error && status != HNN_OK && (k == 0 || status != HNN_ERROR_INPUT))
            *error = cause;
    }
    return status;
}
