/* A worksheet as text with tabs, so that it is understood exactly as its CSV would be. */
#ifndef HNN_DATA_SHEET_TEXT_H
#define HNN_DATA_SHEET_TEXT_H

#include "core/options.h"
#include "data/sheets/workbook.h"

typedef struct SheetText {
    Buffer text; /* a line for each row, from the first */
    size_t rows; /* those that hold a number or a date */
} SheetText;

/* Numbers get the decimal mark of those that are stored as text. Free the text either way. */
hnn_status sheet_text(const Workbook *book, const Sheet *sheet, const hnn_options *options,
                      SheetText *result, hnn_error *error);

#endif
