#include "data/text/text_table.h"

#include "core/text.h"
#include "data/text/clock_column.h"
#include "data/text/text_header.h"

#include <math.h>
#include <string.h>

typedef struct Reader {
    Table *table;
    TextForm form;
    Header header;
    double *values;
    bool stepped;      /* the times may come from a step */
    bool *has_number;  /* (columns) */
    Moment **moments;  /* (columns): for each clock, one for every row */
    size_t last_cells; /* in the last row */
    size_t placed,
        beside; /* short rows that the alignment explains; rows with cells beside a sheet's table */
    size_t doubtful_line, doubtful_cells; /* a short row that only the end of the table explains */
    size_t skipped, first_skipped;
} Reader;

static void describe_fault(const Reader *reader, size_t line, size_t column, hnn_error *fault) {
    Span cell = reader->form.row.cell[column];
    bool comma = reader->form.dialect.mark == ',';
    const char *hint = "";
    if (memchr(cell.text, comma ? '.' : ',', cell.length))
        hint = comma ? " with a decimal comma (see --decimal and --delimiter)"
                     : " with a decimal point (see --decimal and --delimiter)";
    error_set(fault, "line %zu, column %zu: \"%.*s\" is not a number%s", line, column + 1,
              (int)MIN(cell.length, 40), cell.text, hint);
}

/* "(0.5)", "0.5-" or "0.5 m", but no date: a column of these is faulty, not a column of words. */
static bool resembles_number(Span cell) {
    size_t lead = 0, marks = 0;
    while (lead < cell.length && strchr("(+-<>~", cell.text[lead]))
        lead++;
    for (size_t i = lead; i < cell.length; i++)
        marks += strchr("/-.:", cell.text[i]) && i + 1 < cell.length && cell.text[i + 1] >= '0' &&
                 cell.text[i + 1] <= '9';
    return lead < cell.length && cell.text[lead] >= '0' && cell.text[lead] <= '9' && marks < 2;
}

static hnn_status refuse_short_row(const Reader *reader, size_t line, size_t cells,
                                   hnn_error *error) {
    return FAIL_INPUT(error,
                      "line %zu has %zu of %zu cells, and spaces do not show which are missing; "
                      "write NaN for them",
                      line, cells, reader->form.width);
}

static hnn_status check_width(Reader *reader, Span text, size_t line, hnn_error *error) {
    const Row *row = &reader->form.row;
    size_t columns = reader->table->columns;
    bool too_wide = false; /* words after the last column are a remark */
    for (size_t j = columns; j < row->cells; j++)
        too_wide |= row->cell_kind[j] == CELL_NUMBER;
    reader->beside += too_wide;
    if (too_wide && !reader->form.is_sheet)
        return FAIL_INPUT(error,
                          "line %zu has %zu cells, but the table has %zu columns; mend it, or "
                          "check --delimiter and --decimal",
                          line, row->cells, columns);
    if (reader->doubtful_line && row->cells > reader->doubtful_cells)
        return refuse_short_row(reader, reader->doubtful_line, reader->doubtful_cells, error);
    reader->placed += row->placed;
    if (reader->form.dialect.delimiter != ANY_SPACES || row->cells >= reader->form.width)
        return HNN_OK;
    /* Without padding, the cells after a hole would slide into line. */
    if (!reader->doubtful_line && !memmem(text.text, text.length, "  ", 2)) {
        reader->doubtful_line = line;
        reader->doubtful_cells = row->cells;
    }
    return row->placed ? HNN_OK : refuse_short_row(reader, line, row->cells, error);
}

static void keep_moment(Reader *reader, size_t column) {
    Table *table = reader->table;
    if (!reader->moments[column] && !table->arena.failed)
        reader->moments[column] = ARENA_NEW(&table->arena, Moment, reader->form.filled);
    if (reader->moments[column])
        reader->moments[column][table->rows] = clock_in_row(&reader->form.row, column);
}

static void keep_fault(Reader *reader, size_t line, size_t column) {
    hnn_error fault;
    describe_fault(reader, line, column, &fault);
    reader->has_number[column] |= resembles_number(reader->form.row.cell[column]);
    column_fault(reader->table, column, "%s; mend or empty the cell, or choose other columns",
                 fault.message);
}

static hnn_status add_row(Reader *reader, Span text, size_t line, Gap gap, hnn_error *error) {
    Table *table = reader->table;
    const Row *row = &reader->form.row;
    TRY(check_width(reader, text, line, error));
    double *values = reader->values + table->rows * table->columns;
    for (size_t j = 0; j < table->columns; j++) {
        CellKind kind = j < row->cells ? row->cell_kind[j] : CELL_EMPTY;
        values[j] = kind == CELL_EMPTY ? NAN : row->value[j];
        reader->has_number[j] |= kind == CELL_NUMBER || kind == CELL_UNCOMPUTED;
        if (kind == CELL_CLOCK)
            keep_moment(reader, j);
        else if (kind == CELL_TEXT && !table->column[j].fault)
            keep_fault(reader, line, j);
        else if (kind == CELL_UNCOMPUTED)
            column_fault(table, j,
                         "line %zu, column %zu: the file holds a formula but not its value; open "
                         "it in a spreadsheet program, recalculate and save",
                         line, j + 1);
    }
    reader->last_cells = row->cells;
    table->line[table->rows] = (uint32_t)line;
    table->gap[table->rows++] = (uint8_t)gap;
    return HNN_OK;
}

/* A header that comes again above a later run must keep its order. */
static hnn_status check_repeated_header(const Reader *reader, size_t line, hnn_error *error) {
    const Row *row = &reader->form.row;
    const Span *names = reader->header.names;
    size_t count = row->cells == reader->header.count ? MIN(row->cells, 64) : 0;
    for (size_t j = 0; j < count; j++)
        for (size_t k = 0; k < count && !span_equal(row->cell[j], names[j]); k++)
            if (names[k].length && span_equal(row->cell[j], names[k]))
                return FAIL_INPUT(error,
                                  "line %zu has the names of line %zu in another order; save "
                                  "these runs as separate files",
                                  line, reader->header.line);
    return HNN_OK;
}

static void skip(Reader *reader, size_t line) {
    if (reader->skipped++ == 0)
        reader->first_skipped = line;
}

/* A logger that is stopped leaves a short last line, perhaps in the middle of a number. */
static bool is_cut_short(const Reader *reader, Span line) {
    if (line.text + line.length < reader->form.lines.end || reader->table->rows == 0)
        return false;
    size_t count = count_cells(line, reader->form.dialect.delimiter);
    return count < MIN(reader->form.width, reader->last_cells);
}

/* Where the times come from --dt, a row of empty cells is a sample that was missed. */
static bool is_missed_sample(const Reader *reader, Span line) {
    const char marks[] = {reader->form.dialect.delimiter, '"', 0};
    return reader->stepped && *marks != ANY_SPACES && line.length > 0 &&
           strspn(line.text, marks) == line.length;
}

static hnn_status read_rows(Reader *reader, hnn_error *error) {
    Gap gap = GAP_NONE;
    /* A labelled row is a footer if words or the end follow it, and a fault if data do. */
    hnn_error labelled = {""};
    Span line;
    for (Lines lines = reader->header.data; next_line(&lines, &line);) {
        RowKind kind = form_read_row(&reader->form, line);
        if (kind == ROW_DATA && is_cut_short(reader, line)) {
            note(&reader->table->notes, "skipped line %zu, which is cut short", lines.number);
        } else if (kind == ROW_DATA) {
            if (labelled.message[0])
                return FAIL_INPUT(error, "%s", labelled.message);
            TRY(add_row(reader, line, lines.number, gap, error));
            gap = GAP_NONE;
        } else if (kind == ROW_BLANK && is_missed_sample(reader, line)) {
            TRY(add_row(reader, line, lines.number, gap, error));
            gap = GAP_NONE;
        } else if (kind == ROW_WORDS) {
            TRY(check_repeated_header(reader, lines.number, error));
            skip(reader, lines.number);
            labelled.message[0] = 0;
            gap = GAP_WORDS;
        } else if (kind == ROW_LABELLED) {
            skip(reader, lines.number);
            if (gap != GAP_WORDS && !labelled.message[0])
                describe_fault(reader, lines.number, reader->form.first_numeric, &labelled);
        } else if (gap == GAP_NONE) {
            gap = GAP_BLANK;
        }
    }
    if (reader->skipped)
        note(&reader->table->notes,
             "skipped %zu line%s with words among or below the data, from line %zu",
             reader->skipped, plural(reader->skipped), reader->first_skipped);
    if (reader->placed)
        note(&reader->table->notes, "the alignment shows which cells %zu short row%s",
             reader->placed, reader->placed == 1 ? " lacks" : "s lack");
    if (reader->beside)
        note(&reader->table->notes, "skipped the numbers beside the table in %zu row%s",
             reader->beside, plural(reader->beside));
    return HNN_OK;
}

/* A plain number among clock times has no place on their scale. */
static void check_clock(Reader *reader, size_t column) {
    Table *table = reader->table;
    for (size_t i = 0; i < table->rows; i++) {
        Moment moment = reader->moments[column][i];
        double *value = &reader->values[i * table->columns + column];
        if (moment.orders || moment.form || isnan(*value))
            continue;
        column_fault(table, column,
                     "%s, column %zu: this is no date or clock time, as the others "
                     "are; mend or empty the cell",
                     table_place(table, i).text, column + 1);
        *value = NAN;
    }
}

static void finish_columns(Reader *reader, const hnn_options *options) {
    Table *table = reader->table;
    for (size_t j = 0; j < table->columns; j++) {
        Column *column = &table->column[j];
        /* A date among remarks is one of them. */
        column->is_text = column->fault && !reader->has_number[j] &&
                          (!reader->moments[j] || reader->form.usual[j] != CELL_CLOCK);
        column->is_clock = reader->moments[j] && !column->is_text;
        if (column->is_clock) {
            check_clock(reader, j);
            clock_column(table, j, reader->moments[j], options, reader->values);
        }
    }
}

static void keep_step(Table *table, const Header *header) {
    char source[TEXT_NUMBER_SIZE];
    text_format(source, sizeof source, "line %zu", header->step_line);
    table->step_source = arena_text(&table->arena, source);
    table->steps = arena_copy(&table->arena, &header->step, 1, sizeof header->step);
}

/* With whole numbers only, "0,5" may be one number or two. The header can tell. */
static hnn_status check_commas(const Reader *reader, const hnn_options *options, hnn_error *error) {
    const Header *header = &reader->header;
    if (reader->form.dialect.delimiter != ',' || reader->form.has_fractions ||
        option_given(options, "delimiter") || option_given(options, "decimal") ||
        !(header->count ? header->is_short : header->width == 2))
        return HNN_OK;
    return FAIL_INPUT(error,
                      "line %zu: the commas may divide columns or mark decimals; give --delimiter "
                      "comma, or --decimal comma for one column, or save with semicolons",
                      header->data.number + 1);
}

static hnn_status allocate(Reader *reader, size_t size, hnn_error *error) {
    Table *table = reader->table;
    size_t rows = reader->form.filled, columns = reader->header.width;
    TRY(table_check_size(rows, columns, error));
    TRY(table_check_filling(rows, columns, size, error));
    TRY(table_shape(table, columns, 1, error));
    table->values = reader->values = ARENA_NEW(&table->arena, double, rows *columns);
    table->line = ARENA_NEW(&table->arena, uint32_t, rows);
    table->gap = ARENA_NEW(&table->arena, uint8_t, rows);
    reader->has_number = ARENA_NEW(&table->arena, bool, columns);
    reader->moments = ARENA_NEW(&table->arena, Moment *, columns);
    return table->arena.failed ? FAIL_MEMORY(error) : HNN_OK;
}

/* Without a header, a first cell "t" or a few very long lines show samples along the rows. */
static hnn_status check_upright(Reader *reader, const hnn_options *options, hnn_error *error) {
    const Table *table = reader->table;
    if (reader->header.count || option_given(options, "transpose") ||
        option_given(options, "header-line"))
        return HNN_OK;
    Lines lines = reader->header.data;
    Span line, first = {"", 0};
    if (next_line(&lines, &line) && form_read_row(&reader->form, line) == ROW_DATA)
        first = reader->form.row.cell[0];
    if (!cell_is_among(first, "t|time") &&
        (table->columns <= 16 || table->columns <= 2 * table->rows))
        return HNN_OK;
    return FAIL_INPUT(error,
                      "with %zu lines of %zu cells, the samples seem to run along the lines; give "
                      "--transpose, or --header-line 0 if each line is a sample",
                      table->rows, table->columns);
}

/* Each line becomes a column, named by its first cell if the first column holds words. */
static hnn_status transpose(Reader *reader, hnn_error *error) {
    Table *table = reader->table;
    size_t first = table->column[0].is_text, rows = table->columns - first, columns = table->rows;
    for (size_t j = first; j < table->columns; j++)
        if (table->column[j].fault)
            return FAIL_INPUT(error, "%s", table->column[j].fault);
    double *values = ARENA_NEW(&table->arena, double, rows *columns);
    Header names = {.names = ARENA_NEW(&table->arena, Span, columns)};
    if (!values || !names.names)
        return FAIL_MEMORY(error);
    for (size_t j = 0; j < columns; j++)
        for (size_t i = 0; i < rows; i++)
            values[i * columns + j] = table_value(table, j, first + i);
    Span line;
    for (Lines lines = reader->header.data;
         first && names.count < columns && next_line(&lines, &line);)
        if (lines.number == table->line[names.count]) {
            form_read_row(&reader->form, line);
            names.names[names.count++] = reader->form.row.cell[0];
        }
    TRY(table_shape(table, columns, 1, error));
    table->values = values;
    table->rows = table->start[1] = rows;
    table->line = NULL;
    table->gap = NULL;
    return header_apply(table, &names, error);
}

static hnn_status read_table(Table *table, Span text, bool is_sheet, const hnn_options *options,
                             bool points, hnn_error *error) {
    Reader reader = {.table = table};
    TRY(form_detect(table, text, is_sheet, options, &reader.form, error));
    TRY(header_find(table, &reader.form, options, &reader.header, error));
    reader.stepped = option_given(options, "dt") || reader.header.step > 0;
    if (reader.header.step > 0)
        keep_step(table, &reader.header);
    if (!points)
        TRY(check_commas(&reader, options, error));
    TRY(allocate(&reader, text.length, error));
    TRY(read_rows(&reader, error));
    if (table->arena.failed)
        return FAIL_MEMORY(error);
    table->start[1] = table->rows;
    finish_columns(&reader, options);
    if (option_switch(options, "transpose"))
        return transpose(&reader, error);
    if (!points)
        TRY(check_upright(&reader, options, error));
    return header_apply(table, &reader.header, error);
}

hnn_status text_table(Table *table, Span text, const hnn_options *options, bool points,
                      hnn_error *error) {
    return read_table(table, text, false, options, points, error);
}

hnn_status sheet_table(Table *table, Span text, const hnn_options *options, bool points,
                       hnn_error *error) {
    return read_table(table, text, true, options, points, error);
}
