/* A table from the frames of an XYZ or extended XYZ file: a row for each frame. */
#ifndef HNN_DATA_XYZ_H
#define HNN_DATA_XYZ_H

#include "data/tables/table.h"
#include "data/text/span.h"

/* Both take what decode_text() gives. */
bool xyz_is_text(Span text);
hnn_status xyz_table(Table *table, Span text, hnn_error *error);

#endif
