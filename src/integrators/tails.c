#include "integrators/tails.h"

#include <math.h>

/* On average, a share r/(n + 1) of a distribution lies below the r-th least of n draws. */
static double rank_of(double tail, size_t draws) {
    return fmax(tail * (double)(draws + 1), 1);
}

size_t tails_depth(double share, size_t draws) {
    return (size_t)rank_of((1 - share) / 2, draws) + 1;
}

Tails tails_create(double share, size_t draws, size_t values, Arena *arena) {
    size_t depth = tails_depth(share, draws);
    Tails tails = {(1 - share) / 2, values, depth, ARENA_NEW(arena, double, 2 * values * depth)};
    tails_clear(&tails);
    return tails;
}

void tails_clear(const Tails *tails) {
    for (size_t i = 0; tails->kept && i < 2 * tails->values * tails->depth; i++)
        tails->kept[i] = INFINITY;
}

static void keep_least(double *least, size_t depth, double draw) {
    size_t at = depth - 1;
    if (!(draw < least[at]))
        return;
    for (; at > 0 && draw < least[at - 1]; at--)
        least[at] = least[at - 1];
    least[at] = draw;
}

void tails_add(const Tails *tails, size_t value, double draw) {
    double *least = tails->kept + 2 * value * tails->depth;
    keep_least(least, tails->depth, draw);
    keep_least(least + tails->depth, tails->depth, -draw);
}

static double at_rank(const double *least, double rank) {
    size_t below = (size_t)rank - 1;
    return least[below] + (rank - floor(rank)) * (least[below + 1] - least[below]);
}

void tails_interval(const Tails *tails, size_t value, size_t draws, double *lower, double *upper) {
    const double *least = tails->kept + 2 * value * tails->depth;
    double rank = rank_of(tails->tail, draws);
    *lower = draws < 2 ? NAN : at_rank(least, rank);
    *upper = draws < 2 ? NAN : -at_rank(least + tails->depth, rank);
}

double gaussian_half_width(double share) {
    enum { HALVINGS = 60 };
    double low = 0, high = 10;
    for (int k = 0; k < HALVINGS; k++) {
        double middle = (low + high) / 2;
        *(erf(middle * M_SQRT1_2) < share ? &low : &high) = middle;
    }
    return low;
}
