/* An MLP. Its parameters lie layer after layer, each one's weights before its biases. */
#ifndef HNN_NN_NETWORK_H
#define HNN_NN_NETWORK_H

#include "core/limits.h"
#include "core/random.h"
#include "discretediff/functions.h"

typedef struct Network {
    size_t layers;                   /* 0 for no network */
    size_t widths[LIMIT_LAYERS + 1]; /* the inputs, then each layer's outputs */
    bool last_bias;                  /* the other layers always have one */
    const NamedFunction *activation;
} Network;

/* Refuses what is not smooth, saying why. */
hnn_status activation_find(const char *name, const NamedFunction **activation, hnn_error *error);

/* Layer k of a network whose parameters start at `first`. */
Layer network_layer(const Network *network, size_t first, size_t k);
size_t network_size(const Network *network);

/* Orthogonal weights and zero biases, as in the paper. */
void network_init_orthogonal(const Network *network, Random *random, double *parameters);
/* For inputs of unit size: units that bend at different places, and an output of zero. */
void network_init_spread(const Network *network, Random *random, double *parameters);
/* Copies what two networks of one depth have in common. */
void network_copy_shared(const Network *from, const double *source, const Network *to,
                         double *target);

/* Its outputs, as one wide node. */
Node *network_apply(Graph *graph, const Network *network, size_t first, Node **inputs);

#endif
