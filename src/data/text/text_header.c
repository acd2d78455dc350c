#include "data/text/text_header.h"

#include "data/tables/labels.h"
#include "data/tables/traits.h"
#include "data/text/preamble.h"

#include <math.h>
#include <string.h>

enum { MOST_HEAD_LINES = 32 };

typedef struct HeadLine {
    Span text;
    size_t number;
    RowKind kind;
} HeadLine;

/* The last lines above the data that are not blank, the nearest first. */
typedef struct Head {
    HeadLine line[MOST_HEAD_LINES];
    size_t count, all;
} Head;

typedef struct Label {
    char text[LABEL_SIZE + 1];
} Label;

static Label label_of(Span cell) {
    Label label = {""};
    for (size_t i = 0, length = 0; i < cell.length && length < LABEL_SIZE; i++) {
        label.text[length++] = cell.text[i] == '\n' || cell.text[i] == '\t' ? ' ' : cell.text[i];
        i += cell.text[i] == '"' && i + 1 < cell.length && cell.text[i + 1] == '"';
    }
    return label;
}

static void remember(Head *head, HeadLine line) {
    head->count = MIN(head->count + 1, MOST_HEAD_LINES);
    memmove(head->line + 1, head->line, (head->count - 1) * sizeof line);
    head->line[0] = line;
    head->all++;
}

/* ",0,1,2": what pandas writes above an index and columns without names. */
static bool numbers_the_columns(const TextForm *form) {
    const Row *row = &form->row;
    for (size_t j = 1; j < row->cells; j++)
        if (row->value[j] != (double)(j - 1) || row->cell[j].length > 4 ||
            memchr(row->cell[j].text, '.', row->cell[j].length))
            return false;
    return row->cells > 2 && row->cell_kind[0] == CELL_EMPTY && form->usual[0] != CELL_EMPTY;
}

/* "Count, 400, 400" above rows whose first cell is empty. A key whose value has an empty column of
 * its own stands beside a sample, as Tektronix has it. */
static bool is_keyed(const TextForm *form) {
    bool beside = form->first_numeric > 1 && form->usual[1] == CELL_EMPTY &&
                  form->row.cell_kind[1] != CELL_EMPTY;
    return form->usual[0] == CELL_EMPTY && form->row.cell_kind[0] == CELL_TEXT && !beside;
}

static size_t table_width(const TextForm *form) {
    /* Beside a table in a sheet there may be anything. */
    return form->is_sheet ? form->width
                          : MAX(MAX(form->width, form->alignment.columns), form->row.cells);
}

/* The data start with the stretch of rows that leads to the first full and clean one. A single
 * keyed row may bear the name of a trial; more are the settings of the channels. */
static hnn_status find_data(TextForm *form, size_t header_line, Head *head, Header *header,
                            hnn_error *error) {
    size_t started = 0, keyed = 0;
    Span line;
    for (Lines lines = form->lines, before = lines; next_line(&lines, &line); before = lines) {
        RowKind kind = form_read_row(form, line);
        const Row *row = &form->row;
        if (kind == ROW_DATA && lines.number <= header_line)
            kind = ROW_WORDS;
        if (header->step == 0 && (header->step = preamble_step(line, form->dialect)) > 0)
            header->step_line = lines.number;
        bool has_key = kind == ROW_DATA && is_keyed(form);
        keyed = has_key ? keyed + 1 : kind == ROW_BLANK ? keyed : 0;
        if (keyed > 1 && has_key) {
            head->all += started + 1;
            started = 0;
        } else if (kind == ROW_DATA && !started && !has_key &&
                   (numbers_the_columns(form) || preamble_is_stray(form, line, lines))) {
            head->all++;
        } else if (kind == ROW_DATA) {
            header->data = started++ ? header->data : before;
            form_read_row(form, line);
            if (!has_key && row->words == 0 && 2 * row->numbers > form->numbers) {
                header->width = table_width(form);
                return HNN_OK;
            }
        } else if (kind != ROW_BLANK && !(started && kind == ROW_COMMENT)) {
            head->all += started;
            started = 0;
            remember(head, (HeadLine){line, lines.number, kind});
        }
    }
    return FAIL_INPUT(error, "no row of numbers follows the header");
}

typedef struct Names {
    Span *cell;
    size_t count; /* up to the last that is not empty */
    size_t cells, filled;
} Names;

/* Between spaces, the unit in "x (m)" or "x / m" belongs to the name before it. */
static Names split_at(Span line, char delimiter, bool join, Span *room) {
    Names names = {.cell = room};
    Span cell;
    bool after_slash = false;
    for (Cells cells = cells_of(line, delimiter); next_cell(&cells, &cell);) {
        bool slash = cell.length == 1 && *cell.text == '/';
        if (join && names.cells && cell.length &&
            (slash || after_slash || strchr("([", *cell.text))) {
            Span *last = &room[names.cells - 1];
            last->length = (size_t)(cell.text + cell.length - last->text);
        } else {
            room[names.cells++] = cell;
            names.filled += cell.length > 0;
            names.count = cell.length ? names.cells : names.count;
        }
        after_slash = slash;
    }
    return names;
}

/* A comment, or a header above aligned columns, need not be divided as the rows are. */
static Names split_names(const TextForm *form, HeadLine line, size_t width) {
    Span *room = form->row.cell, text = line.text;
    char own = form->dialect.delimiter;
    bool comment = strip_comment(&text);
    const char *colon = comment ? memchr(text.text, ':', text.length) : NULL;
    if (colon && label_among(label_of((Span){text.text, (size_t)(colon - text.text)}).text,
                             "columns|cols|fields|format"))
        text = (Span){colon + 1, text.length - (size_t)(colon + 1 - text.text)};
    const char tries[] = {own, WIDE_SPACES, ',', ANY_SPACES};
    bool loose = comment || own == ANY_SPACES || (own == '\t' && !form->is_sheet);
    for (size_t k = 0; k < COUNT_OF(tries) && loose; k++)
        for (int join = 0; join <= (tries[k] == ANY_SPACES); join++) {
            Names names = split_at(text, tries[k], join, room);
            bool commas = tries[k] == ANY_SPACES && names.count && room[0].length &&
                          room[0].text[room[0].length - 1] == ',';
            if (names.count == width && !commas)
                return names;
        }
    return split_at(text, own, own == ANY_SPACES, room);
}

/* Beyond the table's width there may be settings. */
static bool are_units(Names names, size_t width) {
    size_t units = 0;
    for (size_t j = 0; j < names.count; j++) {
        Label label = label_of(names.cell[j]);
        if (label_among(label.text, "t|time"))
            return false;
        units += label_is_unit(label.text) || label_among(label.text, "volt|volts");
    }
    return units > 0 && 2 * units >= MIN(names.filled, width);
}

static bool has_prose(Names names) {
    for (size_t j = 0; j < names.count; j++) {
        Label label = label_of(names.cell[j]);
        if (strpbrk(label.text, "=:") || strspn(label.text, "0123456789") > 0)
            return true;
    }
    return false;
}

/* How well a line serves as the header: 0 for not at all, FULL or more if it spans the columns. */
enum { FULL = 3 };

static int fitness(const TextForm *form, HeadLine line, size_t width) {
    Names names = split_names(form, line, width);
    bool spaced = form->dialect.delimiter == ANY_SPACES;
    if (names.filled < MIN(width, 2) - (names.count == width && width == 2) ||
        (line.kind == ROW_COMMENT && has_prose(names)) ||
        (names.count > width && (spaced || line.kind != ROW_WORDS)))
        return 0;
    if (names.cells < width)
        return line.kind == ROW_WORDS ? 2 : line.kind == ROW_COMMENT;
    return FULL + (line.kind == ROW_WORDS);
}

static Span *keep_names(Table *table, Names names) {
    return arena_copy(&table->arena, names.cell, names.count, sizeof *names.cell);
}

/* Sets the indices in the head of the names and the units; head->count stands for none. */
static void choose_lines(const TextForm *form, const Head *head, const hnn_options *options,
                         size_t width, size_t *names, size_t *units) {
    size_t given = option_size(options, "header-line", SIZE_MAX);
    *names = *units = head->count;
    int best = 0;
    for (size_t i = 0; i < head->count; i++) {
        HeadLine line = head->line[i];
        if (line.number == given) {
            *names = i;
            return;
        }
        if (*units == head->count && best < FULL && i + 1 < head->count &&
            are_units(split_names(form, line, width), width) &&
            fitness(form, head->line[i + 1], width) > 0) {
            *units = i;
        } else if (given == SIZE_MAX && fitness(form, line, width) > best) {
            best = fitness(form, line, width);
            *names = i;
        }
    }
}

/* Rigol puts the step under the name "Increment", in the row of units. */
static void read_increment(const TextForm *form, Header *header) {
    for (size_t j = form->width; j < MIN(header->count, header->unit_count); j++) {
        double step;
        if (header->step == 0 && cell_is_among(header->names[j], "increment") &&
            cell_read(header->units[j], form->dialect, &step) == CELL_NUMBER && step > 0 &&
            isfinite(step)) {
            header->step = step;
            header->step_line = header->units_line;
        }
    }
}

hnn_status header_find(Table *table, TextForm *form, const hnn_options *options, Header *header,
                       hnn_error *error) {
    Head head = {0};
    *header = (Header){0};
    size_t given = option_size(options, "header-line", 0), names_at, units_at;
    TRY(find_data(form, given, &head, header, error));
    choose_lines(form, &head, options, header->width, &names_at, &units_at);
    if (given && names_at == head.count)
        return FAIL_INPUT(error, "--header-line: line %zu is blank, or too far above the data",
                          given);
    if (units_at < head.count) {
        Names units = split_names(form, head.line[units_at], header->width);
        header->units = keep_names(table, units);
        header->unit_count = units.count;
        header->units_line = head.line[units_at].number;
    }
    if (names_at < head.count) {
        Names names = split_names(form, head.line[names_at], header->width);
        for (size_t j = header->width; form->is_sheet && j < names.count; j++)
            names.count = names.cell[j].length ? names.count : j;
        header->names = keep_names(table, names);
        header->count = names.count;
        header->line = head.line[names_at].number;
        header->is_short = names.cells < header->width && !form->is_sheet;
        header->width = MAX(header->width, names.count);
        table->doubtful_names = head.line[names_at].kind == ROW_COMMENT;
        /* A labelled row between a header and its data is a row with a bad first cell. */
        HeadLine last = head.line[0];
        if (names_at > 0 && units_at > 0 && last.kind == ROW_LABELLED && !given &&
            form_read_row(form, last.text) == ROW_LABELLED && form->row.cells == form->width)
            return FAIL_INPUT(error,
                              "line %zu is neither the header nor a row of numbers; mend it, or "
                              "give --header-line %zu to skip it",
                              last.number, header->line);
        note(&table->notes,
             header->units_line ? "names on line %zu, units on line %zu" : "names on line %zu",
             header->line, header->units_line);
    }
    size_t skipped = head.all - (header->line > 0) - (header->units_line > 0);
    if (skipped)
        note(&table->notes, "skipped %zu line%s above the data", skipped, plural(skipped));
    if (table->arena.failed)
        return FAIL_MEMORY(error);
    read_increment(form, header);
    return HNN_OK;
}

/* A short header may lack the names of leading counters, trials and times, or of the last
 * columns. Gives the column of its first name, or false if the values do not tell. */
static bool place_names(const Table *table, const Header *header, size_t *offset) {
    size_t lacking = table->columns - header->count;
    bool right = true, left = false;
    for (size_t j = 0; j < lacking && right; j++) {
        Traits traits = column_traits(table, j);
        right = table->column[j].is_text || traits.empty || traits.rising || traits.stepped;
    }
    for (size_t j = 0; j < header->count; j++) {
        Label label = label_of(header->names[j]);
        label.text[strcspn(label.text, "([/")] = 0;
        if (label_time_score(label.text, "") >= 2) {
            right = right && column_traits(table, lacking + j).rising;
            left = column_traits(table, j).rising;
            /* Where both fit, only a column of row numbers explains the missing name. */
            if (left && right && !column_traits(table, 0).counter)
                return false;
            break;
        }
    }
    *offset = right ? lacking : 0;
    return right || left;
}

/* Doubled tabs that line numbers up leave empty columns, which the header does not name. */
static bool names_the_filled_columns(const Table *table, const Header *header) {
    size_t filled = 0;
    for (size_t j = 0; j < table->columns; j++)
        filled += !column_traits(table, j).empty;
    return filled == header->count;
}

hnn_status header_apply(Table *table, const Header *header, hnn_error *error) {
    size_t offset = 0;
    bool padded = header->is_short && names_the_filled_columns(table, header);
    bool shifted = header->is_short && !padded;
    if (shifted && !place_names(table, header, &offset)) {
        note(&table->notes, "line %zu has %zu names for %zu columns, so they are not used",
             header->line, header->count, table->columns);
        return HNN_OK;
    }
    if (shifted)
        note(&table->notes, "the %zu names are taken for columns %zu to %zu of %zu", header->count,
             offset + 1, offset + header->count, table->columns);
    for (size_t j = 0; j < header->count; j++) {
        while (padded && column_traits(table, offset + j).empty)
            offset++;
        Column *column = &table->column[offset + j];
        label_column(&table->arena, column, label_of(header->names[j]).text);
        if (j < header->unit_count && header->units[j].length)
            label_unit(&table->arena, column, label_of(header->units[j]).text);
    }
    return table->arena.failed ? FAIL_MEMORY(error) : HNN_OK;
}
