#include "plot/arrays.h"

#include "plot/trajectories.h"

#include <math.h>

enum { MOST_ACROSS = 128, MOST_DOWN = 90, SHOWN_PARTICLES = 200, SHOWN_MOMENTS = 3 };

/* Its last place is a dot. */
static void add_path(Chart *chart, Panel *panel, Series path) {
    chart_add(chart, panel, path);
    path.x.first += (path.count - 1) * path.x.stride;
    path.y.first += (path.count - 1) * path.y.stride;
    path.count = 1;
    path.style = STYLE_POINTS;
    chart_add(chart, panel, path);
}

/* Axis `up` against the first; or, if it is the first, against time. */
static void add_orbits(Chart *chart, const hnn_data *data, ArrayShape shape, size_t up) {
    static const char *const names[] = {"x", "y", "z"};
    const char *title =
        shape.count <= SHOWN_PARTICLES
            ? "Orbits"
            : chart_text(chart, "Orbits of the first %d of %zu", SHOWN_PARTICLES, shape.count);
    Panel *panel = chart_panel(chart, title, up ? names[0] : "t", names[up]);
    for (size_t i = 0; i < MIN(shape.count, (size_t)SHOWN_PARTICLES); i++) {
        Series path = time_series(data, 0, i * shape.axes + up, STYLE_LINE);
        path.x = up ? column_values(data, 0, i * shape.axes) : path.x;
        path.colour = (int)(i % CHART_COLOURS);
        add_path(chart, panel, path);
    }
}

typedef struct Shading {
    const hnn_data *data;
    size_t sites, samples, across, down;
    double least, most;
} Shading;

/* Of the site and the sample in the middle of a cell; CHART_SHADES if that is missing. */
static int shade_at(const Shading *s, size_t row, size_t column) {
    size_t sample = (2 * row + 1) * s->samples / (2 * s->down);
    double value =
        s->data->x[sample * s->data->columns + (2 * column + 1) * s->sites / (2 * s->across)];
    double share = s->most > s->least ? (value - s->least) / (s->most - s->least) : 0.5;
    return isfinite(value) ? (int)fmin(share * CHART_SHADES, CHART_SHADES - 1) : CHART_SHADES;
}

static double time_at_edge(const Shading *s, size_t row) {
    size_t after = row * s->samples / s->down;
    return (s->data->t[MAX(after, 1) - 1] + s->data->t[MIN(after, s->samples - 1)]) / 2;
}

/* Writes the corners of each run of cells in this shade, and gives their count. */
static size_t trace_shade(const Shading *s, int shade, double *corners) {
    size_t count = 0;
    for (size_t row = 0; row < s->down; row++)
        for (size_t first = 0, end; first < s->across; first = end + 1) {
            for (end = first; end < s->across && shade_at(s, row, end) == shade;)
                end++;
            for (size_t k = 0; end > first && k < 2; k++, count++) {
                corners[2 * count] =
                    0.5 + (double)((k ? end : first) * s->sites) / (double)s->across;
                corners[2 * count + 1] = time_at_edge(s, row + k);
            }
        }
    return count;
}

static void add_space_time(Chart *chart, const hnn_data *data, size_t sites, const char *name) {
    size_t samples = hnn_data_samples(data, 0);
    Shading s = {data,
                 sites,
                 samples,
                 MIN(sites, (size_t)MOST_ACROSS),
                 MIN(samples, (size_t)MOST_DOWN),
                 INFINITY,
                 -INFINITY};
    for (size_t i = 0; i < samples * sites; i++) {
        s.least = fmin(s.least, data->x[i / sites * data->columns + i % sites]);
        s.most = fmax(s.most, data->x[i / sites * data->columns + i % sites]);
    }
    Panel *panel = chart_panel(
        chart, chart_text(chart, "%s, from %.3g (blue) to %.3g (red)", name, s.least, s.most),
        "site", "t");
    double *corners = ARENA_NEW(&chart->arena, double, 4 * s.across * s.down);
    for (int shade = 0; corners && shade < CHART_SHADES; shade++) {
        size_t count = trace_shade(&s, shade, corners);
        chart_add(chart, panel,
                  (Series){.x = {corners, 2}, .y = {corners + 1, 2}, count, STYLE_CELLS, shade});
        corners += 2 * count;
    }
}

static void add_moments(Chart *chart, const hnn_data *data, size_t sites, const char *name) {
    Panel *panel = chart_panel(chart, chart_text(chart, "%s along the sites", name), "site", name);
    double *numbers = ARENA_NEW(&chart->arena, double, sites);
    size_t samples = hnn_data_samples(data, 0), shown = MIN(samples, (size_t)SHOWN_MOMENTS);
    for (size_t i = 0; numbers && i < sites; i++)
        numbers[i] = (double)i + 1;
    for (size_t k = 0; numbers && k < shown; k++) {
        size_t row = k * (samples - 1) / MAX(shown - 1, 1);
        chart_add(chart, panel,
                  (Series){chart_text(chart, "t = %.4g", data->t[row]),
                           {numbers, 1},
                           {data->x + row * data->columns, 1},
                           sites,
                           .colour = (int)k});
    }
}

bool add_array_panels(Chart *chart, const hnn_data *data, ArrayShape shape) {
    if (shape.count == 0 || hnn_data_samples(data, 0) == 0)
        return false;
    for (size_t up = shape.axes > 1; up < shape.axes; up++)
        add_orbits(chart, data, shape, up);
    if (shape.axes == 0) {
        add_space_time(chart, data, shape.count, shape.field ? "u" : "q");
        add_moments(chart, data, shape.count, shape.field ? "u" : "q");
    }
    return true;
}
