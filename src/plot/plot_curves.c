/* hnn_plot_curves(): each learned curve and, beside it, its band alone, which is often too narrow
 * to see. */
#include "plot/plot_curves.h"

#include "export/formula/sections.h"
#include "plot/layout.h"

#include <math.h>

static const double deviations = 1.6448536269514722; /* either way, for 90 % */

static void add_panel(Chart *chart, const Section *section, bool band_alone,
                      const char *band_label) {
    double *middle = ARENA_NEW(&chart->arena, double, 3 * (size_t)SECTION_POINTS);
    if (!middle)
        return;
    double *lower = middle + SECTION_POINTS, *upper = lower + SECTION_POINTS;
    for (size_t n = 0; n < SECTION_POINTS; n++) {
        middle[n] = band_alone ? 0 : section->y[n];
        lower[n] = middle[n] - deviations * section->errors[n];
        upper[n] = middle[n] + deviations * section->errors[n];
    }
    Panel *panel = chart_panel(chart, band_alone ? "its 90 % band, less the curve" : section->title,
                               section->x_label, section->y_label);
    panel->x.log = section->logarithmic;
    Series line = {.x = {section->x, 1}, .y = {middle, 1}, .count = SECTION_POINTS};
    chart_add(chart, panel, line);
    line.y.first = lower;
    line.label = band_label;
    if (!isnan(section->errors[0]))
        chart_add_band(chart, panel, line, (Values){upper, 1});
}

hnn_status add_potentials(Chart *chart, const hnn_model *model, hnn_error *error) {
    Section *sections;
    size_t count;
    TRY(array_sections(model, &chart->arena, &sections, &count, error));
    for (size_t k = 0; k < count; k++)
        add_panel(chart, &sections[k], false, "90 % band");
    return HNN_OK;
}

hnn_status hnn_plot_curves(const hnn_model *model, const char *path, hnn_error *error) {
    Chart chart = {.columns = 2};
    Section *sections;
    size_t count;
    hnn_status status = model_sections(model, &chart.arena, &sections, &count, error);
    bool banded = count && !isnan(sections->errors[0]);
    chart.title = banded ? "Learned curves, with 90 % bands" : "Curves of the model";
    for (size_t k = 0; k < count; k++)
        for (int alone = 0; alone <= banded; alone++)
            add_panel(&chart, &sections[k], alone, NULL);
    return chart_finish(&chart, status, path, error);
}
