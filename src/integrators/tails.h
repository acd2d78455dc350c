/* The central interval of many draws of many values. Only the draws beyond its ends are kept. */
#ifndef HNN_INTEGRATORS_TAILS_H
#define HNN_INTEGRATORS_TAILS_H

#include "core/arena.h"

typedef struct Tails {
    double tail; /* the share of the draws beyond each end */
    size_t values;
    size_t depth; /* draws kept at each end */
    double
        *kept; /* (values, 2, depth): the least draws, and the least of their negatives, rising */
} Tails;

size_t tails_depth(double share, size_t draws);
/* For an interval that holds `share` of at most so many draws. The arena may fail. */
Tails tails_create(double share, size_t draws, size_t values, Arena *arena);
void tails_clear(const Tails *tails);
void tails_add(const Tails *tails, size_t value, double draw);
/* After that value has had `draws`. Both ends are NaN for fewer than two. */
void tails_interval(const Tails *tails, size_t value, size_t draws, double *lower, double *upper);

/* The half-width of a standard Gaussian's central interval. */
double gaussian_half_width(double share);

#endif
