/* Column labels: their name and unit, what they suggest, and finding them from a flag. */
#ifndef HNN_DATA_LABELS_H
#define HNN_DATA_LABELS_H

#include "data/tables/table.h"

enum { LABEL_SIZE = 200 };

/* Sets a column's label, name and unit. A failed allocation is remembered by the arena. */
void label_column(Arena *arena, Column *column, const char *label);
/* Sets the unit alone, from a cell such as "m/s" or "[m/s]". */
void label_unit(Arena *arena, Column *column, const char *unit);
/* Whether it is a common unit, or anything in brackets. */
bool label_is_unit(const char *text);
/* 360 for degrees, 2 pi for radians, else 0. */
double label_period(const char *unit);
/* How strongly a name and unit say "time": 0 for not at all. */
int label_time_score(const char *name, const char *unit);
/* Whether the word is in a list "a|b|c", in any letter case. */
bool label_among(const char *word, const char *list);

typedef struct Columns {
    size_t count, *index;
} Columns;

/* The columns in the list that a flag gives. With `several`, a name may match more than one. */
hnn_status label_find(Table *table, const char *flag, const char *list, bool several,
                      Columns *found, hnn_error *error);

#endif
