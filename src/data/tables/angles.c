#include "data/tables/angles.h"

#include "data/tables/labels.h"

#include <math.h>

/* Wrapped values span one turn, and a little more where noise came after the wrapping. */
#define WRAPPED_SPAN 1.25
/* No step between samples, and no swing of a pendulum, is this large in radians. */
#define BEYOND_RADIANS (WRAPPED_SPAN * 2 * M_PI)

/* Counts over all trajectories of all angle columns. */
enum {
    SERIES,
    STEPS,
    STEPS_OVER_PI, /* in series that are not wrapped radians */
    STEPS_BEYOND,
    WRAPS_DEGREES,
    WRAPS_RADIANS,
    SWINGS,
    SWINGS_ALIKE, /* within a fifth of the swing before */
    SWING_SUM,
    NARROW_AND_FAR, /* series that stay within a turn in radians, many turns from 0 */
    COUNTS
};

/* One column of one trajectory. */
typedef struct Series {
    double *values;
    size_t count, stride;
    double low, high;
} Series;

static Series series_of(const hnn_data *data, size_t trajectory, size_t column) {
    Series series = {data->x + data->start[trajectory] * data->columns + column,
                     hnn_data_samples(data, trajectory), data->columns, INFINITY, -INFINITY};
    for (size_t i = 0; i < series.count; i++) {
        series.low = fmin(series.low, series.values[i * series.stride]);
        series.high = fmax(series.high, series.values[i * series.stride]);
    }
    return series;
}

static bool may_be_wrapped(Series series, double period) {
    return series.high - series.low <= WRAPPED_SPAN * period;
}

static void count_steps(Series series, double *counts) {
    double last = NAN;
    for (size_t i = 0; i < series.count; i++) {
        double value = series.values[i * series.stride], step = fabs(value - last);
        last = isnan(value) ? last : value;
        counts[STEPS] += step >= 0;
        counts[STEPS_OVER_PI] += step > M_PI && !may_be_wrapped(series, 2 * M_PI);
        counts[STEPS_BEYOND] += step > BEYOND_RADIANS;
        counts[WRAPS_DEGREES] += step > 270 && may_be_wrapped(series, 360);
        counts[WRAPS_RADIANS] += step > 1.5 * M_PI && may_be_wrapped(series, 2 * M_PI);
    }
}

/* A swing runs between turning points, at each of which the values go back beyond radians. */
static void count_swings(Series series, double *counts) {
    double low = INFINITY, high = -INFINITY, turn = NAN, previous = NAN;
    int direction = 0;
    for (size_t i = 0; i < series.count; i++) {
        double value = series.values[i * series.stride];
        low = fmin(low, value);
        high = fmax(high, value);
        bool up = direction <= 0 && value - low > BEYOND_RADIANS;
        if (!up && !(direction >= 0 && high - value > BEYOND_RADIANS))
            continue;
        double swing = fabs((up ? low : high) - turn);
        if (direction != 0) {
            counts[SWINGS] += swing > 0;
            counts[SWING_SUM] += swing > 0 ? swing : 0;
            counts[SWINGS_ALIKE] += fabs(swing - previous) < 0.2 * previous;
            previous = swing;
        }
        turn = up ? low : high;
        direction = up ? 1 : -1;
        low = high = value;
    }
}

/* The period, or 0 if the values do not tell. A chaotic rotor in radians also turns back, but
 * after swings that are small and unlike each other. */
static double judge(const double *counts, const char **reason) {
    *reason = "the values jump by about 360";
    if (counts[WRAPS_DEGREES] > 0)
        return 360;
    *reason = "the steps are far too large for radians";
    if (counts[STEPS_BEYOND] > 0.05 * counts[STEPS] || counts[STEPS_OVER_PI] > 0.5 * counts[STEPS])
        return 360;
    *reason = "the values jump by about 2 pi";
    if (counts[WRAPS_RADIANS] > 0)
        return 2 * M_PI;
    *reason = "the swings are far too large for radians";
    if (counts[SWINGS_ALIKE] > 0.5 * counts[SWINGS])
        return 360;
    *reason = "nothing in the values points to degrees";
    bool wide_swings = counts[SWINGS] > 0 && counts[SWING_SUM] > 60 * counts[SWINGS];
    bool far = counts[SERIES] > 0 && counts[NARROW_AND_FAR] == counts[SERIES];
    return wide_swings || far ? 0 : 2 * M_PI;
}

static double period_from_values(const hnn_data *data, Team team, const char **reason) {
    double counts[COUNTS] = {0};
    for (size_t j = 0; j < data->columns; j++)
        for (size_t k = 0; k < data->trajectories && isnan(data->period[j]); k++) {
            Series series = series_of(data, k, j);
            counts[SERIES]++;
            counts[NARROW_AND_FAR] += may_be_wrapped(series, 2 * M_PI) &&
                                      series.low <= series.high &&
                                      (series.low > 45 || series.high < -45);
            count_steps(series, counts);
            count_swings(series, counts);
        }
    team_sum(team, counts, COUNTS);
    return judge(counts, reason);
}

/* Values that span more than a turn are unwrapped already, however large their steps. */
static void unwrap(Series series, double period) {
    double last = NAN, turns = 0;
    for (size_t i = 0; i < series.count && may_be_wrapped(series, period); i++) {
        double *value = &series.values[i * series.stride];
        if (isnan(*value))
            continue;
        turns += isnan(last) ? 0 : nearbyint((last - *value) / period);
        last = *value;
        *value += turns * period;
    }
}

static void settle(hnn_data *data, size_t j, double period, const char *reason, Notes *notes) {
    for (size_t k = 0; k < data->trajectories && isnan(data->period[j]); k++)
        unwrap(series_of(data, k, j), period);
    data->period[j] = period;
    note(notes, "angle: %s, in %s (%s)", data->names[j], period == 360 ? "degrees" : "radians",
         reason);
}

hnn_status settle_angles(hnn_data *data, const hnn_options *options, const char *giver, Team team,
                         Notes *notes, hnn_error *error) {
    size_t open = 0;
    for (size_t j = 0; j < data->columns; j++) {
        if (data->period[j] == 0)
            continue;
        if (option_given(options, "angle-unit"))
            settle(data, j, option_is(options, "angle-unit", "deg") ? 360 : 2 * M_PI, giver, notes);
        else if (data->period[j] > 0)
            settle(data, j, data->period[j], "the file records it", notes);
        else if (label_period(data->units[j]) > 0)
            settle(data, j, label_period(data->units[j]), "the header says so", notes);
        else
            open++;
    }
    if (open == 0)
        return HNN_OK;
    const char *reason;
    double period = period_from_values(data, team, &reason);
    if (period == 0)
        return FAIL_INPUT(error, "the angles could be in degrees or in radians; give --angle-unit "
                                 "deg or --angle-unit rad");
    for (size_t j = 0; j < data->columns; j++)
        if (isnan(data->period[j]))
            settle(data, j, period, reason, notes);
    return HNN_OK;
}
