/* Values and slopes at n nodes fix a polynomial of degree 2n - 1, whose leading coefficient is all
 * but zero for a smooth motion. That gives, with w the weights of the nodes' divided difference,
 *
 *     sum w_k^2 v_k = sum 2 w_k^2 x_k sum_j 1/(t_k - t_j):
 *
 * a mean of v on the left, and the same mean of dx/dt on the right. With five nodes it holds to
 * 2e-5 at six samples a period, at any spacing. */
#include "train/look/velocity.h"

#include "kernels/dense.h"
#include "train/look/windows.h"

#include <math.h>
#include <string.h>

enum {
    NODES = 5,
    REACH = 6, /* samples on each side, of a filter that is recognised by its noise */
    TAPS = 2 * REACH,
    FEWEST_WINDOWS = 20,
    FEWEST_FOR_A_FILTER = 5 * TAPS,
    TRIMS = 4,
    MOST_DECADES = 12 /* in a conversion */
};

/* Radians between nodes: the most that is chosen, and the most that says anything. */
static const double widest_phase = 1, coarsest_phase = 2;
/* A window is wild if it misses by so many times what this share of them stay below. */
static const double wild_miss = 4, most_windows = 0.7;
static const double tame_miss = 0.05; /* of v, which counts even in a record that is mostly rest */
static const double sure_errors = 8;  /* four standard errors, doubled as the windows overlap */
/* The share of v's variance that dx/dt must explain for a gain to count; and that below which v is
 * another quantity, provided that each column's scatter is small. */
static const double least_kinship = 0.6, no_kinship = 0.25, small_scatter = 0.1;
/* A gain this near to 1, or to another conversion, is that one. A lag that changes v by a smaller
 * share does no harm. */
static const double near_one = 5e-3, near_usual = 1e-3, harmless_shift = 0.02;
/* No unit is in use that is so little smaller than another; but smoothing does this. */
static const double most_smoothing = 0.5;
/* The unit of a column that is left out is only known this well. */
static const double rough_doubt = 0.03;
/* Where nothing else can be told, v may still be this many times larger or smaller than x's
 * changes. */
static const double off_scale = 30;
/* A filter of x is v's origin if it misses by this many times less than v's own neighbours do, and
 * than dx/dt does. */
static const double telling_ratio = 6;
/* If dx/dt misses by less than this share, x has too little noise to show a filter. */
static const double least_miss = 1e-4;

/* Of one window. */
typedef struct Means {
    double v, rate;             /* over five nodes */
    double rough_v, rough_rate; /* over three */
    double bend;                /* d2x/dt2 */
} Means;

typedef struct Match {
    double gain, doubt, delay;
    double miss, rough_miss; /* the shares of v's squares that dx/dt leaves, by each mean */
    double shift;            /* the share that a delay takes from the first */
} Match;

typedef struct Comparer {
    Windows windows;
    Means *means;
    double *table; /* (windows, TAPS + 1) */
} Comparer;

static void take_mean(const Windows *windows, size_t i, size_t first, size_t last, double *v,
                      double *rate) {
    double sum = 0, middle = window_sample(windows, i, NODES / 2)[1];
    *v = *rate = 0;
    for (size_t k = first; k <= last; k++) {
        const double *node = window_sample(windows, i, k);
        double weight = pow(window_weight(windows, i, first, last, k), 2), pull = 0;
        for (size_t j = first; j <= last; j++)
            pull += j == k ? 0 : 2 / (node[0] - *window_sample(windows, i, j));
        sum += weight;
        *v += weight * node[2];
        *rate += weight * pull * (node[1] - middle);
    }
    *v /= sum;
    *rate /= sum;
}

static Means means_of(const Windows *windows, size_t i) {
    Means means;
    take_mean(windows, i, 0, NODES - 1, &means.v, &means.rate);
    take_mean(windows, i, 1, NODES - 2, &means.rough_v, &means.rough_rate);
    const double *a = window_sample(windows, i, 0), *b = window_sample(windows, i, NODES / 2),
                 *c = window_sample(windows, i, NODES - 1);
    means.bend =
        2 * ((c[1] - b[1]) / (c[0] - b[0]) - (b[1] - a[1]) / (b[0] - a[0])) / (c[0] - a[0]);
    return means;
}

/* Noise in dx/dt lowers the slope of v against it, and noise in v raises the inverse of the other
 * slope, so the gain lies between the two. */
static Match match_means(const Means *means, size_t count, double *misses) {
    enum { V, RATE, ROUGH_V, ROUGH_RATE, BEND, PARTS };
    double s[PARTS][PARTS], gain = 0, limit = INFINITY, kept = 0;
    for (int trim = 0; trim <= TRIMS; trim++) {
        memset(s, 0, sizeof s);
        kept = 0;
        for (const Means *m = means; m < means + count; m++) {
            double row[PARTS] = {m->v, m->rate, m->rough_v, m->rough_rate, m->bend};
            if (fabs(m->v - gain * m->rate) > fmax(limit, tame_miss * fabs(m->v)))
                continue;
            kept++;
            for (int i = 0; i < PARTS * PARTS; i++)
                s[i / PARTS][i % PARTS] += row[i / PARTS] * row[i % PARTS];
        }
        gain = copysign(sqrt(s[V][V] / s[RATE][RATE]), s[V][RATE]);
        for (size_t i = 0; i < count; i++)
            misses[i] = fabs(means[i].v - gain * means[i].rate);
        limit = wild_miss * quantile(misses, count, most_windows);
    }
    Match match = {.gain = gain};
    match.miss = fmax(1 - s[V][RATE] / s[V][V] * s[V][RATE] / s[RATE][RATE], 0);
    match.rough_miss = 1 - s[ROUGH_V][ROUGH_RATE] / s[ROUGH_V][ROUGH_V] * s[ROUGH_V][ROUGH_RATE] /
                               s[ROUGH_RATE][ROUGH_RATE];
    double rough_gain = sqrt(s[ROUGH_V][ROUGH_V] / s[ROUGH_RATE][ROUGH_RATE]);
    match.doubt = 1 / sqrt(1 - match.miss) - 1 + sure_errors * sqrt(match.miss / kept) +
                  fabs(rough_gain / fabs(gain) - 1) / 2;
    double along = s[BEND][RATE] / s[RATE][RATE]; /* v = gain (dx/dt - delay d2x/dt2) */
    double pull = s[BEND][V] - along * s[V][RATE], size = s[BEND][BEND] - along * s[BEND][RATE];
    match.shift = pull / size * pull / s[V][V];
    match.delay = -pull / size / gain;
    return match;
}

/* Not finite if there are too few windows. */
static Match match_at(Comparer *comparer, const size_t pair[2], size_t stride) {
    Windows *windows = &comparer->windows;
    windows_take(windows, pair, 2, NODES, stride);
    if (windows->count < FEWEST_WINDOWS)
        return (Match){.miss = NAN, .doubt = NAN};
    for (size_t i = 0; i < windows->count; i++)
        comparer->means[i] = means_of(windows, i);
    return match_means(comparer->means, windows->count, comparer->table);
}

/* The RMS miss of the table's last column by the best combination of the others, over that column's
 * own RMS. `sum` gets the sum of the coefficients. */
static double regress(const double *table, size_t rows, double *sum) {
    const double ridge = 1e-14; /* the neighbours of a smooth motion are all but collinear */
    double gram[(TAPS + 1) * (TAPS + 1)] = {0}, factor[TAPS * TAPS], squares = 0;
    dense_add_gram(TAPS + 1, rows, 1, table, gram);
    double *taps = gram + (size_t)TAPS * (TAPS + 1);
    for (size_t i = 0; i < TAPS; i++) {
        memcpy(factor + i * TAPS, gram + i * (TAPS + 1), TAPS * sizeof *gram);
        factor[i * TAPS + i] *= 1 + ridge * (double)rows;
    }
    if (!cholesky_factor(factor, TAPS))
        return NAN;
    cholesky_solve(factor, TAPS, taps, 1);
    for (const double *row = table; row < table + rows * (TAPS + 1); row += TAPS + 1)
        squares += pow(row[TAPS] - dense_dot(row, taps, TAPS), 2);
    *sum = 0;
    for (size_t i = 0; i < TAPS; i++)
        *sum += taps[i];
    return sqrt(squares / taps[TAPS]);
}

/* How well v follows from the slopes of x towards its neighbours, or from its own neighbours. */
static double miss_by_neighbours(Comparer *comparer, bool of_x, double *sum) {
    const Windows *windows = &comparer->windows;
    double *next = comparer->table;
    for (size_t i = 0; i < windows->count; i++) {
        const double *middle = window_sample(windows, i, REACH);
        for (size_t k = 0; k <= TAPS; k++) {
            const double *node = window_sample(windows, i, k);
            if (k != REACH)
                *next++ = of_x ? (node[1] - middle[1]) / (node[0] - middle[0]) : node[2];
        }
        *next++ = middle[2];
    }
    return regress(comparer->table, windows->count, sum);
}

/* Whether v is a filter of the samples of x; `unit` then gets that filter's gain for a slow motion.
 * The true rate of an exact x is such a filter too, but there five nodes beat three. */
static bool is_derived(Comparer *comparer, const size_t pair[2], Match finest, double *unit) {
    double miss = sqrt(finest.miss), unused;
    if (!(miss > least_miss && miss > sqrt(finest.rough_miss) / 2))
        return false;
    windows_take(&comparer->windows, pair, 2, TAPS + 1, 1);
    return comparer->windows.count >= FEWEST_FOR_A_FILTER &&
           telling_ratio * miss_by_neighbours(comparer, true, unit) <
               fmin(miss, miss_by_neighbours(comparer, false, &unused));
}

/* The likeliest conversion that is within `doubt` of the gain, or else the gain. */
static void choose_unit(Velocity *velocity, double gain, double doubt) {
    static const double conversions[] = {1,
                                         60,
                                         3600,
                                         86400,
                                         180 / M_PI,
                                         2 * M_PI,
                                         60 / (2 * M_PI), /* to turns a minute */
                                         6,
                                         /* degrees a second to the same */ 86400 * 365.25,
                                         149597870.7 / 86400, /* AU a day */
                                         149597870.7 / 86400 / 365.25,
                                         254,
                                         3048 /* inches, feet */};
    const double oddness = 0.03; /* of each place down the list, in squared doubts */
    double least = INFINITY;
    velocity->unit = gain;
    for (size_t k = 0; k < 2 * COUNT_OF(conversions) && velocity->unit != 1; k++) {
        double base = k % 2 ? 1 / conversions[k / 2] : conversions[k / 2];
        double decades = round(log10(fabs(gain) / base));
        double unit = copysign(base * pow(10, decades), gain);
        double miss = fabs(gain / unit - 1) / fmax(doubt, k ? near_usual : near_one);
        double cost = miss * miss + oddness * (double)k;
        if (fabs(decades) <= MOST_DECADES && miss <= 1 && cost < least) {
            least = cost;
            velocity->unit = unit;
        }
    }
    velocity->usual = isfinite(least) || gain == 1;
}

static bool may_be_smoothed(double gain, double doubt) {
    return fabs(gain) > most_smoothing && fabs(gain) < 1 - fmax(doubt, near_one);
}

static Velocity compare(Comparer *comparer, size_t c) {
    const Survey *survey = comparer->windows.survey;
    size_t pair[2] = {c, c + survey->d / 2};
    const Pace *x = &survey->pace[pair[0]], *v = &survey->pace[pair[1]];
    Velocity velocity = {.unit = 1};
    if (x->motion != MOTION_PLAIN || x->phase > coarsest_phase)
        return velocity;
    /* Differences magnify the noise of x, so the pace of v may be that of noise. */
    double phase = fmax(x->phase, v->scatter < small_scatter ? v->phase : 0), gain = NAN;
    Match finest = match_at(comparer, pair, 1), best = finest;
    for (size_t stride = 2; (double)stride * phase <= widest_phase; stride *= 2) {
        Match match = match_at(comparer, pair, stride);
        if (isnan(match.miss))
            break;
        best = match.miss - match.shift < best.miss - best.shift ? match : best;
    }
    bool related = 1 - best.miss > least_kinship;
    velocity = (Velocity){.unit = 1, .gain = best.gain, .doubt = best.doubt, .delay = best.delay};
    if (is_derived(comparer, pair, finest, &gain))
        velocity.kinship = KINSHIP_DERIVED;
    else if (1 - best.miss < no_kinship && fmax(x->scatter, v->scatter) < small_scatter)
        velocity.kinship = KINSHIP_NONE;
    else if (sqrt(best.shift) > harmless_shift && best.shift > best.miss / 2 &&
             1 - best.miss > no_kinship)
        velocity.kinship = KINSHIP_SHIFTED;
    else if (related)
        velocity.kinship = may_be_smoothed(best.gain, best.doubt) ? KINSHIP_SMOOTHED : KINSHIP_RATE;
    /* Smoothing cannot be told from a sensor's gain, so the model is to reproduce either. */
    if (velocity.kinship == KINSHIP_SMOOTHED)
        velocity.unit = best.gain;
    else if (velocity.kinship == KINSHIP_RATE)
        choose_unit(&velocity, best.gain, best.doubt);
    else if (velocity.kinship == KINSHIP_DERIVED || velocity.kinship == KINSHIP_SHIFTED) {
        gain = velocity.kinship == KINSHIP_DERIVED ? gain : best.gain;
        choose_unit(&velocity, may_be_smoothed(gain, 0) ? copysign(1, gain) : gain, rough_doubt);
    }
    return velocity;
}

/* Columns of one file mostly share their units. So each takes the unit of the one that is known
 * best, where its own gain allows that, or where it has none and no other column objects. */
static void share_unit(Velocity *velocities, size_t n) {
    const Velocity *best = NULL;
    for (const Velocity *v = velocities; v < velocities + n; v++)
        best = v->kinship == KINSHIP_RATE && (!best || v->doubt < best->doubt) ? v : best;
    bool agreed = best;
    for (Velocity *v = velocities; best && v < velocities + n; v++) {
        if (v->kinship == KINSHIP_RATE && v->unit != 1 &&
            fabs(v->gain / best->unit - 1) <= v->doubt + best->doubt) {
            v->unit = best->unit;
            v->usual = best->usual;
        }
        agreed &= v->kinship != KINSHIP_RATE || v->unit == best->unit;
    }
    for (Velocity *v = velocities; agreed && v < velocities + n; v++)
        if (v->kinship == KINSHIP_UNKNOWN)
            *v = *best;
}

/* Noise makes the differences of x larger than its rate, so a small v is held against its pace too.
 */
static bool is_off_scale(const Survey *survey, size_t c) {
    const Pace *x = &survey->pace[c];
    size_t column = c + survey->d / 2;
    double size =
        hypot(survey->pace[column].deviation, survey->centre[column]) * survey->step / x->deviation;
    double change = sqrt(2 * x->scatter);
    return !x->held && change > 0 &&
           (size > off_scale * change || size * off_scale < fmin(change, x->phase));
}

hnn_status compare_velocities(const hnn_data *data, const Survey *survey, Team team,
                              Velocity *velocities, hnn_error *error) {
    Arena arena = {0};
    Comparer comparer = {.means = ARENA_NEW(&arena, Means, MOST_WINDOWS),
                         .table = ARENA_NEW(&arena, double, (size_t)MOST_WINDOWS *(TAPS + 1))};
    hnn_status status = windows_create(data, survey, team, (size_t)3 * (TAPS + 1), &arena,
                                       &comparer.windows, error);
    for (size_t c = 0; status == HNN_OK && c < survey->d / 2; c++)
        velocities[c] = compare(&comparer, c);
    if (status == HNN_OK)
        share_unit(velocities, survey->d / 2);
    for (size_t c = 0; status == HNN_OK && c < survey->d / 2; c++)
        if (velocities[c].kinship == KINSHIP_UNKNOWN && is_off_scale(survey, c))
            velocities[c].kinship = KINSHIP_OFF_SCALE;
    arena_free(&arena);
    return status;
}
