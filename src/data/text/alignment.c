#include "data/text/alignment.h"

enum { ROWS_FOR_A_MISFIT = 10 };

/* The number of cells in a line that is mostly numbers and ends in one; else 0. */
static size_t width_of(Span line, Dialect dialect) {
    size_t count = 0, words = 0;
    bool word = false;
    Span cell;
    for (Cells cells = cells_of(line, ANY_SPACES); next_cell(&cells, &cell); count++) {
        double value;
        word = cell_read(cell, dialect, &value) == CELL_TEXT;
        words += word;
    }
    return word || 2 * words > count || memchr(line.text, '\t', line.length) ? 0 : count;
}

static Extent extent_of(Span line, Span cell) {
    size_t start = (size_t)(cell.text - line.text);
    return (Extent){start, start + cell.length};
}

static bool fits(Alignment alignment, Span line) {
    size_t next = 0;
    Span cell;
    for (Cells cells = cells_of(line, ANY_SPACES); next_cell(&cells, &cell);) {
        size_t column = alignment_column(alignment, line, cell);
        if (column < next || column == alignment.columns)
            return false;
        next = column + 1;
    }
    return true;
}

/* Two wide lines of settings may line up with each other, but not with the table below them. */
static bool suits_the_rest(Alignment alignment, const Span *lines, size_t count, Dialect dialect) {
    size_t rows = 0, misfits = 0;
    for (size_t i = 0; i < count; i++)
        if (width_of(lines[i], dialect) > 1) {
            rows++;
            misfits += !fits(alignment, lines[i]);
        }
    return ROWS_FOR_A_MISFIT * misfits <= rows;
}

Alignment alignment_find(const Span *lines, size_t count, Dialect dialect, Arena *arena) {
    size_t columns = 0, seen = 0;
    for (size_t i = 0; i < count; i++) {
        size_t width = width_of(lines[i], dialect);
        columns = MAX(columns, width);
    }
    Extent *extent = ARENA_NEW(arena, Extent, columns);
    for (size_t i = 0; extent && columns && i < count; i++) {
        if (width_of(lines[i], dialect) != columns)
            continue;
        Span cell;
        Cells cells = cells_of(lines[i], ANY_SPACES);
        for (size_t j = 0; j < columns && next_cell(&cells, &cell); j++) {
            Extent own = extent_of(lines[i], cell);
            extent[j].start = seen ? MIN(extent[j].start, own.start) : own.start;
            extent[j].end = MAX(extent[j].end, own.end);
        }
        seen++;
    }
    bool apart = seen > 1;
    for (size_t j = 1; apart && j < columns; j++)
        apart = extent[j - 1].end < extent[j].start;
    Alignment found = {columns, extent};
    return apart && suits_the_rest(found, lines, count, dialect) ? found : (Alignment){0};
}

size_t alignment_column(Alignment alignment, Span line, Span cell) {
    Extent own = extent_of(line, cell);
    size_t j = 0;
    for (size_t high = alignment.columns; j < high;) {
        size_t middle = (j + high) / 2;
        if (alignment.extent[middle].end <= own.start)
            j = middle + 1;
        else
            high = middle;
    }
    if (j == alignment.columns ||
        (j + 1 < alignment.columns && own.end > alignment.extent[j + 1].start))
        return alignment.columns;
    Extent column = alignment.extent[j];
    bool inside = own.start >= column.start && own.end <= column.end;
    return inside || own.start == column.start || own.end == column.end ? j : alignment.columns;
}
