#include "train/sites/site_filter.h"

#include "core/random.h"

#include <math.h>
#include <omp.h>
#include <string.h>

/* A position's momentum is so many columns further on. In a field that is the column itself. */
static size_t half_of(const Sites *sites) {
    return sites->derivative ? 0 : sites_positions(sites);
}

static Square times(Square a, Square b) {
    Square c;
    for (size_t i = 0; i < 2; i++)
        for (size_t j = 0; j < 2; j++)
            c.at[i][j] = a.at[i][0] * b.at[0][j] + a.at[i][1] * b.at[1][j];
    return c;
}

static Square turned(Square a) {
    return (Square){{{a.at[0][0], a.at[1][0]}, {a.at[0][1], a.at[1][1]}}};
}

static void add_to(Square *sum, double factor, Square a) {
    for (size_t i = 0; i < 2; i++)
        for (size_t j = 0; j < 2; j++)
            sum->at[i][j] += factor * a.at[i][j];
}

static Square diagonal(const double *values, size_t half) {
    return (Square){{{values[0], 0}, {0, values[half]}}};
}

/* ---- What A does to one site alone ---- */

/* Draws of the knot's noise, and A times them; both (d, FILTER_PROBES). */
typedef struct Probes {
    const Sites *sites;
    const double *before, *after;
} Probes;

static bool is_of_kind(const Sites *sites, size_t position, size_t kind) {
    return sites_kind(sites, position / sites->axes) == kind;
}

static Square mean_motion(const Probes *probes, size_t kind) {
    size_t half = half_of(probes->sites) * FILTER_PROBES;
    Square a = {{{0}}};
    double squares[2] = {0};
    for (size_t c = 0; c < sites_positions(probes->sites); c++)
        for (size_t at = c * FILTER_PROBES;
             is_of_kind(probes->sites, c, kind) && at < (c + 1) * FILTER_PROBES; at++)
            for (size_t j = 0; j < 2; j++) {
                double x = probes->before[at + j * half];
                squares[j] += x * x;
                a.at[0][j] += probes->after[at] * x;
                a.at[1][j] += probes->after[at + half] * x;
            }
    for (size_t i = 0; i < 2; i++)
        for (size_t j = 0; j < 2; j++)
            a.at[i][j] = half || i == j ? a.at[i][j] / squares[j] : 0;
    return a;
}

/* The covariance of what `a` leaves out of a site's motion. */
static Square left_out(const Probes *probes, size_t site, Square a) {
    size_t half = half_of(probes->sites) * FILTER_PROBES,
           count = probes->sites->axes * FILTER_PROBES;
    Square sum = {{{0}}};
    for (size_t at = site * count; at < (site + 1) * count; at++) {
        double miss[2];
        for (size_t i = 0; i < 2; i++)
            miss[i] = probes->after[at + i * half] - a.at[i][0] * probes->before[at] -
                      a.at[i][1] * probes->before[at + half];
        double both = half ? miss[0] * miss[1] : 0;
        add_to(&sum, 1 / (double)count,
               (Square){{{miss[0] * miss[0], both}, {both, miss[1] * miss[1]}}});
    }
    return sum;
}

/* Leaves each position's motion in its F, and its further slack in its G. A few probes tell little
 * of one site, so a share of that slack is the mean of its kind. */
static void take_kind(const Probes *probes, size_t kind, Gain *gains) {
    const Sites *sites = probes->sites;
    const double own_share = sites_are_particles(sites) ? 0.7 : 0.3;
    Square a = mean_motion(probes, kind), sum = {{{0}}};
    double count = 0;
    for (size_t site = 0; site < sites->count; site++)
        if (sites_kind(sites, site) == kind) {
            gains[site * sites->axes].g = left_out(probes, site, a);
            add_to(&sum, 1, gains[site * sites->axes].g);
            count++;
        }
    for (size_t site = 0; site < sites->count; site++) {
        if (sites_kind(sites, site) != kind)
            continue;
        Gain gain = {.f = a};
        add_to(&gain.g, own_share, gains[site * sites->axes].g);
        add_to(&gain.g, (1 - own_share) / count, sum);
        for (size_t k = 0; k < sites->axes; k++)
            gains[site * sites->axes + k] = gain;
    }
}

static void probe_interval(const Elimination *elimination, const Sites *sites,
                           const Tangents *tangents, size_t n, double *work, Gain *gains) {
    const Batch *batch = elimination->batch;
    size_t size = batch->d * FILTER_PROBES;
    const double *variance = elimination->knot_variance + batch->from[n] * batch->d;
    Random random = random_start(batch->first, n);
    for (size_t c = 0; c < batch->d; c++) {
        uint64_t signs = random_bits(&random);
        for (size_t k = 0; k < FILTER_PROBES; k++)
            work[c * FILTER_PROBES + k] = (signs >> k & 1 ? 1 : -1) * sqrt(variance[c]);
    }
    memcpy(work + size, work, size * sizeof *work);
    tangents_apply(tangents, n, false, work + size, FILTER_PROBES, work + 2 * size);
    for (size_t kind = 0; kind < sites->kinds; kind++)
        take_kind(&(Probes){sites, work, work + size}, kind, gains);
}

/* ---- The filter ---- */

/* L^-1, where L L^T = s + `least` and s is not negative. */
static Square invert_root(Square s, Square least) {
    double first = 1 / sqrt(fmax(s.at[0][0], 0) + least.at[0][0]), below = s.at[1][0] * first;
    double second = 1 / sqrt(fmax(s.at[1][1] - below * below, 0) + least.at[1][1]);
    return (Square){{{first, 0}, {-below * first * second, second}}};
}

static void factor_interval(const Elimination *elimination, const Sites *sites, size_t n,
                            bool starts, Gain *gains) {
    size_t d = elimination->batch->d, positions = sites_positions(sites), half = half_of(sites);
    const double *r = elimination->knot_variance + elimination->batch->from[n] * d;
    for (size_t c = 0; c < positions; c++) {
        Gain *gain = &gains[n * positions + c];
        Square spread = times(gain->f, diagonal(r + c, half)), s = gain->g;
        Square coupling = starts ? (Square){{{0}}} : times(spread, turned((gain - positions)->g));
        Square least = diagonal(elimination->flow_variance + n * d + c, half);
        add_to(&least, 1, diagonal(r + d + c, half));
        add_to(&s, 1, times(spread, turned(gain->f)));
        add_to(&s, -1, times(coupling, turned(coupling)));
        gain->g = invert_root(s, least);
        gain->f = times(gain->g, coupling);
    }
}

void filter_factor(const Elimination *elimination, const Sites *sites, const Tangents *tangents,
                   double *work, size_t work_size, Gain *gains) {
    const Batch *batch = elimination->batch;
#pragma omp parallel for num_threads(elimination->threads)
    for (size_t n = 0; n < batch->intervals; n++)
        probe_interval(elimination, sites, tangents, n,
                       work + (size_t)omp_get_thread_num() * work_size,
                       gains + n * sites_positions(sites));
    for (size_t n = 0; n < batch->intervals; n++)
        factor_interval(elimination, sites, n, batch_starts_strand(batch, n), gains);
}

void filter_whiten(const Sites *sites, const Gain *gains, const double *last, double *c,
                   size_t width) {
    size_t half = half_of(sites) * width;
    for (size_t position = 0; position < sites_positions(sites); position++) {
        Square g = gains[position].g, f = gains[position].f;
        for (size_t i = position * width; i < (position + 1) * width; i++) {
            double q = g.at[0][0] * c[i], p = g.at[1][0] * c[i] + g.at[1][1] * c[i + half];
            c[i + half] = last ? p + f.at[1][0] * last[i] + f.at[1][1] * last[i + half] : p;
            c[i] = last ? q + f.at[0][0] * last[i] + f.at[0][1] * last[i + half] : q;
        }
    }
}

void filter_unwhiten(const Sites *sites, const Gain *gains, double *last, double *w, size_t width) {
    size_t half = half_of(sites) * width;
    for (size_t position = 0; position < sites_positions(sites); position++) {
        Square g = gains[position].g, f = gains[position].f;
        for (size_t i = position * width; i < (position + 1) * width; i++) {
            double q = w[i], p = w[i + half];
            w[i + half] = g.at[1][1] * p;
            w[i] = g.at[0][0] * q + g.at[1][0] * p;
            if (last && half)
                last[i + half] += f.at[0][1] * q + f.at[1][1] * p;
            if (last)
                last[i] += f.at[0][0] * q + f.at[1][0] * p;
        }
    }
}

double filter_log_det(const Sites *sites, const Gain *gains) {
    double sum = 0;
    for (const Gain *gain = gains; gain < gains + sites_positions(sites); gain++)
        sum -= 2 * log(gain->g.at[0][0] * (sites->derivative ? 1 : gain->g.at[1][1]));
    return sum;
}
