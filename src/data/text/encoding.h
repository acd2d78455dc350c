/* The bytes of a text file as plain UTF-8. */
#ifndef HNN_DATA_ENCODING_H
#define HNN_DATA_ENCODING_H

#include "data/tables/table.h"

/* Replaces `*text` and `*size`, in place or in the table's arena. Lines then end in \n, and
 * byte-order marks, typographic minus signs and no-break spaces are gone. */
hnn_status decode_text(Table *table, const hnn_options *options, char **text, size_t *size,
                       hnn_error *error);

#endif
