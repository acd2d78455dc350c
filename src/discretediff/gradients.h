/* Discrete gradients g(x, y), with g . (y - x) = H(y) - H(x), and their Jacobians D2 in y. */
#ifndef HNN_DISCRETEDIFF_GRADIENTS_H
#define HNN_DISCRETEDIFF_GRADIENTS_H

#include "discretediff/energy.h"

/* What the order conditions need to know of a discrete gradient. */
typedef enum GradientClass {
    GRADIENT_CLASS_AVF,       /* Q = 0 */
    GRADIENT_CLASS_SYMMETRIC, /* Q(x, x) = 0 */
    GRADIENT_CLASS_ANY,
    GRADIENT_CLASS_NONSMOOTH /* symmetric, but not smooth enough above order 2 (Gonzalez) */
} GradientClass;

typedef struct GradientKind {
    const char *name;
    GradientClass class;
    /* g at the energy's own x and y; only AVF reads `level` */
    Node **(*build)(Graph *graph, const Energy *energy, int level);
} GradientKind;

/* AVF's quadrature gains points with each level. */
enum { AVF_LEVELS = 12 };

typedef struct DiscreteGradient {
    size_t d;
    Template value, product, transposed_product; /* g, D2 v and D2^T v */
    Template skew; /* Q, where there is a shorter way to it than D2; or else no outputs */
} DiscreteGradient;

/* The chain gradient's factors, between a node at x and its image at y. */
Node *discrete_partial(Graph *graph, Node *node, size_t k);

hnn_status gradient_find(const char *name, const GradientKind **kind, hnn_error *error);
DiscreteGradient gradient_create(Graph *graph, const Energy *energy, const GradientKind *kind,
                                 int level);
Node **gradient_at(Graph *graph, const DiscreteGradient *gradient, Node **x, Node **y);
Node **gradient_jacobian(Graph *graph, const DiscreteGradient *gradient, Node **x, Node **y);
/* Q = (D2^T - D2)/2, and Q v */
Node **gradient_skew(Graph *graph, const DiscreteGradient *gradient, Node **x, Node **y);
Node **gradient_skew_product(Graph *graph, const DiscreteGradient *gradient, Node **x, Node **y,
                             Node **v);
/* Positive where g departs from the chain gradient, along y - x, by more than rounding: the sign
 * that AVF needs another level. */
Node *gradient_defect(Graph *graph, const Energy *energy, Node **g, Node **x, Node **y);

#endif
