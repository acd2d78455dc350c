#include "plot/svg.h"

#include "core/text.h"

#include <string.h>

void svg_print(Svg *svg, const char *format, ...) {
    char text[SVG_TEXT_SIZE];
    va_list arguments;
    va_start(arguments, format);
    text_format_list(text, sizeof text, format, arguments);
    va_end(arguments);
    buffer_add(svg, text, strlen(text));
}

/* In ems; the first byte of a character carries all its width. */
static double byte_width(unsigned char c) {
    if (c >= 0x80)
        return c < 0xc0 ? 0 : c < 0xe3 ? 0.65 : 1;
    if (strchr(" .,:;|!'()/fijlrt", c))
        return 0.36;
    return strchr("mwMW@%", c) ? 0.92 : c >= 'A' && c <= 'Z' ? 0.7 : 0.6;
}

double svg_text_width(const char *text, int font_size) {
    double width = 0;
    for (; *text; text++)
        width += font_size * byte_width(*text);
    return width;
}

void svg_end_text(Svg *svg, const char *text, int font_size, double room) {
    char clean[SVG_TEXT_SIZE];
    text_format(clean, sizeof clean, "%s", text ? text : "");
    text_make_printable(clean);
    bool cut = svg_text_width(clean, font_size) > room;
    for (const char *c = clean; *c; c++) {
        room -= font_size * byte_width(*c);
        if (cut && room < font_size)
            break;
        if (strchr("<>&", *c))
            svg_print(svg, "%s", *c == '<' ? "&lt;" : *c == '>' ? "&gt;" : "&amp;");
        else
            svg_print(svg, "%c", *c);
    }
    svg_print(svg, "%s</text>\n", cut ? "\xe2\x80\xa6" : "");
}
