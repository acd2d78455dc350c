/* Text as lines, lines as cells, and cells as numbers. */
#ifndef HNN_DATA_CELLS_H
#define HNN_DATA_CELLS_H

#include "data/text/span.h"

typedef struct Lines {
    const char *at, *end;
    size_t number; /* of the last line given, from 1 */
} Lines;

/* A line break inside a quoted cell does not end the line. */
bool next_line(Lines *lines, Span *line);
/* If the line is a comment, cuts off its marker. */
bool strip_comment(Span *line);

/* Delimiters that are no single character. */
enum { ANY_SPACES = ' ', WIDE_SPACES = '\n' };

typedef struct Cells {
    const char *at, *end; /* `at` is NULL after the last cell */
    char delimiter;
} Cells;

Cells cells_of(Span line, char delimiter);
/* Gives a cell without its quotes and outer spaces. */
bool next_cell(Cells *cells, Span *cell);
size_t count_cells(Span line, char delimiter);

/* Whether the cell is in a list "a|b|c" of short words, in any letter case. */
bool cell_is_among(Span cell, const char *list);

/* What stands in a sheet's text for a formula whose value the workbook does not hold. */
#define UNCOMPUTED_CELL "=?"

typedef enum CellKind {
    CELL_EMPTY,
    CELL_MISSING,
    CELL_NUMBER,
    CELL_CLOCK,
    CELL_UNCOMPUTED,
    CELL_TEXT
} CellKind;

typedef struct Dialect {
    char delimiter, mark;
    bool mark_given; /* so that 1,234 or 1.234 can be read as thousands */
} Dialect;

/* The value is NaN for an empty or missing cell, and a hash for a clock time or text. */
CellKind cell_read(Span cell, Dialect dialect, double *value);

#endif
