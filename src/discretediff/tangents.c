#include "discretediff/tangents.h"

#include "autodiff/ops.h"
#include "autodiff/pairing.h"
#include "discretediff/gradients.h"

static Nodes wide_layers(Graph *graph, Nodes body) {
    Nodes layers = {GRAPH_NEW(graph, Node *, body.count), 0};
    for (size_t i = 0; i < body.count; i++)
        if (is_wide_layer(body.items[i]))
            layers.items[layers.count++] = body.items[i];
    return layers;
}

/* Rewrites `nodes` in place, with `to` wherever they used `from`. */
static void substitute(Graph *graph, Nodes nodes, const Node *from, Node *to) {
    Nodes cone = graph_cone(graph, nodes);
    for (size_t i = 0; i < cone.count; i++) {
        Node *node = cone.items[i], **arguments = GRAPH_NEW(graph, Node *, node->count);
        for (size_t k = 0; k < node->count; k++)
            arguments[k] = node->arguments[k]->image;
        node->image = node == from ? to : node->count ? op_again(graph, node, arguments) : node;
    }
    for (size_t i = 0; i < nodes.count; i++)
        nodes.items[i] = nodes.items[i]->image;
}

/* Gives g. `ends` gets each wide layer at y, and `sums` the same from its tangents. */
static Nodes sweep_tangents(Graph *graph, const Energy *energy, Nodes layers, Node **ends,
                            Node **sums) {
    size_t d = energy->d;
    Nodes g = {GRAPH_NEW(graph, Node *, d), d};
    Nodes outputs = graph_append(graph, layers, energy->value.outputs);
    for (size_t k = 0; k < layers.count; k++) {
        ends[k] = layers.items[k]->image;
        sums[k] = op_constant(graph, 0);
    }
    for (size_t j = 0; j < d; j++) {
        Node **tangents = derive_forward_under(graph, outputs, energy->value.inputs,
                                               vector_unit(graph, d, j), discrete_partial);
        Node *step = op_subtract(graph, energy->y[j], energy->x[j]);
        g.items[j] = tangents[layers.count];
        for (size_t k = 0; k < layers.count; k++) {
            Node *spread = op_spread(graph, step, layers.items[k]->width);
            sums[k] = op_add(graph, sums[k], op_multiply(graph, tangents[k], spread));
        }
    }
    for (size_t k = 0; k < layers.count; k++)
        sums[k] = op_add(graph, layers.items[k], sums[k]);
    return g;
}

TangentForms tangent_forms(Graph *graph, const Energy *energy) {
    size_t d = energy->d;
    Nodes x = energy->value.inputs, y = {energy->y, d};
    Node *start = energy->value.outputs.items[0];
    Node *end = energy_at(graph, energy, y.items); /* sets the images */
    Nodes layers = wide_layers(graph, energy->value.body);
    size_t n = layers.count;
    Nodes all = {GRAPH_NEW(graph, Node *, 2 * n), 2 * n};
    Nodes parts[] = {sweep_tangents(graph, energy, layers, all.items, all.items + n),
                     {pairing_jacobian(graph, start, x, discrete_partial, y), d * d},
                     {pairing_skew(graph, start, x, discrete_partial, y), d * d},
                     derive_jacobian(graph, (Nodes){&end, 1}, y)};
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        all = graph_append(graph, all, parts[i]);
    for (size_t k = 0; k < n; k++) /* a layer's tangents need only the layers before it */
        substitute(graph, all, all.items[k], all.items[n + k]);

    TangentForms forms;
    Template *templates[] = {&forms.value, &forms.jacobian, &forms.skew, &forms.end_gradient};
    Node **outputs = all.items + 2 * n;
    for (size_t i = 0; i < COUNT_OF(parts); outputs += parts[i++].count)
        *templates[i] =
            template_create(graph, graph_append(graph, x, y), (Nodes){outputs, parts[i].count});
    return forms;
}

Template tangent_gradient(Graph *graph, const Energy *energy) {
    Nodes x = energy->value.inputs;
    return template_create(graph, x, derive_jacobian(graph, energy->value.outputs, x));
}
