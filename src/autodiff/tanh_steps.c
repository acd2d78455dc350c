#include "autodiff/tanh_steps.h"

enum { MOST_NODES = 1 << 16 }; /* a larger graph is not worth copying */

/* In a network. A formula might take the root of 1 - tanh b, which a step can round below zero. */
static bool is_quotient(const Node *node) {
    return node->op == OP_TANH_DIVIDED && node->variant == KERNEL_TANH_DIVIDED && node->width > 1;
}

static bool is_tanh_of(const Node *node, const Node *argument) {
    return node->op == OP_FUNCTION && node->function->kernel == KERNEL_TANH &&
           node->arguments[0] == argument;
}

/* By position: for a tanh b that is to come from a quotient, that quotient; or NULL. No step starts
 * from another, so errors do not add up, and none makes its tanh b wait for the late inputs. */
static Node **find_quotients(Graph *graph, Nodes cone, const bool *late) {
    Node **quotients = GRAPH_NEW(graph, Node *, cone.count);
    bool *is_start = GRAPH_NEW(graph, bool, cone.count);
    for (size_t i = 0; i < cone.count; i++) {
        if (!is_quotient(cone.items[i]))
            continue;
        Node **a = cone.items[i]->arguments;
        size_t start = a[2]->position, end = a[3]->position;
        if (is_tanh_of(a[2], a[0]) && is_tanh_of(a[3], a[1]) && start < end &&
            late[start] <= late[end] && !quotients[start] && !quotients[end] && !is_start[end]) {
            quotients[end] = cone.items[i];
            is_start[start] = true;
        }
    }
    return quotients;
}

static Node *on_images(Graph *graph, const Node *node) {
    Node fields = *node;
    fields.arguments = GRAPH_NEW(graph, Node *, node->count);
    for (size_t k = 0; k < node->count; k++)
        fields.arguments[k] = node->arguments[k]->image;
    return graph_intern(graph, &fields);
}

static Node *quotient_from_start(Graph *graph, const Node *quotient) {
    Node fields = *quotient;
    fields.variant = KERNEL_TANH_DIVIDED_FROM;
    fields.count = 3;
    return on_images(graph, &fields);
}

static Node *tanh_at_end(Graph *graph, const Node *quotient) {
    Node *slope = quotient_from_start(graph, quotient), **a = slope->arguments, fields = *quotient;
    fields.variant = KERNEL_TANH_STEP;
    fields.arguments = (Node *[]){a[0], a[1], a[2], slope};
    return graph_intern(graph, &fields);
}

void use_tanh_steps(Graph *graph, ProgramSpec *spec) {
    Nodes roots = spec->late_inputs;
    for (int s = 0; s < PROGRAM_MOST_STAGES; s++)
        roots = graph_append(graph, roots, spec->stages[s]);
    Nodes cone = graph_cone(graph, roots);
    if (cone.count > MOST_NODES)
        return;
    Node **quotients =
        find_quotients(graph, cone, graph_dependents(graph, cone, spec->late_inputs));
    for (size_t i = 0; i < cone.count; i++) {
        Node *node = cone.items[i];
        if (quotients[i])
            node->image = tanh_at_end(graph, quotients[i]);
        else if (is_quotient(node) && quotients[node->arguments[3]->position] == node)
            node->image = quotient_from_start(graph, node);
        else
            node->image = node->count ? on_images(graph, node) : node;
    }
    for (Nodes *stage = spec->stages; stage < spec->stages + PROGRAM_MOST_STAGES; stage++) {
        *stage = graph_append(graph, *stage, (Nodes){0});
        for (size_t i = 0; i < stage->count; i++)
            stage->items[i] = stage->items[i]->image;
    }
}
