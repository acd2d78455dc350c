#include "systems/model.h"

#include "core/text.h"
#include "data/dataset.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

const char *const model_kind_names[MODEL_KINDS] = {"general", "separable", "mechanical", "formula"};

static hnn_status set_dimension(hnn_model *model, size_t d, hnn_error *error) {
    if (d == 0 || d > LIMIT_DIMENSION)
        return FAIL_INPUT(error, "the dimension %zu is not between 1 and the limit of %d", d,
                          LIMIT_DIMENSION);
    model->d = d;
    model->names = ARENA_NEW(&model->arena, const char *, d);
    model->offset = ARENA_NEW(&model->arena, double, d);
    model->scale = ARENA_NEW(&model->arena, double, d);
    model->period = ARENA_NEW(&model->arena, double, d);
    for (size_t i = 0; i < d && !model->arena.failed; i++) {
        char name[32];
        text_format(name, sizeof name, "x%zu", i + 1);
        model->names[i] = arena_text(&model->arena, name);
        model->scale[i] = 1;
    }
    return model->arena.failed ? FAIL_MEMORY(error) : HNN_OK;
}

static hnn_status keep_or_free(hnn_status status, hnn_model **model) {
    if (status != HNN_OK) {
        hnn_model_free(*model);
        *model = NULL;
    }
    return status;
}

static hnn_status new_model(ModelKind kind, hnn_model **model, hnn_error *error) {
    *model = calloc(1, sizeof **model);
    if (!*model)
        return FAIL_MEMORY(error);
    (*model)->kind = kind;
    (*model)->energy_scale = (*model)->rate = 1;
    return HNN_OK;
}

hnn_status model_create(ModelKind kind, size_t d, hnn_model **model, hnn_error *error) {
    TRY(new_model(kind, model, error));
    (*model)->velocities = kind == MODEL_MECHANICAL;
    return keep_or_free(set_dimension(*model, d, error), model);
}

void hnn_model_free(hnn_model *model) {
    if (model)
        arena_free(&model->arena);
    free(model);
}

size_t hnn_model_dimension(const hnn_model *model) {
    return model->d;
}

size_t model_network_count(const hnn_model *model) {
    return model->kind == MODEL_FORMULA ? 0 : model->kind == MODEL_GENERAL ? 1 : 2;
}

Network model_start_network(const hnn_model *model, size_t index) {
    size_t n = model->kind == MODEL_GENERAL ? model->d : model->d / 2, features = n;
    size_t first = model->kind == MODEL_SEPARABLE ? index * n : 0;
    for (size_t i = first; i < first + n; i++)
        features += model->period[i] != 0;
    return network_start(features, model->kind == MODEL_MECHANICAL && index ? n * (n + 1) / 2 : 1);
}

void model_add_damping(hnn_model *model) {
    /* Friction on the positions would break dq/dt = velocity. */
    model->damped = model->velocities ? model->d / 2 : model->d;
    model->damping = model->parameter_count;
    model->parameter_count += model->damped * (model->damped + 1) / 2;
}

hnn_status model_allocate(hnn_model *model, size_t kept, hnn_error *error) {
    if (model->parameter_count > LIMIT_PARAMETERS)
        return FAIL_INPUT(error, "%zu parameters are past the limit of %zu", model->parameter_count,
                          LIMIT_PARAMETERS);
    double *parameters = ARENA_NEW(&model->arena, double, model->parameter_count);
    if (!parameters)
        return FAIL_MEMORY(error);
    if (kept)
        memcpy(parameters, model->parameters, kept * sizeof *parameters);
    model->parameters = parameters;
    return HNN_OK;
}

hnn_status model_set_system(hnn_model *model, const cJSON *root, hnn_error *error) {
    TRY(system_read(root, &model->arena, &model->system, error));
    System *system = model->system;
    if (model->kind != MODEL_FORMULA) {
        system->hamiltonian = system->description = system->sampling = NULL;
    } else if (!system->hamiltonian) {
        return FAIL_INPUT(error, "the key \"hamiltonian\" is missing");
    }
    if (model->d && system->d != model->d)
        return FAIL_INPUT(error, "the system has %zu variables, but the state has %zu", system->d,
                          model->d);
    return system_check(system, error);
}

static hnn_status fill_formula_model(hnn_model *model, const cJSON *root, hnn_error *error) {
    TRY(model_set_system(model, root, error));
    TRY(set_dimension(model, model->system->d, error));
    model->names = model->system->names;
    return model_allocate(model, 0, error);
}

hnn_status model_from_system(const cJSON *root, hnn_model **model, hnn_error *error) {
    TRY(new_model(MODEL_FORMULA, model, error));
    return keep_or_free(fill_formula_model(*model, root, error), model);
}

hnn_status hnn_model_parse(const char *json, hnn_model **model, hnn_error *error) {
    cJSON *root;
    *model = NULL;
    TRY(json_parse(json, &root, error));
    hnn_status status = model_from_system(root, model, error);
    cJSON_Delete(root);
    return status;
}

hnn_status model_check_dimension(const hnn_model *model, hnn_error *error) {
    bool halved = model->kind == MODEL_SEPARABLE || model->velocities;
    if (model->d % 2 && (halved || !model->system || !model->system->structure))
        return FAIL_INPUT(error,
                          "the dimension %zu is odd, but a canonical state is q then p; choose the "
                          "columns with --state or --position, or give S with --structure",
                          model->d);
    return HNN_OK;
}

static hnn_status copy_layers(hnn_model *model, size_t layers, const size_t *widths,
                              const double *const *weights, const double *const *biases,
                              hnn_error *error) {
    TRY(model_check_dimension(model, error));
    Network *network = &model->networks[0];
    *network = model_start_network(model, 0);
    for (size_t k = 0; k < layers; k++) {
        if (widths[k + 1] == 0 || widths[k + 1] > LIMIT_PARAMETERS || !weights[k])
            return FAIL_INPUT(error, "layer %zu is empty or too wide", k);
        bool bias = k + 1 < layers || (biases && biases[k]);
        network_add_layer(network, widths[k + 1], bias, &model->parameter_count);
    }
    TRY(model_allocate(model, 0, error));
    for (size_t k = 0; k < layers; k++) {
        Layer layer = network->layers[k];
        memcpy(model->parameters + layer.weight, weights[k],
               layer.outputs * layer.inputs * sizeof(double));
        if (biases && biases[k])
            memcpy(model->parameters + layer.bias, biases[k], layer.outputs * sizeof(double));
    }
    for (size_t i = 0; i < model->parameter_count; i++)
        if (!isfinite(model->parameters[i]))
            return FAIL_INPUT(error, "a weight or bias is not finite");
    return HNN_OK;
}

hnn_status hnn_model_from_layers(const char *activation, size_t layers, const size_t *widths,
                                 const double *const *weights, const double *const *biases,
                                 hnn_model **model, hnn_error *error) {
    const NamedFunction *function;
    *model = NULL;
    TRY(activation_find(activation, &function, error));
    if (layers == 0 || layers > LIMIT_LAYERS || widths[layers] != 1)
        return FAIL_INPUT(error, "an energy needs 1 to %d layers, the last with one output",
                          LIMIT_LAYERS);
    TRY(model_create(MODEL_GENERAL, widths[0], model, error));
    (*model)->activation = function;
    return keep_or_free(copy_layers(*model, layers, widths, weights, biases, error), model);
}

bool model_is_plain(const hnn_model *model) {
    bool plain = model->kind == MODEL_GENERAL && !model->networks[0].polynomial.inputs &&
                 !model->system && !model->damped && model->energy_scale == 1;
    for (size_t i = 0; i < model->d; i++)
        plain = plain && model->offset[i] == 0 && model->scale[i] == 1 && model->period[i] == 0;
    return plain;
}

hnn_status hnn_model_layer(const hnn_model *model, size_t k, size_t *outputs, size_t *inputs,
                           const double **weight, const double **bias, hnn_error *error) {
    if (!model_is_plain(model))
        return FAIL_INPUT(error,
                          "this model is more than a plain MLP (it has scaling, a polynomial "
                          "term, damping or formulas); --fit pairs gives a plain one");
    if (k >= model->networks[0].layer_count)
        return FAIL_INPUT(error, "there is no layer %zu", k);
    Layer layer = model->networks[0].layers[k];
    *outputs = layer.outputs;
    *inputs = layer.inputs;
    *weight = model->parameters + layer.weight;
    *bias = layer.bias == NO_BIAS ? NULL : model->parameters + layer.bias;
    return HNN_OK;
}

double model_inverse_scale(const hnn_model *model, size_t i) {
    if (!model_is_plain(model) || model->networks[0].layer_count < 2)
        return 1 / model->scale[i];
    Layer layer = model->networks[0].layers[0];
    double sum = 0;
    for (size_t k = 0; k < layer.outputs; k++)
        sum += fabs(model->parameters[layer.weight + k * layer.inputs + i]);
    double mean = sum / (double)layer.outputs; /* 0.001 to 1 is usual at a scale of 1 */
    return isnormal(mean) ? MIN(MAX(mean, 1), 1e3 * mean) : 1;
}

bool model_is_damped(const hnn_model *model) {
    return model->damped || (model->system && model->system->damping);
}

size_t model_width(const hnn_model *model) {
    size_t width = 1;
    for (size_t n = 0; n < model_network_count(model); n++)
        for (size_t k = 0; k < model->networks[n].layer_count; k++)
            width = MAX(width, model->networks[n].layers[k].outputs);
    return width;
}

hnn_status model_dataset(const hnn_model *model, size_t trajectories, const size_t *lengths,
                         hnn_data **result, hnn_error *error) {
    TRY(dataset_create(model->d, trajectories, lengths, result, error));
    hnn_data *data = *result;
    data->layout = model->velocities ? LAYOUT_POSITION_VELOCITY : LAYOUT_STATE;
    for (size_t i = 0; i < model->d; i++) {
        data->names[i] = arena_text(&data->arena, model->names[i]);
        data->period[i] = model->period[i];
    }
    if (!data->arena.failed)
        return HNN_OK;
    hnn_data_free(data);
    *result = NULL;
    return FAIL_MEMORY(error);
}
