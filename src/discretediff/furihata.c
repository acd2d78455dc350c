#include "discretediff/furihata.h"

#include "autodiff/ops.h"

enum { NO_VARIABLE = -1, MANY_VARIABLES = -2, MOST_FACTORS = 1 << 18 };

/* A sum of `count` products. Each is d + 1 nodes: a coefficient, then a factor for each variable.
 */
typedef struct Sum {
    Node **factors;
    size_t count;
} Sum;

static _Noreturn void refuse(Graph *graph, const char *reason) {
    graph_fail(graph, HNN_ERROR_INPUT,
               "the furihata gradient needs H to be a sum of products of one-variable functions, "
               "but this H %s; use --gradient chain",
               reason);
}

static Sum new_sum(Graph *graph, size_t count, size_t length) {
    if (count * length > MOST_FACTORS)
        refuse(graph, "expands to too many terms");
    return (Sum){GRAPH_NEW(graph, Node *, count * length), count};
}

static Sum single_term(Graph *graph, size_t length, Node *node, int variable) {
    Sum sum = new_sum(graph, 1, length);
    for (size_t k = 0; k < length; k++)
        sum.factors[k] = (int)k == variable + 1 ? node : op_constant(graph, 1);
    return sum;
}

static Sum weighted_sum(Graph *graph, size_t length, double alpha, Sum a, double beta, Sum b) {
    Nodes both = graph_append(graph, (Nodes){a.factors, a.count * length},
                              (Nodes){b.factors, b.count * length});
    Sum sum = new_sum(graph, a.count + b.count, length);
    for (size_t term = 0, i = 0; term < sum.count; term++) {
        double weight = term < a.count ? alpha : beta;
        for (size_t k = 0; k < length; k++, i++)
            sum.factors[i] = op_scale(graph, k ? 1 : weight, both.items[i]);
    }
    return sum;
}

static Sum expanded_product(Graph *graph, size_t length, Sum a, Sum b) {
    Sum sum = new_sum(graph, a.count * b.count, length);
    Node **next = sum.factors;
    for (size_t i = 0; i < a.count; i++)
        for (size_t j = 0; j < b.count; j++)
            for (size_t k = 0; k < length; k++)
                *next++ = op_multiply(graph, a.factors[i * length + k], b.factors[j * length + k]);
    return sum;
}

static Sum expand(Graph *graph, size_t length, const Node *node, const Sum *sums) {
    Sum a = sums[node->arguments[0]->position],
        b = sums[node->arguments[node->count - 1]->position];
    if (node->op == OP_PRODUCT)
        return expanded_product(graph, length, a, b);
    if (node->op == OP_AFFINE)
        b = node->beta == 0 ? (Sum){0}
                            : single_term(graph, length, op_constant(graph, 1), NO_VARIABLE);
    else if (node->op != OP_LINEAR)
        refuse(graph, "applies a function or a network to several variables at once");
    return weighted_sum(graph, length, node->alpha, a, node->beta, b);
}

Node *furihata_form(Graph *graph, const Energy *energy) {
    size_t length = energy->d + 1;
    Nodes inputs = energy->value.inputs;
    Nodes cone = graph_cone(graph, graph_append(graph, energy->value.outputs, inputs));
    int *variable = GRAPH_NEW(graph, int, cone.count);
    Sum *sums = GRAPH_NEW(graph, Sum, cone.count);
    for (size_t i = 0; i < cone.count; i++)
        variable[i] = NO_VARIABLE;
    for (size_t j = 0; j < inputs.count; j++)
        variable[inputs.items[j]->position] = (int)j;

    for (size_t i = 0; i < cone.count; i++) {
        Node *node = cone.items[i];
        for (size_t k = 0; k < node->count; k++) {
            int used = variable[node->arguments[k]->position];
            if (used != NO_VARIABLE && used != variable[i])
                variable[i] = variable[i] == NO_VARIABLE ? used : MANY_VARIABLES;
        }
        sums[i] = variable[i] == MANY_VARIABLES ? expand(graph, length, node, sums)
                                                : single_term(graph, length, node, variable[i]);
    }

    Sum sum = sums[energy->value.outputs.items[0]->position];
    Node *total = op_constant(graph, 0);
    for (size_t i = 0; i < sum.count; i++) {
        Node *product = sum.factors[i * length];
        for (size_t k = 1; k < length; k++)
            product = op_multiply(graph, product, sum.factors[i * length + k]);
        total = op_add(graph, total, product);
    }
    return total;
}
