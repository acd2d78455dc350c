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

static Layer take_layer(size_t outputs, size_t inputs, bool bias, size_t *count) {
    Layer layer = {*count, bias ? *count + outputs * inputs : NO_BIAS, outputs, inputs};
    *count += outputs * (inputs + bias);
    return layer;
}

Network network_start(size_t inputs, size_t outputs) {
    return (Network){.inputs = inputs, .outputs = outputs, .constant = NO_BIAS};
}

void network_add_layer(Network *network, size_t width, bool bias, size_t *count) {
    size_t k = network->layer_count++;
    size_t inputs = k ? network->layers[k - 1].outputs : network->inputs;
    network->layers[k] = take_layer(width, inputs, bias, count);
}

size_t monomial_count(size_t n, int degree) {
    size_t count = 1;
    for (size_t k = 1; k <= (size_t)degree; k++)
        count = count * (n + k) / k;
    return count - 1;
}

void network_add_polynomial(Network *network, size_t monomials, size_t *count) {
    network->polynomial = take_layer(network->outputs, monomials, false, count);
}

void network_add_constant(Network *network, size_t *count) {
    network->constant = *count;
    *count += network->outputs;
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
    for (size_t k = 0; k < network->layer_count; k++)
        fill_orthogonal(network->layers[k], random, parameters + network->layers[k].weight);
}

void network_init_spread(const Network *network, Random *random, double *parameters) {
    for (size_t k = 0; k + 1 < network->layer_count; k++) {
        Layer layer = network->layers[k];
        double size = (k ? 1 : 1.2) / sqrt((double)layer.inputs);
        for (size_t i = 0; i < layer.outputs * layer.inputs; i++)
            parameters[layer.weight + i] = size * random_normal(random);
        for (size_t i = 0; i < layer.outputs; i++)
            parameters[layer.bias + i] = 0.7 * random_normal(random);
    }
}

/* Each is an earlier one times an input that comes no earlier than that one's last factor. */
static Node *monomials(Graph *graph, Node **inputs, size_t n, size_t count) {
    Node **list = GRAPH_NEW(graph, Node *, count + n);
    size_t *last = GRAPH_NEW(graph, size_t, count + n), made = 0;
    for (; made < n; made++)
        list[last[made] = made] = inputs[made];
    for (size_t parent = 0; made < count; parent++)
        for (size_t i = last[parent]; i < n; i++, made++) {
            list[made] = op_multiply(graph, list[parent], inputs[i]);
            last[made] = i;
        }
    return op_join(graph, list, count);
}

Node **network_apply(Graph *graph, const Network *network, const NamedFunction *activation,
                     Node **inputs) {
    size_t n = network->inputs;
    Node *sum = network->layer_count ? op_join(graph, inputs, n) : op_constant(graph, 0);
    for (size_t k = 0; k < network->layer_count; k++)
        sum = op_layer(graph, network->layers[k], false, k ? activation->apply(graph, sum) : sum);
    if (network->polynomial.inputs) {
        Node *terms = monomials(graph, inputs, n, network->polynomial.inputs);
        sum = op_add(graph, sum, op_layer(graph, network->polynomial, false, terms));
    }
    Node **outputs = GRAPH_NEW(graph, Node *, network->outputs);
    for (size_t o = 0; o < network->outputs; o++) {
        outputs[o] = op_part(graph, sum, o);
        if (network->constant != NO_BIAS)
            outputs[o] = op_add(graph, outputs[o], op_parameter(graph, network->constant + o));
    }
    return outputs;
}
