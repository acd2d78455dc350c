#include "autodiff/derivative.h"

#include "autodiff/ops.h"

/* tanh a and tanh b only save the kernel work: the whole derivative goes to a and b. */
static Node *tanh_divided_partial(Graph *graph, Node *node, size_t k) {
    Node **a = node->arguments;
    if (k >= 2)
        return op_constant(graph, 0);
    if (node->variant == KERNEL_TANH_DIVIDED) {
        Node *in_b = op_tanh_divided(graph, KERNEL_TANH_DIVIDED_B, a[0], a[1], a[2], a[3]);
        if (k == 1)
            return in_b;
        /* The two partials sum to -(tanh a + tanh b) tanh[a, b], so one kernel serves both. */
        return op_linear(graph, -1, op_multiply(graph, op_add(graph, a[2], a[3]), node), -1, in_b);
    }
    if (node->variant != KERNEL_TANH_DIVIDED_B)
        graph_fail(graph, HNN_ERROR_INPUT, "tanh[a, b] has kernels for two derivatives only");
    return op_tanh_divided(graph, k ? KERNEL_TANH_DIVIDED_BB : KERNEL_TANH_DIVIDED_AB, a[0], a[1],
                           a[2], a[3]);
}

Node *ordinary_partial(Graph *graph, Node *node, size_t k) {
    Node **a = node->arguments;
    switch (node->op) {
    case OP_PRODUCT:
        return a[1 - k];
    case OP_SERIES:
        return op_series(graph, node->series, node->variant + 1, a[0]);
    case OP_FUNCTION:
        return node->function->derivative(graph, a[0], node);
    case OP_TANH_DIVIDED:
        return tanh_divided_partial(graph, node, k);
    default:
        return op_constant(graph, k ? node->beta : node->alpha);
    }
}

/* An elementwise Jacobian is diagonal, so both modes pass a change through it alike. */
static Node *pass_through(Graph *graph, Node *node, size_t k, Node *change, PartialRule *rule) {
    Node *zero = op_constant(graph, 0), **a = node->arguments;
    if (is_zero(change) || a[k]->op == OP_CONSTANT)
        return zero;
    if (node->op == OP_SELECT)
        return op_select(graph, a[0], k == 1 ? change : zero, k == 2 ? change : zero);
    return op_multiply(graph, change, rule(graph, node, k));
}

static Node *layer_tangent(Graph *graph, const Node *node, size_t direction) {
    Layer linear = node->layer, moved = node->layer;
    linear.bias = NO_BIAS;
    Node *tangent = op_layer(graph, linear, node->variant, node->arguments[0]->derivative);
    if (!direction)
        return tangent;
    moved.weight += direction;
    moved.bias += moved.bias == NO_BIAS ? 0 : direction;
    return op_add(graph, tangent, op_layer(graph, moved, node->variant, node->arguments[0]));
}

static Node *tangent_of(Graph *graph, Node *node, PartialRule *rule, size_t direction) {
    Node *sum = op_constant(graph, 0), **tangents, **a = node->arguments;
    switch (node->op) {
    case OP_INPUT:
    case OP_CONSTANT:
        return node->derivative;
    case OP_PARAMETER:
        return direction ? op_parameter(graph, node->layer.weight + direction) : sum;
    case OP_LAYER:
        return layer_tangent(graph, node, direction);
    case OP_DOT:
        return op_add(graph, op_dot(graph, a[0]->derivative, a[1], node->variant),
                      op_dot(graph, a[0], a[1]->derivative, node->variant));
    case OP_JOIN:
    case OP_PART:
    case OP_SPREAD:
    case OP_NEXT_ROW:
    case OP_PREVIOUS_ROW:
        tangents = GRAPH_NEW(graph, Node *, node->count);
        for (size_t k = 0; k < node->count; k++)
            tangents[k] = a[k]->derivative;
        return op_again(graph, node, tangents);
    default:
        for (size_t k = 0; k < node->count; k++)
            sum = op_add(graph, sum, pass_through(graph, node, k, a[k]->derivative, rule));
        return sum;
    }
}

static Nodes start_sweep(Graph *graph, Nodes outputs, Nodes inputs) {
    Nodes cone = graph_cone(graph, graph_append(graph, outputs, inputs));
    Node *zero = op_constant(graph, 0);
    for (size_t i = 0; i < cone.count; i++) {
        cone.items[i]->derivative = zero;
        cone.items[i]->parts = NULL;
    }
    return cone;
}

static Node **derivatives_of(Graph *graph, Nodes nodes) {
    Node **derivatives = GRAPH_NEW(graph, Node *, nodes.count);
    for (size_t i = 0; i < nodes.count; i++)
        derivatives[i] = nodes.items[i]->derivative;
    return derivatives;
}

static Node **sweep_forward(Graph *graph, Nodes outputs, Nodes inputs, Node **v, PartialRule *rule,
                            size_t direction) {
    Nodes cone = start_sweep(graph, outputs, inputs);
    for (size_t i = 0; i < inputs.count; i++)
        inputs.items[i]->derivative = v[i];
    for (size_t i = 0; i < cone.count; i++)
        cone.items[i]->derivative = tangent_of(graph, cone.items[i], rule, direction);
    return derivatives_of(graph, outputs);
}

Node **derive_forward(Graph *graph, Nodes outputs, Nodes inputs, Node **v) {
    return sweep_forward(graph, outputs, inputs, v, ordinary_partial, 0);
}

Node **derive_forward_under(Graph *graph, Nodes outputs, Nodes inputs, Node **v,
                            PartialRule *rule) {
    return sweep_forward(graph, outputs, inputs, v, rule, 0);
}

Node **derive_forward_with_parameters(Graph *graph, Nodes outputs, Nodes inputs, Node **v,
                                      size_t direction) {
    return sweep_forward(graph, outputs, inputs, v, ordinary_partial, direction);
}

static void add_adjoint(Graph *graph, Node *node, Node *change) {
    if (node->op != OP_CONSTANT)
        node->derivative = op_add(graph, node->derivative, change);
}

static void accumulate_parameters(Graph *graph, const Node *node, Node *adjoint, Nodes *list) {
    Layer layer = node->layer;
    Node *x = node->op == OP_LAYER ? node->arguments[0] : NULL;
    list->items[list->count++] = node->variant ? op_accumulate(graph, layer.weight, x, adjoint)
                                               : op_accumulate(graph, layer.weight, adjoint, x);
    if (x && layer.bias != NO_BIAS)
        list->items[list->count++] = op_accumulate(graph, layer.bias, adjoint, NULL);
}

static void send_back(Graph *graph, Node *node, Node *adjoint, PartialRule *rule) {
    Node **a = node->arguments;
    Layer linear = node->layer;
    linear.bias = NO_BIAS;
    switch (node->op) {
    case OP_LAYER:
        add_adjoint(graph, a[0], op_layer(graph, linear, !node->variant, adjoint));
        break;
    case OP_DOT:
        for (size_t k = 0; k < 2; k++)
            add_adjoint(graph, a[k],
                        op_multiply(graph, op_spread(graph, adjoint, node->variant), a[1 - k]));
        break;
    case OP_SPREAD:
        add_adjoint(graph, a[0], op_dot(graph, adjoint, op_constant(graph, 1), node->width));
        break;
    case OP_JOIN:
        for (size_t k = 0; k < node->count; k++)
            add_adjoint(graph, a[k], op_part(graph, adjoint, k));
        break;
    case OP_PART: /* gathered, and joined when the sweep reaches the vector node */
        if (!a[0]->parts)
            a[0]->parts = vector_zero(graph, a[0]->width);
        a[0]->parts[node->variant] = adjoint;
        break;
    case OP_NEXT_ROW:
        add_adjoint(graph, a[0], op_previous_row(graph, adjoint));
        break;
    case OP_PREVIOUS_ROW:
        add_adjoint(graph, a[0], op_next_row(graph, adjoint));
        break;
    default:
        if (node->op == OP_PRODUCT && a[0] == a[1])
            add_adjoint(graph, a[0],
                        op_scale(graph, 2, pass_through(graph, node, 0, adjoint, rule)));
        else
            for (size_t k = 0; k < node->count; k++)
                add_adjoint(graph, a[k], pass_through(graph, node, k, adjoint, rule));
    }
}

Node **derive_reverse(Graph *graph, Nodes outputs, Node **seeds, Nodes inputs, PartialRule *rule,
                      Nodes *accumulations) {
    Nodes cone = start_sweep(graph, outputs, inputs);
    if (accumulations)
        *accumulations = (Nodes){GRAPH_NEW(graph, Node *, 2 * cone.count), 0};
    for (size_t i = 0; i < outputs.count; i++)
        add_adjoint(graph, outputs.items[i], seeds[i]);
    for (size_t i = cone.count; i-- > 0;) {
        Node *node = cone.items[i];
        if (node->parts)
            add_adjoint(graph, node, op_join(graph, node->parts, node->width));
        if (is_zero(node->derivative))
            continue;
        if (accumulations && (node->op == OP_LAYER || node->op == OP_PARAMETER))
            accumulate_parameters(graph, node, node->derivative, accumulations);
        send_back(graph, node, node->derivative, rule);
    }
    return derivatives_of(graph, inputs);
}

Node **derive_gradient(Graph *graph, Node *output, Nodes inputs) {
    Node *one = op_constant(graph, 1);
    return derive_reverse(graph, (Nodes){&output, 1}, &one, inputs, ordinary_partial, NULL);
}

Nodes derive_jacobian(Graph *graph, Nodes outputs, Nodes inputs) {
    size_t m = outputs.count, n = inputs.count;
    Nodes columns = {GRAPH_NEW(graph, Node *, n * m), n * m};
    for (size_t j = 0; j < n; j++) {
        Node **column = derive_forward(graph, outputs, inputs, vector_unit(graph, n, j));
        for (size_t i = 0; i < m; i++)
            columns.items[j * m + i] = column[i];
    }
    return columns;
}
