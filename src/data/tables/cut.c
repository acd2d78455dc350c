#include "data/tables/cut.h"

#include "core/text.h"
#include "data/tables/repeats.h"
#include "data/tables/restarts.h"

#include <math.h>
#include <string.h>

/* Rows first to end - 1, in the columns of one of the runs that stand side by side. */
typedef struct Stretch {
    size_t copy, first, end;
    size_t origin; /* the row at time 0 where the times come from dt */
    double dt;
} Stretch;

typedef struct Assembly {
    Cut cut;
    /* The table is walked three times: to count trajectories, to measure them, and to copy. */
    size_t count, *lengths;
    hnn_data *data;
    size_t headed, restarts, untimed, backward, blanks, idle;
    size_t repeats, first_repeat; /* samples at the time of the one before, and the first's row */
} Assembly;

static double time_at(const Assembly *assembly, Stretch stretch, size_t row) {
    const Choice *choice = &assembly->cut.choice;
    if (choice->dt > 0)
        return (double)(row - stretch.origin) * stretch.dt;
    if (choice->time.count == 0)
        return assembly->cut.table->t[row];
    double t = table_value(assembly->cut.table, row,
                           choice->time.index[stretch.copy % choice->time.count]);
    /* Clocks count nanoseconds. */
    return assembly->cut.delay == 0 ? t : round((t + assembly->cut.delay) * 1e9) / 1e9;
}

static const size_t *columns_of(const Assembly *assembly, Stretch stretch) {
    return assembly->cut.choice.state.index + stretch.copy * assembly->cut.choice.width;
}

static bool is_observed(const Assembly *assembly, Stretch stretch, size_t row) {
    for (size_t j = 0; j < assembly->cut.choice.width; j++)
        if (!isnan(table_value(assembly->cut.table, row, columns_of(assembly, stretch)[j])))
            return true;
    return false;
}

static bool is_wanted(const Assembly *assembly, Stretch stretch, size_t row) {
    double t = time_at(assembly, stretch, row);
    return t >= assembly->cut.earliest && t <= assembly->cut.latest;
}

static hnn_status copy_row(Assembly *assembly, Stretch stretch, size_t row, size_t to,
                           hnn_error *error) {
    const Table *table = assembly->cut.table;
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
        data->energy[to] = assembly->cut.choice.energy.count
                               ? table_value(table, row, assembly->cut.choice.energy.index[0])
                               : table->energy[row];
    return HNN_OK;
}

/* An orbit that was integrated backward, which has energies, or a log with the newest row first. */
static bool runs_backward(const Assembly *assembly, Stretch stretch) {
    Columns time = assembly->cut.choice.time;
    bool clock = time.count && assembly->cut.table->column[time.index[0]].is_clock;
    bool falls = (assembly->data->energy || clock) && stretch.end - stretch.first > 1;
    for (size_t row = stretch.first + 1; row < stretch.end && falls; row++)
        falls = time_at(assembly, stretch, row) < time_at(assembly, stretch, row - 1);
    return falls;
}

static hnn_status not_increasing(const Assembly *assembly, size_t row, double t, double before,
                                 hnn_error *error) {
    char now[TEXT_NUMBER_SIZE], then[TEXT_NUMBER_SIZE];
    text_write_number(t, now);
    text_write_number(before, then);
    return FAIL_INPUT(
        error,
        "%s: the times do not increase (%s after %s); mend or sort the rows, or, if a "
        "new trajectory starts there, name the column that tells with --trial",
        table_place(assembly->cut.table, row).text, now, then);
}

/* Moves a row's values into the gaps of the row before, if they all fit there. */
static bool fills_gaps(hnn_data *data, size_t row) {
    double *now = data->x + row * data->columns, *before = now - data->columns;
    for (size_t j = 0; j < data->columns; j++)
        if (!isnan(now[j]) && !isnan(before[j]))
            return false;
    for (size_t j = 0; j < data->columns; j++)
        before[j] = isnan(now[j]) ? before[j] : now[j];
    return true;
}

/* A row with nothing observed, such as an event's, is kept only where its time is in order. So the
 * trajectory may end before the room that it was given. */
static hnn_status copy_stretch(Assembly *assembly, Stretch stretch, hnn_error *error) {
    hnn_data *data = assembly->data;
    size_t start = data->start[assembly->count], to = start, after_observed = start;
    bool backward = runs_backward(assembly, stretch);
    assembly->backward += backward;
    for (size_t i = stretch.first; i < stretch.end; i++) {
        size_t row = backward ? stretch.end - 1 - (i - stretch.first) : i;
        if (!is_wanted(assembly, stretch, row))
            continue;
        double t = time_at(assembly, stretch, row);
        bool observed = is_observed(assembly, stretch, row);
        for (; observed && to > after_observed && data->t[to - 1] >= t; to--)
            assembly->idle++;
        TRY(copy_row(assembly, stretch, row, to, error));
        bool later = to == start || t > data->t[to - 1];
        if (!later && observed && t < data->t[to - 1])
            return not_increasing(assembly, row, t, data->t[to - 1], error);
        assembly->idle += !later && !observed;
        if (!later && fills_gaps(data, to))
            continue;
        if (!later && assembly->repeats++ == 0)
            assembly->first_repeat = row;
        to++;
        after_observed = observed ? to : after_observed;
    }
    data->start[assembly->count + 1] = to;
    return HNN_OK;
}

static hnn_status visit(Assembly *assembly, Stretch stretch, hnn_error *error) {
    size_t length = 0, wanted = 0, leading = 0, end = stretch.end;
    for (size_t row = stretch.first; row < end; row++) {
        bool observed = is_observed(assembly, stretch, row);
        assembly->untimed += observed && isnan(time_at(assembly, stretch, row));
        leading += wanted == 0 && !observed && is_wanted(assembly, stretch, row);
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
    if (assembly->data) {
        assembly->data->trimmed += leading + wanted - length;
        TRY(copy_stretch(assembly, stretch, error));
    } else if (assembly->lengths) {
        assembly->lengths[assembly->count] = length;
    }
    assembly->count++;
    return HNN_OK;
}

/* An empty trial cell carries on the trial above it. `marked` is the last row that had one. */
static bool trial_changes(const Assembly *assembly, size_t row, size_t *marked) {
    Columns trial = assembly->cut.choice.trial;
    bool changes = false, any = false;
    for (size_t i = 0; i < trial.count; i++) {
        double value = table_value(assembly->cut.table, row, trial.index[i]);
        any |= !isnan(value);
        changes |= islessgreater(value, table_value(assembly->cut.table, *marked, trial.index[i]));
    }
    *marked = any ? row : *marked;
    return changes;
}

/* Stacked runs: the time starts again after a blank line or a heading. */
static bool starts_again(Assembly *assembly, Stretch stretch, size_t row) {
    Gap gap = assembly->cut.table->gap ? assembly->cut.table->gap[row] : GAP_NONE;
    if (gap == GAP_NONE)
        return false;
    bool stepped = assembly->cut.choice.dt > 0;
    bool again = stepped ? gap == GAP_WORDS
                         : time_at(assembly, stretch, row) < time_at(assembly, stretch, row - 1);
    assembly->headed += again;
    assembly->blanks += stepped && !again;
    return again;
}

/* The same with nothing between the runs. */
static bool time_restarts(Assembly *assembly, Stretch stretch, size_t row, const Past *past) {
    double t = time_at(assembly, stretch, row), next = NAN;
    if (!(t < past->last) || !is_observed(assembly, stretch, row))
        return false;
    for (size_t i = row + 1; i < stretch.end && isnan(next); i++)
        next = is_observed(assembly, stretch, i) ? time_at(assembly, stretch, i) : NAN;
    bool again = past_restarts(past, t, next);
    assembly->restarts += again;
    return again;
}

/* Visits each trajectory in one of the table's runs. */
static hnn_status divide(Assembly *assembly, Stretch rest, hnn_error *error) {
    size_t marked = rest.first;
    Past past = {0};
    for (size_t row = rest.first; row < rest.end; row++) {
        if (row > rest.first &&
            (trial_changes(assembly, row, &marked) || starts_again(assembly, rest, row) ||
             time_restarts(assembly, rest, row, &past))) {
            Stretch before = rest;
            before.end = row;
            TRY(visit(assembly, before, error));
            rest.first = rest.origin = row;
            past = (Past){0};
        }
        double t = time_at(assembly, rest, row);
        if (!isnan(t) && is_observed(assembly, rest, row))
            past_add(&past, t);
    }
    return visit(assembly, rest, error);
}

static hnn_status walk(Assembly *assembly, hnn_error *error) {
    const Table *table = assembly->cut.table;
    const Choice *choice = &assembly->cut.choice;
    assembly->count = assembly->headed = assembly->restarts = 0;
    assembly->untimed = assembly->blanks = 0;
    for (size_t copy = 0; copy < choice->copies; copy++)
        for (size_t run = 0; run < table->runs; run++) {
            size_t first = table->start[run];
            double dt = choice->own_steps ? table->steps[run] : choice->dt;
            TRY(divide(assembly, (Stretch){copy, first, table->start[run + 1], first, dt}, error));
        }
    return HNN_OK;
}

static void note_rows(const Assembly *assembly) {
    Notes *notes = &assembly->cut.table->notes;
    if (assembly->headed)
        note(notes, "%zu more run%s after blank lines or headings", assembly->headed,
             plural(assembly->headed));
    if (assembly->restarts)
        note(notes, "the time starts again %zu time%s, and a new run starts there",
             assembly->restarts, plural(assembly->restarts));
    if (assembly->idle)
        note(notes, "skipped %zu row%s without a chosen value or a new time", assembly->idle,
             plural(assembly->idle));
    if (assembly->repeats)
        note(notes, "the time repeats in %zu sample%s, first at %s; all the measurements count",
             assembly->repeats, plural(assembly->repeats),
             table_place(assembly->cut.table, assembly->first_repeat).text);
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
    const Table *table = assembly->cut.table;
    Columns trial = assembly->cut.choice.trial;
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

static hnn_status check_repeats(const Assembly *assembly, hnn_error *error) {
    Repeats repeats = assembly->repeats ? judge_repeats(assembly->data) : REPEATS_MEASURED;
    if (repeats == REPEATS_MEASURED)
        return HNN_OK;
    return FAIL_INPUT(
        error, "%s: the times do not increase, %s",
        table_place(assembly->cut.table, assembly->first_repeat).text,
        repeats == REPEATS_ROUNDED
            ? "though the motion goes on; if they were rounded, give --time none --dt H"
            : "and the rows of several runs or bodies seem to take turns; sort them "
              "by run and see --trial, or give each body its own columns");
}

hnn_status label_state(const Table *table, const Choice *choice, hnn_data *data, hnn_error *error) {
    data->layout = choice->layout;
    TRY(table_name_columns(table, choice->state.index, data, error));
    for (size_t i = 0; i < choice->state.count; i++)
        if (choice->angle[choice->state.index[i]] && data->period[i % choice->width] == 0)
            data->period[i % choice->width] = NAN;
    return HNN_OK;
}

static hnn_status fill(Assembly *assembly, hnn_error *error) {
    const Table *table = assembly->cut.table;
    const Choice *choice = &assembly->cut.choice;
    hnn_data *data = assembly->data;
    if (choice->whole && table->field)
        data->field = ARENA_NEW(&data->arena, double, dataset_rows(data) * data->columns);
    if (choice->energy.count || table->energy)
        data->energy = ARENA_NEW(&data->arena, double, dataset_rows(data));
    TRY(label_state(table, choice, data, error));
    TRY(walk(assembly, error));
    TRY(check_repeats(assembly, error));
    note_rows(assembly);
    return check_interleaving(assembly, error);
}

hnn_status cut_table(Cut cut, hnn_data **data, hnn_error *error) {
    Assembly assembly = {.cut = cut};
    TRY(walk(&assembly, error));
    assembly.lengths = ARENA_NEW(&cut.table->arena, size_t, assembly.count);
    if (!assembly.lengths)
        return FAIL_MEMORY(error);
    TRY(walk(&assembly, error));
    TRY(dataset_create(cut.choice.width, assembly.count, assembly.lengths, data, error));
    assembly.data = *data;
    return dataset_keep_if(fill(&assembly, error), data);
}
