/* Making nodes. A constant is a scalar that stands for any width. */
#ifndef HNN_AUTODIFF_OPS_H
#define HNN_AUTODIFF_OPS_H

#include "autodiff/graph.h"

Node *op_input(Graph *graph);
Node *op_constant(Graph *graph, double value);
Node *op_parameter(Graph *graph, size_t index);
/* alpha a + beta */
Node *op_affine(Graph *graph, double alpha, Node *a, double beta);
/* alpha a + beta b */
Node *op_linear(Graph *graph, double alpha, Node *a, double beta, Node *b);
Node *op_multiply(Graph *graph, Node *a, Node *b);
/* condition > 0 ? yes : no. Both are evaluated, and both need finite derivatives. */
Node *op_select(Graph *graph, Node *condition, Node *yes, Node *no);
Node *op_series(Graph *graph, const Series *series, size_t derivatives, Node *a);
Node *op_function(Graph *graph, const Function *function, Node *a);
Node *op_tanh_divided(Graph *graph, Elementwise which, Node *a, Node *b, Node *ta, Node *tb);
/* The sum of a b over `width` components, and a scalar in each of so many. */
Node *op_dot(Graph *graph, Node *a, Node *b, size_t width);
Node *op_spread(Graph *graph, Node *a, size_t width);
Node *op_layer(Graph *graph, Layer layer, bool transposed, Node *a);
Node *op_join(Graph *graph, Node **scalars, size_t count);
Node *op_part(Graph *graph, Node *a, size_t index);
/* Whatever is then computed from next rows alone is computed once, and shifted. */
Node *op_next_row(Graph *graph, Node *a);
Node *op_previous_row(Graph *graph, Node *a);
/* gradient[offset ...] += a b^T; a NULL b is 1. */
Node *op_accumulate(Graph *graph, size_t offset, Node *a, Node *b);
/* The operation of `node` on other arguments. */
Node *op_again(Graph *graph, const Node *node, Node **arguments);

static inline Node *op_scale(Graph *graph, double alpha, Node *a) {
    return op_affine(graph, alpha, a, 0);
}

static inline Node *op_add(Graph *graph, Node *a, Node *b) {
    return op_linear(graph, 1, a, 1, b);
}

static inline Node *op_subtract(Graph *graph, Node *a, Node *b) {
    return op_linear(graph, 1, a, -1, b);
}

static inline Node *op_mean(Graph *graph, Node *a, Node *b) {
    return op_linear(graph, 0.5, a, 0.5, b);
}

static inline bool is_zero(const Node *node) {
    return node->op == OP_CONSTANT && node->alpha == 0;
}

/* Arrays of n scalar nodes; a matrix is (n, n), row-major. */
Node **vector_inputs(Graph *graph, size_t n);
Node **vector_zero(Graph *graph, size_t n);
Node **vector_unit(Graph *graph, size_t n, size_t index);
Node **vector_linear(Graph *graph, size_t n, double alpha, Node **a, double beta, Node **b);
/* a + factor b */
Node **vector_add_scaled(Graph *graph, size_t n, Node **a, Node *factor, Node **b);
Node *vector_dot(Graph *graph, size_t n, Node **a, Node **b);
Node **matrix_apply(Graph *graph, size_t n, Node **matrix, Node **v);
/* Copies the lower triangle over the upper, in place. */
Node **matrix_mirror(size_t n, Node **matrix);
/* (M^T - M)/2 */
Node **matrix_skew_part(Graph *graph, size_t n, Node **matrix);

#endif
