/* A measured input as a function of time. */
#ifndef HNN_DATA_TRACK_H
#define HNN_DATA_TRACK_H

#include "core/arena.h"
#include "core/error.h"

/* What an input does between its samples. Model files store these numbers. */
typedef enum Interpolation {
    INTERPOLATION_SMOOTH, /* a cubic spline */
    INTERPOLATION_HELD,   /* it keeps each value until the next */
    INTERPOLATION_LINEAR,
    INTERPOLATIONS
} Interpolation;

extern const char *const interpolation_names[INTERPOLATIONS];
/* INTERPOLATIONS if there is none of this name, which may be NULL. */
Interpolation interpolation_find(const char *name);

enum { TRACK_TERMS = 4 }; /* of a piece's polynomial */

/* One input in one trajectory. Beyond its ends it keeps their values. */
typedef struct Track {
    size_t count;              /* at least 1 */
    double *t, *value, *slope; /* (count): the times rise; the slopes are the spline's */
    double step, longest;      /* the median spacing, and the longest that is no gap */
    size_t missing;            /* empty cells between its ends */
} Track;

/* From `count` times that never fall, and values `stride` apart, of which some may be NaN. */
hnn_status track_create(const double *t, const double *values, size_t count, size_t stride,
                        Arena *arena, Track *track, hnn_error *error);
/* Gives a track arrays of its own. A failed allocation is remembered by the arena. */
Track track_copy(const Track *track, Arena *arena);

/* The Taylor coefficients at t of the piece that lies ahead of it, or behind it if `backward`.
 * Gives the time at which that piece ends, which may be infinite. */
double track_piece(const Track *track, Interpolation how, double t, bool backward,
                   double taylor[TRACK_TERMS]);

/* The best polynomial over an interval, in Legendre's basis. A system that is slower than its input
 * feels no more of it than the first few terms, however rough it is. */
typedef struct Projection {
    double terms[TRACK_TERMS];
    double drift[TRACK_TERMS]; /* their rates of change as the interval moves on in time */
} Projection;

Projection track_project(const Track *track, Interpolation how, double from, double to);
/* The sum of the first `count` terms at this fraction of the interval. */
double legendre_sum(const double *terms, size_t count, double fraction);

/* Whether the input is known from `from` to `to`, which may lie a step beyond its ends. If not,
 * `gap` (2) gets the known times on either side, one of which is infinite at an end. */
bool track_covers(const Track *track, double from, double to, double *gap);

#endif
