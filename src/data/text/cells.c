#include "data/text/cells.h"

#include "data/tables/labels.h"
#include "data/text/clock.h"
#include "data/text/decimal.h"

#include <math.h>
#include <string.h>

enum { SHORT_CELL = 48 };

static bool is_space(char c) {
    return c == ' ' || c == '\t' || c == '\n';
}

static Span trim(const char *start, const char *end) {
    while (start < end && is_space(*start))
        start++;
    while (start < end && is_space(end[-1]))
        end--;
    return (Span){start, (size_t)(end - start)};
}

static const char *find(const char *start, const char *end, char c) {
    const char *found = memchr(start, c, (size_t)(end - start));
    return found ? found : end;
}

/* Where a quoted cell that is open at the line's end closes on the next line; or NULL. */
static const char *closing_quote(const char *start, const char *end, const char *limit) {
    const char *last = end < limit ? memrchr(start, '"', (size_t)(end - start)) : NULL;
    if (!last || last + 1 == end || (last > start && !strchr(",;\t", last[-1])) ||
        strchr(",;\t", last[1]))
        return NULL;
    const char *next_end = find(end + 1, limit, '\n'), *quote = find(end + 1, next_end, '"');
    return quote < next_end && (quote + 1 == next_end || strchr(",;\t", quote[1])) ? quote : NULL;
}

bool next_line(Lines *lines, Span *line) {
    if (lines->at >= lines->end)
        return false;
    const char *end = find(lines->at, lines->end, '\n');
    for (const char *from = lines->at; (from = closing_quote(from, end, lines->end));
         lines->number++)
        end = find(++from, lines->end, '\n');
    *line = (Span){lines->at, (size_t)(end - lines->at)};
    lines->at = end + (end < lines->end);
    lines->number++;
    return true;
}

bool cell_is_among(Span cell, const char *list) {
    char word[SHORT_CELL] = {0};
    return cell.length < sizeof word && label_among(memcpy(word, cell.text, cell.length), list);
}

static bool is_missing(Span cell) {
    return cell_is_among(cell,
                         "nan|-nan|+nan|na|n/a|null|none|missing|<na>|-|--|---|—|?|.|nan(ind)|"
                         "-nan(ind)|#n/a|#nv|#div/0!|#value!|#num!|#ref!|#name?|#wert!");
}

bool strip_comment(Span *line) {
    Span rest = trim(line->text, line->text + line->length);
    if (rest.length == 0 || !(*rest.text == '#' || *rest.text == '%' || *rest.text == '!' ||
                              *rest.text == '@' || strncmp(rest.text, "//", 2) == 0))
        return false;
    /* "#N/A" is a cell, and a lone "#" before a delimiter heads a column of row numbers. */
    Span first = {rest.text, MIN(rest.length, strcspn(rest.text, ",;\t \n"))};
    if (is_missing(first) || strncmp(rest.text, "#,", 2) == 0 || strncmp(rest.text, "#;", 2) == 0)
        return false;
    *line = trim(rest.text + strspn(rest.text, "#%!@/"), rest.text + rest.length);
    return true;
}

static bool is_spaces(char delimiter) {
    return delimiter == ANY_SPACES || delimiter == WIDE_SPACES;
}

Cells cells_of(Span line, char delimiter) {
    if (is_spaces(delimiter))
        line = trim(line.text, line.text + line.length);
    return (Cells){line.length ? line.text : NULL, line.text + line.length, delimiter};
}

static const char *cell_end(const Cells *cells, const char *at) {
    if (!is_spaces(cells->delimiter))
        return find(at, cells->end, cells->delimiter);
    for (; at < cells->end; at++)
        if (is_space(*at) && (cells->delimiter == ANY_SPACES || *at == '\t' || is_space(at[1])))
            break;
    return at;
}

bool next_cell(Cells *cells, Span *cell) {
    const char *at = cells->at;
    if (!at)
        return false;
    while (at < cells->end && (*at == ' ' || (*at == '\t' && cells->delimiter != '\t')))
        at++;
    const char *close = at;
    if (at < cells->end && *at == '"') {
        close = find(at + 1, cells->end, '"');
        while (close + 1 < cells->end && close[1] == '"')
            close = find(close + 2, cells->end, '"');
    }
    const char *end = cell_end(cells, close);
    *cell = trim(at, end);
    char quote = cell->length >= 2 ? cell->text[0] : 0;
    if ((quote == '"' || quote == '\'') && cell->text[cell->length - 1] == quote)
        *cell = trim(cell->text + 1, cell->text + cell->length - 1);
    cells->at = end < cells->end ? end + 1 : NULL;
    return true;
}

size_t count_cells(Span line, char delimiter) {
    size_t count = 0;
    Span cell;
    for (Cells cells = cells_of(line, delimiter); next_cell(&cells, &cell);)
        count++;
    return count;
}

/* 1,234.5 or 1.234,5 or 1 234,5: groups of three before the decimal mark. */
static bool read_grouped(Span cell, Dialect dialect, double *value) {
    char plain[SHORT_CELL];
    const char *end = cell.text + cell.length, *mark = find(cell.text, end, dialect.mark);
    if (cell.length >= sizeof plain || (mark == end && !dialect.mark_given))
        return false;
    const char *first = cell.text + (*cell.text == '-');
    size_t length = 0;
    for (const char *at = cell.text; at < end; at++) {
        bool separates = at >= first && at < mark && (mark - at) % 4 == 0;
        if (separates && (at == first || *first == '0' || !strchr(",.' ", *at)))
            return false;
        if (!separates)
            plain[length++] = *at;
    }
    return decimal_read(plain, length, dialect.mark, value);
}

/* FNV-1a, cut to the bits that a double holds. */
static double hash(Span cell) {
    uint64_t bits = 0xcbf29ce484222325;
    for (size_t i = 0; i < cell.length; i++)
        bits = (bits ^ (unsigned char)cell.text[i]) * 0x100000001b3;
    return (double)(bits >> 11);
}

CellKind cell_read(Span cell, Dialect dialect, double *value) {
    if (decimal_read(cell.text, cell.length, dialect.mark, value))
        return CELL_NUMBER;
    *value = NAN;
    if (cell.length == 0)
        return CELL_EMPTY;
    if (is_missing(cell))
        return CELL_MISSING;
    if (cell_is_among(cell, "inf|+inf|-inf|infinity|+infinity|-infinity|∞|-∞")) {
        *value = INFINITY;
        return CELL_NUMBER;
    }
    if (read_grouped(cell, dialect, value))
        return CELL_NUMBER;
    *value = hash(cell);
    Moment moment;
    if (clock_read(cell, &moment))
        return CELL_CLOCK;
    return span_is(cell, UNCOMPUTED_CELL) ? CELL_UNCOMPUTED : CELL_TEXT;
}
