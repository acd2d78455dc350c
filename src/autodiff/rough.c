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

Nodes rough_copy(Graph *graph, Nodes outputs, Nodes exact, Nodes late) {
    Nodes cone = graph_cone(graph, graph_append(graph, graph_append(graph, outputs, exact), late));
    bool *is_late = graph_dependents(graph, cone, late);
    bool *needed = GRAPH_NEW(graph, bool, cone.count);
    for (size_t i = 0; i < exact.count; i++)
        needed[exact.items[i]->position] = true;
    for (size_t i = cone.count; i-- > 0;)
        for (size_t k = 0; k < cone.items[i]->count; k++)
            needed[cone.items[i]->arguments[k]->position] |= needed[i];
    for (size_t i = 0; i < cone.count; i++) {
        Node *node = cone.items[i];
        bool shared = !node->count || (needed[i] && !is_late[i]);
        node->image = shared ? node : copy_of(graph, node);
    }
    Nodes copy = {GRAPH_NEW(graph, Node *, outputs.count), outputs.count};
    for (size_t i = 0; i < outputs.count; i++)
        copy.items[i] = held_as(graph, false, outputs.items[i]->image);
    return copy;
}
