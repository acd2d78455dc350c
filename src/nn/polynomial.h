/* A list of monomials. */
#ifndef HNN_NN_POLYNOMIAL_H
#define HNN_NN_POLYNOMIAL_H

#include "autodiff/graph.h"

typedef struct Polynomial {
    size_t inputs, count;
    const unsigned *powers; /* (count, inputs) */
} Polynomial;

/* How many monomials of n inputs have degree 1 to `degree`. */
size_t monomial_count(size_t n, unsigned degree);
unsigned monomial_degree(const Polynomial *polynomial, size_t k);
/* The first `count` in the order x1, x2, x1 x1, x1 x2, x2 x2, x1 x1 x1, and so on. Its powers are
 * NULL if the arena fails. */
Polynomial polynomial_in_order(size_t inputs, size_t count, Arena *arena);
/* The sum of the monomials, each times a parameter from `first` on. */
Node *polynomial_apply(Graph *graph, const Polynomial *polynomial, size_t first, Node **inputs);

#endif
