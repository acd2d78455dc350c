#include "autodiff/ops.h"

static bool is_constant(const Node *node) {
    return node->op == OP_CONSTANT;
}

/* f(next row of a) is the next row of f(a): neighbouring pairs then share their network pass. */
static Node *make(Graph *graph, Node fields) {
    bool shifted = false;
    for (size_t i = 0; i < fields.count; i++) {
        if (fields.arguments[i]->op == OP_NEXT_ROW)
            shifted = true;
        else if (!is_constant(fields.arguments[i]))
            return graph_intern(graph, &fields);
    }
    if (!shifted)
        return graph_intern(graph, &fields);
    Node **unshifted = GRAPH_NEW(graph, Node *, fields.count);
    for (size_t i = 0; i < fields.count; i++) {
        Node *argument = fields.arguments[i];
        unshifted[i] = is_constant(argument) ? argument : argument->arguments[0];
    }
    return op_next_row(graph, op_again(graph, &fields, unshifted));
}

static Node unary(Op op, Node **a) {
    return (Node){.op = op, .width = (*a)->width, .count = 1, .arguments = a};
}

static Node *filled(Graph *graph, double value, size_t width) {
    return graph_intern(graph, &(Node){.op = OP_CONSTANT, .width = width, .alpha = value + 0.0});
}

static Node *widened(Graph *graph, Node *a, size_t width) {
    return is_constant(a) ? filled(graph, a->alpha, width) : a;
}

/* Moves a node's constant factor into *factor, where it costs nothing and hides no sharing. */
static Node *unscaled(Node *a, double *factor) {
    if (a->op != OP_AFFINE || a->beta != 0)
        return a;
    *factor *= a->alpha;
    return a->arguments[0];
}

Node *op_input(Graph *graph) {
    return graph_intern(graph, &(Node){.op = OP_INPUT, .width = 1});
}

Node *op_constant(Graph *graph, double value) {
    return filled(graph, value, 1);
}

Node *op_parameter(Graph *graph, size_t index) {
    return graph_intern(graph, &(Node){.op = OP_PARAMETER, .width = 1, .layer.weight = index});
}

Node *op_affine(Graph *graph, double alpha, Node *a, double beta) {
    if (alpha == 0 || is_constant(a))
        return op_constant(graph, alpha == 0 ? beta : alpha * a->alpha + beta);
    a = unscaled(a, &alpha);
    if (alpha == 1 && beta == 0)
        return a;
    Node fields = unary(OP_AFFINE, &a);
    fields.alpha = alpha;
    fields.beta = beta + 0.0;
    return make(graph, fields);
}

Node *op_linear(Graph *graph, double alpha, Node *a, double beta, Node *b) {
    if (beta == 0 || is_constant(b))
        return op_affine(graph, alpha, a, beta == 0 ? 0 : beta * b->alpha);
    if (alpha == 0 || is_constant(a))
        return op_linear(graph, beta, b, alpha, a);
    a = unscaled(a, &alpha);
    b = unscaled(b, &beta);
    if (a == b)
        return op_scale(graph, alpha + beta, a);
    if (a->id > b->id)
        return op_linear(graph, beta, b, alpha, a);
    return make(graph, (Node){.op = OP_LINEAR,
                              .width = a->width,
                              .count = 2,
                              .arguments = (Node *[]){a, b},
                              .alpha = alpha,
                              .beta = beta});
}

Node *op_multiply(Graph *graph, Node *a, Node *b) {
    if (is_constant(a) || is_constant(b))
        return is_constant(a) ? op_scale(graph, a->alpha, b) : op_scale(graph, b->alpha, a);
    double factor = 1;
    a = unscaled(a, &factor);
    b = unscaled(b, &factor);
    Node *pair[] = {a->id < b->id ? a : b, a->id < b->id ? b : a};
    Node fields = {.op = OP_PRODUCT, .width = a->width, .count = 2, .arguments = pair};
    return op_scale(graph, factor, make(graph, fields));
}

Node *op_select(Graph *graph, Node *condition, Node *yes, Node *no) {
    if (yes == no || is_constant(condition))
        return condition->alpha > 0 ? yes : no;
    size_t width = condition->width;
    Node *arguments[] = {condition, widened(graph, yes, width), widened(graph, no, width)};
    return make(graph, (Node){.op = OP_SELECT, .width = width, .count = 3, .arguments = arguments});
}

Node *op_series(Graph *graph, const Series *series, size_t derivatives, Node *a) {
    Node fields = unary(OP_SERIES, &a);
    fields.series = series;
    fields.variant = derivatives;
    return make(graph, fields);
}

Node *op_function(Graph *graph, const Function *function, Node *a) {
    if (is_constant(a))
        return op_constant(graph, function->scalar(a->alpha));
    Node fields = unary(OP_FUNCTION, &a);
    fields.function = function;
    return make(graph, fields);
}

Node *op_tanh_divided(Graph *graph, Elementwise which, Node *a, Node *b, Node *ta, Node *tb) {
    bool symmetric = which == KERNEL_TANH_DIVIDED || which == KERNEL_TANH_DIVIDED_AB;
    if (symmetric && a->id > b->id)
        return op_tanh_divided(graph, which, b, a, tb, ta);
    return make(graph, (Node){.op = OP_TANH_DIVIDED,
                              .width = a->width,
                              .count = 4,
                              .arguments = (Node *[]){a, b, ta, tb},
                              .variant = which});
}

Node *op_dot(Graph *graph, Node *a, Node *b, size_t width) {
    if (width == 1 || is_zero(a) || is_zero(b) || (is_constant(a) && is_constant(b)))
        return op_scale(graph, (double)width, op_multiply(graph, a, b));
    double factor = 1;
    Node *pair[] = {widened(graph, unscaled(a, &factor), width),
                    widened(graph, unscaled(b, &factor), width)};
    Node fields = {.op = OP_DOT, .width = 1, .count = 2, .arguments = pair, .variant = width};
    return op_scale(graph, factor, make(graph, fields));
}

Node *op_spread(Graph *graph, Node *a, size_t width) {
    Node fields = unary(OP_SPREAD, &a);
    fields.width = width;
    return is_constant(a) ? a : make(graph, fields);
}

Node *op_layer(Graph *graph, Layer layer, bool transposed, Node *a) {
    double factor = 1;
    if (transposed)
        layer.bias = NO_BIAS;
    if (layer.bias == NO_BIAS && is_zero(a))
        return op_constant(graph, 0);
    if (layer.bias == NO_BIAS)
        a = unscaled(a, &factor);
    a = widened(graph, a, transposed ? layer.outputs : layer.inputs);
    Node fields = unary(OP_LAYER, &a);
    fields.width = transposed ? layer.inputs : layer.outputs;
    fields.layer = layer;
    fields.variant = transposed;
    return op_scale(graph, factor, make(graph, fields));
}

Node *op_join(Graph *graph, Node **scalars, size_t count) {
    size_t zeros = 0;
    for (size_t i = 0; i < count; i++)
        zeros += is_zero(scalars[i]);
    if (count == 1 || zeros == count)
        return scalars[0];
    return make(graph, (Node){.op = OP_JOIN, .width = count, .count = count, .arguments = scalars});
}

Node *op_part(Graph *graph, Node *a, size_t index) {
    if (is_constant(a))
        return op_constant(graph, a->alpha);
    if (a->width == 1)
        return a;
    double factor = 1;
    a = unscaled(a, &factor);
    Node fields = unary(OP_PART, &a);
    fields.width = 1;
    fields.variant = index;
    return op_scale(graph, factor, a->op == OP_JOIN ? a->arguments[index] : make(graph, fields));
}

Node *op_next_row(Graph *graph, Node *a) {
    Node fields = unary(OP_NEXT_ROW, &a);
    return is_constant(a) ? a : graph_intern(graph, &fields);
}

Node *op_previous_row(Graph *graph, Node *a) {
    double factor = 1;
    a = unscaled(a, &factor);
    Node fields = unary(OP_PREVIOUS_ROW, &a);
    return op_scale(graph, factor, is_constant(a) ? a : graph_intern(graph, &fields));
}

Node *op_accumulate(Graph *graph, size_t offset, Node *a, Node *b) {
    return graph_intern(graph, &(Node){.op = OP_ACCUMULATE,
                                       .count = b ? 2 : 1,
                                       .arguments = (Node *[]){a, b},
                                       .layer.weight = offset});
}

Node *op_again(Graph *graph, const Node *node, Node **a) {
    switch (node->op) {
    case OP_AFFINE:
        return op_affine(graph, node->alpha, a[0], node->beta);
    case OP_LINEAR:
        return op_linear(graph, node->alpha, a[0], node->beta, a[1]);
    case OP_PRODUCT:
        return op_multiply(graph, a[0], a[1]);
    case OP_SELECT:
        return op_select(graph, a[0], a[1], a[2]);
    case OP_SERIES:
        return op_series(graph, node->series, node->variant, a[0]);
    case OP_FUNCTION:
        return op_function(graph, node->function, a[0]);
    case OP_TANH_DIVIDED:
        return op_tanh_divided(graph, (Elementwise)node->variant, a[0], a[1], a[2], a[3]);
    case OP_DOT:
        return op_dot(graph, a[0], a[1], node->variant);
    case OP_SPREAD:
        return op_spread(graph, a[0], node->width);
    case OP_LAYER:
        return op_layer(graph, node->layer, node->variant, a[0]);
    case OP_JOIN:
        return op_join(graph, a, node->count);
    case OP_PART:
        return op_part(graph, a[0], node->variant);
    case OP_NEXT_ROW:
        return op_next_row(graph, a[0]);
    case OP_PREVIOUS_ROW:
        return op_previous_row(graph, a[0]);
    default:
        return graph_intern(graph, node);
    }
}

Node **vector_inputs(Graph *graph, size_t n) {
    Node **v = GRAPH_NEW(graph, Node *, n);
    for (size_t i = 0; i < n; i++)
        v[i] = op_input(graph);
    return v;
}

Node **vector_zero(Graph *graph, size_t n) {
    Node **v = GRAPH_NEW(graph, Node *, n), *zero = op_constant(graph, 0);
    for (size_t i = 0; i < n; i++)
        v[i] = zero;
    return v;
}

Node **vector_unit(Graph *graph, size_t n, size_t index) {
    Node **v = vector_zero(graph, n);
    v[index] = op_constant(graph, 1);
    return v;
}

Node **vector_linear(Graph *graph, size_t n, double alpha, Node **a, double beta, Node **b) {
    Node **v = GRAPH_NEW(graph, Node *, n);
    for (size_t i = 0; i < n; i++)
        v[i] = op_linear(graph, alpha, a[i], beta, b[i]);
    return v;
}

Node **vector_add_scaled(Graph *graph, size_t n, Node **a, Node *factor, Node **b) {
    Node **v = GRAPH_NEW(graph, Node *, n);
    for (size_t i = 0; i < n; i++)
        v[i] = op_add(graph, a[i], op_multiply(graph, factor, b[i]));
    return v;
}

Node *vector_dot(Graph *graph, size_t n, Node **a, Node **b) {
    Node *sum = op_constant(graph, 0);
    for (size_t i = 0; i < n; i++)
        if (!is_zero(a[i]) && !is_zero(b[i]))
            sum = op_add(graph, sum, op_multiply(graph, a[i], b[i]));
    return sum;
}

Node **matrix_apply(Graph *graph, size_t n, Node **matrix, Node **v) {
    Node **product = GRAPH_NEW(graph, Node *, n);
    for (size_t i = 0; i < n; i++)
        product[i] = vector_dot(graph, n, matrix + i * n, v);
    return product;
}

Node **matrix_mirror(size_t n, Node **matrix) {
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < i; j++)
            matrix[j * n + i] = matrix[i * n + j];
    return matrix;
}

Node **matrix_skew_part(Graph *graph, size_t n, Node **matrix) {
    Node **skew = GRAPH_NEW(graph, Node *, n * n);
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < n; j++)
            skew[i * n + j] = op_linear(graph, 0.5, matrix[j * n + i], -0.5, matrix[i * n + j]);
    return skew;
}
