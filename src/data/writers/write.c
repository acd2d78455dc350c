/* A dataset in memory to an HDF5, CSV or XYZ file. */
#include "core/text.h"
#include "data/inputs.h"
#include "data/writers/text_writer.h"

#include <stdlib.h>
#include <string.h>

/* "name (unit)", as a reader takes it apart again. */
static const char **make_labels(const hnn_data *data, Arena *arena) {
    const char **labels = ARENA_NEW(arena, const char *, data->columns);
    for (size_t j = 0; labels && j < data->columns; j++) {
        const char *unit = data->units ? data->units[j] : "";
        if (data->period[j] == 360)
            unit = "deg";
        char label[1024], ending[256];
        text_format(ending, sizeof ending, "_%s", unit);
        bool bare = !*unit || text_ends_with(data->names[j], ending);
        text_format(label, sizeof label, bare ? "%s" : "%s (%s)", data->names[j], unit);
        labels[j] = arena_text(arena, label);
    }
    return labels;
}

static hnn_status write_text(const hnn_data *data, ColumnInfo info, const char *path,
                             hnn_error *error) {
    TextWriter writer;
    RowForm form = {info, path_is_xyz(path) ? dataset_shape(data) : (ArrayShape){0},
                    data->work ? TALLIES : data->energy != NULL, data->all_trajectories > 1};
    TRY(text_writer_begin(&writer, path, form, error));
    for (size_t k = 0; k < data->trajectories; k++)
        text_writer_add(&writer, data->first_trajectory + k, hnn_data_samples(data, k),
                        hnn_data_times(data, k), hnn_data_states(data, k),
                        (const double *[]){hnn_data_energies(data, k), hnn_data_work(data, k),
                                           hnn_data_dissipated(data, k)});
    return text_writer_commit(&writer, error);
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
                  {"lower", states, data->lower, data->columns},
                  {"upper", states, data->upper, data->columns},
                  {"energy", samples, data->energy, 1},
                  {"work", samples, data->work, 1},
                  {"dissipated", samples, data->dissipated, 1}};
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

static hnn_status write_h5(const hnn_data *data, ColumnInfo info, const char *path,
                           hnn_error *error) {
    H5File *file;
    TRY(h5_create(path, &file, error));
    write_arrays(file, data);
    hnn_status status = column_info_write(file, info, error);
    if (status == HNN_OK)
        return h5_commit(file, error);
    h5_close(file);
    return status;
}

/* In a table, a band's ends are further columns. */
static hnn_status write_banded_csv(const hnn_data *data, ColumnInfo info, const char *path,
                                   Arena *arena, hnn_error *error) {
    const double *parts[] = {data->x, data->lower, data->upper};
    size_t d = data->columns, rows = dataset_rows(data);
    hnn_data wide = *data;
    wide.columns = COUNT_OF(parts) * d;
    wide.x = ARENA_NEW(arena, double, (rows * wide.columns));
    const char **names = ARENA_NEW(arena, const char *, wide.columns);
    for (size_t j = 0; j < wide.columns && !arena->failed; j++) {
        char name[1024];
        text_format(name, sizeof name, "%s %s", j < 2 * d ? "lower" : "upper", info.names[j % d]);
        names[j] = j < d ? info.names[j] : arena_text(arena, name);
        for (size_t row = 0; row < rows; row++)
            wide.x[row * wide.columns + j] = parts[j / d][row * d + j % d];
    }
    info = (ColumnInfo){.columns = wide.columns, .names = names};
    return arena->failed ? FAIL_MEMORY(error) : write_text(&wide, info, path, error);
}

/* Its last columns are so many inputs. */
static hnn_status write_columns(const hnn_data *data, size_t inputs, const char *path,
                                hnn_error *error) {
    Arena arena = {0};
    ColumnInfo info = {data->columns,  make_labels(data, &arena),
                       data->layout,   data->period,
                       data->elements, inputs};
    hnn_status status = !info.names || arena.failed ? FAIL_MEMORY(error)
                        : !path_is_text(path)       ? write_h5(data, info, path, error)
                        : data->lower ? write_banded_csv(data, info, path, &arena, error)
                                      : write_text(data, info, path, error);
    arena_free(&arena);
    return status;
}

hnn_status hnn_data_write(const hnn_data *data, const char *path, hnn_error *error) {
    if (data->lower && path_is_xyz(path))
        return FAIL_INPUT(error, "%s: an XYZ file has no room for a band; name an .h5 or .csv file",
                          path);
    if (data->inputs == 0)
        return write_columns(data, 0, path, error);
    hnn_data *all;
    TRY(inputs_as_columns(data, &all, error));
    all->layout = data->layout;
    hnn_status status = write_columns(all, data->inputs, path, error);
    hnn_data_free(all);
    return status;
}
