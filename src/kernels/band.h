/* LU factors of a matrix that is banded once its rows and columns are put in another order. */
#ifndef HNN_KERNELS_BAND_H
#define HNN_KERNELS_BAND_H

#include "core/arena.h"

typedef struct Band {
    size_t n, reach; /* no entry is farther than `reach` from the diagonal */
    size_t *place;   /* (n): each row's place in that order, filled in by the caller */
    double *values;  /* as LAPACK's dgbtrf has them */
    int *pivots;
    double *work; /* (n, width) */
} Band;

/* For up to `width` right-hand sides. False if the arena fails. */
bool band_create(Band *band, size_t n, size_t reach, size_t width, Arena *arena);
/* `count` that share its order and its work; NULL if the arena fails. */
Band *band_create_like(const Band *band, size_t count, Arena *arena);
/* Its values and pivots, to one that is like it. */
void band_copy(const Band *from, const Band *to);
void band_clear(const Band *band);

static inline double *band_entry(const Band *band, size_t row, size_t column) {
    size_t i = band->place[row], j = band->place[column];
    return band->values + j * (3 * band->reach + 1) + 2 * band->reach + i - j;
}

/* False if it is singular, or if a memory limit leaves OpenBLAS no room. */
bool band_factor(const Band *band);
/* Solves for b (n, width) in place. */
void band_solve(const Band *band, double *b, size_t width);
void band_solve_transposed(const Band *band, double *b, size_t width);

#endif
