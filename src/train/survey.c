#include "train/survey.h"

#include <math.h>

enum { WINDOW = 7, MOST_TRIMS = 30 };

double survey_value(const Survey *survey, const hnn_data *data, size_t row, size_t column) {
    double value = column < data->columns ? data->x[row * data->columns + column] : NAN;
    return fabs(value - survey->centre[column]) <= survey->bound[column] ? value : NAN;
}

/* The shortest way round, for an angle. */
static double difference(double a, double b, double period) {
    return period > 0 ? remainder(a - b, period) : a - b;
}

/* Moves the centre and the unit to those of the values within the bound; gives their count. */
static double take_moments(const hnn_data *data, Team team, Survey *survey, size_t c) {
    double sums[3] = {0}, period = data->period[c], centre = survey->centre[c];
    for (size_t row = 0; row < dataset_rows(data); row++) {
        double value = survey_value(survey, data, row, c);
        if (isnan(value))
            continue;
        sums[0]++;
        sums[1] += period > 0 ? sin(2 * M_PI * value / period) : value - centre;
        sums[2] += period > 0 ? cos(2 * M_PI * value / period) : 0;
    }
    team_sum(team, sums, 3);
    centre =
        period > 0 ? atan2(sums[1], sums[2]) * period / (2 * M_PI) : centre + sums[1] / sums[0];
    double squares = 0;
    for (size_t row = 0; row < dataset_rows(data); row++) {
        double deviation = difference(survey_value(survey, data, row, c), centre, period);
        squares += isnan(deviation) ? 0 : deviation * deviation;
    }
    team_sum(team, &squares, 1);
    survey->centre[c] = centre;
    survey->unit[c] = sqrt(squares / sums[0]);
    return sums[0];
}

/* The largest distance from the centre that most of a few neighbouring samples reach. Motion does
 * that, however rare it is in the record; stray values do not. */
static double sustained_distance(const hnn_data *data, Team team, size_t c, double centre) {
    double largest = 0;
    for (size_t k = 0; k < data->trajectories; k++) {
        double window[WINDOW];
        size_t seen = 0;
        for (size_t row = data->start[k]; row < data->start[k + 1]; row++) {
            double distance = fabs(data->x[row * data->columns + c] - centre);
            if (isnan(distance))
                continue;
            window[seen++ % WINDOW] = distance;
            for (size_t i = 0; seen >= WINDOW && i < WINDOW; i++) {
                size_t reached = 0;
                for (size_t j = 0; window[i] > largest && j < WINDOW; j++)
                    reached += window[j] >= window[i];
                largest = reached > WINDOW / 2 ? window[i] : largest;
            }
        }
        for (size_t i = 0; seen < WINDOW && i < seen; i++) /* too short to judge */
            largest = fmax(largest, window[i]);
    }
    return -team_least(team, -largest);
}

static hnn_status measure_column(const hnn_data *data, Team team, bool robust, Survey *survey,
                                 size_t c, hnn_error *error) {
    survey->bound[c] = INFINITY;
    double count = take_moments(data, team, survey, c);
    for (int trim = 0; robust && data->period[c] == 0 && count > 0 && trim < MOST_TRIMS; trim++) {
        double before = count;
        survey->bound[c] = 4 * sustained_distance(data, team, c, survey->centre[c]);
        count = take_moments(data, team, survey, c);
        if (count == before)
            break;
    }
    if (!(survey->unit[c] > 1e-14 * fabs(survey->centre[c])) || !isfinite(survey->unit[c]))
        return FAIL_INPUT(
            error,
            "the column %s %s, so there is no motion to learn; choose the columns with "
            "--state or --position",
            data->names[c], count > 0 ? "never changes, or overflows" : "has no values");
    return HNN_OK;
}

/* Half the mean squared change over `lag` samples, or NaN. Wild values are capped. */
static double variogram(const hnn_data *data, Team team, const Survey *survey, size_t c,
                        size_t lag) {
    double sums[2] = {0};
    for (size_t k = 0; k < data->trajectories; k++)
        for (size_t row = data->start[k]; row + lag < data->start[k + 1]; row += 1 + lag / 32) {
            double change = difference(survey_value(survey, data, row + lag, c),
                                       survey_value(survey, data, row, c), data->period[c]) /
                            survey->unit[c];
            sums[0] += !isnan(change);
            sums[1] += isnan(change) ? 0 : fmin(change * change / 2, 16);
        }
    team_sum(team, sums, 2);
    return sums[1] / sums[0];
}

/* The variogram of an oscillation is noise + a (1 - cos(w lag)), so it is a quarter of the way to
 * its first peak where w lag = pi/3. Gives w per sample. */
static double phase_per_sample(const hnn_data *data, Team team, const Survey *survey, size_t c) {
    enum { MOST_LAGS = 96 };
    double values[MOST_LAGS] = {0}, lags[MOST_LAGS] = {0}, peak = 0;
    size_t count = 0;
    for (size_t lag = 1; count < MOST_LAGS; lag += 1 + lag / 4) {
        double value = variogram(data, team, survey, c, lag);
        if (isnan(value) && lag > 16)
            break;
        if (isnan(value))
            continue;
        lags[count] = (double)lag;
        values[count++] = value;
        peak = fmax(peak, value);
        if (peak - value > 0.15 * (peak - values[0]) + 0.05 * peak)
            break;
    }
    if (count == 0 || !(peak > 0))
        return 0;
    size_t top = 0, k = 1;
    while (values[top] < peak)
        top++;
    if (lags[top] <= 4) /* too few samples in a period to tell the noise from the motion */
        return fmin(acos(1 - 2 * values[0] / peak) / lags[0], M_PI / lags[top]);
    double level = values[0] + (peak - values[0]) / 4;
    while (values[k] < level)
        k++;
    return M_PI / 3 /
           (lags[k] - (lags[k] - lags[k - 1]) * (values[k] - level) / (values[k] - values[k - 1]));
}

hnn_status survey_data(const hnn_data *data, Team team, bool robust, Arena *arena, Survey *survey,
                       hnn_error *error) {
    size_t columns = data->columns, d = data->layout == LAYOUT_POSITION ? 2 * columns : columns;
    double *arrays = ARENA_NEW(arena, double, 3 * d);
    TRY(team_agree(team, arrays ? HNN_OK : FAIL_MEMORY(error), error));
    *survey = (Survey){.d = d, .centre = arrays, .unit = arrays + d, .bound = arrays + 2 * d};

    double sums[3] = {(double)dataset_rows(data)};
    for (size_t k = 0; k < data->trajectories; k++)
        for (size_t row = data->start[k] + 1; row < data->start[k + 1]; row++) {
            double step = fabs(data->t[row] - data->t[row - 1]); /* 0 where a time repeats */
            sums[1] += step > 0;
            sums[2] += step > 0 ? log(step) : 0;
        }
    team_sum(team, sums, 3);
    if (sums[1] < 2)
        return FAIL_INPUT(error, "too few samples: the trajectories hold %.0f steps", sums[1]);
    survey->samples = sums[0];
    survey->step = exp(sums[2] / sums[1]); /* gaps hardly move a geometric mean */
    double phase = 1e-9;
    for (size_t c = 0; c < columns; c++) {
        TRY(measure_column(data, team, robust, survey, c, error));
        phase = fmax(phase, phase_per_sample(data, team, survey, c));
    }
    survey->rate = phase / survey->step;
    for (size_t c = columns; c < d; c++)
        survey->unit[c] = survey->rate * survey->unit[c - columns];
    return HNN_OK;
}
