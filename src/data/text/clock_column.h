/* A column of dates or clock times as seconds from its first. */
#ifndef HNN_DATA_CLOCK_COLUMN_H
#define HNN_DATA_CLOCK_COLUMN_H

#include "data/tables/table.h"
#include "data/text/clock.h"
#include "data/text/text_form.h"

/* The moment in a cell of the row, with the date or the AM or PM of the cells beside it. */
Moment clock_in_row(const Row *row, size_t column);
/* Fills that column of `values` from a moment for each row, which is zeroed where there is none.
 * Dates that can be read in two ways become the column's fault. */
void clock_column(Table *table, size_t column, const Moment *moments, const hnn_options *options,
                  double *values);

#endif
