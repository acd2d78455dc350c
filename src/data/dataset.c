#include "data/dataset.h"

#include "core/limits.h"
#include "core/text.h"

const char *layout_name(Layout layout) {
    static const char *const names[] = {"state", "position", "position-velocity"};
    return names[layout];
}

hnn_status dataset_check_width(size_t columns, hnn_error *error) {
    if (columns == 0 || columns > LIMIT_COLUMNS)
        return FAIL_INPUT(error, "a state has 1 to %d columns, not %zu", LIMIT_COLUMNS, columns);
    return HNN_OK;
}

static hnn_status check_size(size_t columns, size_t trajectories, const size_t *lengths,
                             hnn_error *error) {
    TRY(dataset_check_width(columns, error));
    size_t room = LIMIT_VALUES / columns;
    for (size_t k = 0; k < trajectories; k++) {
        if (lengths[k] > room)
            return FAIL_INPUT(error, "the data exceed the limit of %zu values", LIMIT_VALUES);
        room -= lengths[k];
    }
    return HNN_OK;
}

static bool allocate_members(hnn_data *data, const size_t *lengths) {
    Arena *arena = &data->arena;
    data->start = ARENA_NEW(arena, size_t, data->trajectories + 1);
    data->names = ARENA_NEW(arena, const char *, data->columns);
    data->period = ARENA_NEW(arena, double, data->columns);
    if (!data->start || !data->names)
        return false;
    for (size_t k = 0; k < data->trajectories; k++)
        data->start[k + 1] = data->start[k] + lengths[k];
    data->t = ARENA_NEW(arena, double, dataset_rows(data));
    data->x = ARENA_NEW(arena, double, dataset_rows(data) * data->columns);
    for (size_t j = 0; j < data->columns; j++) {
        char name[TEXT_NUMBER_SIZE];
        text_format(name, sizeof name, "x%zu", j + 1);
        data->names[j] = arena_text(arena, name);
    }
    return !arena->failed;
}

hnn_status dataset_create(size_t columns, size_t trajectories, const size_t *lengths,
                          hnn_data **data, hnn_error *error) {
    *data = NULL;
    TRY(check_size(columns, trajectories, lengths, error));
    Arena arena = {0};
    hnn_data *created = ARENA_NEW(&arena, hnn_data, 1);
    if (!created)
        return FAIL_MEMORY(error);
    *created = (hnn_data){.arena = arena,
                          .columns = columns,
                          .trajectories = trajectories,
                          .all_trajectories = trajectories};
    if (!allocate_members(created, lengths)) {
        hnn_data_free(created);
        return FAIL_MEMORY(error);
    }
    *data = created;
    return HNN_OK;
}

void hnn_data_free(hnn_data *data) {
    if (data)
        arena_free(&data->arena);
}

size_t hnn_data_trajectories(const hnn_data *data) {
    return data->trajectories;
}

size_t hnn_data_columns(const hnn_data *data) {
    return data->columns;
}

const char *hnn_data_column_name(const hnn_data *data, size_t column) {
    return column < data->columns ? data->names[column] : NULL;
}

size_t hnn_data_samples(const hnn_data *data, size_t trajectory) {
    return trajectory < data->trajectories ? data->start[trajectory + 1] - data->start[trajectory]
                                           : 0;
}

const double *hnn_data_times(const hnn_data *data, size_t trajectory) {
    return trajectory < data->trajectories ? data->t + data->start[trajectory] : NULL;
}

const double *hnn_data_states(const hnn_data *data, size_t trajectory) {
    return trajectory < data->trajectories ? data->x + data->start[trajectory] * data->columns
                                           : NULL;
}

const double *hnn_data_energies(const hnn_data *data, size_t trajectory) {
    return data->energy && trajectory < data->trajectories ? data->energy + data->start[trajectory]
                                                           : NULL;
}

const double *hnn_data_lower(const hnn_data *data, size_t trajectory) {
    bool known = data->lower && trajectory < data->trajectories;
    return known ? data->lower + data->start[trajectory] * data->columns : NULL;
}

const double *hnn_data_upper(const hnn_data *data, size_t trajectory) {
    const double *lower = hnn_data_lower(data, trajectory);
    return lower ? data->upper + (lower - data->lower) : NULL;
}

const double *hnn_data_work(const hnn_data *data, size_t trajectory) {
    return data->work && trajectory < data->trajectories ? data->work + data->start[trajectory]
                                                         : NULL;
}

const double *hnn_data_dissipated(const hnn_data *data, size_t trajectory) {
    return hnn_data_work(data, trajectory) ? data->dissipated + data->start[trajectory] : NULL;
}

size_t dataset_trajectory_of(const hnn_data *data, size_t row) {
    size_t low = 0;
    for (size_t high = data->trajectories; high - low > 1;) {
        size_t middle = low + (high - low) / 2;
        *(data->start[middle] <= row ? &low : &high) = middle;
    }
    return low;
}

ArrayShape dataset_shape(const hnn_data *data) {
    const size_t axes = 3, n = data->columns / (data->layout == LAYOUT_POSITION ? 1 : 2);
    bool atoms = !data->shape.count && data->elements && n % axes == 0;
    for (size_t c = 0; atoms && c < n; c++)
        atoms = data->names[c][0] == "xyz"[c % axes] && *data->elements[c];
    return atoms ? (ArrayShape){n / axes, axes, false} : data->shape;
}
