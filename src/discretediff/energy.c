#include "discretediff/energy.h"

#include "autodiff/derivative.h"
#include "autodiff/ops.h"
#include "autodiff/pairing.h"

Energy energy_create(Graph *graph, size_t d, Node **x, Node *value) {
    Energy energy = {.d = d, .x = x, .y = vector_inputs(graph, d), .v = vector_inputs(graph, d)};
    Nodes inputs = {x, d}, gradient = {derive_gradient(graph, value, inputs), d};
    Nodes product = {derive_forward(graph, gradient, inputs, energy.v), d};
    Nodes output = graph_append(graph, (Nodes){&value, 1}, (Nodes){0});
    energy.value = template_create(graph, inputs, output);
    energy.gradient = template_create(graph, inputs, gradient);
    energy.hessian_product =
        template_create(graph, graph_append(graph, inputs, (Nodes){energy.v, d}), product);
    energy.paired = pairing_pays(graph, value, d);
    if (energy.paired)
        energy.hessian =
            template_create(graph, inputs, (Nodes){pairing_hessian(graph, value, inputs), d * d});
    return energy;
}

Node *energy_at(Graph *graph, const Energy *energy, Node **x) {
    return template_apply(graph, &energy->value, x, NULL, NULL)[0];
}

Node **energy_gradient(Graph *graph, const Energy *energy, Node **x) {
    return template_apply(graph, &energy->gradient, x, NULL, NULL);
}

Node **energy_hessian_product(Graph *graph, const Energy *energy, Node **x, Node **v) {
    return template_apply(graph, &energy->hessian_product, x, v, NULL);
}

Node **energy_hessian(Graph *graph, const Energy *energy, Node **x) {
    size_t d = energy->d;
    if (energy->paired)
        return template_apply(graph, &energy->hessian, x, NULL, NULL);
    /* Symmetric to the bit, so that products with S are skew. */
    return matrix_mirror(d, matrix_of_products(graph, d, &energy->hessian_product, x, NULL));
}

Node **matrix_of_products(Graph *graph, size_t d, const Template *template, Node **x, Node **y) {
    Node **matrix = GRAPH_NEW(graph, Node *, d * d);
    for (size_t j = 0; j < d; j++) {
        Node **unit = vector_unit(graph, d, j);
        Node **column = template_apply(graph, template, x, y ? y : unit, y ? unit : NULL);
        for (size_t i = 0; i < d; i++)
            matrix[i * d + j] = column[i];
    }
    return matrix;
}
