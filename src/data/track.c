#include "data/track.h"

#include "core/sort.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

const char *const interpolation_names[INTERPOLATIONS] = {"smooth", "held", "linear"};

/* A gap is a spacing so many times what nine in ten stay within. Two cells in a row may be empty;
 * and where none is, the logger may stall for a few steps, as many do. */
static const double gap_factor = 3.5, stall_factor = 6.5, usual_share = 0.9;
/* Times that differ by this part of a step are one, so that rounding makes no slivers of pieces. */
static const double sliver = 1e-9;

Interpolation interpolation_find(const char *name) {
    Interpolation how = 0;
    while (how < INTERPOLATIONS && !(name && strcmp(name, interpolation_names[how]) == 0))
        how++;
    return how;
}

static double secant(const Track *track, size_t k) {
    return (track->value[k + 1] - track->value[k]) / (track->t[k + 1] - track->t[k]);
}

/* The spline through samples `first` to `last`, whose end pieces are parabolas; by Thomas's rule.
 */
static void fit_spline(Track *track, size_t first, size_t last, double *upper) {
    double *slope = track->slope;
    if (last - first < 2) {
        slope[first] = slope[last] = last > first ? secant(track, first) : 0;
        return;
    }
    upper[first] = 1;
    slope[first] = 2 * secant(track, first);
    for (size_t k = first + 1; k < last; k++) {
        double before = track->t[k] - track->t[k - 1], after = track->t[k + 1] - track->t[k];
        double pivot = 2 * (before + after) - after * upper[k - 1];
        double right = 3 * (after * secant(track, k - 1) + before * secant(track, k));
        upper[k] = before / pivot;
        slope[k] = (right - after * slope[k - 1]) / pivot;
    }
    slope[last] = (2 * secant(track, last - 1) - slope[last - 1]) / (1 - upper[last - 1]);
    for (size_t k = last; k-- > first;)
        slope[k] -= upper[k] * slope[k + 1];
}

static void measure(Track *track, double *work) {
    size_t spacings = track->count - 1;
    if (spacings == 0)
        return;
    for (size_t k = 0; k < spacings; k++)
        work[k] = track->t[k + 1] - track->t[k];
    sort_doubles(work, spacings);
    track->step = work[spacings / 2];
    track->longest = (track->missing ? gap_factor : stall_factor) *
                     work[(size_t)(usual_share * (double)spacings)];
    for (size_t first = 0, k = 0; k <= spacings; k++)
        if (k == spacings || track->t[k + 1] - track->t[k] > track->longest) {
            fit_spline(track, first, k, work);
            first = k + 1;
        }
}

hnn_status track_create(const double *t, const double *values, size_t count, size_t stride,
                        Arena *arena, Track *track, hnn_error *error) {
    *track = (Track){.t = ARENA_NEW(arena, double, count),
                     .value = ARENA_NEW(arena, double, count),
                     .slope = ARENA_NEW(arena, double, count)};
    if (arena->failed)
        return FAIL_MEMORY(error);
    for (size_t i = 0, skipped = 0; i < count; i++) {
        if (isnan(values[i * stride])) {
            skipped++;
            continue;
        }
        track->missing += track->count ? skipped : 0;
        skipped = 0;
        track->count -= track->count && track->t[track->count - 1] == t[i]; /* the later counts */
        track->t[track->count] = t[i];
        track->value[track->count++] = values[i * stride];
    }
    if (track->count == 0)
        return FAIL_INPUT(error, "an input has no values in one of the runs; fill it in");
    double *work = malloc(track->count * sizeof *work);
    if (!work)
        return FAIL_MEMORY(error);
    measure(track, work);
    free(work);
    return HNN_OK;
}

Track track_copy(const Track *track, Arena *arena) {
    Track copy = *track;
    copy.t = arena_copy(arena, track->t, track->count, sizeof(double));
    copy.value = arena_copy(arena, track->value, track->count, sizeof(double));
    copy.slope = arena_copy(arena, track->slope, track->count, sizeof(double));
    return copy;
}

/* How many samples lie at or before t. Even spacing finds it at once. */
static size_t samples_until(const Track *track, double t) {
    size_t low = 0, high = track->count;
    double guess = (t - track->t[0]) / track->step;
    if (guess >= 1 && guess + 2 < (double)high) {
        size_t k = (size_t)guess;
        low = track->t[k - 1] <= t ? k : low;
        high = track->t[k + 2] > t ? k + 2 : high;
    }
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (track->t[middle] <= t)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* The Taylor coefficients at t of the piece that follows so many samples. */
static void expand(const Track *track, Interpolation how, size_t passed, double t, double *c) {
    size_t k = passed - (passed > 0);
    c[0] = track->value[k];
    c[1] = c[2] = c[3] = 0;
    if (how == INTERPOLATION_HELD || passed == 0 || passed == track->count)
        return;
    double h = track->t[k + 1] - track->t[k], s = t - track->t[k], mean = secant(track, k);
    c[1] = mean;
    if (how == INTERPOLATION_SMOOTH && h <= track->longest) {
        c[1] = track->slope[k];
        c[2] = (3 * mean - 2 * c[1] - track->slope[k + 1]) / h;
        c[3] = (c[1] + track->slope[k + 1] - 2 * mean) / (h * h);
    }
    for (int i = 0; i < TRACK_TERMS - 1; i++)
        for (int j = TRACK_TERMS - 2; j >= i; j--)
            c[j] += s * c[j + 1];
}

static double margin_at(const Track *track, double t) {
    return sliver * track->step + 4 * DBL_EPSILON * fabs(t);
}

double track_piece(const Track *track, Interpolation how, double t, bool backward,
                   double taylor[TRACK_TERMS]) {
    size_t passed = samples_until(track, t + (backward ? -1 : 1) * margin_at(track, t));
    expand(track, how, passed, t, taylor);
    if (backward)
        return passed ? track->t[passed - 1] : -INFINITY;
    return passed < track->count ? track->t[passed] : INFINITY;
}

static void legendre_at(double fraction, double *p) {
    double x = 2 * fraction - 1;
    p[0] = 1;
    p[1] = x;
    p[2] = 1.5 * x * x - 0.5;
    p[3] = (2.5 * x * x - 1.5) * x;
}

double legendre_sum(const double *terms, size_t count, double fraction) {
    double p[TRACK_TERMS], sum = 0;
    legendre_at(fraction, p);
    for (size_t k = 0; k < MIN(count, TRACK_TERMS); k++)
        sum += terms[k] * p[k];
    return sum;
}

static double cubic_at(const double *c, double s) {
    return c[0] + s * (c[1] + s * (c[2] + s * c[3]));
}

/* At a jump, the mean of its two sides. */
static double held_value(const Track *track, double t) {
    double before[TRACK_TERMS], after[TRACK_TERMS];
    track_piece(track, INTERPOLATION_HELD, t, true, before);
    track_piece(track, INTERPOLATION_HELD, t, false, after);
    return (before[0] + after[0]) / 2;
}

Projection track_project(const Track *track, Interpolation how, double from, double to) {
    static const double places[] = {0.069431844202973713, 0.33000947820757187, 0.66999052179242813,
                                    0.93056815579702629};
    static const double weights[] = {0.17392742256872693, 0.32607257743127307, 0.32607257743127307,
                                     0.17392742256872693};
    double length = to - from, means[TRACK_TERMS] = {0}, c[TRACK_TERMS], p[TRACK_TERMS];
    double start = fmin(from, to), stop = fmax(from, to), ends[2] = {0};
    size_t passed = samples_until(track, start);
    if (!(stop > start)) {
        expand(track, how, passed, from, c);
        return (Projection){{c[0]}, {c[1]}};
    }
    for (double at = start; at < stop; passed++) { /* Gauss's rule is exact on each piece */
        double end = passed < track->count ? MIN(track->t[passed], stop) : stop, span = end - at;
        expand(track, how, passed, at, c);
        for (size_t g = 0; g < COUNT_OF(places); g++) {
            double part = weights[g] * span / (stop - start) * cubic_at(c, places[g] * span);
            legendre_at((at - from + places[g] * span) / length, p);
            for (size_t k = 0; k < TRACK_TERMS; k++)
                means[k] += part * p[k];
        }
        ends[length < 0] = at == start ? c[0] : ends[length < 0];
        ends[length > 0] = cubic_at(c, span);
        at = end;
    }
    double first = how == INTERPOLATION_HELD ? held_value(track, from) : ends[0];
    double last = how == INTERPOLATION_HELD ? held_value(track, to) : ends[1];
    double inner[] = {0, means[0], 3 * means[1], 5 * means[2] + means[0]}; /* means of u P' */
    Projection projection;
    for (size_t k = 0; k < TRACK_TERMS; k++) {
        double norm = 2 * (double)k + 1;
        projection.terms[k] = norm * means[k];
        projection.drift[k] = norm * (last - (k % 2 ? -first : first) - 2 * inner[k]) / length;
    }
    return projection;
}

bool track_covers(const Track *track, double from, double to, double *gap) {
    const double *t = track->t;
    double margin = margin_at(track, to), reach = 1.001 * track->step + margin;
    gap[0] = -INFINITY;
    gap[1] = t[0];
    if (from < t[0] - reach)
        return false;
    for (size_t k = MAX(samples_until(track, from + margin), 1);
         k < track->count && t[k - 1] < to - margin; k++) {
        gap[0] = t[k - 1];
        gap[1] = t[k];
        if (t[k] - t[k - 1] > track->longest)
            return false;
    }
    gap[0] = t[track->count - 1];
    gap[1] = INFINITY;
    return to <= gap[0] + reach;
}
