#include "data/join.h"

#include "data/inputs.h"

#include <stdlib.h>
#include <string.h>

hnn_status join_check(const hnn_data *first, const hnn_data *other, hnn_error *error) {
    if (other->columns != first->columns || other->layout != first->layout)
        return FAIL_INPUT(error,
                          "it gives %zu columns (%s), but the first file gives %zu (%s); choose "
                          "them with --state or --position",
                          other->columns, layout_name(other->layout), first->columns,
                          layout_name(first->layout));
    if (other->inputs != first->inputs)
        return FAIL_INPUT(error, "--input gives %zu columns here, but %zu in the first file",
                          other->inputs, first->inputs);
    for (size_t j = 0; j < first->columns; j++) {
        for (size_t k = 0; k < first->columns && strcmp(other->names[j], first->names[j]) != 0; k++)
            if (strcmp(other->names[j], first->names[k]) == 0)
                return FAIL_INPUT(error,
                                  "\"%s\" stands in another place than in the first file; name "
                                  "the columns with --state or --position",
                                  other->names[j]);
        if (*first->units[j] && *other->units[j] && strcmp(first->units[j], other->units[j]) != 0)
            return FAIL_INPUT(error, "\"%s\" is in %s, but the first file has it in %s",
                              other->names[j], other->units[j], first->units[j]);
        if (first->elements && other->elements &&
            strcmp(first->elements[j], other->elements[j]) != 0)
            return FAIL_INPUT(error, "\"%s\" belongs to %s, but in the first file to %s",
                              other->names[j], other->elements[j], first->elements[j]);
    }
    return HNN_OK;
}

static hnn_status copy_columns(hnn_data *const *pieces, size_t piece_count, hnn_data *data,
                               hnn_error *error) {
    const hnn_data *model = pieces[0];
    bool field = true, energy = true;
    for (size_t p = 0; p < piece_count; p++) {
        field &= pieces[p]->field != NULL;
        energy &= pieces[p]->energy != NULL;
    }
    Arena *arena = &data->arena;
    data->field = field ? ARENA_NEW(arena, double, dataset_rows(data) * data->columns) : NULL;
    data->energy = energy ? ARENA_NEW(arena, double, dataset_rows(data)) : NULL;
    data->layout = model->layout;
    data->units = ARENA_NEW(arena, const char *, data->columns);
    for (size_t j = 0; data->units && j < data->columns; j++) {
        data->names[j] = arena_text(arena, model->names[j]);
        data->units[j] = arena_text(arena, model->units[j]);
        data->period[j] = model->period[j];
    }
    data->elements = model->elements ? ARENA_NEW(arena, const char *, data->columns) : NULL;
    for (size_t j = 0; data->elements && j < data->columns; j++)
        data->elements[j] = arena_text(arena, model->elements[j]);
    TRY(inputs_reserve(data, model->inputs, error));
    for (size_t j = 0; j < data->inputs; j++)
        data->input_names[j] = arena_text(arena, model->input_names[j]);
    return arena->failed ? FAIL_MEMORY(error) : HNN_OK;
}

static void copy_trajectory(const hnn_data *from, size_t k, hnn_data *to, size_t place) {
    size_t row = to->start[place], d = to->columns, start = from->start[k],
           bytes = hnn_data_samples(from, k) * sizeof(double);
    memcpy(to->t + row, from->t + start, bytes);
    memcpy(to->x + row * d, from->x + start * d, bytes * d);
    if (to->field)
        memcpy(to->field + row * d, from->field + start * d, bytes * d);
    if (to->energy)
        memcpy(to->energy + row, from->energy + start, bytes);
    for (size_t j = 0; j < to->inputs; j++)
        to->tracks[place * to->inputs + j] = track_copy(&dataset_tracks(from, k)[j], &to->arena);
}

hnn_status join_copy(hnn_data *const *pieces, size_t piece_count, size_t first, size_t count,
                     hnn_data **data, hnn_error *error) {
    *data = NULL;
    size_t *lengths = calloc(count + 1, sizeof *lengths);
    if (!lengths)
        return FAIL_MEMORY(error);
    for (size_t p = 0, at = 0; p < piece_count; p++)
        for (size_t k = 0; k < pieces[p]->trajectories; k++, at++)
            if (at >= first && at < first + count)
                lengths[at - first] = hnn_data_samples(pieces[p], k);
    hnn_status status = dataset_create(pieces[0]->columns, count, lengths, data, error);
    free(lengths);
    TRY(status);
    status = copy_columns(pieces, piece_count, *data, error);
    for (size_t p = 0, at = 0; status == HNN_OK && p < piece_count; p++)
        for (size_t k = 0; k < pieces[p]->trajectories; k++, at++)
            if (at >= first && at < first + count)
                copy_trajectory(pieces[p], k, *data, at - first);
    if (status == HNN_OK && !(*data)->arena.failed)
        return HNN_OK;
    hnn_data_free(*data);
    *data = NULL;
    return FAIL_MEMORY(error);
}

void join_shares(Team team, hnn_data *data) {
    data->first_trajectory = team_before(team, data->trajectories, &data->all_trajectories);
}
