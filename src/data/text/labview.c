/* After the file's header come segments: a header with a tag at the start of each line, the names,
 * and the rows. The first column is X_Value, which is empty unless the times were saved, and with
 * "X_Columns Multi" each channel has one. A header's cells stand from the second column on,
 * above their channels. */
#include "data/text/labview.h"

#include "core/limits.h"
#include "data/tables/labels.h"
#include "data/text/cells.h"
#include "data/text/clock.h"
#include "data/text/decimal.h"

#include <math.h>

/* Fewer digits in Delta_X, which has six decimals, may put the times out by over 0.5 %. */
#define LEAST_EXACT_STEP 1e-4

static const char signature[] = "LabVIEW Measurement";

/* The lines of a segment's header that matter, each without its tag. */
typedef struct Segment {
    Span units, start, step, date, time;
} Segment;

typedef struct Reader {
    Table *table;
    const hnn_options *options;
    char delimiter;
    size_t capacity; /* in rows */
    double *values;
    Span names;
    Segment segment;
    bool is_fresh;       /* no row has followed the header yet */
    double start, step;  /* of the segment's times */
    double shift;        /* added to them where they start again though the clock goes on */
    double stamp, began; /* the segment's clock time, and its first time */
    size_t count;        /* of its rows */
    bool has_times;      /* some row has an X_Value */
} Reader;

bool labview_is_text(Span text) {
    span_while(&text, " \n\"");
    return span_accept(&text, signature);
}

static Span cell_at(const Reader *reader, Span line, size_t column) {
    Span cell = {"", 0};
    Cells cells = cells_of(line, reader->delimiter);
    for (size_t j = 0; j <= column; j++)
        if (!next_cell(&cells, &cell))
            return (Span){"", 0};
    return cell;
}

/* No cell has thousands marks, so either decimal mark is plain. */
static CellKind read_cell(Span cell, double *value) {
    if (decimal_read(cell.text, cell.length, ',', value))
        return CELL_NUMBER;
    return cell_read(cell, (Dialect){'\t', '.', false}, value);
}

static double number_at(const Reader *reader, Span line, size_t column) {
    double value;
    return read_cell(cell_at(reader, line, column), &value) == CELL_NUMBER ? value : NAN;
}

static double stamp_of(const Reader *reader) {
    Moment date, time;
    if (!clock_read(cell_at(reader, reader->segment.date, 1), &date) ||
        !clock_read(cell_at(reader, reader->segment.time, 1), &time))
        return NAN;
    return (double)date.day[YEAR_FIRST] * SECONDS_IN_DAY + (double)time.seconds +
           (double)time.nanoseconds / NANOSECONDS;
}

/* The Comment at the end is no channel. */
static hnn_status set_names(Reader *reader, Span line, size_t size, hnn_error *error) {
    Table *table = reader->table;
    size_t columns = 0, count = 0;
    Span cell;
    for (Cells cells = cells_of(line, reader->delimiter); next_cell(&cells, &cell); count++)
        columns = cell.length && !span_is(cell, "Comment") ? count + 1 : columns;
    TRY(table_check_size(reader->capacity, columns, error));
    TRY(table_check_filling(reader->capacity, columns, size, error));
    TRY(table_shape(table, columns, 1, error));
    table->values = reader->values = ARENA_NEW(&table->arena, double, reader->capacity *columns);
    table->line = ARENA_NEW(&table->arena, uint32_t, reader->capacity);
    table->gap = ARENA_NEW(&table->arena, uint8_t, reader->capacity);
    if (table->arena.failed)
        return FAIL_MEMORY(error);
    reader->names = line;
    Cells names = cells_of(line, reader->delimiter);
    Cells units = cells_of(reader->segment.units, reader->delimiter);
    for (size_t j = 0; j < columns && next_cell(&names, &cell); j++) {
        char text[LABEL_SIZE + 1] = {0};
        label_column(&table->arena, &table->column[j],
                     memcpy(text, cell.text, MIN(cell.length, LABEL_SIZE)));
        char unit[LABEL_SIZE + 1] = {0};
        if (next_cell(&units, &cell) && cell.length && j > 0)
            label_unit(&table->arena, &table->column[j],
                       memcpy(unit, cell.text, MIN(cell.length, LABEL_SIZE)));
    }
    return HNN_OK;
}

/* Without X_Values, all channels get the times of the first. */
static void check_channels(const Reader *reader, Span line, const char *tag) {
    double first = number_at(reader, line, 1), value;
    Span cell;
    Cells cells = cells_of(line, reader->delimiter);
    for (size_t j = 0; j < reader->table->columns && next_cell(&cells, &cell); j++)
        if (j > 1 && read_cell(cell, &value) == CELL_NUMBER && value != first)
            column_fault(reader->table, j,
                         "column %zu has another %s than the first channel; save the file with one "
                         "time column for each channel",
                         j + 1, tag);
}

/* A segment is a new run if its times start again, unless its clock time shows that it goes on. */
static Gap begin_segment(Reader *reader, double x) {
    double next = reader->began + (double)reader->count * reader->step, stamp = stamp_of(reader);
    double pause = stamp - reader->stamp - (double)reader->count * reader->step;
    reader->start = number_at(reader, reader->segment.start, 1);
    reader->start = isnan(reader->start) ? 0 : reader->start;
    double first = isnan(x) ? reader->start : x;
    bool again = reader->count > 0 && first + reader->shift < next - reader->step / 2;
    bool goes_on =
        again && (fabs(pause) < reader->step / 2 || (reader->count == 1 && pause > -reader->step));
    if (again)
        reader->shift = goes_on ? next + (reader->count == 1 ? pause : 0) - first : 0;
    reader->began = first + reader->shift;
    reader->step = number_at(reader, reader->segment.step, 1);
    reader->stamp = stamp;
    reader->count = 0;
    if (isnan(x)) {
        check_channels(reader, reader->segment.start, "X0");
        check_channels(reader, reader->segment.step, "Delta_X");
    }
    return again && !goes_on ? GAP_WORDS : GAP_NONE;
}

static bool is_time(const Table *table, size_t column) {
    return strcmp(table->column[column].label, "X_Value") == 0;
}

static void add_row(Reader *reader, Span line, size_t number) {
    Table *table = reader->table;
    double *values = reader->values + table->rows * table->columns;
    Cells cells = cells_of(line, reader->delimiter);
    for (size_t j = 0; j < table->columns; j++) {
        Span cell = {"", 0};
        next_cell(&cells, &cell);
        CellKind kind = read_cell(cell, &values[j]);
        if (kind != CELL_NUMBER && !isnan(values[j]))
            column_fault(table, j,
                         "line %zu, column %zu: \"%.*s\" is not a number; mend or empty the cell",
                         number, j + 1, (int)MIN(cell.length, 40), cell.text);
    }
    reader->has_times |= !isnan(values[0]);
    table->gap[table->rows] =
        (uint8_t)(reader->is_fresh ? begin_segment(reader, values[0]) : GAP_NONE);
    reader->is_fresh = false;
    if (!reader->has_times && !option_given(reader->options, "dt"))
        values[0] = reader->start + (double)reader->count * reader->step;
    for (size_t j = 0; reader->shift != 0 && j < table->columns; j++)
        values[j] += is_time(table, j) ? reader->shift : 0;
    reader->count++;
    table->line[table->rows++] = (uint32_t)number;
}

static void keep_tag(Segment *segment, Span tag, Span line) {
    const struct {
        const char *tag;
        Span *line;
    } tags[] = {{"Y_Unit_Label", &segment->units},
                {"X0", &segment->start},
                {"Delta_X", &segment->step},
                {"Date", &segment->date},
                {"Time", &segment->time}};
    for (size_t k = 0; k < COUNT_OF(tags); k++)
        if (span_is(tag, tags[k].tag))
            *tags[k].line = line;
}

static bool is_blank(Span line) {
    span_while(&line, " \t,;\"");
    return line.length == 0;
}

static hnn_status read_lines(Reader *reader, Span text, hnn_error *error) {
    bool special = false, in_header = true;
    Span line;
    for (Lines lines = {text.text, text.text + text.length, 0}; next_line(&lines, &line);) {
        Span tag = cell_at(reader, line, 0);
        special |= span_is(tag, "***Start_Special***");
        if (special || is_blank(line)) {
            special &= !span_is(tag, "***End_Special***");
        } else if (span_is(tag, "X_Value")) {
            if (!reader->values)
                TRY(set_names(reader, line, text.length, error));
            if (!span_equal(line, reader->names))
                return FAIL_INPUT(error,
                                  "line %zu names other channels than the first segment; save "
                                  "the segments as separate files",
                                  lines.number);
            reader->is_fresh = true;
            in_header = false;
        } else if (in_header ||
                   cell_is_among(tag,
                                 "channels|notes|test_name|test_series|test_numbers|uut_name")) {
            in_header = true;
            keep_tag(&reader->segment, tag, line);
        } else {
            add_row(reader, line, lines.number);
        }
    }
    return HNN_OK;
}

hnn_status labview_table(Table *table, Span text, const hnn_options *options, hnn_error *error) {
    const Span none = {"", 0};
    Reader reader = {.table = table, .options = options, .segment = {none, none, none, none, none}};
    Span line, rest = text;
    for (Lines lines = {text.text, text.text + text.length, 0}; next_line(&lines, &line);)
        reader.capacity += !is_blank(line);
    span_until(&rest, "\t,;");
    reader.delimiter = rest.length ? *rest.text : '\t';
    note(&table->notes, "LabVIEW measurement file");
    TRY(read_lines(&reader, text, error));
    if (table->rows == 0)
        return FAIL_INPUT(error, "no samples follow a line that starts with X_Value");
    table->start[1] = table->rows;
    table->own_clocks = true;
    if (!reader.has_times && reader.step > 0 && isfinite(reader.step)) {
        table->steps = arena_copy(&table->arena, &reader.step, 1, sizeof reader.step);
        table->step_source = "Delta_X";
        if (!option_given(options, "dt"))
            note(&table->notes, "X_Value is filled in from X0 and Delta_X%s",
                 reader.step < LEAST_EXACT_STEP ? ", which LabVIEW may have rounded; see --dt"
                                                : "");
    }
    return table->arena.failed ? FAIL_MEMORY(error) : HNN_OK;
}
