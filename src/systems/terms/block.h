/* A named array among a model's parameters. Files store it, and its role chooses its prior. */
#ifndef HNN_SYSTEMS_TERMS_BLOCK_H
#define HNN_SYSTEMS_TERMS_BLOCK_H

#include "nn/polynomial.h"

typedef enum Role {
    ROLE_FREE,      /* nothing is known of them */
    ROLE_SHAPE,     /* centres, scales and rates: within about `spread` of where they start */
    ROLE_DEPARTURE, /* all near zero, unless the data say otherwise */
    ROLE_EACH,      /* amplitudes, each of which may be absent */
    ROLE_SPLINE,    /* amplitudes of one size */
    ROLE_OUTPUT,    /* a network's last weights: each row has one size */
    ROLE_INPUT,     /* its first weights: each column has one size */
    ROLE_HIDDEN     /* its other weights, and its biases */
} Role;

enum { BLOCK_NAME_SIZE = 32 };

// NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): initialisers rely on the order
typedef struct Block {
    char name[BLOCK_NAME_SIZE];
    size_t first, rows, columns; /* a vector has 0 rows */
    Role role;
    double spread;
    const Polynomial *monomials; /* one for each column; or NULL */
    /* So many from `first_pinned` on only choose between equivalent forms, and are not fitted. */
    size_t first_pinned, pinned;
    bool linear; /* the field is linear in them */
} Block;

static inline size_t block_size(const Block *block) {
    return MAX(block->rows, 1) * block->columns;
}

#endif
