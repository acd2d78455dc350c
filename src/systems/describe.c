/* What a model is, as JSON (docs/reports.md). */
#include "systems/drive.h"
#include "systems/files/term_text.h"
#include "systems/sites/site_words.h"
#include "systems/terms/words.h"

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
