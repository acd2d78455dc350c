#include "export/formula/convert.h"

#include "autodiff/ops.h"
#include "systems/formula.h"

#include <math.h>
#include <string.h>

typedef struct Reader {
    const Algebra *algebra;
    const double *parameters;
    bool learned;
    Sum ***values; /* by position in the cone, and then by component */
} Reader;

static Sum *argument(const Reader *reader, const Node *node, size_t k, size_t i) {
    const Node *a = node->arguments[k];
    return reader->values[a->position][a->width > 1 ? i : 0];
}

static Sum *layer_output(const Reader *reader, const Node *node, size_t i) {
    Layer layer = node->layer;
    const double *w = reader->parameters + layer.weight;
    Terms terms = {.algebra = reader->algebra};
    if (layer.bias != NO_BIAS)
        terms.constant = fitted(reader->parameters[layer.bias + i]);
    for (size_t j = 0; j < (node->variant ? layer.outputs : layer.inputs); j++)
        terms_add(&terms, fitted(node->variant ? w[j * layer.inputs + i] : w[i * layer.inputs + j]),
                  argument(reader, node, 0, j));
    return terms_finish(&terms);
}

static Sum *dot_product(const Reader *reader, const Node *node) {
    Terms terms = {.algebra = reader->algebra};
    for (size_t j = 0; j < node->variant; j++)
        terms_add(&terms, exact(1),
                  sum_multiply(reader->algebra, argument(reader, node, 0, j),
                               argument(reader, node, 1, j)));
    return terms_finish(&terms);
}

static bool is_unit(const Reader *reader, const Node *node) {
    const char *name = node->function->name;
    return reader->learned && (node->width > 1 || node->arguments[0]->op == OP_LAYER ||
                               strcmp(name, "tanh") == 0 || strcmp(name, "softplus") == 0);
}

static Sum *component(const Reader *reader, const Node *node, size_t i) {
    const Algebra *algebra = reader->algebra;
    Sum *a = node->count && node->op != OP_LAYER ? argument(reader, node, 0, i) : NULL;
    switch (node->op) {
    case OP_CONSTANT:
        return sum_constant(algebra, exact(node->alpha));
    case OP_PARAMETER:
        return sum_constant(algebra, fitted(reader->parameters[node->layer.weight]));
    case OP_AFFINE:
        return sum_affine(algebra, exact(node->alpha), argument(reader, node, 0, i),
                          (Number){node->beta, reader->learned && a && a->outline.degree == 1});
    case OP_LINEAR:
        return sum_linear(algebra, exact(node->alpha), a, exact(node->beta),
                          argument(reader, node, 1, i));
    case OP_PRODUCT:
        return sum_multiply(algebra, a, argument(reader, node, 1, i));
    case OP_FUNCTION:
        return sum_apply(algebra, node->function, a, is_unit(reader, node));
    case OP_DOT:
        return dot_product(reader, node);
    case OP_LAYER:
        return layer_output(reader, node, i);
    case OP_JOIN:
        return argument(reader, node, i, 0);
    case OP_PART:
        return argument(reader, node, 0, node->variant);
    case OP_SPREAD:
        return a;
    case OP_SELECT: /* a logarithm's slope has one, to mark the edge of its domain */
        if (isnan(node->arguments[2]->alpha))
            return argument(reader, node, 1, i);
        break;
    default:
        break;
    }
    graph_fail(algebra->graph, HNN_ERROR_INPUT,
               "this model has an operation that formulas lack; hnn-eval export writes it as C");
}

Sum **sums_of_nodes(const Algebra *algebra, Nodes outputs, Node **variables,
                    const double *parameters, bool learned) {
    Graph *graph = algebra->graph;
    Nodes cone =
        graph_cone(graph, graph_append(graph, outputs, (Nodes){variables, algebra->variables}));
    Reader reader = {algebra, parameters, learned, GRAPH_NEW(graph, Sum **, cone.count)};
    for (size_t k = 0; k < cone.count; k++)
        reader.values[k] = GRAPH_NEW(graph, Sum *, cone.items[k]->width);
    for (size_t v = 0; v < algebra->variables; v++)
        reader.values[variables[v]->position][0] = sum_variable(algebra, v);
    for (size_t k = 0; k < cone.count; k++)
        for (size_t i = 0; i < cone.items[k]->width && !reader.values[k][i]; i++)
            reader.values[k][i] = component(&reader, cone.items[k], i);
    Sum **sums = GRAPH_NEW(graph, Sum *, outputs.count);
    for (size_t k = 0; k < outputs.count; k++)
        sums[k] = reader.values[outputs.items[k]->position][0];
    return sums;
}

size_t magnitude_index(Magnitudes magnitudes, Number number) {
    size_t k = number.fitted ? 0 : magnitudes.count;
    while (k < magnitudes.count && !numbers_agree(magnitudes.values[k], fabs(number.value)))
        k++;
    return k;
}

static Node *node_of_number(Graph *graph, Number number, Magnitudes magnitudes) {
    size_t k = magnitude_index(magnitudes, number);
    return k == magnitudes.count
               ? op_constant(graph, number.value)
               : op_scale(graph, copysign(1, number.value), op_parameter(graph, k));
}

Node *node_of_sum(Graph *graph, const Sum *sum, Node **variables, Magnitudes magnitudes) {
    Node *total = node_of_number(graph, sum->constant, magnitudes);
    for (size_t k = 0; k < sum->count; k++) {
        Node *value = node_of_number(graph, sum->terms[k].coefficient, magnitudes);
        for (size_t j = 0; j < sum->terms[k].count; j++) {
            const Power *power = &sum->terms[k].powers[j];
            Node *base = power->inside ? node_of_sum(graph, power->inside, variables, magnitudes)
                                       : variables[power->variable];
            base = power->function ? op_function(graph, power->function, base) : base;
            Node *exponent = node_of_number(graph, power->exponent, magnitudes);
            value = op_multiply(graph, value, formula_power(graph, base, exponent));
        }
        total = op_add(graph, total, value);
    }
    return total;
}
