/* The parts and their elements are those of ECMA-376, Office Open XML. */
#include "data/sheets/workbook.h"

#include "core/limits.h"
#include "core/text.h"

#include <stdlib.h>

enum { MOST_FORMATS = 1 << 16, LONGEST_PATH = 512 };

hnn_status workbook_find(const char *bytes, size_t size, Arena *arena, Workbook *book,
                         hnn_error *error) {
    size_t most = LIMIT_EXPANSION * size + LIMIT_SPARE_BYTES;
    *book = (Workbook){.arena = arena, .most_bytes = MIN(most, LIMIT_FILE_BYTES)};
    TRY(zip_list((const unsigned char *)bytes, size, arena, &book->entries, &book->entry_count,
                 error));
    for (size_t i = 0; i < book->entry_count && !book->main; i++)
        if (text_ends_with(book->entries[i].name, "workbook.xml"))
            book->main = &book->entries[i];
    return HNN_OK;
}

hnn_status workbook_read_part(const ZipEntry *part, XmlReader reader, hnn_error *error) {
    Arena arena = {0};
    const unsigned char *bytes;
    hnn_status status = zip_extract(part, part->size, &arena, &bytes, error);
    if (status == HNN_OK)
        status = xml_read((Span){(const char *)bytes, part->size}, part->name, reader, error);
    arena_free(&arena);
    return status;
}

/* A path is from the archive's root if it starts with a slash, and else from the main part. */
static const ZipEntry *find_part(const Workbook *book, const char *target) {
    char path[LONGEST_PATH];
    const char *slash = *target == '/' ? NULL : strrchr(book->main->name, '/');
    text_format(path, sizeof path, "%.*s%s", slash ? (int)(slash + 1 - book->main->name) : 0,
                book->main->name, target + (*target == '/'));
    for (size_t i = 0; i < book->entry_count; i++)
        if (strlen(book->entries[i].name) == strlen(path) &&
            text_ends_with(book->entries[i].name, path))
            return &book->entries[i];
    return NULL;
}

static bool is_true(const char *value) {
    return strcmp(value, "1") == 0 || strcmp(value, "true") == 0;
}

static hnn_status start_in_main(void *context, const char *name, const char **attributes,
                                hnn_error *error) {
    Workbook *book = context;
    if (strcmp(name, "calcPr") == 0)
        book->stale = is_true(xml_attribute(attributes, "fullCalcOnLoad"));
    if (strcmp(name, "sheet") != 0)
        return HNN_OK;
    if (book->sheet_count == MOST_SHEETS)
        return FAIL_INPUT(error, "it has more than the limit of %d sheets", MOST_SHEETS);
    book->sheets[book->sheet_count++] =
        (Sheet){.name = arena_text(book->arena, xml_attribute(attributes, "name")),
                .link = arena_text(book->arena, xml_attribute(attributes, "id")),
                .hidden = text_ends_with(xml_attribute(attributes, "state"), "hidden")};
    return book->arena->failed ? FAIL_MEMORY(error) : HNN_OK;
}

typedef struct Links {
    Workbook *book;
    const ZipEntry *strings, *styles;
    size_t count;
} Links;

static hnn_status start_in_links(void *context, const char *name, const char **attributes,
                                 hnn_error *error) {
    Links *links = context;
    Workbook *book = links->book;
    const char *type = xml_attribute(attributes, "Type");
    bool is_sheet = text_ends_with(type, "/worksheet"), is_styles = text_ends_with(type, "/styles");
    if (strcmp(name, "Relationship") != 0 ||
        !(is_sheet || is_styles || text_ends_with(type, "/sharedStrings")))
        return HNN_OK;
    const char *target = xml_attribute(attributes, "Target");
    const ZipEntry *part = find_part(book, target);
    if (++links->count > MOST_SHEETS + 2 || (is_sheet && !part))
        return FAIL_INPUT(error, "the workbook is damaged: its part %s is amiss", target);
    if (!is_sheet)
        *(is_styles ? &links->styles : &links->strings) = part;
    bool taken = false; /* a part that served many sheets would be unpacked for each */
    for (size_t k = 0; is_sheet && k < book->sheet_count; k++)
        taken |= book->sheets[k].part == part;
    for (size_t k = 0; is_sheet && !taken && k < book->sheet_count; k++) {
        taken = strcmp(book->sheets[k].link, xml_attribute(attributes, "Id")) == 0;
        book->sheets[k].part = taken ? part : book->sheets[k].part;
    }
    return HNN_OK;
}

typedef struct Strings {
    Workbook *book;
    bool phonetic; /* within a reading aid, which is no part of the text */
} Strings;

static hnn_status start_in_strings(void *context, const char *name, const char **attributes,
                                   hnn_error *error) {
    (void)attributes, (void)error;
    Strings *strings = context;
    Workbook *book = strings->book;
    strings->phonetic |= strcmp(name, "rPh") == 0;
    if (strcmp(name, "si") == 0) {
        buffer_add(&book->strings, "", 1);
        buffer_add(&book->starts, &book->strings.size, sizeof book->strings.size);
    }
    return HNN_OK;
}

static hnn_status end_in_strings(void *context, const char *name, Span text, hnn_error *error) {
    Strings *strings = context;
    Workbook *book = strings->book;
    strings->phonetic &= strcmp(name, "rPh") != 0;
    if (strcmp(name, "t") == 0 && !strings->phonetic)
        buffer_add(&book->strings, text.text, text.length);
    return book->strings.failed || book->starts.failed ? FAIL_MEMORY(error) : HNN_OK;
}

const char *workbook_string(const Workbook *book, size_t index) {
    size_t start;
    if (index >= book->starts.size / sizeof start)
        return NULL;
    memcpy(&start, book->starts.bytes + index * sizeof start, sizeof start);
    return book->strings.bytes + start;
}

/* From a format such as "yyyy-mm-dd h:mm", "[h]:mm:ss" or "0.0 \"s\"". */
static Shown shown_by(const char *format) {
    bool date = false, time = false;
    for (Span rest = {format, strlen(format)}; rest.length;) {
        char c = *span_take(&rest, 1).text;
        if (c == '"' || c == '[') {
            Span inside = span_until(&rest, c == '"' ? "\"" : "]");
            time |= c == '[' && inside.length && strspn(inside.text, "hHmMsS") == inside.length;
        }
        if (strchr("\"[\\_*", c))
            span_take(&rest, rest.length > 0);
        date |= strchr("dDyY", c) != NULL;
        time |= strchr("hHsS", c) != NULL;
    }
    return date ? (time ? SHOWN_DATE_AND_TIME : SHOWN_DATE) : time ? SHOWN_TIME : SHOWN_NUMBER;
}

/* The formats that are known by number; those from 27 to 36 and 50 to 58 are East Asia's. */
static Shown shown_by_number(size_t id) {
    if ((id >= 18 && id <= 21) || (id >= 45 && id <= 47) || id == 32 || id == 33)
        return SHOWN_TIME;
    if ((id >= 14 && id <= 17) || (id >= 27 && id <= 36) || (id >= 50 && id <= 58))
        return SHOWN_DATE;
    return id == 22 ? SHOWN_DATE_AND_TIME : SHOWN_NUMBER;
}

typedef struct Styles {
    Workbook *book;
    unsigned char *formats; /* (MOST_FORMATS), each a Shown */
    bool in_formats, in_styles;
} Styles;

static hnn_status start_in_styles(void *context, const char *name, const char **attributes,
                                  hnn_error *error) {
    Styles *styles = context;
    size_t id = strtoull(xml_attribute(attributes, "numFmtId"), NULL, 10);
    styles->in_formats |= strcmp(name, "numFmts") == 0;
    styles->in_styles |= strcmp(name, "cellXfs") == 0;
    if (styles->in_formats && strcmp(name, "numFmt") == 0 && id < MOST_FORMATS)
        styles->formats[id] = (unsigned char)shown_by(xml_attribute(attributes, "formatCode"));
    if (styles->in_styles && strcmp(name, "xf") == 0)
        buffer_add(&styles->book->styles, &styles->formats[id < MOST_FORMATS ? id : 0], 1);
    return styles->book->styles.failed ? FAIL_MEMORY(error) : HNN_OK;
}

static hnn_status end_in_styles(void *context, const char *name, Span text, hnn_error *error) {
    (void)text, (void)error;
    Styles *styles = context;
    styles->in_formats &= strcmp(name, "numFmts") != 0;
    styles->in_styles &= strcmp(name, "cellXfs") != 0;
    return HNN_OK;
}

static hnn_status read_styles(Workbook *book, const ZipEntry *part, hnn_error *error) {
    Styles styles = {.book = book, .formats = ARENA_NEW(book->arena, unsigned char, MOST_FORMATS)};
    if (!styles.formats)
        return FAIL_MEMORY(error);
    for (size_t id = 0; id < MOST_FORMATS; id++)
        styles.formats[id] = (unsigned char)shown_by_number(id);
    return workbook_read_part(part, (XmlReader){start_in_styles, end_in_styles, &styles}, error);
}

Shown workbook_style(const Workbook *book, size_t index) {
    return index < book->styles.size ? (Shown)book->styles.bytes[index] : SHOWN_NUMBER;
}

hnn_status workbook_open(Workbook *book, hnn_error *error) {
    size_t unpacked = 0;
    for (size_t i = 0; i < book->entry_count; i++)
        unpacked += book->entries[i].size;
    if (unpacked > book->most_bytes)
        return FAIL_INPUT(error,
                          "the workbook would unpack to %zu MiB, past the limit of %d times its "
                          "size, or of 4 GiB; if it is sound, save the sheet as CSV",
                          unpacked >> 20, LIMIT_EXPANSION);
    book->sheets = ARENA_NEW(book->arena, Sheet, MOST_SHEETS);
    if (!book->sheets)
        return FAIL_MEMORY(error);
    TRY(workbook_read_part(book->main, (XmlReader){start_in_main, NULL, book}, error));
    const ZipEntry *part = find_part(book, "_rels/workbook.xml.rels");
    if (!part)
        return FAIL_INPUT(error, "the workbook is damaged: it does not say where its sheets are");
    Links links = {.book = book};
    TRY(workbook_read_part(part, (XmlReader){start_in_links, NULL, &links}, error));
    Strings strings = {.book = book};
    if (links.strings)
        TRY(workbook_read_part(links.strings,
                               (XmlReader){start_in_strings, end_in_strings, &strings}, error));
    return links.styles ? read_styles(book, links.styles, error) : HNN_OK;
}

void workbook_close(Workbook *book) {
    free(book->strings.bytes);
    free(book->starts.bytes);
    free(book->styles.bytes);
}
