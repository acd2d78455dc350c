/* Level lines by marching squares. */
#include "core/sort.h"
#include "plot/chart.h"

#include <math.h>

enum { LEVELS = 12 };

/* Writes the cell's pieces of one level as (x, y) rows, each piece two rows and then a gap.
 * Returns how many rows; with no `rows`, only counts them. */
static size_t trace_cell(const Surface *surface, size_t row, size_t column, double level,
                         double *rows) {
    static const int up[] = {0, 0, 1, 1, 0}, right[] = {0, 1, 1, 0, 0}; /* round the corners */
    double z[5], ends[4][2];
    int count = 0;
    for (int i = 0; i < 5; i++)
        z[i] = surface->z[(row + up[i]) * surface->columns + column + right[i]] - level;
    double centre = z[0] + z[1] + z[2] + z[3];
    for (int i = 0; isfinite(centre) && i < 4; i++) {
        if ((z[i] < 0) == (z[i + 1] < 0))
            continue;
        double share = z[i] / (z[i] - z[i + 1]);
        double u = (column + right[i] + share * (right[i + 1] - right[i])) / (surface->columns - 1);
        double v = (row + up[i] + share * (up[i + 1] - up[i])) / (surface->rows - 1);
        ends[count][0] = surface->x[0] + u * (surface->x[1] - surface->x[0]);
        ends[count++][1] = surface->y[0] + v * (surface->y[1] - surface->y[0]);
    }
    /* At a saddle, the pieces cut off the two corners whose sign the centre does not share. */
    int shift = count == 4 && (centre < 0) != (z[0] < 0);
    for (int i = 0; rows && i < count; i++) {
        *rows++ = ends[(i + shift) % count][0];
        *rows++ = ends[(i + shift) % count][1];
        if (i % 2) {
            *rows++ = NAN;
            *rows++ = NAN;
        }
    }
    return (size_t)count / 2 * 3;
}

static size_t trace(const Surface *surface, const double *levels, double *rows) {
    size_t count = 0;
    for (int k = 0; k < LEVELS; k++)
        for (size_t row = 0; row + 1 < surface->rows; row++)
            for (size_t column = 0; column + 1 < surface->columns; column++)
                count +=
                    trace_cell(surface, row, column, levels[k], rows ? rows + 2 * count : NULL);
    return count;
}

void chart_add_contours(Chart *chart, Panel *panel, const Surface *surface, const char *label) {
    size_t size = surface->rows * surface->columns, finite = 0;
    double *sorted = ARENA_NEW(&chart->arena, double, size), levels[LEVELS];
    for (size_t i = 0; sorted && i < size; i++)
        if (isfinite(surface->z[i]))
            sorted[finite++] = surface->z[i];
    if (finite == 0)
        return;
    /* The area below level k grows as k^2, which spaces the rings of any bowl evenly. */
    sort_doubles(sorted, finite);
    for (int k = 0; k < LEVELS; k++)
        levels[k] = sorted[(size_t)((double)finite * pow((k + 1) / (LEVELS + 0.3), 2))];
    size_t count = trace(surface, levels, NULL);
    double *rows = ARENA_NEW(&chart->arena, double, 2 * count + 2);
    if (!rows)
        return;
    trace(surface, levels, rows);
    chart_add(chart, panel,
              (Series){.label = label,
                       .x = {rows, 2},
                       .y = {rows + 1, 2},
                       .count = count,
                       .style = STYLE_CONTOUR});
}
