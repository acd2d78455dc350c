#include "train/look/windows.h"

#include "core/sort.h"

#include <math.h>
#include <string.h>

/* An interval may be this many times as long as the window's shortest, which lets in a missing
 * sample or two. */
static const double most_unevenness = 3.5;

hnn_status windows_create(const hnn_data *data, const Survey *survey, Team team, size_t numbers,
                          Arena *arena, Windows *windows, hnn_error *error) {
    *windows = (Windows){data, survey, team, ARENA_NEW(arena, size_t, dataset_rows(data)),
                         .values = ARENA_NEW(arena, double, MOST_WINDOWS *numbers)};
    return team_agree(team, arena->failed ? FAIL_MEMORY(error) : HNN_OK, error);
}

static size_t list_rows(const Windows *windows, size_t trajectory, const size_t *chosen) {
    const hnn_data *data = windows->data;
    size_t count = 0;
    for (size_t row = data->start[trajectory]; row < data->start[trajectory + 1]; row++) {
        bool whole = count == 0 || data->t[row] != data->t[windows->rows[count - 1]];
        for (size_t j = 0; whole && j < windows->columns; j++)
            whole = !isnan(survey_value(windows->survey, data, row, chosen[j]));
        if (whole)
            windows->rows[count++] = row;
    }
    return count;
}

static bool is_even(const Windows *windows, size_t i) {
    double shortest = INFINITY, longest = 0;
    for (size_t k = 1; k < windows->length; k++) {
        double interval = fabs(*window_sample(windows, i, k) - *window_sample(windows, i, k - 1));
        shortest = fmin(shortest, interval);
        longest = fmax(longest, interval);
    }
    return longest <= most_unevenness * shortest;
}

void windows_take(Windows *windows, const size_t *chosen, size_t columns, size_t length,
                  size_t stride) {
    const hnn_data *data = windows->data;
    size_t span = (length - 1) * stride, numbers = length * (1 + columns), mine = 0, all;
    windows->length = length;
    windows->columns = columns;
    for (size_t k = 0; k < data->trajectories; k++) {
        size_t rows = list_rows(windows, k, chosen);
        mine += rows - MIN(rows, span);
    }
    size_t place = team_before(windows->team, mine, &all), wanted = MIN(all, MOST_WINDOWS);
    memset(windows->values, 0, wanted * numbers * sizeof(double));
    for (size_t k = 0; wanted && k < data->trajectories; k++)
        for (size_t at = 0, rows = list_rows(windows, k, chosen); at + span < rows; at++, place++)
            for (size_t n = 0; place * wanted % all < wanted && n < length; n++) {
                size_t row = windows->rows[at + n * stride];
                double *sample = window_sample(windows, place * wanted / all, n);
                sample[0] = data->t[row];
                for (size_t j = 0; j < columns; j++)
                    sample[1 + j] = data->x[row * data->columns + chosen[j]];
            }
    team_sum(windows->team, windows->values, wanted * numbers);
    windows->count = 0;
    for (size_t i = 0; i < wanted; i++)
        if (is_even(windows, i))
            memmove(window_sample(windows, windows->count++, 0), window_sample(windows, i, 0),
                    numbers * sizeof(double));
}

double window_weight(const Windows *windows, size_t i, size_t first, size_t last, size_t k) {
    double span = *window_sample(windows, i, last) - *window_sample(windows, i, first), weight = 1;
    for (size_t j = first; j <= last; j++)
        weight *=
            j == k ? 1 : span / (*window_sample(windows, i, k) - *window_sample(windows, i, j));
    return weight;
}

double quantile(double *values, size_t count, double share) {
    sort_doubles(values, count);
    return count ? values[(size_t)(share * (double)(count - 1))] : NAN;
}
