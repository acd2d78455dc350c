/* Columns that spaces line up, which shows where the cells of a short row belong. */
#ifndef HNN_DATA_ALIGNMENT_H
#define HNN_DATA_ALIGNMENT_H

#include "core/arena.h"
#include "data/text/cells.h"

/* The places in a line between which a column's cells lie. */
typedef struct Extent {
    size_t start, end;
} Extent;

typedef struct Alignment {
    size_t columns; /* 0 if they do not line up */
    Extent *extent;
} Alignment;

/* From the widest of these lines. A failed allocation is remembered by the arena. */
Alignment alignment_find(const Span *lines, size_t count, Dialect dialect, Arena *arena);
/* The column in which a cell of this line stands; `columns` if that is not plain. */
size_t alignment_column(Alignment alignment, Span line, Span cell);

#endif
