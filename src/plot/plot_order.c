/* hnn_plot_order(): each method's error against its step, beside reference slopes. */
#include "plot/json_values.h"

#include "core/text.h"

#include <math.h>

enum { STEEPEST = 12 };

/* A line of slope `order` a little under the method's curve. It is tied to the pair of neighbours
 * whose own slope is nearest, which leaves out the rounding floor and steps that are too long. */
static bool add_reference(Chart *chart, Panel *panel, const Series *method, int order) {
    double best = INFINITY, step = 0, height = 0, least = INFINITY, most = 0;
    for (size_t i = 0; i < method->count; i++) {
        double h = value_at(method->x, i), error = value_at(method->y, i);
        least = fmin(least, h);
        most = fmax(most, h);
        if (i == 0)
            continue;
        double slope =
            log(error / value_at(method->y, i - 1)) / log(h / value_at(method->x, i - 1));
        if (fabs(slope - order) < best)
            best = fabs(slope - order), step = h, height = error / 3;
    }
    const double ends[] = {least, height * pow(least / step, order), most,
                           height * pow(most / step, order)};
    double *copy = isfinite(best) ? arena_copy(&chart->arena, ends, 4, sizeof *ends) : NULL;
    if (copy)
        chart_add(chart, panel,
                  (Series){.x = {copy, 2},
                           .y = {copy + 1, 2},
                           .count = 2,
                           .style = STYLE_DASHED,
                           .colour = COLOUR_GREY,
                           .guide = true});
    return copy != NULL;
}

/* `by_order` holds the first method of each whole order. */
static void add_references(Chart *chart, Panel *panel, const Series *by_order) {
    char slopes[64] = "";
    for (int order = 1; order <= STEEPEST; order++)
        if (add_reference(chart, panel, &by_order[order], order))
            text_append(slopes, sizeof slopes, "%s%d", *slopes ? ", " : "", order);
    if (*slopes)
        panel->last->label = chart_text(chart, "slope %s", slopes);
}

static hnn_status describe(Chart *chart, const cJSON *report, hnn_error *error) {
    const cJSON *methods = json_get(report, "methods"), *duration = json_get(report, "duration");
    if (!methods || !cJSON_IsArray(methods) || !methods->child)
        return FAIL_INPUT(error, "an order report needs a list of \"methods\"");
    Panel *panel = chart_panel(chart, "Order of convergence", "step h",
                               cJSON_IsNumber(duration)
                                   ? chart_text(chart, "error at t = %g", duration->valuedouble)
                                   : "error");
    panel->x.log = panel->y.log = true;
    Series by_order[STEEPEST + 1] = {0};
    int colour = 0;
    for (const cJSON *method = methods->child; method; method = method->next) {
        const char *name = cJSON_GetStringValue(json_get(method, "method"));
        double order = cJSON_GetNumberValue(json_get(method, "order"));
        if (!name)
            return FAIL_INPUT(error, "each of the \"methods\" needs its name in \"method\"");
        Series series = {.label = isnan(order) ? name : chart_text(chart, "%s (%.2f)", name, order),
                         .style = STYLE_LINE_POINTS,
                         .colour = colour++};
        TRY(json_series(chart, method, "dt", "error", &series, error));
        chart_add(chart, panel, series);
        if (order >= 0.5 && order <= STEEPEST && by_order[lround(order)].count == 0)
            by_order[lround(order)] = series;
    }
    if (!chart->arena.failed)
        add_references(chart, panel, by_order);
    return HNN_OK;
}

hnn_status hnn_plot_order(const char *json, const char *path, hnn_error *error) {
    if (!json || !path)
        return FAIL_INPUT(error, "hnn_plot_order needs a report and a path");
    return json_draw(json, describe, path, error);
}
