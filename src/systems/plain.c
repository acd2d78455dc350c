/* The paper's model, one MLP of the bare state, which other programs can give and take. */
#include "systems/model.h"

#include <math.h>
#include <string.h>

static hnn_status copy_layers(hnn_model *model, const Term *term, const double *const *weights,
                              const double *const *biases, hnn_error *error) {
    const Network *network = &term->network;
    TRY(model_check_dimension(model, error));
    for (size_t k = 0; k < network->layers; k++)
        if (network->widths[k + 1] == 0 || network->widths[k + 1] > LIMIT_PARAMETERS || !weights[k])
            return FAIL_INPUT(error, "layer %zu is empty or too wide", k);
    TRY(model_add_term(model, term, error));
    for (size_t k = 0; k < network->layers; k++) {
        Layer layer = network_layer(network, 0, k);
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
    Term term = {.kind = &term_network, .network.layers = layers};
    *model = NULL;
    TRY(activation_find(activation, &term.network.activation, error));
    if (layers == 0 || layers > LIMIT_LAYERS || widths[layers] != 1)
        return FAIL_INPUT(error, "an energy needs 1 to %d layers, the last with one output",
                          LIMIT_LAYERS);
    memcpy(term.network.widths, widths, (layers + 1) * sizeof *widths);
    term.network.last_bias = biases && biases[layers - 1];
    term.columns = widths[0];
    TRY(model_create(widths[0], model, error));
    hnn_status status = copy_layers(*model, &term, weights, biases, error);
    if (status != HNN_OK) {
        hnn_model_free(*model);
        *model = NULL;
    }
    return status;
}

bool model_is_plain(const hnn_model *model) {
    bool plain = model->term_count == 1 && model->terms[0].kind == &term_network &&
                 model->terms[0].columns == model->d && !model->terms[0].constant &&
                 !model->system && model->energy_scale == 1;
    for (size_t i = 0; i < model->d; i++)
        plain = plain && model->offset[i] == 0 && model->scale[i] == 1 && model->period[i] == 0;
    return plain;
}

hnn_status hnn_model_layer(const hnn_model *model, size_t k, size_t *outputs, size_t *inputs,
                           const double **weight, const double **bias, hnn_error *error) {
    if (!model_is_plain(model))
        return FAIL_INPUT(error, "this model is more than a plain MLP (it has scaling, other "
                                 "terms, damping or formulas); --fit pairs gives a plain one");
    if (k >= model->terms[0].network.layers)
        return FAIL_INPUT(error, "there is no layer %zu", k);
    Layer layer = network_layer(&model->terms[0].network, 0, k);
    *outputs = layer.outputs;
    *inputs = layer.inputs;
    *weight = model->parameters + layer.weight;
    *bias = layer.bias == NO_BIAS ? NULL : model->parameters + layer.bias;
    return HNN_OK;
}

double model_inverse_scale(const hnn_model *model, size_t i) {
    if (!model_is_plain(model) || model->terms[0].network.layers < 2)
        return 1 / model->scale[i];
    Layer layer = network_layer(&model->terms[0].network, 0, 0);
    double sum = 0;
    for (size_t k = 0; k < layer.outputs; k++)
        sum += fabs(model->parameters[layer.weight + k * layer.inputs + i]);
    double mean = sum / (double)layer.outputs; /* 0.001 to 1 is usual at a scale of 1 */
    return isnormal(mean) ? MIN(MAX(mean, 1), 1e3 * mean) : 1;
}
