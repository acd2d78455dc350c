#include "data/arrays/array_table.h"

#include "core/limits.h"
#include "core/text.h"
#include "data/arrays/array_plan.h"
#include "data/hdf5/column_info.h"
#include "data/tables/labels.h"

#include <math.h>
#include <string.h>

static size_t part_width(const Part *part) {
    size_t width = 0;
    for (size_t i = 0; i < part->count; i++)
        width += view_width(part->states[i]);
    return width;
}

static bool same_columns(const Part *a, const Part *b) {
    bool same = a->count == b->count && part_width(a) == part_width(b);
    for (size_t i = 0; same && i < a->count; i++) {
        const Array *first = a->states[i].array, *second = b->states[i].array;
        same = view_width(a->states[i]) == view_width(b->states[i]) &&
               first->members == second->members &&
               (a->count == 1 || strcmp(array_base(first), array_base(second)) == 0);
        for (size_t m = 0; same && m < first->members; m++)
            same = strcmp(first->member_names[m], second->member_names[m]) == 0;
    }
    return same;
}

/* Checks that the parts agree and are within the limits, and counts their runs. */
static hnn_status check_parts(const Plan *plan, size_t *runs, hnn_error *error) {
    const Part *first = plan->parts;
    size_t rows = 0;
    *runs = 0;
    if (part_width(first) > LIMIT_COLUMNS)
        return FAIL_INPUT(error, "%s has more than the limit of %d columns; see --axes",
                          array_title(first->states->array), LIMIT_COLUMNS);
    for (const Part *part = first; part < first + plan->count; part++) {
        const Array *a = first->states->array, *b = part->states->array;
        if (!same_columns(first, part))
            return FAIL_INPUT(
                error, "%s %s and %s %s have different columns; choose with --dataset",
                array_title(a), array_shape(a).text, array_title(b), array_shape(b).text);
        if (!first->times.array != !part->times.array)
            return FAIL_INPUT(error, "%s has no times t beside it, but %s has",
                              array_title(first->times.array ? b : a),
                              array_title(first->times.array ? a : b));
        *runs += part->states->runs;
        rows += part->states->runs * part->states->samples;
        TRY(table_check_size(rows, part_width(first), error));
    }
    return HNN_OK;
}

/* The columns of a lone array stay unnamed, unless it is a compound table, or one column
 * that was asked for by its name. */
static void label_columns(Table *table, const Part *part, const hnn_options *options) {
    Column *column = table->column;
    for (const View *view = part->states; view < part->states + part->count; view++)
        for (size_t j = 0; j < view_width(*view); j++, column++) {
            char label[LABEL_SIZE];
            column->array = array_base(view->array);
            text_format(label, sizeof label, view->columns > 1 ? "%s%zu" : "%s", column->array,
                        j + 1);
            bool asked = strcmp(label, "x") != 0 && (option_is(options, "position", label) ||
                                                     option_is(options, "state", label));
            if (view->array->members)
                label_column(&table->arena, column, view->array->member_names[j]);
            else if (part->count > 1 || (view->columns == 1 && (asked || !table->all_states)))
                label_column(&table->arena, column, label);
        }
}

static hnn_status apply_column_info(Table *table, const Archive *archive, hnn_error *error) {
    ColumnInfo info = {0};
    if (archive->h5)
        TRY(column_info_read(archive->h5, &table->arena, &info, error));
    if (info.columns != table->columns)
        return HNN_OK;
    table->layout = info.layout;
    table->inputs = info.inputs;
    for (size_t j = 0; j < info.columns; j++) {
        label_column(&table->arena, &table->column[j], info.names[j]);
        table->column[j].period = info.period[j];
        table->column[j].element = info.elements ? info.elements[j] : NULL;
    }
    return HNN_OK;
}

/* A part's step, from a number beside it or from an HDF5 file's attribute dt; else NaN. */
static hnn_status read_step(Table *table, const Archive *archive, const Array *array, double *step,
                            hnn_error *error) {
    *step = NAN;
    if (!array && archive->h5 && h5_read_number(archive->h5, "dt", step, NULL) != HNN_OK)
        *step = NAN;
    if (!array)
        return HNN_OK;
    TRY(archive->h5 ? h5_read(archive->h5, array->name, 1, step, error)
                    : archive->read(array, 0, &table->arena, step, error));
    *step = array_is_rate(array) ? 1 / *step : *step;
    return HNN_OK;
}

/* Keeps the steps if every run has one. */
static hnn_status read_steps(Table *table, const Archive *archive, const Plan *plan,
                             hnn_error *error) {
    double *steps = ARENA_NEW(&table->arena, double, table->all_runs), *next = steps;
    if (!steps)
        return FAIL_MEMORY(error);
    for (const Part *part = plan->parts; part < plan->parts + plan->count; part++) {
        double step;
        TRY(read_step(table, archive, part->step, &step, error));
        if (!(step > 0 && isfinite(step)))
            return HNN_OK;
        for (size_t k = 0; k < part->states->runs; k++)
            *next++ = step;
    }
    table->steps = steps + (table->runs ? table->first_run : 0);
    table->step_source = plan->parts->step ? array_title(plan->parts->step) : "the attribute dt";
    return HNN_OK;
}

/* The runs of a part that the table holds; `before` counts those of the earlier parts. */
static size_t overlap(const Table *table, const Part *part, size_t before, size_t *first) {
    size_t low = MAX(before, table->first_run);
    size_t high = MIN(before + part->states->runs, table->first_run + table->runs);
    *first = low - before;
    return high > low ? high - low : 0;
}

static hnn_status allocate(Table *table, const Plan *plan, double **values, double **t,
                           hnn_error *error) {
    table->run_names = ARENA_NEW(&table->arena, const char *, table->runs);
    if (!table->run_names)
        return FAIL_MEMORY(error);
    bool field = true, energy = true;
    size_t run = 0, before = 0, first;
    for (const Part *part = plan->parts; part < plan->parts + plan->count; part++) {
        for (size_t left = overlap(table, part, before, &first); left > 0; left--, run++) {
            table->run_names[run] = part->states->runs == 1 ? part->name : NULL;
            table->start[run + 1] = table->rows += part->states->samples;
        }
        before += part->states->runs;
        field &= part->field.array != NULL;
        energy &= part->energy.array != NULL;
    }
    Arena *arena = &table->arena;
    table->values = *values = ARENA_NEW(arena, double, table->rows * table->columns);
    table->t = *t = plan->parts->times.array ? ARENA_NEW(arena, double, table->rows) : NULL;
    table->field = field ? ARENA_NEW(arena, double, table->rows * table->columns) : NULL;
    table->energy = energy ? ARENA_NEW(arena, double, table->rows) : NULL;
    return arena->failed ? FAIL_MEMORY(error) : HNN_OK;
}

static hnn_status read_parts(Table *table, const Archive *archive, const Plan *plan,
                             hnn_error *error) {
    double *values, *t;
    TRY(allocate(table, plan, &values, &t, error));
    Arena *arena = &table->arena;
    size_t row = 0, before = 0, d = table->columns;
    for (const Part *part = plan->parts; part < plan->parts + plan->count; part++) {
        size_t first, count = overlap(table, part, before, &first);
        before += part->states->runs;
        if (count == 0)
            continue;
        for (size_t i = 0, column = 0; i < part->count; column += view_width(part->states[i++]))
            TRY(view_read(archive, part->states[i], first, count, arena, values + row * d + column,
                          d, error));
        if (t)
            TRY(view_read(archive, part->times, first, count, arena, t + row, 1, error));
        if (table->field)
            TRY(view_read(archive, part->field, first, count, arena, table->field + row * d, d,
                          error));
        if (table->energy)
            TRY(view_read(archive, part->energy, first, count, arena, table->energy + row, 1,
                          error));
        row += count * part->states->samples;
    }
    return HNN_OK;
}

static void note_arrays(Table *table, const Plan *plan) {
    const Part *part = plan->parts;
    Phrase list = {""};
    for (const View *view = part->states; view < part->states + MIN(part->count, 6); view++)
        text_append(list.text, sizeof list.text, "%s%s %s%s", view == part->states ? "" : ", ",
                    array_title(view->array), array_shape(view->array).text,
                    view->transposed ? " taken as (columns, samples)" : "");
    if (plan->count > 1)
        text_append(list.text, sizeof list.text, ", and %zu more like it", plan->count - 1);
    note(&table->notes, "columns from %s", list.text);
}

hnn_status array_table(Table *table, Archive *archive, const hnn_options *options, Team team,
                       hnn_error *error) {
    Plan plan;
    TRY(plan_arrays(table, archive, options, &plan, error));
    TRY(check_parts(&plan, &table->all_runs, error));
    const Part *part = plan.parts;
    const Array *array = part->states->array;
    bool lone = part->count == 1 && !array->members, is_x = label_among(array_base(array), "x");
    bool timed = part->times.array || option_given(options, "dt");
    table->all_states = lone && (timed || is_x);
    table->unordered = plan.unordered;
    table->time_name = part->times.array ? array_base(part->times.array) : NULL;
    /* A share will do only where no choice depends on the values. */
    table->is_share = team.ranks > 1 && archive->h5 && lone && timed &&
                      !option_given(options, "trial") && !option_given(options, "side-by-side");
    size_t end = table->all_runs;
    if (table->is_share) {
        table->first_run = team_share(team, team.rank, table->all_runs);
        end = team_share(team, team.rank + 1, table->all_runs);
    }
    TRY(table_shape(table, part_width(part), end - table->first_run, error));
    label_columns(table, part, options);
    if (lone && is_x)
        TRY(apply_column_info(table, archive, error));
    if (!part->times.array)
        TRY(read_steps(table, archive, &plan, error));
    note_arrays(table, &plan);
    return read_parts(table, archive, &plan, error);
}

hnn_status array_points(Table *table, const Archive *archive, const char *name, hnn_error *error) {
    const Array *array = NULL;
    for (size_t i = 0; i < archive->count; i++)
        if (!*archive->arrays[i].name ||
            strcmp(archive->arrays[i].name, name + (*name == '/')) == 0)
            array = &archive->arrays[i];
    if (!array)
        return FAIL_INPUT(error, "%s is missing; the file holds %s", name,
                          archive_contents(archive).text);
    TRY(array_check(array, error));
    int rank = array->shape.rank;
    if (rank < 1 || rank > (array->members ? 1 : 2) || shape_count(array->shape) == 0)
        return FAIL_INPUT(error, "%s has the shape %s, not (points, d)", array_title(array),
                          array_shape(array).text);
    View view = view_with_axes(array, rank == 2 || array->members ? "sc" : "c");
    Part part = {.count = 1, .states = &view};
    Plan plan = {.count = 1, .parts = &part};
    TRY(check_parts(&plan, &table->all_runs, error));
    table->all_states = !array->members;
    TRY(table_shape(table, view_width(view), 1, error));
    label_columns(table, &part, NULL);
    return read_parts(table, archive, &plan, error);
}
