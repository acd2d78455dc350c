/* A dataset's sizes, time steps and ranges, as JSON. On a team, they are those of the share. */
#include "core/json.h"
#include "core/sort.h"
#include "data/tables/table.h"

#include <math.h>
#include <stdlib.h>

typedef struct Steps {
    double least, median, most;
} Steps;

static hnn_status measure_steps(const hnn_data *data, Steps *result, hnn_error *error) {
    double *steps = calloc(dataset_rows(data) + 1, sizeof *steps);
    if (!steps)
        return FAIL_MEMORY(error);
    size_t count = 0;
    for (size_t k = 0; k < data->trajectories; k++)
        for (size_t i = data->start[k] + 1; i < data->start[k + 1]; i++)
            if (data->t[i] != data->t[i - 1])
                steps[count++] = data->t[i] - data->t[i - 1];
    sort_doubles(steps, count);
    *result =
        count ? (Steps){steps[0], steps[count / 2], steps[count - 1]} : (Steps){NAN, NAN, NAN};
    free(steps);
    return HNN_OK;
}

/* Writes "min" and "max", and returns the number of NaNs. */
static size_t write_range(Json *json, const double *values, size_t count, size_t stride) {
    double low = NAN, high = NAN;
    size_t missing = 0;
    for (size_t i = 0; i < count; i++) {
        low = fmin(low, values[i * stride]);
        high = fmax(high, values[i * stride]);
        missing += isnan(values[i * stride]) != 0;
    }
    json_number(json, "min", low);
    json_number(json, "max", high);
    return missing;
}

static const char *role_of(const hnn_data *data, size_t column) {
    if (data->layout == LAYOUT_STATE)
        return "state";
    return data->layout == LAYOUT_POSITION || column < data->columns / 2 ? "position" : "velocity";
}

/* Returns the number of missing values. */
static size_t write_columns(Json *json, const hnn_data *data) {
    size_t all_missing = 0;
    json_begin_array(json, "columns");
    for (size_t j = 0; j < data->columns; j++) {
        const char *unit = data->units && *data->units[j] ? data->units[j] : NULL;
        json_begin_object(json, NULL);
        json_text(json, "name", data->names[j]);
        json_text(json, "role", role_of(data, j));
        json_text(json, "unit",
                  data->period[j] == 0     ? unit
                  : data->period[j] == 360 ? "deg"
                                           : "rad");
        if (data->elements)
            json_text(json, "element", data->elements[j]);
        json_number(json, "period", data->period[j] == 0 ? NAN : data->period[j]);
        size_t missing = write_range(json, data->x + j, dataset_rows(data), data->columns);
        json_number(json, "missing", (double)missing);
        json_end_object(json);
        all_missing += missing;
    }
    json_end_array(json);
    return all_missing;
}

static void write_summary(Json *json, const hnn_data *data, Steps steps, size_t missing) {
    size_t rows = dataset_rows(data);
    json_begin_array(json, "summary");
    json_format(json, NULL, "%zu %s, %zu sample%s, %zu column%s", data->trajectories,
                data->trajectories == 1 ? "trajectory" : "trajectories", rows, plural(rows),
                data->columns, plural(data->columns));
    if (data->trajectories != data->all_trajectories)
        json_format(json, NULL, "that is this rank's share of %zu trajectories",
                    data->all_trajectories);
    if (steps.most - steps.least <= 1e-6 * fabs(steps.median))
        json_format(json, NULL, "time step %.6g", steps.median);
    else if (!isnan(steps.median))
        json_format(json, NULL, "time step %.6g (from %.6g to %.6g)", steps.median, steps.least,
                    steps.most);
    for (size_t i = 0; i < data->note_count; i++)
        json_text(json, NULL, data->notes[i]);
    if (missing)
        json_format(json, NULL, "%zu missing value%s", missing, plural(missing));
    json_end_array(json);
}

hnn_status hnn_data_describe(const hnn_data *data, char **text, hnn_error *error) {
    *text = NULL;
    Steps steps;
    TRY(measure_steps(data, &steps, error));
    Json json = {0};
    json_begin_object(&json, NULL);
    json_number(&json, "trajectories", (double)data->trajectories);
    json_number(&json, "samples", (double)dataset_rows(data));
    json_number(&json, "dimension", (double)data->columns);
    json_text(&json, "layout", layout_name(data->layout));
    json_begin_object(&json, "time");
    write_range(&json, data->t, dataset_rows(data), 1);
    json_end_object(&json);
    json_begin_object(&json, "time_step");
    json_number(&json, "min", steps.least);
    json_number(&json, "median", steps.median);
    json_number(&json, "max", steps.most);
    json_end_object(&json);
    size_t missing = write_columns(&json, data);
    json_texts(&json, "inputs", data->input_names, data->inputs);
    json_bool(&json, "has_field", data->field != NULL);
    json_bool(&json, "has_energy", data->energy != NULL);
    json_raw(&json, "selection", data->selection);
    json_raw(&json, "source", data->source);
    write_summary(&json, data, steps, missing);
    json_end_object(&json);
    return json_finish(&json, text, error);
}
