/* A chart is a grid of panels, each with two axes and some series. This describes it; layout.h
 * writes it. A failed allocation is remembered until chart_finish(). Texts and values are borrowed.
 */
#ifndef HNN_PLOT_CHART_H
#define HNN_PLOT_CHART_H

#include "core/arena.h"
#include "core/error.h"

enum { CHART_MOST_PANELS = 36, CHART_COLOURS = 8, CHART_SHADES = 11, COLOUR_GREY = -1 };

typedef enum Style {
    STYLE_LINE,
    STYLE_DASHED,
    STYLE_POINTS,
    STYLE_LINE_POINTS,
    STYLE_CONTOUR, /* thin and pale */
    STYLE_BAND,    /* an outline, filled with a pale colour */
    STYLE_CELLS /* each two points are a rectangle's corners; the colour is a shade from blue to red
                 */
} Style;

/* Value i is first[i * stride]. */
typedef struct Values {
    const double *first;
    size_t stride;
} Values;

/* A value that is not finite, or not positive on a log axis, leaves a gap. */
typedef struct Series {
    const char *label; /* NULL keeps it out of the legend */
    Values x, y;
    size_t count;
    Style style;
    int colour; /* an index into the palette, which repeats, or COLOUR_GREY */
    bool guide; /* takes no part in choosing the axes' ranges */
    struct Series *next;
} Series;

typedef struct Axis {
    const char *label;
    bool log;
    double least, most; /* NaN: from the data */
} Axis;

typedef struct Panel {
    const char *title;
    Axis x, y;
    Series *first, *last;
} Panel;

/* Start from a zeroed Chart. */
typedef struct Chart {
    Arena arena;
    const char *title;
    int columns; /* 0: from the number of panels */
    int panel_count;
    Panel panels[CHART_MOST_PANELS];
} Chart;

/* Heights z (rows, columns) at even steps from the first to the second end of x and of y. */
typedef struct Surface {
    const double *z;
    size_t rows, columns;
    double x[2], y[2];
} Surface;

/* The caller keeps within CHART_MOST_PANELS. */
Panel *chart_panel(Chart *chart, const char *title, const char *x_label, const char *y_label);
void chart_add(Chart *chart, Panel *panel, Series series);
/* Shades from lower.y to `upper`, under the panel's other series. */
void chart_add_band(Chart *chart, Panel *panel, Series lower, Values upper);
/* Adds level lines under the panel's other series. */
void chart_add_contours(Chart *chart, Panel *panel, const Surface *surface, const char *label);
/* Text that lives as long as the chart. */
const char *chart_text(Chart *chart, const char *format, ...) PRINTF_LIKE(2);

static inline double value_at(Values values, size_t i) {
    return values.first[i * values.stride];
}

#endif
