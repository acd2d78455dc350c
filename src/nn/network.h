/* An MLP, with an optional polynomial beside it that the MLP only corrects. */
#ifndef HNN_NN_NETWORK_H
#define HNN_NN_NETWORK_H

#include "core/limits.h"
#include "core/random.h"
#include "discretediff/functions.h"

typedef struct Network {
    size_t inputs, outputs;
    size_t layer_count; /* 0 for no MLP */
    Layer layers[LIMIT_LAYERS];
    /* Weights of the inputs' monomials from degree 1 up, ordered as x1, x2, x1 x1, x1 x2, x2 x2,
     * x1 x1 x1, and so on. Absent if its `inputs` is 0. */
    Layer polynomial;
    size_t constant; /* offset of a constant for each output, or NO_BIAS */
} Network;

/* Refuses what is not smooth, saying why. */
hnn_status activation_find(const char *name, const NamedFunction **activation, hnn_error *error);

/* How many monomials of n inputs have degree 1 to `degree`. */
size_t monomial_count(size_t n, int degree);

/* These take their parameters from *count onward, and advance it. */
Network network_start(size_t inputs, size_t outputs);
void network_add_layer(Network *network, size_t width, bool bias, size_t *count);
void network_add_polynomial(Network *network, size_t monomials, size_t *count);
void network_add_constant(Network *network, size_t *count);

/* Orthogonal weights and zero biases, as in the paper. */
void network_init_orthogonal(const Network *network, Random *random, double *parameters);
/* For inputs of unit size: units that bend at different places, and an output of zero. */
void network_init_spread(const Network *network, Random *random, double *parameters);

Node **network_apply(Graph *graph, const Network *network, const NamedFunction *activation,
                     Node **inputs);

#endif
