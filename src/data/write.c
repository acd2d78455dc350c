/* A dataset in memory to an HDF5 or CSV file. */
#include "core/text.h"
#include "data/column_info.h"
#include "data/csv_writer.h"

static hnn_status write_csv(const hnn_data *data, const char *path, hnn_error *error) {
    CsvWriter csv;
    TRY(csv_begin(&csv, path, data->columns, data->names, data->all_trajectories > 1,
                  data->energy != NULL, error));
    for (size_t k = 0; k < data->trajectories; k++)
        csv_write_rows(&csv, data->first_trajectory + k, hnn_data_samples(data, k),
                       hnn_data_times(data, k), hnn_data_states(data, k),
                       hnn_data_energies(data, k));
    return csv_commit(&csv, error);
}

static bool same_lengths(const hnn_data *data) {
    for (size_t k = 1; k < data->trajectories; k++)
        if (hnn_data_samples(data, k) != hnn_data_samples(data, 0))
            return false;
    return true;
}

static bool same_times(const hnn_data *data) {
    size_t samples = hnn_data_samples(data, 0);
    for (size_t i = samples; i < dataset_rows(data); i++)
        if (data->t[i] != data->t[i - samples])
            return false;
    return true;
}

/* Writes the arrays of one group from `row` on; `samples` is the shape of its energy. */
static void write_group(H5File *file, const char *group, const hnn_data *data, size_t row,
                        Shape times, Shape samples) {
    Shape states = samples;
    states.size[states.rank++] = data->columns;
    const struct {
        const char *name;
        Shape shape;
        const double *values;
        size_t width;
    } arrays[] = {{"t", times, data->t, 1},
                  {"x", states, data->x, data->columns},
                  {"field", states, data->field, data->columns},
                  {"energy", samples, data->energy, 1}};
    for (size_t i = 0; i < COUNT_OF(arrays); i++) {
        char name[64];
        text_format(name, sizeof name, "%s/%s", group, arrays[i].name);
        if (arrays[i].values)
            h5_write(file, name, arrays[i].shape, arrays[i].values + row * arrays[i].width);
    }
}

static void write_arrays(H5File *file, const hnn_data *data) {
    char group[TEXT_NUMBER_SIZE];
    if (same_lengths(data)) {
        Shape all = {2, {data->trajectories, hnn_data_samples(data, 0)}};
        write_group(file, "", data, 0, same_times(data) ? (Shape){1, {all.size[1]}} : all, all);
        return;
    }
    int digits = text_format(group, sizeof group, "%zu", data->all_trajectories);
    for (size_t k = 0; k < data->trajectories; k++) {
        Shape samples = {1, {hnn_data_samples(data, k)}};
        text_format(group, sizeof group, "/run%0*zu", digits, data->first_trajectory + k + 1);
        write_group(file, group, data, data->start[k], samples, samples);
    }
}

hnn_status hnn_data_write(const hnn_data *data, const char *path, hnn_error *error) {
    if (text_ends_with(path, ".csv"))
        return write_csv(data, path, error);
    H5File *file;
    TRY(h5_create(path, &file, error));
    write_arrays(file, data);
    ColumnInfo info = {data->columns, data->names, data->layout, data->period};
    hnn_status status = column_info_write(file, info, error);
    if (status == HNN_OK)
        return h5_commit(file, error);
    h5_close(file);
    return status;
}
