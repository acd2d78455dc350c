#include "nn/network.h"

#include "autodiff/ops.h"
#include "core/text.h"

#include <math.h>
#include <string.h>

hnn_status activation_find(const char *name, const NamedFunction **activation, hnn_error *error) {
    *activation = function_find(name, strlen(name));
    if (*activation && (*activation)->activation)
        return HNN_OK;
    char names[256];
    function_names(true, names, sizeof names);
    if (strcasestr(name, "relu"))
        return FAIL_INPUT(error,
                          "the activation %s has a kink, and the schemes need smooth derivatives; "
                          "use one of %s (softplus is a smooth ReLU)",
                          name, names);
    return FAIL_INPUT(error, "unknown activation \"%s\"; use one of %s", name, names);
}

Layer network_layer(const Network *network, size_t first, size_t k) {
    const size_t *widths = network->widths;
    for (size_t j = 0; j < k; j++)
        first += widths[j + 1] * (widths[j] + 1);
    bool bias = k + 1 < network->layers || network->last_bias;
    return (Layer){first, bias ? first + widths[k + 1] * widths[k] : NO_BIAS, widths[k + 1],
                   widths[k]};
}

size_t network_size(const Network *network) {
    if (network->layers == 0)
        return 0;
    Layer last = network_layer(network, 0, network->layers - 1);
    return last.weight + last.outputs * (last.inputs + network->last_bias);
}

/* Gram-Schmidt on Gaussian rows, or on columns where there are fewer of those. */
static void fill_orthogonal(Layer layer, Random *random, double *w) {
    bool rows = layer.outputs <= layer.inputs;
    size_t count = MIN(layer.outputs, layer.inputs), length = MAX(layer.outputs, layer.inputs);
    size_t across = rows ? layer.inputs : 1, along = rows ? 1 : layer.inputs;
    for (size_t i = 0; i < count; i++) {
        double *v = w + i * across;
        for (size_t k = 0; k < length; k++)
            v[k * along] = random_normal(random);
        for (size_t j = 0; j <= i; j++) {
            const double *u = w + j * across;
            double dot = 0;
            for (size_t k = 0; k < length; k++)
                dot += u[k * along] * v[k * along];
            double share = j < i ? dot : 1 - 1 / sqrt(dot);
            for (size_t k = 0; k < length; k++)
                v[k * along] -= share * u[k * along];
        }
    }
}

void network_init_orthogonal(const Network *network, Random *random, double *parameters) {
    for (size_t k = 0; k < network->layers; k++) {
        Layer layer = network_layer(network, 0, k);
        fill_orthogonal(layer, random, parameters + layer.weight);
    }
}

void network_init_spread(const Network *network, Random *random, double *parameters) {
    for (size_t k = 0; k + 1 < network->layers; k++) {
        Layer layer = network_layer(network, 0, k);
        double size = (k ? 1 : 1.2) / sqrt((double)layer.inputs);
        for (size_t i = 0; i < layer.outputs * layer.inputs; i++)
            parameters[layer.weight + i] = size * random_normal(random);
        for (size_t i = 0; i < layer.outputs; i++)
            parameters[layer.bias + i] = 0.7 * random_normal(random);
    }
}

void network_copy_shared(const Network *from, const double *source, const Network *to,
                         double *target) {
    for (size_t k = 0; k < from->layers; k++) {
        Layer a = network_layer(from, 0, k), b = network_layer(to, 0, k);
        for (size_t i = 0; i < MIN(a.outputs, b.outputs); i++) {
            memcpy(target + b.weight + i * b.inputs, source + a.weight + i * a.inputs,
                   MIN(a.inputs, b.inputs) * sizeof *source);
            if (a.bias != NO_BIAS && b.bias != NO_BIAS)
                target[b.bias + i] = source[a.bias + i];
        }
    }
}

Node *network_apply(Graph *graph, const Network *network, size_t first, Node **inputs) {
    Node *sum = op_join(graph, inputs, network->widths[0]);
    for (size_t k = 0; k < network->layers; k++)
        sum = op_layer(graph, network_layer(network, first, k), false,
                       k ? network->activation->apply(graph, sum) : sum);
    return sum;
}
