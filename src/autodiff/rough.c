#include "autodiff/rough.h"

static Node *held_as(Graph *graph, bool rough, Node *a) {
    if (a->rough == rough)
        return a;
    Node fields = {.op = OP_CONVERT, .width = a->width, .count = 1, .arguments = &a};
    fields.rough = rough;
    return graph_intern(graph, &fields);
}

static Node *copy_of(Graph *graph, const Node *node) {
    Node fields = *node;
    fields.rough = node->op == OP_LAYER || (is_elementwise(node) && node->width > 1);
    fields.arguments = GRAPH_NEW(graph, Node *, node->count);
    for (size_t k = 0; k < node->count; k++)
        fields.arguments[k] = held_as(graph, fields.rough, node->arguments[k]->image);
    return graph_intern(graph, &fields);
}

Nodes rough_copy(Graph *graph, Nodes outputs, Nodes varying) {
    Nodes cone = graph_cone(graph, graph_append(graph, outputs, varying));
    bool *varies = graph_dependents(graph, cone, varying);
    for (size_t i = 0; i < cone.count; i++) {
        Node *node = cone.items[i];
        node->image = varies[i] && node->count ? copy_of(graph, node) : node;
    }
    Nodes copy = {GRAPH_NEW(graph, Node *, outputs.count), outputs.count};
    for (size_t i = 0; i < outputs.count; i++)
        copy.items[i] = held_as(graph, false, outputs.items[i]->image);
    return copy;
}
