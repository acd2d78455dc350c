#include "data/sheets/sheet_text.h"

#include "core/text.h"
#include "data/tables/labels.h"
#include "data/text/cells.h"
#include "data/text/clock.h"
#include "data/text/decimal.h"

#include <math.h>
#include <stdlib.h>
#include <time.h>

enum {
    MOST_ROWS = 1 << 20, /* Excel's own limits */
    MOST_COLUMNS = 1 << 14,
    LAST_DAY = 2958465,
    UNIX_DAY = 25569,  /* 1970-01-01. Only differences matter, so the year 1904 needs no care. */
    DATE_ROUNDING = 6, /* microseconds that a date loses when it is stored to 15 digits */
};

typedef struct Walk {
    const Workbook *book;
    SheetText *result;
    char mark;
    bool distrust_zeros;   /* of formulas */
    size_t row, column;    /* of the cell, from 1 */
    size_t text_row, tabs; /* where the text has come to */
    size_t counted_row, filled_rows, widest;
    size_t zeros, results; /* the formulas whose stored value is 0, and those with another */
    bool has_commas;       /* some text is plainly a number with a decimal comma */
    char type[16];         /* the rest is about the cell */
    Shown shown;
    bool formula, phonetic;
    Buffer value;
} Walk;

static void add_text(Walk *walk, const char *text) {
    buffer_add(&walk->result->text, text, strlen(text));
}

/* An empty row gets a tab, as it gets commas in CSV. */
static void go_to_cell(Walk *walk) {
    for (; walk->text_row < walk->row; walk->text_row++, walk->tabs = 0)
        add_text(walk, walk->tabs ? "\n" : "\t\n");
    for (; walk->tabs + 1 < walk->column; walk->tabs++)
        add_text(walk, "\t");
}

static void add_string(Walk *walk, const char *string) {
    Span rest = {string, strnlen(string, LABEL_SIZE)};
    while (rest.length && (string[rest.length] & 0xc0) == 0x80) /* not within a character */
        rest.length--;
    bool quoted = memchr(rest.text, '"', rest.length) != NULL;
    add_text(walk, quoted ? "\"" : "");
    while (rest.length) {
        Span plain = span_until(&rest, "\"\t\r\n\f_");
        buffer_add(&walk->result->text, plain.text, plain.length);
        if (span_accept(&rest, "\""))
            add_text(walk, "\"\"");
        else if (!span_accept(&rest, "_x000D_") && rest.length)
            add_text(walk, *span_take(&rest, 1).text == '_' ? "_" : " ");
    }
    add_text(walk, quoted ? "\"" : "");
}

static void add_moment(Walk *walk, double days) {
    double whole = floor(days);
    long micro = lround((days - whole) * SECONDS_IN_DAY * 1e6), milli = (micro + 500) / 1000;
    if (whole > 0 && labs(micro - 1000 * milli) <= DATE_ROUNDING)
        micro = 1000 * milli;
    time_t seconds = (time_t)whole * SECONDS_IN_DAY + micro / 1000000;
    char text[64] = "";
    if (walk->shown != SHOWN_TIME) {
        struct tm date;
        time_t since_1970 = seconds - (time_t)UNIX_DAY * SECONDS_IN_DAY;
        gmtime_r(&since_1970, &date);
        text_format(text, sizeof text, "%d-%02d-%02d ", date.tm_year + 1900, date.tm_mon + 1,
                    date.tm_mday);
        seconds %= SECONDS_IN_DAY;
    }
    if (walk->shown != SHOWN_DATE || micro > 0)
        text_append(text, sizeof text, "%ld:%02ld:%02ld.%06ld", (long)seconds / SECONDS_IN_HOUR,
                    (long)seconds / 60 % 60, (long)seconds % 60, micro % 1000000);
    add_text(walk, text);
}

static void add_number(Walk *walk, char *text, double value) {
    if (walk->shown != SHOWN_NUMBER && value >= 0 && value <= LAST_DAY) {
        add_moment(walk, value);
        return;
    }
    char *point = strchr(text, '.');
    if (point)
        *point = walk->mark;
    add_text(walk, text);
}

static bool is_type(const Walk *walk, const char *type) {
    return strcmp(walk->type, type) == 0;
}

static bool reads_as_number(const char *string) {
    Span cell = {string, strnlen(string, LABEL_SIZE)};
    double value;
    CellKind kind = cell_read(cell, (Dialect){'\t', '.', false}, &value);
    return kind == CELL_NUMBER || kind == CELL_CLOCK ||
           decimal_read(cell.text, cell.length, ',', &value);
}

/* Three digits after it might be thousands. */
static bool has_decimal_comma(const char *string) {
    size_t length = strnlen(string, LABEL_SIZE);
    const char *comma = memchr(string, ',', length);
    double value;
    return comma && comma + 4 != string + length && decimal_read(string, length, ',', &value);
}

static hnn_status add_cell(Walk *walk, hnn_error *error) {
    Buffer *value = &walk->value;
    bool uncomputed = walk->formula && value->size == 0 && !is_type(walk, "str"), counts = true;
    if (value->size == 0 && !uncomputed)
        return HNN_OK;
    if (walk->row < walk->text_row || (walk->row == walk->text_row && walk->column <= walk->tabs))
        return FAIL_INPUT(error, "the cells of row %zu are out of order", walk->row);
    walk->filled_rows += walk->row > walk->text_row;
    walk->widest = MAX(walk->widest, walk->column);
    go_to_cell(walk);
    double number;
    bool numeric = !uncomputed && (is_type(walk, "") || is_type(walk, "n")) &&
                   decimal_read(value->bytes, value->size, '.', &number);
    bool zero = walk->formula && numeric && number == 0;
    walk->zeros += zero;
    walk->results += walk->formula && !zero && !uncomputed;
    if (uncomputed || (zero && walk->distrust_zeros)) {
        add_text(walk, UNCOMPUTED_CELL);
    } else if (numeric) {
        add_number(walk, value->bytes, number);
    } else {
        const char *string = is_type(walk, "e") ? "NaN"
                             : is_type(walk, "s")
                                 ? workbook_string(walk->book, strtoull(value->bytes, NULL, 10))
                                 : value->bytes;
        if (!string)
            return FAIL_INPUT(error, "row %zu refers to a text that the workbook lacks", walk->row);
        add_string(walk, string);
        counts = reads_as_number(string);
        walk->has_commas |= has_decimal_comma(string);
    }
    add_text(walk, "\t");
    walk->tabs++;
    walk->result->rows += counts && walk->counted_row != walk->row;
    walk->counted_row = counts ? walk->row : walk->counted_row;
    size_t table_bytes = walk->filled_rows * walk->widest * sizeof(double);
    if (MAX(walk->result->text.size, table_bytes) > walk->book->most_bytes)
        return FAIL_INPUT(error, "its cells lie so far apart, or repeat so much text, that they "
                                 "unpack past the limit; save the table alone");
    return walk->result->text.failed ? FAIL_MEMORY(error) : HNN_OK;
}

/* The column of a reference such as AB12, from 1; 0 if it has none. */
static size_t column_of(const char *reference) {
    size_t column = 0;
    for (; *reference >= 'A' && *reference <= 'Z' && column <= MOST_COLUMNS; reference++)
        column = 26 * column + (size_t)(*reference - 'A' + 1);
    return column;
}

static hnn_status on_start(void *context, const char *name, const char **attributes,
                           hnn_error *error) {
    Walk *walk = context;
    if (strcmp(name, "c") == 0) {
        size_t column = column_of(xml_attribute(attributes, "r"));
        walk->column = column ? column : walk->column + 1;
        size_t length = strnlen(xml_attribute(attributes, "t"), sizeof walk->type - 1);
        memcpy(walk->type, xml_attribute(attributes, "t"), length);
        walk->type[length] = 0;
        walk->shown =
            workbook_style(walk->book, strtoull(xml_attribute(attributes, "s"), NULL, 10));
        walk->formula = false;
        walk->value.size = 0;
    } else if (strcmp(name, "row") == 0) {
        size_t row = strtoull(xml_attribute(attributes, "r"), NULL, 10);
        walk->row = row ? row : walk->row + 1;
        walk->column = 0;
    }
    walk->formula |= strcmp(name, "f") == 0;
    walk->phonetic |= strcmp(name, "rPh") == 0;
    if (walk->row > MOST_ROWS || walk->column > MOST_COLUMNS)
        return FAIL_INPUT(error, "it has a cell past the limit of %d rows and %d columns",
                          MOST_ROWS, MOST_COLUMNS);
    return HNN_OK;
}

static hnn_status on_end(void *context, const char *name, Span text, hnn_error *error) {
    Walk *walk = context;
    walk->phonetic &= strcmp(name, "rPh") != 0;
    if (strcmp(name, "v") == 0 || (strcmp(name, "t") == 0 && !walk->phonetic))
        buffer_add(&walk->value, text.text, text.length);
    if (walk->value.failed)
        return FAIL_MEMORY(error);
    return strcmp(name, "c") == 0 ? add_cell(walk, error) : HNN_OK;
}

static hnn_status walk_sheet(Walk *walk, const Sheet *sheet, hnn_error *error) {
    walk->result->text.size = walk->result->rows = 0;
    hnn_status status = workbook_read_part(sheet->part, (XmlReader){on_start, on_end, walk}, error);
    free(walk->value.bytes);
    add_text(walk, "\n");
    return status == HNN_OK && walk->result->text.failed ? FAIL_MEMORY(error) : status;
}

hnn_status sheet_text(const Workbook *book, const Sheet *sheet, const hnn_options *options,
                      SheetText *result, hnn_error *error) {
    char mark = option_is(options, "decimal", "comma") ? ',' : '.';
    Walk walk = {.book = book, .result = result, .mark = mark, .text_row = 1}, again = walk;
    *result = (SheetText){0};
    TRY(walk_sheet(&walk, sheet, error));
    /* XlsxWriter computes nothing, and stores 0 for every formula. */
    again.distrust_zeros = book->stale && walk.zeros > 0 && walk.results == 0;
    if (walk.has_commas && !option_given(options, "decimal"))
        again.mark = ',';
    if (!again.distrust_zeros && again.mark == walk.mark)
        return HNN_OK;
    return walk_sheet(&again, sheet, error);
}
