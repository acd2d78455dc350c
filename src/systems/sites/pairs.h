/* Which particles are near one another. */
#ifndef HNN_SYSTEMS_SITES_PAIRS_H
#define HNN_SYSTEMS_SITES_PAIRS_H

#include "systems/sites/sites.h"

/* Start from zero. */
typedef struct PairList {
    size_t count, capacity;
    uint32_t *ends; /* (count, 2): the first is the lower */
    /* Space is cut into cubes, which are found by a hash of their place. */
    int64_t *cubes;        /* (particles, axes) */
    uint32_t *last, *next; /* 1 + the last particle with each hash, and 1 + the one before each */
} PairList;

/* Lists the pairs at the positions x that are no farther apart than `reach`, in a time linear in
 * the particles and those pairs. `reach` may be infinite, and then x may be NULL. */
hnn_status pairs_list(const Sites *sites, const double *x, double reach, Arena *arena,
                      PairList *list, hnn_error *error);
/* Refuses a state in which two particles are at one place. */
hnn_status pairs_check_apart(const Sites *sites, const double *x, hnn_error *error);

static inline double pair_square(const Sites *sites, const double *x, size_t i, size_t j) {
    double square = 0;
    for (size_t k = 0; k < sites->axes; k++) {
        double gap = x[j * sites->axes + k] - x[i * sites->axes + k];
        square += gap * gap;
    }
    return square;
}

#endif
