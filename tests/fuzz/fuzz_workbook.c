/* Workbooks. A changed archive would fail its checksum, so an input that is no archive is the XML
 * of the parts, divided by form feeds. */
#include "data/sheets/sheet_choice.h"
#include "fuzz/reader.h"

#include <zlib.h>

static void read_parts(Span input) {
    static char names[][32] = {"xl/workbook.xml", "xl/_rels/workbook.xml.rels", "xl/strings.xml",
                               "xl/styles.xml", "xl/sheet.xml"};
    ZipEntry entries[COUNT_OF(names)];
    for (size_t k = 0; k < COUNT_OF(names); k++) {
        Span part = span_until(&input, "\f");
        span_take(&input, input.length > 0);
        const unsigned char *bytes = (const unsigned char *)part.text;
        entries[k] = (ZipEntry){names[k],    bytes, part.length,
                                part.length, false, (uint32_t)crc32_z(0, bytes, part.length)};
    }
    Table table = {.path = "input"};
    Workbook book = {.arena = &table.arena,
                     .entries = entries,
                     .entry_count = COUNT_OF(entries),
                     .main = entries,
                     .most_bytes = 1 << 16};
    hnn_data *data = NULL;
    hnn_status status = workbook_table(&table, &book, NULL, false, NULL);
    if (status == HNN_OK)
        status = assemble(&table, NULL, &data, NULL);
    if (status == HNN_OK)
        check_promises(data);
    else if (status != HNN_ERROR_INPUT)
        abort();
    hnn_data_free(data);
    arena_free(&table.arena);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    if (zip_is_image((const char *)bytes, size))
        read_bytes(bytes, size, (Flags){NULL});
    else
        read_parts((Span){(const char *)bytes, size});
    return 0;
}
