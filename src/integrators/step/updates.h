/* Adds a tile's updates to its unknowns, and measures them on the scale of scale.h. */
#ifndef HNN_INTEGRATORS_UPDATES_H
#define HNN_INTEGRATORS_UPDATES_H

#include "kernels/kernels.h"

/* Unknown i belongs to coordinate i mod d. */
typedef struct Updates {
    size_t rows, m, d;
    const double *x;      /* (d, rows) */
    const double *update; /* (m, rows) */
    const double *moves;  /* (rows): 0 for a row whose unknowns stay as they are */
    const double *units;  /* (d): one over the model's scales; NULL if it has none */
    const double *shares; /* (d, rows): their squares, for a model with no units */
    double *u;            /* (m, rows) */
} Updates;

/* For each row. */
typedef struct UpdateSizes {
    double each[KERNEL_MOST_ROWS];    /* against each coordinate's own size */
    double largest[KERNEL_MOST_ROWS]; /* against the largest: on the scale, or by their shares */
    double whole[KERNEL_MOST_ROWS];   /* or against the scale, which sets a network's rounding */
    double poison[KERNEL_MOST_ROWS];  /* 0 while u is finite */
} UpdateSizes;

/* For the first `count` rows. */
void updates_apply(const Updates *updates, size_t count, UpdateSizes *sizes);

#endif
