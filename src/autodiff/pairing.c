/* A reverse sweep's result changes only through the factors of its nonlinear nodes. So entry i of
 * its derivative along j is the sum, over each such node and argument, of
 *
 *     (the node's adjoint) (the factor's tangent along j) (the argument's tangent along i). */
#include "autodiff/pairing.h"

#include "autodiff/ops.h"

enum { MOST_INPUTS = 4 };

/* One item for each argument of each nonlinear node. */
typedef struct Links {
    Node **adjoints, **factors, **arguments;
    size_t count;
} Links;

bool pairing_pays(Graph *graph, Node *output, size_t d) {
    return d <= MOST_INPUTS && graph_has_wide_layer(graph, (Nodes){&output, 1});
}

static bool is_nonlinear(const Node *node) {
    return node->op == OP_PRODUCT || node->op == OP_SERIES || node->op == OP_FUNCTION ||
           node->op == OP_TANH_DIVIDED;
}

/* A function of an affine argument adds a symmetric term, which `skew` leaves out. */
static Links find_links(Graph *graph, Node *output, Nodes inputs, PartialRule *rule, bool skew) {
    Node *one = op_constant(graph, 1);
    derive_reverse(graph, (Nodes){&output, 1}, &one, inputs, rule, NULL);
    Nodes cone = graph_cone(graph, (Nodes){&output, 1});
    size_t most = 4 * cone.count;
    Links links = {GRAPH_NEW(graph, Node *, most), GRAPH_NEW(graph, Node *, most),
                   GRAPH_NEW(graph, Node *, most), 0};
    bool *curved = GRAPH_NEW(graph, bool, cone.count);
    for (size_t i = 0; i < cone.count; i++) {
        Node *node = cone.items[i];
        for (size_t k = 0; k < node->count; k++)
            curved[i] |= curved[node->arguments[k]->position];
        bool wanted = is_nonlinear(node) && (!skew || node->count > 1 || curved[i]);
        curved[i] |= is_nonlinear(node);
        for (size_t k = 0; wanted && k < node->count; k++, links.count++) {
            links.adjoints[links.count] = node->derivative;
            links.factors[links.count] = rule(graph, node, k);
            links.arguments[links.count] = node->arguments[k];
        }
    }
    return links;
}

/* Every entry is made, and the compiler drops those that go unused. */
static Node **sum_pairs(Graph *graph, Links links, Nodes inputs, PartialRule *rule, Nodes moving) {
    size_t d = inputs.count;
    Node ***tangents = GRAPH_NEW(graph, Node **, d), **matrix = vector_zero(graph, d * d);
    for (size_t i = 0; i < d; i++)
        tangents[i] = derive_forward_under(graph, (Nodes){links.arguments, links.count}, inputs,
                                           vector_unit(graph, d, i), rule);
    Node **terms = GRAPH_NEW(graph, Node *, d * d * links.count); /* (links, d, d) */
    for (size_t j = 0; j < d; j++) {
        Node **changes = derive_forward(graph, (Nodes){links.factors, links.count}, moving,
                                        vector_unit(graph, d, j));
        for (size_t k = 0; k < links.count; k++) {
            Node *weighted = op_multiply(graph, links.adjoints[k], changes[k]);
            for (size_t i = 0; i < d; i++)
                terms[(k * d + i) * d + j] =
                    op_dot(graph, weighted, tangents[i][k], links.arguments[k]->width);
        }
    }
    for (size_t k = 0; k < links.count;
         k++) /* afterwards, so that the work on vectors is one run */
        matrix = vector_linear(graph, d * d, 1, matrix, 1, terms + k * d * d);
    return matrix;
}

Node **pairing_hessian(Graph *graph, Node *output, Nodes inputs) {
    Links links = find_links(graph, output, inputs, ordinary_partial, false);
    return matrix_mirror(inputs.count, sum_pairs(graph, links, inputs, ordinary_partial, inputs));
}

Node **pairing_jacobian(Graph *graph, Node *output, Nodes inputs, PartialRule *rule, Nodes images) {
    return sum_pairs(graph, find_links(graph, output, inputs, rule, false), inputs, rule, images);
}

Node **pairing_skew(Graph *graph, Node *output, Nodes inputs, PartialRule *rule, Nodes images) {
    Links links = find_links(graph, output, inputs, rule, true);
    return matrix_skew_part(graph, inputs.count, sum_pairs(graph, links, inputs, rule, images));
}
