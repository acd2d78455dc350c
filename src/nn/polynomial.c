#include "nn/polynomial.h"

#include "autodiff/ops.h"

#include <string.h>

size_t monomial_count(size_t n, unsigned degree) {
    size_t count = 1;
    for (size_t k = 1; k <= degree; k++)
        count = count * (n + k) / k;
    return count - 1;
}

unsigned monomial_degree(const Polynomial *polynomial, size_t k) {
    unsigned degree = 0;
    for (size_t i = 0; i < polynomial->inputs; i++)
        degree += polynomial->powers[k * polynomial->inputs + i];
    return degree;
}

/* Each is an earlier one times an input that comes no earlier than that one's last factor. */
Polynomial polynomial_in_order(size_t inputs, size_t count, Arena *arena) {
    unsigned *powers = ARENA_NEW(arena, unsigned, count *inputs);
    size_t made = 0;
    for (; powers && made < MIN(inputs, count); made++)
        powers[made * inputs + made] = 1;
    for (size_t parent = 0; powers && made < count; parent++) {
        size_t last = inputs - 1;
        while (powers[parent * inputs + last] == 0)
            last--;
        for (size_t i = last; i < inputs && made < count; i++, made++) {
            memcpy(powers + made * inputs, powers + parent * inputs, inputs * sizeof *powers);
            powers[made * inputs + i]++;
        }
    }
    return (Polynomial){inputs, count, powers};
}

/* Monomials that begin alike share those products, as equal nodes do. */
Node *polynomial_apply(Graph *graph, const Polynomial *polynomial, size_t first, Node **inputs) {
    Node *sum = op_constant(graph, 0);
    for (size_t k = 0; k < polynomial->count; k++) {
        Node *product = op_constant(graph, 1);
        for (size_t i = 0; i < polynomial->inputs; i++)
            for (unsigned p = 0; p < polynomial->powers[k * polynomial->inputs + i]; p++)
                product = op_multiply(graph, product, inputs[i]);
        sum = op_add(graph, sum, op_multiply(graph, op_parameter(graph, first + k), product));
    }
    return sum;
}
