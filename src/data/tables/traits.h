/* What a column's values look like. */
#ifndef HNN_DATA_TRAITS_H
#define HNN_DATA_TRAITS_H

#include "data/tables/table.h"

typedef struct Traits {
    bool empty;
    bool whole; /* whole numbers only */
    bool varies, falls;
    bool rising;  /* like times: it increases, apart from single steps back */
    bool counter; /* 0, 1, 2, ... or 1, 2, 3, ..., perhaps starting again */
    bool stepped; /* whole numbers that mostly repeat, like the number of a trial */
} Traits;

Traits column_traits(const Table *table, size_t column);

#endif
