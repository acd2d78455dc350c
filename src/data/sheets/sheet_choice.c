#include "data/sheets/sheet_choice.h"

#include "core/text.h"
#include "data/sheets/sheet_text.h"
#include "data/text/encoding.h"
#include "data/text/text_table.h"

#include <stdlib.h>

/* A sheet with so many times fewer rows of numbers than another holds notes or results. */
enum { FAR_SHORTER = 4 };

typedef struct Search {
    const Workbook *book;
    const hnn_options *options;
    const Sheet *sheet; /* the best so far */
    SheetText text;
    size_t others, most_in_others; /* sheets with numbers, and their rows */
} Search;

static Phrase list_sheets(const Workbook *book) {
    Phrase list = {""};
    for (size_t k = 0; k < book->sheet_count; k++)
        text_append(list.text, sizeof list.text, "%s%zu (%s)", k ? ", " : "", k + 1,
                    book->sheets[k].name);
    return list;
}

static hnn_status blame(const Sheet *sheet, hnn_status status, hnn_error *error) {
    if (status == HNN_ERROR_INPUT)
        error_prefix(error, "sheet %s", sheet->name);
    return status;
}

static hnn_status consider(Search *search, const Sheet *sheet, hnn_error *error) {
    SheetText text;
    hnn_status status = sheet_text(search->book, sheet, search->options, &text, error);
    if (status == HNN_OK && text.rows > search->text.rows) {
        SheetText beaten = search->text;
        search->text = text;
        search->sheet = sheet;
        text = beaten;
    }
    search->others += text.rows > 0;
    search->most_in_others = MAX(search->most_in_others, text.rows);
    free(text.text.bytes);
    return blame(sheet, status, error);
}

/* A name comes before a number, since a sheet may be named 2. */
static const Sheet *find_sheet(const Workbook *book, const char *name) {
    for (const Sheet *sheet = book->sheets; sheet < book->sheets + book->sheet_count; sheet++)
        if (strlen(sheet->name) == strlen(name) && text_ends_with(sheet->name, name))
            return sheet;
    char *end;
    size_t number = strtoull(name, &end, 10);
    return !*end && number >= 1 && number <= book->sheet_count ? &book->sheets[number - 1] : NULL;
}

static hnn_status choose_sheet(Search *search, const char *name, hnn_error *error) {
    const Workbook *book = search->book;
    const Sheet *named = name ? find_sheet(book, name) : NULL;
    if (name && !named)
        return FAIL_INPUT(error, "--sheet: there is no sheet \"%s\"; the sheets are %s", name,
                          list_sheets(book).text);
    for (const Sheet *sheet = book->sheets; sheet < book->sheets + book->sheet_count; sheet++)
        if (sheet->part && (name ? sheet == named : !sheet->hidden))
            TRY(consider(search, sheet, error));
    if (!search->sheet)
        return FAIL_INPUT(error, "%s numbers; the sheets for --sheet are %s",
                          name ? "that sheet holds no" : "no visible sheet holds",
                          list_sheets(book).text);
    if (FAR_SHORTER * search->most_in_others >= search->text.rows)
        return FAIL_INPUT(error, "several sheets hold tables; choose with --sheet among %s",
                          list_sheets(book).text);
    return HNN_OK;
}

static hnn_status read_sheet(Table *table, const Search *search, const hnn_options *options,
                             bool points, hnn_error *error) {
    if (search->others)
        note(&table->notes, "sheet: %s; skipped %zu far shorter (see --sheet)", search->sheet->name,
             search->others);
    else
        note(&table->notes, "sheet: %s", search->sheet->name);
    char *text = search->text.text.bytes;
    size_t size = search->text.text.size;
    TRY(decode_text(table, NULL, &text, &size, error));
    return blame(search->sheet, sheet_table(table, (Span){text, size}, options, points, error),
                 error);
}

hnn_status workbook_table(Table *table, Workbook *book, const hnn_options *options, bool points,
                          hnn_error *error) {
    Search search = {.book = book, .options = options};
    hnn_status status = workbook_open(book, error);
    if (status == HNN_OK)
        status = choose_sheet(&search, option_text(options, "sheet", NULL), error);
    workbook_close(book);
    if (status == HNN_OK)
        status = read_sheet(table, &search, options, points, error);
    free(search.text.text.bytes);
    return status;
}
