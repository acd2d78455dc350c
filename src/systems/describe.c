/* What a model is, as JSON (docs/reports.md). */
#include "systems/drive.h"
#include "systems/files/term_text.h"
#include "systems/sites/site_words.h"
#include "systems/terms/words.h"

static void write_widths(const hnn_model *model, const Term *term, Json *json) {
    json_begin_array(json, NULL);
    json_number(json, NULL, (double)input_count(model, term->from, term->columns));
    for (size_t k = 1; k <= term->network.layers; k++)
        json_number(json, NULL, (double)term->network.widths[k]);
    json_end_array(json);
}

static bool has_network_from(const hnn_model *model, size_t from) {
    for (size_t k = 0; k < model->term_count; k++)
        if (model->terms[k].kind == &term_network && model->terms[k].from == from)
            return true;
    return false;
}

/* Scripts find the potential's network first, and then that of the kinetic energy or the mass. So
 * one that is absent keeps its place, with its inputs alone. */
static void describe_networks(const hnn_model *model, Json *json) {
    size_t n = model->velocities || model->separable ? model->d / 2 : model->d;
    bool keeps_places = model->sites.count == 0;
    json_begin_array(json, "networks");
    if (keeps_places && !has_network_from(model, 0))
        write_widths(model, &(Term){.columns = n}, json);
    for (const Term *term = model->terms; term < model->terms + model->term_count; term++)
        if (term->network.layers || term->kind == &term_mass)
            write_widths(model, term, json);
    if (keeps_places && model->separable && !model->velocities && !has_network_from(model, n))
        write_widths(model, &(Term){.from = n, .columns = n}, json);
    json_end_array(json);
}

/* Without a network, it is the one that the fit would have given to a network. */
static hnn_status describe_activation(const hnn_model *model, Json *json, hnn_error *error) {
    for (const Term *term = model->terms; term < model->terms + model->term_count; term++)
        if (term->network.layers) {
            json_text(json, "activation", term->network.activation->name);
            return HNN_OK;
        }
    cJSON *report;
    TRY(json_parse(model->report ? model->report : "{}", &report, error));
    const char *asked = cJSON_GetStringValue(json_get(json_get(report, "options"), "activation"));
    json_text(json, "activation", asked ? asked : "softplus");
    cJSON_Delete(report);
    return HNN_OK;
}

/* Any learned friction has this matrix, which is zero if none of it is viscous. */
static void describe_damping(const hnn_model *model, Json *json) {
    const Term *viscous = model_find_term(model, &term_viscous);
    if (!viscous && !model_find_term(model, &term_dry) && !model_find_term(model, &term_drag))
        return;
    size_t n = viscous ? viscous->columns : forced_columns(model);
    json_begin_array(json, "damping");
    for (size_t i = 0; i < n; i++) {
        json_begin_array(json, NULL);
        for (size_t j = 0; j < n; j++)
            json_number(json, NULL, viscous ? viscous_entry(model, viscous, i, j) : 0);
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
    hnn_status status = HNN_OK;
    if (!model_is_formula(model)) {
        describe_networks(model, &text);
        status = describe_activation(model, &text, error);
    }
    describe_damping(model, &text);
    if (model->system)
        drive_write_system(model, "system", &text);
    json_raw(&text, "selection", model->selection);
    if (model->report)
        json_raw(&text, "training", model->report);
    return json_conclude(&text, status, json, error);
}
