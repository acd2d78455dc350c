#include "data/text/text_form.h"

#include "core/limits.h"
#include "data/text/clock.h"
#include "data/text/decimal.h"

#include <math.h>
#include <string.h>

enum { MOST_SAMPLES = 256 };

/* Lines from all through the file. */
typedef struct Sample {
    size_t count;
    Span line[MOST_SAMPLES];
} Sample;

/* In order of preference. */
static const struct {
    char delimiter;
    const char *name;
} delimiters[] = {{'\t', "tab"}, {';', "semicolon"}, {'|', "bar"}, {',', "comma"}, {' ', "space"}};

static hnn_status measure(Table *table, TextForm *form, hnn_error *error) {
    size_t longest = 0;
    Span line;
    for (Lines lines = form->lines; next_line(&lines, &line);) {
        if (line.length > LIMIT_LINE_BYTES)
            return FAIL_INPUT(error, "line %zu is longer than the limit of %zu MiB", lines.number,
                              LIMIT_LINE_BYTES >> 20);
        longest = MAX(longest, line.length);
        form->filled += line.length > 0;
    }
    if (form->filled == 0)
        return FAIL_INPUT(error, "the file is empty");
    form->row.cell = ARENA_NEW(&table->arena, Span, longest + 1);
    form->row.cell_kind = ARENA_NEW(&table->arena, CellKind, longest + 1);
    form->row.value = ARENA_NEW(&table->arena, double, longest + 1);
    form->usual = ARENA_NEW(&table->arena, CellKind, longest + 1);
    return table->arena.failed ? FAIL_MEMORY(error) : HNN_OK;
}

static void take_sample(const TextForm *form, size_t skipped_lines, Sample *sample) {
    size_t stride = form->filled / MOST_SAMPLES + 1, seen = 0;
    Span line;
    for (Lines lines = form->lines; next_line(&lines, &line) && sample->count < MOST_SAMPLES;)
        if (lines.number > skipped_lines && line.length && !strip_comment(&line) &&
            seen++ % stride == 0)
            sample->line[sample->count++] = line;
}

/* What the sample's cells are when split at one delimiter. */
typedef struct Tally {
    size_t bytes; /* in numbers and dates, on lines that the delimiter divides */
    size_t points, commas;
    size_t thousands; /* of the commas, those like 1,234 */
    Span example;
} Tally;

static bool count_cell(Span cell, Tally *tally) {
    double value;
    if (decimal_read(cell.text, cell.length, '.', &value)) {
        tally->points += memchr(cell.text, '.', cell.length) != NULL;
        return true;
    }
    Moment moment;
    if (!decimal_read(cell.text, cell.length, ',', &value))
        return clock_read(cell, &moment);
    size_t sign = *cell.text == '-', length = cell.length - sign;
    tally->commas++;
    if (length >= 5 && length <= 7 && cell.text[sign] != '0' && cell.text[cell.length - 4] == ',') {
        tally->thousands++;
        tally->example = cell;
    }
    return true;
}

static Tally tally_cells(const Sample *sample, char delimiter) {
    Tally tally = {0};
    for (size_t i = 0; i < sample->count; i++) {
        size_t bytes = 0, count = 0;
        Span cell;
        for (Cells cells = cells_of(sample->line[i], delimiter); next_cell(&cells, &cell); count++)
            bytes += count_cell(cell, &tally) ? cell.length + 1 : 0;
        tally.bytes += count > 1 ? bytes : 0;
    }
    return tally;
}

/* The delimiter that turns the most text into numbers; a later one must do clearly better. */
static size_t choose_delimiter(const Sample *sample, const hnn_options *options) {
    size_t best = 0, most = 0;
    for (size_t k = 0; k < COUNT_OF(delimiters); k++) {
        if (option_is(options, "delimiter", delimiters[k].name))
            return k;
        Tally tally = tally_cells(sample, delimiters[k].delimiter);
        if (delimiters[k].delimiter == ',' && option_is(options, "decimal", "comma") &&
            !tally.commas)
            continue;
        if (4 * tally.bytes > 5 * most) {
            best = k;
            most = tally.bytes;
        }
    }
    return best;
}

static hnn_status choose_dialect(Table *table, const Sample *sample, const hnn_options *options,
                                 TextForm *form, hnn_error *error) {
    size_t choice = form->is_sheet ? 0 : choose_delimiter(sample, options);
    char delimiter = delimiters[choice].delimiter;
    Tally tally = tally_cells(sample, delimiter);
    bool given = option_given(options, "decimal");
    bool comma = given ? option_is(options, "decimal", "comma") : tally.commas > tally.points;
    if (!given && comma && tally.thousands == tally.commas)
        return FAIL_INPUT(error,
                          "the comma in \"%.*s\" may mark decimals or thousands; give --decimal "
                          "comma or --decimal point",
                          (int)tally.example.length, tally.example.text);
    form->dialect = (Dialect){delimiter, comma ? ',' : '.', given};
    form->has_fractions = tally.points + tally.commas > 0;
    if (!form->is_sheet)
        note(&table->notes, "text: %s between columns, decimal %s", delimiters[choice].name,
             comma ? "comma" : "point");
    return HNN_OK;
}

static bool holds_number(CellKind kind) {
    return kind == CELL_NUMBER || kind == CELL_CLOCK || kind == CELL_UNCOMPUTED;
}

static void split(TextForm *form, Span line) {
    Row *row = &form->row;
    row->cells = 0;
    Cells cells = cells_of(line, form->dialect.delimiter);
    for (size_t j = 0; next_cell(&cells, &row->cell[j]); j++) {
        if (form->dialect.delimiter == ANY_SPACES && row->cell[j].length == 1 &&
            *row->cell[j].text == '#')
            break;
        row->cell_kind[j] = cell_read(row->cell[j], form->dialect, &row->value[j]);
        if (row->cell_kind[j] != CELL_EMPTY)
            row->cells = j + 1;
    }
}

/* Moves the cells of a short row to the columns in which they stand. */
static bool place(TextForm *form, Span line) {
    Row *row = &form->row;
    size_t count = row->cells, right = form->alignment.columns;
    if (count == 0 || count >= right)
        return false;
    for (size_t i = count; i-- > 0;) {
        size_t column = alignment_column(form->alignment, line, row->cell[i]);
        if (column >= right)
            return false;
        right = column;
    }
    row->cells = alignment_column(form->alignment, line, row->cell[count - 1]) + 1;
    for (size_t j = row->cells; j-- > 0;) {
        bool here = count && alignment_column(form->alignment, line, row->cell[count - 1]) == j;
        count -= here;
        row->cell[j] = here ? row->cell[count] : (Span){line.text, 0};
        row->cell_kind[j] = here ? row->cell_kind[count] : CELL_EMPTY;
        row->value[j] = here ? row->value[count] : NAN;
    }
    return true;
}

/* A date is a word where a number usually stands, and in a heading that has no number. */
static void find_headings(TextForm *form) {
    Row *row = &form->row;
    bool numbers = false, words = false;
    for (size_t j = 0; j < row->cells; j++) {
        numbers |= row->cell_kind[j] == CELL_NUMBER;
        words |= row->cell_kind[j] == CELL_TEXT && form->usual[j] != CELL_TEXT;
    }
    for (size_t j = 0; j < row->cells; j++)
        if (row->cell_kind[j] == CELL_CLOCK &&
            (form->usual[j] == CELL_NUMBER || (words && !numbers)))
            row->cell_kind[j] = CELL_TEXT;
}

/* The usual row has the commonest pattern of numbers and words; more numbers weigh more. */
static hnn_status find_usual_row(const Sample *sample, TextForm *form, hnn_error *error) {
    uint64_t pattern[MOST_SAMPLES];
    double weight[MOST_SAMPLES], most = 0;
    size_t best = 0;
    for (size_t i = 0; i < sample->count; i++) {
        split(form, sample->line[i]);
        double numbers = 0;
        pattern[i] = 1;
        for (size_t j = 0; j < form->row.cells; j++) {
            numbers += holds_number(form->row.cell_kind[j]);
            pattern[i] = 3 * pattern[i] + (form->row.cell_kind[j] == CELL_TEXT);
        }
        weight[i] = numbers * numbers;
    }
    for (size_t i = 0; i < sample->count; i++) {
        double total = weight[i];
        for (size_t k = 0; k < sample->count; k++)
            total += pattern[k] == pattern[i] ? weight[k] : 0;
        if (weight[i] > 0 && total >= most) {
            most = total;
            best = i;
        }
    }
    if (most == 0)
        return FAIL_INPUT(error, "no line holds numbers; if some should, check --delimiter and "
                                 "--decimal");
    split(form, sample->line[best]);
    place(form, sample->line[best]);
    form->width = form->row.cells;
    memcpy(form->usual, form->row.cell_kind, form->width * sizeof *form->usual);
    for (size_t j = form->width; j-- > 0;)
        if (holds_number(form->usual[j])) {
            form->first_numeric = j;
            form->numbers++;
        }
    return HNN_OK;
}

hnn_status form_detect(Table *table, Span text, bool is_sheet, const hnn_options *options,
                       TextForm *form, hnn_error *error) {
    *form = (TextForm){.lines = {text.text, text.text + text.length, 0}, .is_sheet = is_sheet};
    TRY(measure(table, form, error));
    Sample sample = {0};
    take_sample(form, option_size(options, "header-line", 0), &sample);
    TRY(choose_dialect(table, &sample, options, form, error));
    if (form->dialect.delimiter == ANY_SPACES)
        form->alignment = alignment_find(sample.line, sample.count, form->dialect, &table->arena);
    return find_usual_row(&sample, form, error);
}

/* A line of dashes under a header, or a code fence. */
static bool is_rule(Span line) {
    return line.length >= 3 && strspn(line.text, "-=_*+|:`~ \t") >= line.length;
}

/* A word with a digit in it, at the head of a row as wide as the others, is a mistyped number. */
static bool starts_with_label(const TextForm *form) {
    const Row *row = &form->row;
    size_t first = form->first_numeric;
    if (first >= row->cells || row->cell_kind[first] != CELL_TEXT)
        return false;
    Span cell = row->cell[first];
    bool has_digit = false;
    for (size_t i = 0; i < cell.length; i++)
        has_digit |= cell.text[i] >= '0' && cell.text[i] <= '9';
    return !has_digit || row->cells < form->width;
}

static RowKind classify(TextForm *form, Span line) {
    Row *row = &form->row;
    if (is_rule(line))
        return ROW_BLANK;
    if (strip_comment(&line))
        return ROW_COMMENT;
    split(form, line);
    row->placed = place(form, line);
    find_headings(form);
    size_t all_numbers = 0, all_words = 0;
    for (size_t j = 0; j < row->cells; j++) {
        bool number = holds_number(row->cell_kind[j]), word = row->cell_kind[j] == CELL_TEXT;
        all_numbers += number;
        all_words += word;
        row->numbers += holds_number(form->usual[j]) && number;
        row->words += holds_number(form->usual[j]) && word;
    }
    if (row->cells == 0)
        return ROW_BLANK;
    bool starts_with_number =
        form->first_numeric < row->cells && holds_number(row->cell_kind[form->first_numeric]);
    /* Under a column of labels, a spreadsheet's row of totals would pass for data. */
    bool totals = row->cell_kind[0] == CELL_TEXT && form->first_numeric > 0 &&
                  cell_is_among(row->cell[0],
                                "total|totals|sum|mean|average|median|std|stdev|summe|mittelwert");
    if (totals || (all_words > 0 && all_numbers == 0))
        return ROW_WORDS;
    if (row->words > row->numbers && !(starts_with_number && row->cells == form->width))
        return ROW_WORDS;
    return starts_with_label(form) ? ROW_LABELLED : ROW_DATA;
}

RowKind form_read_row(TextForm *form, Span line) {
    form->row.cells = form->row.numbers = form->row.words = 0;
    return form->row.kind = classify(form, line);
}
