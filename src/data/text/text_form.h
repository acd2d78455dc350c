/* The form of a text table: its delimiter, its decimal mark, and what a row of data looks like. */
#ifndef HNN_DATA_TEXT_FORM_H
#define HNN_DATA_TEXT_FORM_H

#include "data/tables/table.h"
#include "data/text/alignment.h"

typedef enum RowKind {
    ROW_BLANK,
    ROW_COMMENT,
    ROW_WORDS,    /* a title or a header */
    ROW_LABELLED, /* a word and then numbers: "Rate, 100" or "Mean, 0.1, 0.2" */
    ROW_DATA
} RowKind;

/* One line, split and read. */
typedef struct Row {
    RowKind kind;
    size_t cells;          /* up to the last that is not empty */
    size_t numbers, words; /* in the columns that usually hold numbers */
    bool placed;           /* it is short, and the alignment shows which cells it lacks */
    Span *cell;
    CellKind *cell_kind;
    double *value;
} Row;

typedef struct TextForm {
    Lines lines;   /* at the start of the text */
    size_t filled; /* lines that are not empty */
    Dialect dialect;
    bool is_sheet; /* the text was made from a worksheet, with tabs */
    bool has_fractions;
    Alignment alignment;
    size_t width, numbers; /* cells and numbers in the usual row */
    CellKind *usual;       /* (width): the kinds of its cells */
    size_t first_numeric;
    Row row; /* the last that form_read_row() read; it has room for any line */
} TextForm;

hnn_status form_detect(Table *table, Span text, bool is_sheet, const hnn_options *options,
                       TextForm *form, hnn_error *error);
RowKind form_read_row(TextForm *form, Span line);

#endif
