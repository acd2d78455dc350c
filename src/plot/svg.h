/* SVG text in memory. Start from a zeroed Svg; a failed allocation is remembered. */
#ifndef HNN_PLOT_SVG_H
#define HNN_PLOT_SVG_H

#include "core/buffer.h"
#include "core/error.h"

#include <stdbool.h>

#define SVG_MINUS "\xe2\x88\x92"

enum { SVG_TEXT_SIZE = 512 };

typedef Buffer Svg;

/* Markup of less than SVG_TEXT_SIZE bytes; never a user's text. */
void svg_print(Svg *svg, const char *format, ...) PRINTF_LIKE(2);
/* Ends an open <text> element with this content (NULL for none), escaped and cut to `room`. */
void svg_end_text(Svg *svg, const char *text, int font_size, double room);
/* An estimate in pixels: the viewer picks the font. */
double svg_text_width(const char *text, int font_size);

#endif
