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
    if ((series.style == STYLE_CONTOUR || series.style == STYLE_BAND) && panel->first) {
        copy->next = panel->first;
        panel->first = copy;
    } else {
        *(panel->last ? &panel->last->next : &panel->first) = copy;
        panel->last = copy;
    }
}

/* Its outline runs out along the lower edge and back along the upper. In a long series each vertex
 * stands for a run of samples, and takes their extremes. */
void chart_add_band(Chart *chart, Panel *panel, Series lower, Values upper) {
    enum { MOST_RUNS = 800 };
    size_t runs = MIN(lower.count, MOST_RUNS);
    double *outline = ARENA_NEW(&chart->arena, double, 4 * runs);
    for (size_t k = 0; outline && k < runs; k++) {
        size_t first = k * lower.count / runs, end = (k + 1) * lower.count / runs;
        double *out = outline + 2 * k, *back = outline + 2 * (2 * runs - 1 - k);
        out[0] = back[0] = value_at(lower.x, (first + end) / 2);
        out[1] = back[1] = NAN;
        for (size_t i = first; i < end; i++) {
            out[1] = fmin(out[1], value_at(lower.y, i));
            back[1] = fmax(back[1], value_at(upper, i));
        }
    }
    if (!outline)
        return;
    lower.x = (Values){outline, 2};
    lower.y = (Values){outline + 1, 2};
    lower.count = 2 * runs;
    lower.style = STYLE_BAND;
    chart_add(chart, panel, lower);
}

const char *chart_text(Chart *chart, const char *format, ...) {
    char text[SVG_TEXT_SIZE];
    va_list arguments;
    va_start(arguments, format);
    text_format_list(text, sizeof text, format, arguments);
    va_end(arguments);
    return arena_text(&chart->arena, text);
}
