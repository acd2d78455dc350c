/* From files or arrays to a dataset: load each table, cut it into trajectories, join them, settle
 * the angles, keep this rank's share, and record how. */
#include "data/join.h"
#include "data/tables/angles.h"
#include "data/tables/assemble.h"
#include "data/tables/labels.h"
#include "data/tables/points.h"

#include <stdlib.h>
#include <string.h>

enum { FILES_WITH_NOTES = 2 };

typedef struct Reading {
    const char *const *paths;
    size_t count; /* 0 for arrays in memory */
    const hnn_options *options;
    bool remembered_unit; /* the option angle-unit comes from a model */
    Team team;
    hnn_data **pieces; /* one for each file */
    hnn_data *data;
    bool is_share;
    Notes notes, angle_notes;
} Reading;

static void keep_notes(Reading *reading, size_t file, const Table *table) {
    if (file == FILES_WITH_NOTES)
        note(&reading->notes, "and %zu more file%s", reading->count - file,
             plural(reading->count - file));
    if (file >= FILES_WITH_NOTES)
        return;
    if (reading->count > 1)
        note(&reading->notes, "%s:", table->path);
    for (size_t i = 0; i < table->notes.count; i++)
        note(&reading->notes, "%s%s", reading->count > 1 ? "  " : "", table->notes.lines[i]);
}

static hnn_status read_file(Reading *reading, size_t file, hnn_error *error) {
    Table table = {0};
    Team team = reading->count == 1 ? reading->team : (Team){.ranks = 1};
    hnn_status status =
        table_load(&table, reading->paths[file], reading->options, team, NULL, error);
    if (status == HNN_OK) {
        status = assemble(&table, reading->options, &reading->pieces[file], error);
        if (status == HNN_OK && file > 0)
            status = join_check(reading->pieces[0], reading->pieces[file], error);
        status = table_blame(&table, status, error);
    }
    reading->is_share = table.is_share;
    keep_notes(reading, file, &table);
    arena_free(&table.arena);
    return status;
}

static hnn_status read_files(Reading *reading, hnn_error *error) {
    if (!reading->pieces)
        return FAIL_MEMORY(error);
    size_t trajectories = 0;
    for (size_t file = 0; file < reading->count; file++) {
        TRY(read_file(reading, file, error));
        trajectories += reading->pieces[file]->trajectories;
    }
    if (reading->count > 1)
        return join_copy(reading->pieces, reading->count, 0, trajectories, &reading->data, error);
    reading->data = reading->pieces[0];
    reading->pieces[0] = NULL;
    return HNN_OK;
}

static hnn_status keep_share(Reading *reading, hnn_error *error) {
    Team team = reading->team;
    size_t all = reading->data->trajectories, first = team_share(team, team.rank, all);
    hnn_data *share;
    TRY(join_copy(&reading->data, 1, first, team_share(team, team.rank + 1, all) - first, &share,
                  error));
    hnn_data_free(reading->data);
    reading->data = share;
    share->first_trajectory = first;
    share->all_trajectories = all;
    return HNN_OK;
}

/* Finishes the object and moves its text to the dataset. */
static hnn_status store(Json *json, hnn_data *data, const char **member, hnn_error *error) {
    char *text;
    TRY(json_conclude(json, HNN_OK, &text, error));
    *member = arena_text(&data->arena, text);
    free(text);
    return *member ? HNN_OK : FAIL_MEMORY(error);
}

/* The unit that all angles share, or NULL. */
static const char *angle_unit(const hnn_data *data) {
    bool degrees = false, radians = false;
    for (size_t j = 0; j < data->columns; j++) {
        degrees |= data->period[j] == 360;
        radians |= data->period[j] > 0 && data->period[j] != 360;
    }
    return degrees == radians ? NULL : degrees ? "deg" : "rad";
}

/* What was found unasked is found again in the next file; but not the unit of its angles. */
static hnn_status record_selection(const Reading *reading, hnn_error *error) {
    Json json = {0};
    json_begin_object(&json, NULL);
    for (const Option *option = option_table; option < option_table + option_table_size; option++) {
        const char *name = option->info.name, *value = option_text(reading->options, name, NULL);
        if (strcmp(name, "angle-unit") == 0 && option_given(reading->options, "angle"))
            value = angle_unit(reading->data);
        if (value && option->scopes == HNN_FOR_READ && strcmp(name, "time-range") != 0)
            json_text(&json, name, value);
    }
    return store(&json, reading->data, &reading->data->selection, error);
}

static hnn_status record_source(const Reading *reading, hnn_error *error) {
    hnn_data *data = reading->data;
    const Notes *lists[] = {&reading->notes, &reading->angle_notes};
    data->notes = ARENA_NEW(&data->arena, const char *, 2 * MOST_NOTES);
    for (size_t k = 0; data->notes && k < COUNT_OF(lists); k++)
        for (size_t i = 0; i < lists[k]->count; i++)
            data->notes[data->note_count++] = arena_text(&data->arena, lists[k]->lines[i]);
    if (!data->notes || data->arena.failed)
        return FAIL_MEMORY(error);
    Json json = {0};
    json_begin_object(&json, NULL);
    json_texts(&json, "files", reading->paths, reading->count);
    json_text(&json, "time_range", option_text(reading->options, "time-range", NULL));
    json_text(&json, "angle_unit", angle_unit(data));
    json_texts(&json, "notes", data->notes, data->note_count);
    return store(&json, data, &data->source, error);
}

static hnn_status finish(Reading *reading, hnn_error *error) {
    Team pool = reading->is_share ? reading->team : (Team){.ranks = 1};
    if (reading->is_share)
        join_shares(pool, reading->data);
    const char *range = option_text(reading->options, "time-range", NULL);
    if (reading->data->all_trajectories == 0)
        return FAIL_INPUT(error, "%s: no sample has both a value and a time%s%s",
                          reading->count ? reading->paths[0] : "the data",
                          range ? " within --time-range " : "", range ? range : "");
    if (range)
        note(&reading->notes, "only the times %s", range);
    const char *giver =
        reading->remembered_unit ? "as in the model's data" : "--angle-unit says so";
    TRY(settle_angles(reading->data, reading->options, giver, pool, &reading->angle_notes, error));
    if (reading->team.ranks > 1 && !reading->is_share)
        TRY(keep_share(reading, error));
    TRY(record_selection(reading, error));
    return record_source(reading, error);
}

static hnn_status hand_over(Reading *reading, hnn_status status, hnn_data **data) {
    if (status == HNN_OK)
        *data = reading->data;
    else
        hnn_data_free(reading->data);
    return status;
}

static hnn_status read_all(Reading reading, hnn_data **data, hnn_error *error) {
    size_t count = reading.count;
    if (count == 0)
        return FAIL_INPUT(error, "name at least one data file");
    reading.team = option_team(reading.options);
    Arena arena = {0};
    reading.pieces = ARENA_NEW(&arena, hnn_data *, count);
    hnn_status status = team_agree(reading.team, read_files(&reading, error), error);
    for (size_t file = 0; reading.pieces && file < count; file++)
        hnn_data_free(reading.pieces[file]);
    arena_free(&arena);
    if (status == HNN_OK)
        status = team_agree(reading.team, finish(&reading, error), error);
    return hand_over(&reading, status, data);
}

hnn_status hnn_data_read(const char *const *paths, size_t count, const hnn_options *options,
                         hnn_data **data, hnn_error *error) {
    *data = NULL;
    return read_all((Reading){.paths = paths, .count = count, .options = options}, data, error);
}

hnn_status dataset_read_again(const char *selection, const char *const *paths, size_t count,
                              const hnn_options *options, hnn_data **data, hnn_error *error) {
    hnn_options *merged;
    TRY(options_copy(options, HNN_FOR_READ, &merged, error));
    Reading reading = {.paths = paths,
                       .count = count,
                       .options = merged,
                       .remembered_unit = !option_given(options, "angle-unit")};
    hnn_status status = options_merge_text(merged, selection, error);
    if (status == HNN_OK)
        status = read_all(reading, data, error);
    hnn_options_free(merged);
    return status;
}

static hnn_status borrow_arrays(Table *table, const size_t *lengths, const char *const *names,
                                hnn_error *error) {
    for (size_t k = 0; k < table->runs; k++) {
        TRY(table_check_size(lengths[k], table->columns, error));
        table->start[k + 1] = table->rows += lengths[k];
        TRY(table_check_size(table->rows, table->columns, error));
    }
    for (size_t j = 0; names && j < table->columns; j++)
        label_column(&table->arena, &table->column[j], names[j] ? names[j] : "");
    return HNN_OK;
}

hnn_status hnn_data_create(const double *x, const double *t, const size_t *lengths,
                           size_t trajectories, size_t columns, const char *const *names,
                           const hnn_options *options, hnn_data **data, hnn_error *error) {
    *data = NULL;
    if (!x || !lengths || trajectories == 0 || columns == 0)
        return FAIL_INPUT(error, "the data need at least one trajectory and one column");
    TRY(table_check_size(trajectories, columns, error));
    Reading reading = {.options = options, .team = {.ranks = 1}};
    Table table = {.values = x, .t = t, .all_states = t || !names};
    hnn_status status = table_shape(&table, columns, trajectories, error);
    if (status == HNN_OK)
        status = borrow_arrays(&table, lengths, names, error);
    if (status == HNN_OK)
        status = assemble(&table, options, &reading.data, error);
    keep_notes(&reading, 0, &table);
    arena_free(&table.arena);
    if (status == HNN_OK)
        status = finish(&reading, error);
    return hand_over(&reading, status, data);
}

hnn_status hnn_data_read_points(const char *path, const char *name, hnn_data **points,
                                hnn_error *error) {
    *points = NULL;
    Table table = {0};
    hnn_status status =
        table_load(&table, path, NULL, (Team){.ranks = 1}, name ? name : "x", error);
    if (status == HNN_OK)
        status = table_blame(&table, assemble_points(&table, points, error), error);
    arena_free(&table.arena);
    return status;
}
