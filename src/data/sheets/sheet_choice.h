/* A table from the sheet of a workbook that holds one, or from the sheet that is named. */
#ifndef HNN_DATA_SHEET_CHOICE_H
#define HNN_DATA_SHEET_CHOICE_H

#include "data/sheets/workbook.h"
#include "data/tables/table.h"

/* Takes what workbook_find() gives. */
hnn_status workbook_table(Table *table, Workbook *book, const hnn_options *options, bool points,
                          hnn_error *error);

#endif
