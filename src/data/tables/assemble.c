#include "data/tables/assemble.h"

#include "core/text.h"
#include "data/tables/choice.h"

#include <math.h>
#include <string.h>

/* Rows first to end - 1, in the columns of one of the runs that stand side by side. */
typedef struct Stretch {
    size_t copy, first, end;
    size_t origin; /* the row at time 0 where the times come from dt */
} Stretch;

typedef struct Assembly {
    Table *table;
    Choice choice;
    double earliest, latest;
    /* The table is walked three times: to count trajectories, to measure them, and to copy. */
    size_t count, *lengths;
    hnn_data *data;
    size_t restarts, untimed, backward, blanks;
} Assembly;

static bool read_bound(const char *start, const char *end, double *bound) {
    const char *stop = start + strspn(start, " ");
    if (stop != end)
        *bound = text_read_number(start, &stop);
    return stop + strspn(stop, " ") == end && !isnan(*bound);
}

static hnn_status read_range(const hnn_options *options, Assembly *assembly, hnn_error *error) {
    const char *text = option_text(options, "time-range", ":"), *colon = strchr(text, ':');
    double low = -INFINITY, high = INFINITY;
    if (!colon || !read_bound(text, colon, &low) ||
        !read_bound(colon + 1, text + strlen(text), &high) || low > high)
        return FAIL_INPUT(error, "--time-range takes A:B with A <= B, A: or :B, not \"%s\"", text);
    /* The ends belong to it, even where rounding has moved a time such as 3 * 0.1. */
    assembly->earliest = low - 1e-14 * fabs(low);
    assembly->latest = high + 1e-14 * fabs(high);
    return HNN_OK;
}

static double time_at(const Assembly *assembly, Stretch stretch, size_t row) {
    const Choice *choice = &assembly->choice;
    if (choice->dt > 0)
        return (double)(row - stretch.origin) * choice->dt;
    if (choice->time.count == 0)
        return assembly->table->t[row];
    return table_value(assembly->table, row, choice->time.index[stretch.copy % choice->time.count]);
}

static const size_t *columns_of(const Assembly *assembly, Stretch stretch) {
    return assembly->choice.state.index + stretch.copy * assembly->choice.width;
}

static bool is_observed(const Assembly *assembly, Stretch stretch, size_t row) {
    for (size_t j = 0; j < assembly->choice.width; j++)
        if (!isnan(table_value(assembly->table, row, columns_of(assembly, stretch)[j])))
            return true;
    return false;
}

static bool is_wanted(const Assembly *assembly, Stretch stretch, size_t row) {
    double t = time_at(assembly, stretch, row);
    return t >= assembly->earliest && t <= assembly->latest;
}

static hnn_status copy_row(Assembly *assembly, Stretch stretch, size_t row, size_t to,
                           hnn_error *error) {
    const Table *table = assembly->table;
    hnn_data *data = assembly->data;
    size_t d = data->columns;
    data->t[to] = time_at(assembly, stretch, row);
    if (isinf(data->t[to]))
        return FAIL_INPUT(error, "%s: the time is infinite", table_place(table, row).text);
    for (size_t j = 0; j < d; j++) {
        size_t column = columns_of(assembly, stretch)[j];
        data->x[to * d + j] = table_value(table, row, column);
        if (isinf(data->x[to * d + j]))
            return FAIL_INPUT(
                error,
                "%s, column %s: the value is infinite; a missing one is NaN or an empty cell",
                table_place(table, row).text, table_column(table, column).text);
    }
    if (data->field)
        memcpy(data->field + to * d, table->field + row * d, d * sizeof *data->field);
    if (data->energy)
        data->energy[to] = assembly->choice.energy.count
                               ? table_value(table, row, assembly->choice.energy.index[0])
                               : table->energy[row];
    return HNN_OK;
}

/* An orbit that was integrated backward: it has energies, and its times fall throughout. */
static bool runs_backward(const Assembly *assembly, Stretch stretch) {
    bool falls = assembly->data->energy && stretch.end - stretch.first > 1;
    for (size_t row = stretch.first + 1; row < stretch.end && falls; row++)
        falls = time_at(assembly, stretch, row) < time_at(assembly, stretch, row - 1);
    return falls;
}

static hnn_status not_increasing(const Assembly *assembly, size_t row, double t, double before,
                                 hnn_error *error) {
    char now[TEXT_NUMBER_SIZE], then[TEXT_NUMBER_SIZE];
    text_write_number(t, now);
    text_write_number(before, then);
    return FAIL_INPUT(error,
                      "%s: the times do not increase (%s after %s); if a new trajectory starts "
                      "there, name the column that tells with --trial%s",
                      table_place(assembly->table, row).text, now, then,
                      t == before ? "; if they were rounded, give --time none --dt H" : "");
}

static hnn_status copy_stretch(Assembly *assembly, Stretch stretch, hnn_error *error) {
    hnn_data *data = assembly->data;
    size_t start = data->start[assembly->count], to = start;
    bool backward = runs_backward(assembly, stretch);
    assembly->backward += backward;
    for (size_t i = stretch.first; i < stretch.end; i++) {
        size_t row = backward ? stretch.end - 1 - (i - stretch.first) : i;
        if (!is_wanted(assembly, stretch, row))
            continue;
        TRY(copy_row(assembly, stretch, row, to, error));
        if (to > start && data->t[to] <= data->t[to - 1])
            return not_increasing(assembly, row, data->t[to], data->t[to - 1], error);
        to++;
    }
    return HNN_OK;
}

static hnn_status visit(Assembly *assembly, Stretch stretch, hnn_error *error) {
    size_t length = 0, wanted = 0, end = stretch.end;
    for (size_t row = stretch.first; row < end; row++) {
        bool observed = is_observed(assembly, stretch, row);
        assembly->untimed += observed && isnan(time_at(assembly, stretch, row));
        if (!is_wanted(assembly, stretch, row) || (wanted == 0 && !observed))
            continue;
        if (wanted++ == 0)
            stretch.first = row;
        if (observed) {
            length = wanted;
            stretch.end = row + 1;
        }
    }
    if (length == 0)
        return HNN_OK;
    if (assembly->data)
        TRY(copy_stretch(assembly, stretch, error));
    else if (assembly->lengths)
        assembly->lengths[assembly->count] = length;
    assembly->count++;
    return HNN_OK;
}

/* An empty trial cell carries on the trial above it. `marked` is the last row that had one. */
static bool trial_changes(const Assembly *assembly, size_t row, size_t *marked) {
    Columns trial = assembly->choice.trial;
    bool changes = false, any = false;
    for (size_t i = 0; i < trial.count; i++) {
        double value = table_value(assembly->table, row, trial.index[i]);
        any |= !isnan(value);
        changes |= islessgreater(value, table_value(assembly->table, *marked, trial.index[i]));
    }
    *marked = any ? row : *marked;
    return changes;
}

/* Stacked runs: the time starts again after a blank line or a heading. */
static bool starts_again(Assembly *assembly, Stretch stretch, size_t row) {
    Gap gap = assembly->table->gap ? assembly->table->gap[row] : GAP_NONE;
    if (gap == GAP_NONE)
        return false;
    bool stepped = assembly->choice.dt > 0;
    bool again = stepped ? gap == GAP_WORDS
                         : time_at(assembly, stretch, row) < time_at(assembly, stretch, row - 1);
    assembly->restarts += again;
    assembly->blanks += stepped && !again;
    return again;
}

static hnn_status walk(Assembly *assembly, hnn_error *error) {
    const Table *table = assembly->table;
    assembly->count = assembly->restarts = assembly->untimed = assembly->blanks = 0;
    for (size_t copy = 0; copy < assembly->choice.copies; copy++)
        for (size_t run = 0; run < table->runs; run++) {
            size_t marked = table->start[run], end = table->start[run + 1];
            Stretch stretch = {copy, marked, end, marked};
            for (size_t row = marked + 1; row <= end; row++) {
                if (row < end && !trial_changes(assembly, row, &marked) &&
                    !starts_again(assembly, stretch, row))
                    continue;
                stretch.end = row;
                TRY(visit(assembly, stretch, error));
                stretch.first = stretch.origin = row;
            }
        }
    return HNN_OK;
}

static hnn_status name_columns(const Table *table, const size_t *columns, hnn_data *data,
                               hnn_error *error) {
    data->units = ARENA_NEW(&data->arena, const char *, data->columns);
    for (size_t j = 0; data->units && j < data->columns; j++) {
        const Column *column = &table->column[columns[j]];
        if (*column->name)
            data->names[j] = arena_text(&data->arena, column->name);
        data->units[j] = arena_text(&data->arena, column->unit);
        data->period[j] = column->period;
    }
    return data->arena.failed || table->arena.failed ? FAIL_MEMORY(error) : HNN_OK;
}

static void note_rows(const Assembly *assembly) {
    Notes *notes = &assembly->table->notes;
    if (assembly->restarts)
        note(notes, "%zu more run%s after blank lines or headings", assembly->restarts,
             plural(assembly->restarts));
    if (assembly->untimed)
        note(notes, "skipped %zu row%s without a time", assembly->untimed,
             plural(assembly->untimed));
    if (assembly->blanks)
        note(notes, "blank lines (%zu) count neither as samples nor as the end of a run",
             assembly->blanks);
    if (assembly->backward)
        note(notes, "orbits that run backward in time are reversed");
}

/* Rows sorted by time, not by trial, would become trajectories of one sample each. */
static hnn_status check_interleaving(const Assembly *assembly, hnn_error *error) {
    const Table *table = assembly->table;
    Columns trial = assembly->choice.trial;
    if (trial.count != 1 || assembly->count != dataset_rows(assembly->data))
        return HNN_OK;
    for (size_t row = 2; row < table->rows; row++)
        if (table_value(table, row, *trial.index) == table_value(table, 0, *trial.index) &&
            table_value(table, 1, *trial.index) != table_value(table, 0, *trial.index))
            return FAIL_INPUT(
                error, "%s: the trials in column %s take turns; sort the rows by trial, then time",
                table_place(table, row).text, table_column(table, *trial.index).text);
    return HNN_OK;
}

static hnn_status fill(Assembly *assembly, hnn_error *error) {
    const Table *table = assembly->table;
    const Choice *choice = &assembly->choice;
    hnn_data *data = assembly->data;
    data->layout = choice->layout;
    if (choice->whole && table->field)
        data->field = ARENA_NEW(&data->arena, double, dataset_rows(data) * data->columns);
    if (choice->energy.count || table->energy)
        data->energy = ARENA_NEW(&data->arena, double, dataset_rows(data));
    TRY(name_columns(table, choice->state.index, data, error));
    for (size_t i = 0; i < choice->state.count; i++)
        if (choice->angle[choice->state.index[i]] && data->period[i % choice->width] == 0)
            data->period[i % choice->width] = NAN;
    TRY(walk(assembly, error));
    note_rows(assembly);
    return check_interleaving(assembly, error);
}

static hnn_status keep_if(hnn_status status, hnn_data **data) {
    if (status != HNN_OK) {
        hnn_data_free(*data);
        *data = NULL;
    }
    return status;
}

hnn_status assemble(Table *table, const hnn_options *options, hnn_data **data, hnn_error *error) {
    Assembly assembly = {.table = table};
    *data = NULL;
    TRY(read_range(options, &assembly, error));
    TRY(choose_columns(table, options, &assembly.choice, error));
    TRY(walk(&assembly, error));
    assembly.lengths = ARENA_NEW(&table->arena, size_t, assembly.count);
    if (!assembly.lengths)
        return FAIL_MEMORY(error);
    TRY(walk(&assembly, error));
    TRY(dataset_create(assembly.choice.width, assembly.count, assembly.lengths, data, error));
    assembly.data = *data;
    return keep_if(fill(&assembly, error), data);
}

static hnn_status fill_points(const Table *table, Columns columns, hnn_data *data,
                              hnn_error *error) {
    for (size_t i = 0; i < table->rows; i++) {
        data->t[i] = (double)i;
        for (size_t j = 0; j < columns.count; j++) {
            data->x[i * columns.count + j] = table_value(table, i, columns.index[j]);
            if (!isfinite(data->x[i * columns.count + j]))
                return FAIL_INPUT(error, "%s, column %s: the value is missing or infinite",
                                  table_place(table, i).text,
                                  table_column(table, columns.index[j]).text);
        }
    }
    return name_columns(table, columns.index, data, error);
}

hnn_status assemble_points(Table *table, hnn_data **data, hnn_error *error) {
    Columns columns;
    *data = NULL;
    TRY(choose_point_columns(table, &columns, error));
    TRY(dataset_create(columns.count, 1, &table->rows, data, error));
    return keep_if(fill_points(table, columns, *data, error), data);
}
