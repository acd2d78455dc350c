/* The lines above the data in a text table: titles, comments, the header and a row of units. */
#ifndef HNN_DATA_TEXT_HEADER_H
#define HNN_DATA_TEXT_HEADER_H

#include "data/text/text_form.h"

typedef struct Header {
    Lines data;         /* at the first row of data */
    size_t width;       /* of the table */
    size_t line, count; /* of the names; both 0 if there are none */
    Span *names;
    size_t units_line, unit_count;
    Span *units;
    double step; /* that a line above the data states; else 0 */
    size_t step_line;
    bool is_short; /* it has fewer cells than the rows */
} Header;

hnn_status header_find(Table *table, TextForm *form, const hnn_options *options, Header *header,
                       hnn_error *error);
/* Labels the columns, once their values are in the table. */
hnn_status header_apply(Table *table, const Header *header, hnn_error *error);

#endif
