#include "export/page.h"

#include "core/text.h"

#include <string.h>

enum { FIRST_CAPACITY = 32 };

Page page_start(Graph *graph) {
    return (Page){graph, GRAPH_NEW(graph, char, FIRST_CAPACITY), 0, FIRST_CAPACITY};
}

void page_put_list(Page *page, const char *format, va_list arguments) {
    va_list again;
    va_copy(again, arguments);
    int length = text_format_list(NULL, 0, format, again);
    va_end(again);
    if (length < 0)
        graph_fail(page->graph, HNN_ERROR_MEMORY, "out of memory");
    size_t end = page->length + (size_t)length;
    if (end >= page->capacity) {
        page->capacity = MAX(2 * page->capacity, end + 1);
        page->text = memcpy(GRAPH_NEW(page->graph, char, page->capacity), page->text, page->length);
    }
    text_format_list(page->text + page->length, (size_t)length + 1, format, arguments);
    page->length = end;
}

void page_put(Page *page, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    page_put_list(page, format, arguments);
    va_end(arguments);
}

void page_put_replacing(Page *page, const char *text, char mark, const char *replacement) {
    for (const char *at; (at = strchr(text, mark)); text = at + 1)
        page_put(page, "%.*s%s", (int)(at - text), text, replacement);
    page_put(page, "%s", text);
}

char *graph_text(Graph *graph, const char *format, ...) {
    Page page = page_start(graph);
    va_list arguments;
    va_start(arguments, format);
    page_put_list(&page, format, arguments);
    va_end(arguments);
    return page.text;
}
