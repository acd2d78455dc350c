/* The variogram is half the mean squared change over a lag, in units of the variance. That of an
 * oscillation is noise + share (1 - cos(w lag)), so it first peaks at half a period. */
#include "train/look/pace.h"

enum {
    MOST_LAGS = 96,      /* each a quarter longer than the last, which reaches any record's end */
    LONGEST_GAP = 16,    /* lags without a pair, as where channels take turns, before giving up */
    SPARSE_FROM = 32,    /* lags; from there on neighbouring pairs say the same, and some serve */
    ENOUGH_PAIRS = 2000, /* but about so many, or chance would pass for a slow motion */
    UNRESOLVED_PEAK = 4, /* a peak at so short a lag leaves no lag at which the noise shows alone */
    FEWEST_LAGS = 4      /* to call a variogram flat */
};

static const double wildest_change = 16; /* in variances; a sinusoid reaches 4 */
/* A peak is over once the variogram has lost these shares of its rise and of its height. */
static const double fall_of_rise = 0.15, fall_of_height = 0.05;
/* Long lags count only while they have this share of the first one's pairs. */
static const double least_pairs = 0.4;
/* An oscillation is a buzz on a slower one whose peak is so many times higher, and later. With more
 * than one degree of freedom, or inputs, it could be real motion, and must be faster to be called
 * noise. */
static const double buzz_height = 2, buzz_ratio = 5, stiff_ratio = 30;
/* No variogram gets past 2, so a peak of this height is never a buzz. */
static const double main_peak = 1;
/* A variogram that swings by less than this share of its height, and this many of its standard
 * errors, shows only noise. However few the samples, a column is called still only
 * within the widest swing. */
static const double flat_swing = 0.1, flat_errors = 6, widest_flat = 0.35;
/* A buzz of a smaller share of the variance is passed over without a word. */
static const double least_buzz = 1e-3;

typedef struct Variogram {
    const hnn_data *data;
    Team team;
    const Survey *survey;
    size_t column, count, next_lag;
    double lags[MOST_LAGS], values[MOST_LAGS], pairs[MOST_LAGS];
} Variogram;

/* Measures the next lag that has pairs. False if there is none. */
static bool extend(Variogram *v) {
    const hnn_data *data = v->data;
    size_t c = v->column;
    while (v->count < MOST_LAGS) {
        size_t lag = v->next_lag,
               stride = 1 + MIN(lag / SPARSE_FROM, (size_t)v->survey->samples / ENOUGH_PAIRS);
        double sums[2] = {0};
        for (size_t k = 0; k < data->trajectories; k++)
            for (size_t row = data->start[k]; row + lag < data->start[k + 1]; row += stride) {
                double change =
                    column_difference(survey_value(v->survey, data, row + lag, c),
                                      survey_value(v->survey, data, row, c), data->period[c]) /
                    v->survey->unit[c];
                sums[0] += !isnan(change);
                sums[1] += isnan(change) ? 0 : fmin(change * change / 2, wildest_change);
            }
        team_sum(v->team, sums, 2);
        if (sums[0] == 0 && lag > LONGEST_GAP)
            return false;
        v->next_lag += 1 + lag / 4;
        if (sums[0] == 0)
            continue;
        v->lags[v->count] = (double)lag;
        v->pairs[v->count] = sums[0] * (double)stride;
        v->values[v->count++] = sums[1] / sums[0];
        return true;
    }
    return false;
}

/* The place of the first peak, or of the highest value if the record ends before a fall. */
static size_t first_peak(Variogram *v) {
    size_t top = 0;
    while (extend(v)) {
        double value = v->values[v->count - 1], peak = v->values[top];
        if (peak - value > fall_of_rise * (peak - v->values[0]) + fall_of_height * peak)
            break;
        top = value > peak ? v->count - 1 : top;
    }
    return top;
}

/* The highest later peak, and whether the variogram then falls to half of it, as an oscillation's
 * does and a drift's does not. */
static size_t later_peak(Variogram *v, size_t first, bool *returns) {
    size_t top = first;
    *returns = false;
    for (size_t k = first; k < v->count || extend(v); k++) {
        if (v->pairs[k] < least_pairs * v->pairs[0])
            break;
        top = v->values[k] > v->values[top] ? k : top;
        if (v->values[top] > buzz_height * v->values[first] && v->values[k] < v->values[top] / 2) {
            *returns = true;
            break;
        }
    }
    return top;
}

/* Whether the lags from the first to `last` differ by no more than noise makes them. */
static bool is_flat(const Variogram *v, size_t last, double widest) {
    double least = INFINITY, most = 0;
    for (size_t k = 0; k <= last && (k < FEWEST_LAGS || v->pairs[k] >= least_pairs * v->pairs[0]);
         k++) {
        least = fmin(least, v->values[k]);
        most = fmax(most, v->values[k]);
    }
    return most - least <= most * fmin(flat_swing + flat_errors / sqrt(v->pairs[0]), widest);
}

static double lag_at(const Variogram *v, size_t k, double level) {
    return v->lags[k] - (v->lags[k] - v->lags[k - 1]) * (v->values[k] - level) /
                            (v->values[k] - v->values[k - 1]);
}

/* A quarter of the way up, w lag = pi/3. */
static double plain_phase(const Variogram *v, size_t top) {
    double peak = v->values[top], level = v->values[0] + (peak - v->values[0]) / 4;
    if (v->lags[top] <= UNRESOLVED_PEAK)
        return fmin(acos(1 - 2 * v->values[0] / peak) / v->lags[0], M_PI / v->lags[top]);
    size_t k = 1;
    while (v->values[k] < level)
        k++;
    return M_PI / 3 / lag_at(v, k, level);
}

/* Half way up, w lag = pi/2. The buzz's ripple may cross that level several times. */
static double phase_under_buzz(const Variogram *v, size_t buzz, size_t top) {
    double level = (v->values[buzz] / 2 + v->values[top]) / 2;
    size_t first = buzz + 1, last = top;
    while (v->values[first] < level)
        first++;
    while (v->values[last - 1] >= level)
        last--;
    return M_PI / (lag_at(v, first, level) + lag_at(v, last, level));
}

Pace pace_of_column(const hnn_data *data, Team team, const Survey *survey, size_t c) {
    Variogram v = {data, team, survey, c, .next_lag = 1};
    Pace pace = {.deviation = survey->unit[c]};
    size_t first = pace.deviation > 0 ? first_peak(&v) : 0;
    if (v.count == 0 || !(v.values[first] > 0))
        return pace;
    pace.scatter = v.values[0];
    pace.phase = plain_phase(&v, first);
    size_t fall = v.count - 1;
    while (v.count < FEWEST_LAGS && extend(&v))
        continue;
    bool noisy = v.count >= FEWEST_LAGS && is_flat(&v, MAX(fall, FEWEST_LAGS - 1), 1), returns;
    if (v.values[first] >= main_peak && !noisy)
        return pace;
    size_t top = later_peak(&v, first, &returns);
    if (!(v.values[top] > buzz_height * v.values[first])) {
        if (noisy && is_flat(&v, MAX(top, FEWEST_LAGS - 1), widest_flat))
            pace.motion = MOTION_NONE;
        else if (noisy && top > first && is_flat(&v, MAX(fall, FEWEST_LAGS - 1), widest_flat))
            pace.phase = M_PI / v.lags[top]; /* a faint motion; the first peak was the noise's */
        return pace;
    }
    double ratio = v.lags[top] / v.lags[first];
    bool unresolved = v.lags[first] == 1;
    bool fast = unresolved ? ratio >= buzz_ratio
                           : returns && ratio >= (survey->d == 2 && !data->inputs ? buzz_ratio
                                                                                  : stiff_ratio);
    if (!noisy && !fast)
        return pace;
    if (!noisy && v.values[first] / 2 > least_buzz)
        pace.buzz = 2 * v.lags[first];
    pace.phase = phase_under_buzz(&v, first, top);
    return pace;
}
