/* What the sheets of an .xlsx workbook share: their list, the strings and the number formats. */
#ifndef HNN_DATA_WORKBOOK_H
#define HNN_DATA_WORKBOOK_H

#include "core/buffer.h"
#include "data/arrays/zip.h"
#include "data/sheets/xml.h"

enum { MOST_SHEETS = 1024 };

typedef struct Sheet {
    const char *name, *link;
    const ZipEntry *part; /* NULL for a chart */
    bool hidden;
} Sheet;

/* What a cell's format makes of its number. */
typedef enum Shown { SHOWN_NUMBER, SHOWN_TIME, SHOWN_DATE, SHOWN_DATE_AND_TIME } Shown;

typedef struct Workbook {
    Arena *arena;
    ZipEntry *entries;
    size_t entry_count;
    const ZipEntry *main; /* NULL if the archive is no workbook */
    size_t most_bytes;    /* the limit on its parts together, and on a sheet's text and table */
    Sheet *sheets;
    size_t sheet_count;
    bool stale;             /* its writer asks that the formulas be computed on opening */
    Buffer strings, starts; /* each string with its zero, and a size_t for where it starts */
    Buffer styles;          /* a Shown in a byte for each style */
} Workbook;

/* Lists a zip archive, which the workbook borrows. */
hnn_status workbook_find(const char *bytes, size_t size, Arena *arena, Workbook *book,
                         hnn_error *error);
/* Reads all but the sheets. Close it either way. */
hnn_status workbook_open(Workbook *book, hnn_error *error);
void workbook_close(Workbook *book);
hnn_status workbook_read_part(const ZipEntry *part, XmlReader reader, hnn_error *error);
/* NULL if there is no such string. */
const char *workbook_string(const Workbook *book, size_t index);
Shown workbook_style(const Workbook *book, size_t index);

#endif
