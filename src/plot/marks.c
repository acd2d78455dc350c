/* Paths are written in whole tenths of a pixel. Thinning has three stages:
 * - a run of a line within one column of pixels keeps its ends and its extremes;
 * - a vertex very near the one before is left out;
 * - if the panel is still too large, so is any mark that falls only on cells that have ink, and
 *   the cells grow until it fits. */
#include "plot/marks.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { PANEL_BYTES = 160000, LARGEST_CELL = 16, CELLS = (FRAME_WIDTH + 1) * (FRAME_HEIGHT + 1) };

typedef struct Point {
    double x, y;
} Point;

typedef struct Pen {
    Svg *svg;
    const Scale *x, *y;
    size_t most_length; /* of the SVG: past it, this attempt is given up */
    double cell;        /* in pixels; 0 draws every mark */
    unsigned *ink;      /* (CELLS): the last layer that touched each cell */
    unsigned layer;
    long at[2];   /* where the path stands, in tenths */
    Point anchor; /* the line's last vertex; NaN after a gap */
    bool alone;   /* no segment has reached the anchor */
} Pen;

/* Okabe and Ito's colours, which stay apart under colour blindness; a wine red for their yellow. */
static const char *const palette[CHART_COLOURS] = {"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                                                   "#e69f00", "#56b4e9", "#000000", "#882255"};

static const char *colour_of(const Series *series) {
    return series->style == STYLE_CONTOUR ? "#b4b4b4"
           : series->colour < 0           ? "#777777"
                                          : palette[series->colour % CHART_COLOURS];
}

static void begin_band(Svg *svg, const Series *series) {
    svg_print(svg, "<path transform=\"scale(.1)\" fill=\"%s\" fill-opacity=\".25\" d=\"",
              colour_of(series));
}

static void begin_path(Svg *svg, const Series *series, int width, bool dashed) {
    svg_print(svg,
              "<path transform=\"scale(.1)\" fill=\"none\" stroke=\"%s\" stroke-width=\"%d\" "
              "stroke-linecap=\"round\" stroke-linejoin=\"round\"%s d=\"",
              colour_of(series), width, dashed ? " stroke-dasharray=\"50 45\"" : "");
}

static bool has_line(const Series *series) {
    return series->style != STYLE_POINTS && series->style < STYLE_BAND;
}

static bool has_points(const Series *series) {
    return series->style == STYLE_POINTS || series->style == STYLE_LINE_POINTS;
}

static void begin_line(Svg *svg, const Series *series, bool crowded) {
    begin_path(svg, series, series->style == STYLE_CONTOUR || crowded ? 8 : 15,
               series->style == STYLE_DASHED);
}

static void end_path(Svg *svg) {
    svg_print(svg, "\"/>\n");
}

void marks_draw_key(Svg *svg, const Series *series, double x, double y, double length) {
    if (series->style == STYLE_BAND) {
        begin_band(svg, series);
        svg_print(svg, "M%.0f %.0fh%.0fv100H%.0fz", 10 * x, 10 * y - 50, 10 * length, 10 * x);
        end_path(svg);
    }
    if (has_line(series)) {
        begin_line(svg, series, false);
        svg_print(svg, "M%.0f %.0fh%.0f", 10 * x, 10 * y, 10 * length);
        end_path(svg);
    }
    if (has_points(series)) {
        begin_path(svg, series, 55, false);
        svg_print(svg, "M%.0f %.0fh1", 10 * x + 5 * length, 10 * y);
        end_path(svg);
    }
}

static Point between(Point a, Point b, double share) {
    return (Point){a.x + share * (b.x - a.x), a.y + share * (b.y - a.y)};
}

/* Cuts the segment to the frame (Liang and Barsky). False if none of it is inside. */
static bool clip(Point *a, Point *b) {
    const double inside[] = {a->x, FRAME_WIDTH - a->x, a->y, FRAME_HEIGHT - a->y};
    const double outward[] = {a->x - b->x, b->x - a->x, a->y - b->y, b->y - a->y};
    double enter = 0, leave = 1;
    for (int side = 0; side < 4; side++) {
        if (outward[side] < 0)
            enter = fmax(enter, inside[side] / outward[side]);
        else if (outward[side] > 0)
            leave = fmin(leave, inside[side] / outward[side]);
        else if (inside[side] < 0)
            return false;
    }
    Point start = between(*a, *b, enter);
    *b = between(*a, *b, leave);
    *a = start;
    return enter <= leave;
}

static double distance(Point a, Point b) {
    return MAX(fabs(a.x - b.x), fabs(a.y - b.y));
}

/* Inks the cells under a clipped segment, and says whether any was blank. */
static bool adds_ink(Pen *pen, Point a, Point b) {
    if (pen->cell == 0)
        return true;
    bool adds = false;
    int steps = 1 + (int)(distance(a, b) / pen->cell);
    for (int i = 0; i <= steps; i++) {
        Point p = between(a, b, (double)i / steps);
        unsigned *cell =
            &pen->ink[(int)(p.y / pen->cell) * (FRAME_WIDTH + 1) + (int)(p.x / pen->cell)];
        adds |= *cell != pen->layer;
        *cell = pen->layer;
    }
    return adds;
}

/* With round caps, a segment from a point to itself is a dot. */
static void draw_segment(Pen *pen, Point a, Point b) {
    if (!clip(&a, &b) || !adds_ink(pen, a, b))
        return;
    long x = lround(10 * a.x), y = lround(10 * a.y);
    long dx = lround(10 * b.x) - x, dy = lround(10 * b.y) - y;
    dx += dx == 0 && dy == 0;
    if (x == pen->at[0] && y == pen->at[1])
        svg_print(pen->svg, " %ld %ld", dx, dy);
    else
        svg_print(pen->svg, "M%ld %ldl%ld %ld", x, y, dx, dy);
    pen->at[0] = x + dx;
    pen->at[1] = y + dy;
}

static void line_to(Pen *pen, Point point, bool last) {
    if (isnan(pen->anchor.x)) {
        pen->anchor = point;
        pen->alone = true;
    }
    double gap = distance(pen->anchor, point);
    if (gap >= 1.5 || (last && (gap > 0 || pen->alone))) {
        draw_segment(pen, pen->anchor, point);
        pen->anchor = point;
        pen->alone = false;
    }
    if (last)
        pen->anchor.x = NAN;
}

/* x is NaN at a gap, and past the end. */
static Point place(const Pen *pen, const Series *series, size_t i) {
    if (i >= series->count)
        return (Point){NAN, NAN};
    Point point = {scale_place(pen->x, value_at(series->x, i)),
                   scale_place(pen->y, value_at(series->y, i))};
    return isnan(point.y) ? (Point){NAN, NAN} : point;
}

static bool has_room(const Pen *pen) {
    return pen->svg->size <= pen->most_length;
}

static void draw_line(Pen *pen, const Series *series) {
    Point next = place(pen, series, 0);
    pen->anchor.x = NAN;
    for (size_t i = 0; i < series->count && has_room(pen);) {
        Point first = next, top = next, bottom = next, last = next;
        bool top_first = true;
        while (floor((next = place(pen, series, ++i)).x) == floor(first.x)) {
            last = next;
            if (next.y < top.y)
                top = next, top_first = false;
            if (next.y > bottom.y)
                bottom = next, top_first = true;
        }
        if (isnan(first.x))
            continue;
        line_to(pen, first, false);
        line_to(pen, top_first ? top : bottom, false);
        line_to(pen, top_first ? bottom : top, false);
        line_to(pen, last, isnan(next.x));
    }
}

static void draw_points(Pen *pen, const Series *series) {
    for (size_t i = 0; i < series->count && has_room(pen); i++) {
        Point point = place(pen, series, i);
        if (!isnan(point.x))
            draw_segment(pen, point, point);
    }
}

static void draw_band(const Pen *pen, const Series *series) {
    const char *command = "M";
    begin_band(pen->svg, series);
    for (size_t i = 0; i < series->count; i++) {
        Point point = place(pen, series, i);
        if (isnan(point.x))
            continue;
        svg_print(pen->svg, "%s%.0f %.0f", command, 10 * fmin(fmax(point.x, 0), FRAME_WIDTH),
                  10 * fmin(fmax(point.y, 0), FRAME_HEIGHT));
        command = " ";
    }
    end_path(pen->svg);
}

static void draw_cells(const Pen *pen, const Series *series) {
    /* Brewer's red and blue scheme. */
    static const char *const shades[CHART_SHADES] = {"#053061", "#2166ac", "#4393c3", "#92c5de",
                                                     "#d1e5f0", "#f7f7f7", "#fddbc7", "#f4a582",
                                                     "#d6604d", "#b2182b", "#67001f"};
    svg_print(pen->svg,
              "<path transform=\"scale(.1)\" shape-rendering=\"crispEdges\" fill=\"%s\" d=\"",
              shades[series->colour]);
    for (size_t i = 0; i + 1 < series->count; i += 2) {
        Point from = place(pen, series, i), to = place(pen, series, i + 1);
        if (!isnan(from.x + to.x))
            svg_print(pen->svg, "M%.0f %.0fH%.0fV%.0fH%.0fz", 10 * from.x, 10 * from.y, 10 * to.x,
                      10 * to.y, 10 * from.x);
    }
    end_path(pen->svg);
}

static void draw_all(Pen *pen, const Panel *panel) {
    size_t lines = 0, points = 0;
    for (const Series *series = panel->first; series; series = series->next) {
        lines += has_line(series);
        points += has_points(series) ? series->count : 0;
    }
    Style style = STYLE_LINE;
    for (const Series *series = panel->first; series && has_room(pen); series = series->next) {
        /* Unnamed series of one style share a layer, so a crowd of them is thinned as one. */
        pen->layer += series == panel->first || series->label || series->style != style;
        style = series->style;
        if (style == STYLE_BAND)
            draw_band(pen, series);
        if (style == STYLE_CELLS)
            draw_cells(pen, series);
        if (has_line(series)) {
            pen->at[0] = -1;
            begin_line(pen->svg, series, lines > 2 * CHART_COLOURS);
            draw_line(pen, series);
            end_path(pen->svg);
        }
        if (has_points(series)) {
            pen->at[0] = -1;
            pen->layer += has_line(series);
            begin_path(pen->svg, series, points <= 100 ? 55 : points <= 2000 ? 34 : 22, false);
            draw_points(pen, series);
            end_path(pen->svg);
        }
    }
}

void marks_draw(Svg *svg, const Panel *panel, const Scale *x, const Scale *y) {
    size_t start = svg->size, budget = PANEL_BYTES;
    for (const Series *series = panel->first; series; series = series->next)
        budget += 150; /* its element's attributes */
    Pen pen = {.svg = svg, .x = x, .y = y, .most_length = start + budget};
    pen.ink = calloc(CELLS, sizeof *pen.ink);
    svg->failed |= !pen.ink;
    while (pen.ink) {
        svg->size = start;
        draw_all(&pen, panel);
        if (has_room(&pen))
            break;
        pen.cell = fmax(1, 1.25 * pen.cell);
        if (pen.cell >= LARGEST_CELL)
            pen.most_length = (size_t)-1;
    }
    free(pen.ink);
}
