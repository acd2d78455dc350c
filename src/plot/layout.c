/* Lays out a chart's panels. A legend stands above its frame, clear of data. */
#include "plot/layout.h"

#include "core/file.h"
#include "core/text.h"
#include "plot/marks.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* In pixels. */
enum {
    LEFT = 76,
    RIGHT = 24,
    BELOW = 52,
    PANEL_WIDTH = LEFT + FRAME_WIDTH + RIGHT,
    TITLE_HEIGHT = 28,
    CHART_TITLE_HEIGHT = 34,
    LEGEND_LINE = 17,
    LEGEND_KEY = 28,
    LEGEND_GAP = 14,
    FONT = 12
};

/* Flows the entries into lines from height `top`, and returns their height. With no `svg`, only
 * measures. */
static int draw_legend(Svg *svg, const Panel *panel, int top) {
    int lines = 0;
    double x = INFINITY, room = FRAME_WIDTH - LEGEND_KEY;
    for (const Series *series = panel->first; series; series = series->next) {
        if (!series->label || !*series->label)
            continue;
        double width = LEGEND_KEY + fmin(svg_text_width(series->label, FONT), room);
        if (x + width > FRAME_WIDTH) {
            x = 0;
            lines++;
        }
        int baseline = top + lines * LEGEND_LINE - 7;
        if (svg) {
            marks_draw_key(svg, series, x, baseline - 4, LEGEND_KEY - 6);
            svg_print(svg, "<text x=\"%.0f\" y=\"%d\">", x + LEGEND_KEY, baseline);
            svg_end_text(svg, series->label, FONT, room);
        }
        x += width + LEGEND_GAP;
    }
    return lines * LEGEND_LINE;
}

static void end_tick_label(Svg *svg, const Tick *tick) {
    if (tick->power_of_ten)
        svg_print(svg, "10<tspan dy=\"-5\" font-size=\"9\">%s</tspan></text>\n", tick->label);
    else
        svg_print(svg, "%s</text>\n", tick->label);
}

static void draw_ticks(Svg *svg, const Scale *scale, bool vertical) {
    for (const Tick *tick = scale->ticks; tick < scale->ticks + scale->tick_count; tick++) {
        double place = scale_place(scale, tick->value);
        const char *shade = tick->label[0] ? "#e2e2e2" : "#f3f3f3";
        if (vertical)
            svg_print(svg, "<path d=\"M0 %.1fh%d\" stroke=\"%s\"/>\n", place, FRAME_WIDTH, shade);
        else
            svg_print(svg, "<path d=\"M%.1f 0v%d\" stroke=\"%s\"/>\n", place, FRAME_HEIGHT, shade);
        if (!tick->label[0])
            continue;
        if (vertical)
            svg_print(svg, "<text x=\"-6\" y=\"%.1f\" text-anchor=\"end\">", place + 4);
        else
            svg_print(svg, "<text x=\"%.1f\" y=\"%d\" text-anchor=\"middle\">", place,
                      FRAME_HEIGHT + 18);
        end_tick_label(svg, tick);
    }
}

static int widest_label(const Scale *scale) {
    double widest = 0;
    for (const Tick *tick = scale->ticks; tick < scale->ticks + scale->tick_count; tick++)
        widest = fmax(widest, svg_text_width(tick->label, FONT) + (tick->power_of_ten ? FONT : 0));
    return (int)widest;
}

static void draw_axis_label(Svg *svg, const Axis *axis, const Scale *scale, bool vertical) {
    char label[SVG_TEXT_SIZE];
    text_format(label, sizeof label, "%.400s", axis->label ? axis->label : "");
    if (scale->offset != 0)
        text_append(label, sizeof label, " %s %.15g", scale->offset > 0 ? SVG_MINUS : "+",
                    fabs(scale->offset));
    if (vertical)
        svg_print(svg, "<text transform=\"rotate(-90)\" x=\"%d\" y=\"%d\" text-anchor=\"middle\">",
                  -FRAME_HEIGHT / 2, MAX(FONT - LEFT, -16 - widest_label(scale)));
    else
        svg_print(svg, "<text x=\"%d\" y=\"%d\" text-anchor=\"middle\">", FRAME_WIDTH / 2,
                  FRAME_HEIGHT + 37);
    svg_end_text(svg, label, FONT, vertical ? FRAME_HEIGHT : FRAME_WIDTH);
}

/* The frame's top left corner is the origin. */
static void draw_panel(Svg *svg, const Panel *panel, int legend_height) {
    Scale x, y;
    scale_fit(&x, panel, false, FRAME_WIDTH);
    scale_fit(&y, panel, true, FRAME_HEIGHT);
    svg_print(svg, "<text y=\"%d\" font-size=\"%d\" font-weight=\"bold\">", -legend_height - 9,
              FONT + 1);
    svg_end_text(svg, panel->title, FONT + 2, FRAME_WIDTH);
    draw_legend(svg, panel, -legend_height);
    draw_ticks(svg, &x, false);
    draw_ticks(svg, &y, true);
    draw_axis_label(svg, &panel->x, &x, false);
    draw_axis_label(svg, &panel->y, &y, true);
    marks_draw(svg, panel, &x, &y);
    svg_print(svg, "<rect width=\"%d\" height=\"%d\" fill=\"none\" stroke=\"#555\"/>\n",
              FRAME_WIDTH, FRAME_HEIGHT);
}

/* The frames of a row line up under its tallest legend. */
static int row_legend_height(const Chart *chart, int first, int columns) {
    int height = 0;
    for (int i = first; i < MIN(first + columns, chart->panel_count); i++)
        height = MAX(height, draw_legend(NULL, &chart->panels[i], 0));
    return height;
}

static void draw_chart(Svg *svg, const Chart *chart) {
    int count = chart->panel_count, usual = count <= 4 && count != 3 ? 2 : 3;
    int columns = MAX(1, MIN(count, chart->columns ? chart->columns : usual));
    int top = chart->title ? CHART_TITLE_HEIGHT : 0, width = columns * PANEL_WIDTH, height = top;
    for (int i = 0; i < count; i += columns)
        height += TITLE_HEIGHT + row_legend_height(chart, i, columns) + FRAME_HEIGHT + BELOW;
    svg_print(svg,
              "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%d\" "
              "viewBox=\"0 0 %d %d\" font-family=\"Helvetica, Arial, sans-serif\" "
              "font-size=\"%d\" fill=\"#222\">\n"
              "<rect width=\"100%%\" height=\"100%%\" fill=\"#fff\"/>\n",
              width, height, width, height, FONT);
    if (chart->title) {
        svg_print(svg, "<text x=\"%d\" y=\"24\" font-size=\"16\" text-anchor=\"middle\">",
                  width / 2);
        svg_end_text(svg, chart->title, 16, width);
    }
    for (int first = 0; first < count; first += columns) {
        int legend_height = row_legend_height(chart, first, columns);
        top += TITLE_HEIGHT + legend_height;
        for (int i = first; i < MIN(first + columns, count); i++) {
            svg_print(svg, "<g transform=\"translate(%d %d)\">\n", (i - first) * PANEL_WIDTH + LEFT,
                      top);
            draw_panel(svg, &chart->panels[i], legend_height);
            svg_print(svg, "</g>\n");
        }
        top += FRAME_HEIGHT + BELOW;
    }
    svg_print(svg, "</svg>\n");
}

hnn_status chart_finish(Chart *chart, hnn_status status, const char *path, hnn_error *error) {
    Svg svg = {.failed = chart->arena.failed};
    if (status == HNN_OK && !svg.failed)
        draw_chart(&svg, chart);
    if (status == HNN_OK)
        status = svg.failed ? FAIL_MEMORY(error) : file_write(path, svg.bytes, svg.size, error);
    free(svg.bytes);
    arena_free(&chart->arena);
    return status;
}
