/* Reading back a chart that a test has written. */
#ifndef HNN_TESTS_SVG_CHECK_H
#define HNN_TESTS_SVG_CHECK_H

#include "core/file.h"
#include "support/check.h"

#include <stdio.h>

/* The file's text, for free(). The file is removed. */
static inline char *take_svg(const char *path) {
    hnn_error error;
    char *text = NULL;
    size_t size;
    assert_ok(file_read(path, (size_t)1 << 26, &text, &size, &error));
    assert_int_equal(remove(path), 0);
    require(size > 7 && strcmp(text + size - 7, "</svg>\n") == 0, "the chart is cut short");
    require(!strstr(text, "nan") && !strstr(text, "inf"), "the chart has a non-finite number");
    return text;
}

static inline int occurrences(const char *text, const char *piece) {
    int count = 0;
    for (; (text = strstr(text, piece)); text++)
        count++;
    return count;
}

#define assert_shows(svg, piece) require(strstr(svg, piece), "the chart lacks %s", piece)
#define assert_panels(svg, count) assert_int_equal(occurrences(svg, "<g "), count)

#endif
