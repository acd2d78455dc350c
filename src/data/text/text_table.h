/* A table from delimited text. */
#ifndef HNN_DATA_TEXT_TABLE_H
#define HNN_DATA_TEXT_TABLE_H

#include "data/tables/table.h"

/* Overwrites the text. Among bare points, "2,0" is two numbers and never a decimal comma. */
hnn_status text_table(Table *table, char *text, size_t size, const hnn_options *options,
                      bool points, hnn_error *error);

#endif
