/* Describing a chart. */
#include "plot/chart.h"

#include "core/text.h"
#include "plot/svg.h"

#include <math.h>

Panel *chart_panel(Chart *chart, const char *title, const char *x_label, const char *y_label) {
    Panel *panel = &chart->panels[chart->panel_count++];
    *panel =
        (Panel){.title = title, .x = {x_label, false, NAN, NAN}, .y = {y_label, false, NAN, NAN}};
    return panel;
}

void chart_add(Chart *chart, Panel *panel, Series series) {
    Series *copy = arena_copy(&chart->arena, &series, 1, sizeof series);
    if (!copy)
        return;
    if (series.style == STYLE_CONTOUR && panel->first) {
        copy->next = panel->first;
        panel->first = copy;
    } else {
        *(panel->last ? &panel->last->next : &panel->first) = copy;
        panel->last = copy;
    }
}

const char *chart_text(Chart *chart, const char *format, ...) {
    char text[SVG_TEXT_SIZE];
    va_list arguments;
    va_start(arguments, format);
    text_format_list(text, sizeof text, format, arguments);
    va_end(arguments);
    return arena_text(&chart->arena, text);
}
