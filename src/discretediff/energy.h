/* An energy function and its ordinary derivatives, ready to be repeated at any points. */
#ifndef HNN_DISCRETEDIFF_ENERGY_H
#define HNN_DISCRETEDIFF_ENERGY_H

#include "autodiff/template.h"

typedef struct Energy {
    size_t d;
    Node **x, **y, **v; /* the placeholders of every template built from this energy */
    Template value, gradient, hessian_product;
    bool paired;      /* whole matrices come cheaper from pairing.h than from their products */
    Template hessian; /* if so */
} Energy;

/* `value` is H of the input nodes `x`. */
Energy energy_create(Graph *graph, size_t d, Node **x, Node *value);
Node *energy_at(Graph *graph, const Energy *energy, Node **x);
Node **energy_gradient(Graph *graph, const Energy *energy, Node **x);
/* B(x) v */
Node **energy_hessian_product(Graph *graph, const Energy *energy, Node **x, Node **v);
Node **energy_hessian(Graph *graph, const Energy *energy, Node **x);

/* The (d, d) matrix whose product with v is template(x, v), or template(x, y, v) if y is given. */
Node **matrix_of_products(Graph *graph, size_t d, const Template *template, Node **x, Node **y);

#endif
