/* Text that grows while a graph is built, and lasts as long as the graph. */
#ifndef HNN_EXPORT_PAGE_H
#define HNN_EXPORT_PAGE_H

#include "autodiff/graph.h"

typedef struct Page {
    Graph *graph;
    char *text;
    size_t length, capacity;
} Page;

Page page_start(Graph *graph);
void page_put(Page *page, const char *format, ...) PRINTF_LIKE(2);
void page_put_list(Page *page, const char *format, va_list arguments);
void page_put_replacing(Page *page, const char *text, char mark, const char *replacement);
/* A text by itself. */
char *graph_text(Graph *graph, const char *format, ...) PRINTF_LIKE(2);

#endif
