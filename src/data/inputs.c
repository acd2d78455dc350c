#include "data/inputs.h"

#include "core/limits.h"

#include <math.h>
#include <string.h>

hnn_status inputs_reserve(hnn_data *data, size_t inputs, hnn_error *error) {
    if (inputs > LIMIT_INPUTS)
        return FAIL_INPUT(error, "%zu inputs are past the limit of %d", inputs, LIMIT_INPUTS);
    data->inputs = inputs;
    data->input_names = ARENA_NEW(&data->arena, const char *, inputs);
    data->tracks = ARENA_NEW(&data->arena, Track, data->trajectories * inputs);
    return data->arena.failed ? FAIL_MEMORY(error) : HNN_OK;
}

hnn_status inputs_take(hnn_data *data, size_t j, const hnn_data *source, hnn_error *error) {
    if (source->trajectories != data->trajectories)
        return FAIL_INPUT(error,
                          "the input %s has values in %zu run(s), but the state in %zu; fill it in "
                          "(0 where nothing acts), or leave those runs out",
                          source->names[0], source->trajectories, data->trajectories);
    data->input_names[j] = arena_text(&data->arena, source->names[0]);
    for (size_t k = 0; k < data->trajectories; k++)
        TRY(track_create(hnn_data_times(source, k), hnn_data_states(source, k),
                         hnn_data_samples(source, k), 1, &data->arena,
                         &data->tracks[k * data->inputs + j], error));
    return data->arena.failed ? FAIL_MEMORY(error) : HNN_OK;
}

hnn_status inputs_check(const hnn_data *data, hnn_error *error) {
    const double most_uncovered = 0.05; /* of a run: two loggers seldom start and stop together */
    for (size_t i = 0; i < data->trajectories * data->inputs; i++) {
        const Track *track = &data->tracks[i];
        size_t k = i / data->inputs;
        double first = data->t[data->start[k]], last = data->t[data->start[k + 1] - 1];
        double from = track->t[0], to = track->t[track->count - 1];
        double uncovered = fmax(from - first, 0) + fmax(last - to, 0);
        if (uncovered > most_uncovered * (last - first) + 2 * track->step)
            return FAIL_INPUT(error,
                              "the input %s is too short: it is known from t = %.10g to %.10g, but "
                              "run %zu goes from %.10g to %.10g; fill it in, or keep to its times "
                              "with --time-range",
                              data->input_names[i % data->inputs], from, to, k + 1, first, last);
    }
    return HNN_OK;
}

bool inputs_cover(const hnn_data *data, size_t k, size_t first, size_t last) {
    double gap[2];
    for (size_t j = 0; j < data->inputs; j++)
        if (!track_covers(&data->tracks[k * data->inputs + j], data->t[first], data->t[last], gap))
            return false;
    return true;
}

/* Gives the run's length; with `result` NULL it only measures. */
static size_t merge_run(const hnn_data *data, size_t k, hnn_data *result) {
    const Track *tracks = dataset_tracks(data, k);
    size_t next[LIMIT_INPUTS] = {0}, row = data->start[k], length = 0, d = data->columns;
    for (;; length++) {
        double own = row < data->start[k + 1] ? data->t[row] : INFINITY, t = own;
        for (size_t j = 0; j < data->inputs; j++)
            t = next[j] < tracks[j].count ? fmin(t, tracks[j].t[next[j]]) : t;
        if (isinf(t))
            return length;
        double *x = result ? result->x + (result->start[k] + length) * result->columns : NULL;
        if (result)
            result->t[result->start[k] + length] = t;
        for (size_t c = 0; x && c < d; c++)
            x[c] = own == t ? data->x[row * d + c] : NAN;
        row += own == t;
        for (size_t j = 0; j < data->inputs; j++) {
            bool due = next[j] < tracks[j].count && tracks[j].t[next[j]] == t;
            if (x)
                x[d + j] = due ? tracks[j].value[next[j]] : NAN;
            next[j] += due;
        }
    }
}

hnn_status inputs_as_columns(const hnn_data *data, hnn_data **result, hnn_error *error) {
    Arena scratch = {0};
    size_t *lengths = ARENA_NEW(&scratch, size_t, data->trajectories), d = data->columns;
    for (size_t k = 0; lengths && k < data->trajectories; k++)
        lengths[k] = merge_run(data, k, NULL);
    hnn_status status =
        lengths ? dataset_create(d + data->inputs, data->trajectories, lengths, result, error)
                : FAIL_MEMORY(error);
    arena_free(&scratch);
    TRY(status);
    hnn_data *all = *result;
    all->first_trajectory = data->first_trajectory;
    all->all_trajectories = data->all_trajectories;
    all->units = ARENA_NEW(&all->arena, const char *, all->columns);
    for (size_t c = 0; all->units && c < all->columns; c++) {
        all->names[c] = arena_text(&all->arena, c < d ? data->names[c] : data->input_names[c - d]);
        all->units[c] = arena_text(&all->arena, c < d && data->units ? data->units[c] : "");
    }
    memcpy(all->period, data->period, d * sizeof *all->period);
    for (size_t k = 0; k < data->trajectories; k++)
        merge_run(data, k, all);
    if (!all->arena.failed)
        return HNN_OK;
    hnn_data_free(all);
    *result = NULL;
    return FAIL_MEMORY(error);
}
