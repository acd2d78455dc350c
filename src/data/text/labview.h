/* A table from a LabVIEW measurement file, .lvm. */
#ifndef HNN_DATA_LABVIEW_H
#define HNN_DATA_LABVIEW_H

#include "data/tables/table.h"
#include "data/text/span.h"

/* Both take what decode_text() gives. */
bool labview_is_text(Span text);
hnn_status labview_table(Table *table, Span text, const hnn_options *options, hnn_error *error);

#endif
