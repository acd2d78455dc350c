/* What a model is, and which columns it was fitted to. */
#include "core/options.h"
#include "data/dataset.h"
#include "systems/model.h"

static void describe_networks(const hnn_model *model, Json *json) {
    json_text(json, "activation", model->activation->name);
    json_begin_array(json, "networks");
    for (size_t n = 0; n < model_network_count(model); n++) {
        const Network *network = &model->networks[n];
        json_begin_array(json, NULL);
        json_number(json, NULL, (double)network->inputs);
        for (size_t k = 0; k < network->layer_count; k++)
            json_number(json, NULL, (double)network->layers[k].outputs);
        json_end_array(json);
    }
    json_end_array(json);
}

/* The learned R (damped, damped), in the user's units. */
static void describe_damping(const hnn_model *model, Json *json) {
    const double *l = model->parameters + model->damping;
    const double *scale = model->scale + model->d - model->damped;
    json_begin_array(json, "damping");
    for (size_t i = 0; i < model->damped; i++) {
        json_begin_array(json, NULL);
        for (size_t j = 0; j < model->damped; j++) {
            double sum = 0;
            for (size_t k = 0; k <= MIN(i, j); k++)
                sum += l[i * (i + 1) / 2 + k] * l[j * (j + 1) / 2 + k];
            json_number(json, NULL, sum * scale[i] * scale[j] * model->rate / model->energy_scale);
        }
        json_end_array(json);
    }
    json_end_array(json);
}

hnn_status hnn_model_describe(const hnn_model *model, char **json, hnn_error *error) {
    Json text = {0};
    json_begin_object(&text, NULL);
    json_text(&text, "kind", model_kind_names[model->kind]);
    json_number(&text, "dimension", (double)model->d);
    json_texts(&text, "variables", model->names, model->d);
    json_bool(&text, "velocities", model->velocities);
    json_bool(&text, "plain", model_is_plain(model));
    json_bool(&text, "damped", model_is_damped(model));
    json_numbers(&text, "period", model->period, model->d);
    json_number(&text, "parameter_count", (double)model->parameter_count);
    if (model->activation)
        describe_networks(model, &text);
    if (model->damped)
        describe_damping(model, &text);
    if (model->system)
        system_write(model->system, model->parameters, "system", &text);
    json_raw(&text, "selection", model->selection);
    if (model->report)
        json_raw(&text, "training", model->report);
    json_end_object(&text);
    return json_finish(&text, json, error);
}

hnn_status hnn_model_read_data(const hnn_model *model, const char *const *paths, size_t count,
                               const hnn_options *options, hnn_data **data, hnn_error *error) {
    *data = NULL;
    if (!model->selection || option_given(options, "state") || option_given(options, "position"))
        return hnn_data_read(paths, count, options, data, error);
    hnn_status status = dataset_read_again(model->selection, paths, count, options, data, error);
    if (status != HNN_ERROR_INPUT)
        return status;
    /* A file of another form may be plain enough by itself; if not, the first message stands. */
    return hnn_data_read(paths, count, options, data, NULL) == HNN_OK ? HNN_OK : status;
}
