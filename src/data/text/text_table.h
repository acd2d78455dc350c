/* A table from delimited text. */
#ifndef HNN_DATA_TEXT_TABLE_H
#define HNN_DATA_TEXT_TABLE_H

#include "data/tables/table.h"
#include "data/text/span.h"

/* Takes what decode_text() gives. Among bare points, "2,0" is two numbers and never a decimal
 * comma. */
hnn_status text_table(Table *table, Span text, const hnn_options *options, bool points,
                      hnn_error *error);
/* The same for the cells of a worksheet, with tabs between them. */
hnn_status sheet_table(Table *table, Span text, const hnn_options *options, bool points,
                       hnn_error *error);

#endif
