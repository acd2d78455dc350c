/* hnn_plot_fit(): the data over contours of H, the loss curve, the fitted orbits and residuals. */
#include "export/formula/sections.h"
#include "plot/arrays.h"
#include "plot/json_values.h"
#include "plot/layout.h"
#include "plot/plot_curves.h"
#include "plot/svg.h"
#include "plot/trajectories.h"

#include <math.h>
#include <string.h>

enum { GRID = 56, PIECES = 8, CURVE_POINTS = 40000 };

/* A fitted orbit: (count) times and (count, d) states. */
typedef struct Curve {
    const double *t, *x;
    size_t count;
} Curve;

typedef struct Fit {
    Chart chart;
    const hnn_model *model;
    const hnn_data *data, *states;
    size_t d, columns, trajectories;
    bool driven;   /* then the field follows inputs that may jump, and no interval is filled in */
    Curve *curves; /* (trajectories), given states */
} Fit;

static hnn_status check_shapes(const Fit *fit, hnn_error *error) {
    if (fit->d != fit->columns && fit->d != 2 * fit->columns)
        return FAIL_INPUT(error, "the data have %zu columns, but the model has dimension %zu",
                          fit->columns, fit->d);
    if (!fit->states)
        return HNN_OK;
    bool same = hnn_data_columns(fit->states) == fit->d &&
                hnn_data_trajectories(fit->states) == fit->trajectories;
    for (size_t k = 0; same && k < fit->trajectories; k++)
        same = hnn_data_samples(fit->states, k) == hnn_data_samples(fit->data, k);
    return same ? HNN_OK
                : FAIL_INPUT(error, "the states must have the model's dimension, and the data's "
                                    "trajectories and times");
}

/* Fills each interval with PIECES steps of the cubic that has the field at both its ends. */
static Curve interpolate(Arena *arena, Curve samples, const double *field, size_t d) {
    size_t count = (samples.count - 1) * PIECES + 1;
    double *t = ARENA_NEW(arena, double, count), *x = ARENA_NEW(arena, double, count *d);
    if (!t || !x)
        return samples;
    for (size_t row = 0; row < count; row++) {
        size_t i = MIN(row / PIECES, samples.count - 2);
        double s = (double)(row - i * PIECES) / PIECES, h = samples.t[i + 1] - samples.t[i];
        const double *a = samples.x + i * d, *b = a + d, *fa = field + i * d, *fb = fa + d;
        t[row] = samples.t[i] + s * h;
        for (size_t j = 0; j < d; j++)
            x[row * d + j] = a[j] + s * s * (3 - 2 * s) * (b[j] - a[j]) +
                             h * s * (1 - s) * ((1 - s) * fa[j] - s * fb[j]);
    }
    return (Curve){t, x, count};
}

static hnn_status make_curves(Fit *fit, hnn_error *error) {
    Arena *arena = &fit->chart.arena;
    size_t rows = 0, d = fit->d;
    if (!(fit->curves = ARENA_NEW(arena, Curve, fit->trajectories)))
        return FAIL_MEMORY(error);
    for (size_t k = 0; k < fit->trajectories; k++)
        fit->curves[k] = (Curve){hnn_data_times(fit->states, k), hnn_data_states(fit->states, k),
                                 hnn_data_samples(fit->states, k)};
    /* The first trajectories are shown against time, so they are filled in first. */
    size_t filled = 0;
    for (; filled < fit->trajectories && rows + fit->curves[filled].count <= CURVE_POINTS; filled++)
        rows += fit->curves[filled].count;
    if (rows == 0 || fit->driven)
        return HNN_OK;
    double *x = ARENA_NEW(arena, double, 2 * rows * d);
    if (!x)
        return FAIL_MEMORY(error);
    double *field = x + rows * d;
    for (size_t k = 0, row = 0; k < filled; row += fit->curves[k++].count)
        memcpy(x + row * d, fit->curves[k].x, fit->curves[k].count * d * sizeof *x);
    TRY(hnn_model_evaluate(fit->model, HNN_FIELD, x, NULL, rows, NULL, field, error));
    for (Curve *curve = fit->curves; curve < fit->curves + filled; curve++) {
        size_t count = curve->count;
        if (count > 1)
            *curve = interpolate(arena, *curve, field, d);
        field += count * d;
    }
    return HNN_OK;
}

/* Coordinate j of a trajectory's samples. A velocity that the data lack is the fitted one or,
 * without states, a central difference. */
static Values coordinate(Fit *fit, size_t trajectory, size_t j) {
    if (j < fit->columns)
        return column_values(fit->data, trajectory, j);
    if (fit->states)
        return column_values(fit->states, trajectory, j);
    static const double missing = NAN;
    size_t count = hnn_data_samples(fit->data, trajectory);
    const double *t = hnn_data_times(fit->data, trajectory);
    Values q = column_values(fit->data, trajectory, j - fit->columns);
    double *v = ARENA_NEW(&fit->chart.arena, double, count);
    for (size_t i = 0; v && i < count; i++)
        v[i] = i == 0 || i + 1 == count
                   ? NAN
                   : (value_at(q, i + 1) - value_at(q, i - 1)) / (t[i + 1] - t[i - 1]);
    return v ? (Values){v, 1} : (Values){&missing, 0};
}

typedef struct Extent {
    double low, high, mean;
} Extent;

/* The range of the data and the fitted orbits, with a margin, and the data's mean. */
static Extent measure(Fit *fit, size_t j) {
    Extent extent = {INFINITY, -INFINITY, 0};
    size_t count = 0;
    for (size_t k = 0; k < fit->trajectories; k++) {
        Values values = coordinate(fit, k, j);
        for (size_t i = 0; i < hnn_data_samples(fit->data, k); i++) {
            double value = value_at(values, i);
            if (!isfinite(value))
                continue;
            extent.low = MIN(extent.low, value);
            extent.high = MAX(extent.high, value);
            extent.mean += (value - extent.mean) / (double)++count;
        }
        for (size_t i = 0; fit->curves && i < fit->curves[k].count; i++) {
            extent.low = fmin(extent.low, fit->curves[k].x[i * fit->d + j]);
            extent.high = fmax(extent.high, fit->curves[k].x[i * fit->d + j]);
        }
    }
    double margin = 0.06 * (extent.high - extent.low);
    return (Extent){extent.low - margin, extent.high + margin, extent.mean};
}

/* H in the portrait's plane, with the other coordinates at their means. */
static hnn_status add_contours(Fit *fit, Panel *panel, size_t partner, hnn_error *error) {
    Extent across = measure(fit, 0), up = measure(fit, partner);
    if (!(across.low < across.high && up.low < up.high))
        return HNN_OK;
    size_t d = fit->d, count = GRID * GRID;
    double *x = ARENA_NEW(&fit->chart.arena, double, count *d);
    double *energy = ARENA_NEW(&fit->chart.arena, double, count);
    if (!x || !energy)
        return FAIL_MEMORY(error);
    for (size_t j = 1; j < d; j++)
        x[j] = j == partner ? 0 : measure(fit, j).mean;
    for (size_t i = 0; i < count; i++) {
        size_t row = i / GRID, column = i % GRID;
        memmove(x + i * d, x, d * sizeof *x);
        x[i * d] = across.low + (across.high - across.low) * column / (GRID - 1);
        x[i * d + partner] = up.low + (up.high - up.low) * row / (GRID - 1);
    }
    TRY(hnn_model_evaluate(fit->model, HNN_ENERGY, x, NULL, count, NULL, energy, error));
    Surface surface = {energy, GRID, GRID, {across.low, across.high}, {up.low, up.high}};
    chart_add_contours(&fit->chart, panel, &surface,
                       d > 2 ? "H, other coordinates at their means" : "contours of H");
    panel->x.least = across.low;
    panel->x.most = across.high;
    panel->y.least = up.low;
    panel->y.most = up.high;
    return HNN_OK;
}

static hnn_status add_portrait(Fit *fit, hnn_error *error) {
    Chart *chart = &fit->chart;
    size_t partner = partner_column(fit->d);
    const char *name = hnn_data_column_name(fit->data, 0);
    Panel *panel = chart_panel(chart, "Phase portrait", name,
                               partner < fit->columns
                                   ? hnn_data_column_name(fit->data, partner)
                                   : chart_text(chart, "velocity of %.200s (%s)", name,
                                                fit->states ? "fitted" : "from differences"));
    for (size_t k = 0; k < fit->trajectories; k++)
        chart_add(chart, panel,
                  (Series){.label = k ? NULL : "data",
                           .x = coordinate(fit, k, 0),
                           .y = coordinate(fit, k, partner),
                           .count = hnn_data_samples(fit->data, k),
                           .style = STYLE_POINTS});
    for (size_t k = 0; fit->curves && k < fit->trajectories; k++)
        chart_add(chart, panel,
                  (Series){.label = k ? NULL : "fitted orbits",
                           .x = {fit->curves[k].x, fit->d},
                           .y = {fit->curves[k].x + partner, fit->d},
                           .count = fit->curves[k].count,
                           .colour = 1});
    return partner ? add_contours(fit, panel, partner, error) : HNN_OK;
}

static hnn_status add_loss(Chart *chart, const cJSON *history, hnn_error *error) {
    static const char *const keys[] = {"loss", "validation_loss"};
    static const char *const labels[] = {"training", "validation"};
    Panel *panel = chart_panel(chart, "Loss", "step", "loss");
    panel->y.log = true;
    for (int k = 0; k < 2; k++) {
        if (cJSON_GetArraySize(json_get(history, keys[k])) == 0)
            continue;
        Series series = {.label = labels[k], .colour = k};
        TRY(json_series(chart, history, "step", keys[k], &series, error));
        series.style = series.count <= 30 ? STYLE_LINE_POINTS : STYLE_LINE;
        for (size_t i = 0; i < series.count; i++)
            panel->y.log &= !(value_at(series.y, i) <= 0);
        chart_add(chart, panel, series);
    }
    return HNN_OK;
}

static void add_column(Fit *fit, size_t column) {
    Chart *chart = &fit->chart;
    const char *name = hnn_data_column_name(fit->data, column);
    Panel *panel = chart_panel(chart, shown_title(chart, name, fit->data), "t", name);
    size_t shown = MIN(fit->trajectories, SHOWN_TRAJECTORIES);
    for (size_t k = 0; k < shown; k++) {
        Series series = time_series(fit->data, k, column, STYLE_POINTS);
        series.label = k ? NULL : "data";
        chart_add(chart, panel, series);
    }
    for (size_t k = 0; k < shown; k++)
        chart_add(chart, panel,
                  (Series){.label = k ? NULL : "fit",
                           .x = {fit->curves[k].t, 1},
                           .y = {fit->curves[k].x + column, fit->d},
                           .count = fit->curves[k].count,
                           .colour = shown == 1 ? 1 : (int)k});
}

static void add_residuals(Fit *fit, size_t column) {
    Chart *chart = &fit->chart;
    Panel *panel = chart_panel(chart, NULL, "t", "data " SVG_MINUS " fit");
    double squares = 0, count = 0;
    for (size_t k = 0; k < fit->trajectories; k++) {
        Series series = time_series(fit->data, k, column, STYLE_POINTS);
        Values fitted = column_values(fit->states, k, column);
        double *residuals = ARENA_NEW(&chart->arena, double, series.count);
        if (!residuals)
            return;
        for (size_t i = 0; i < series.count; i++) {
            residuals[i] = value_at(series.y, i) - value_at(fitted, i);
            squares += isnan(residuals[i]) ? 0 : residuals[i] * residuals[i];
            count += !isnan(residuals[i]);
        }
        series.y = (Values){residuals, 1};
        series.colour = 0;
        chart_add(chart, panel, series);
    }
    panel->title =
        chart_text(chart, "Residuals of %.200s", hnn_data_column_name(fit->data, column));
    if (panel->title && count > 0)
        panel->title = chart_text(chart, "%s, RMS %.3g", panel->title, sqrt(squares / count));
}

static hnn_status describe_array(Fit *fit, const cJSON *history, hnn_error *error) {
    add_array_panels(&fit->chart, fit->states ? fit->states : fit->data, model_shape(fit->model));
    if (fit->curves) {
        add_column(fit, 0);
        add_residuals(fit, 0);
    }
    TRY(add_potentials(&fit->chart, fit->model, error));
    return history ? add_loss(&fit->chart, history, error) : HNN_OK;
}

static hnn_status describe(Fit *fit, const cJSON *history, hnn_error *error) {
    bool has_loss = cJSON_GetArraySize(json_get(history, "loss")) > 0;
    if (fit->states)
        TRY(make_curves(fit, error));
    if (model_shape(fit->model).count)
        return describe_array(fit, has_loss ? history : NULL, error);
    /* A row holds a column and its residuals, so a portrait with no loss beside it comes last. */
    if (has_loss) {
        TRY(add_portrait(fit, error));
        TRY(add_loss(&fit->chart, history, error));
    }
    for (size_t i = 0; fit->curves && i < MIN(fit->columns, SHOWN_COLUMNS); i++) {
        add_column(fit, shown_column(fit->columns, i));
        add_residuals(fit, shown_column(fit->columns, i));
    }
    return has_loss ? HNN_OK : add_portrait(fit, error);
}

hnn_status hnn_plot_fit(const hnn_model *model, const hnn_data *data, const hnn_data *states,
                        const char *path, hnn_error *error) {
    if (!model || !data || !path)
        return FAIL_INPUT(error, "hnn_plot_fit needs a model, data and a path");
    Fit fit = {.model = model,
               .data = data,
               .states = states,
               .d = hnn_model_dimension(model),
               .columns = hnn_data_columns(data),
               .trajectories = hnn_data_trajectories(data)};
    TRY(check_shapes(&fit, error));
    char *text;
    cJSON *report;
    TRY(hnn_model_describe(model, &text, error));
    hnn_status status = json_parse(text, &report, error);
    hnn_string_free(text);
    TRY(status);
    fit.driven = cJSON_IsTrue(json_get(report, "driven"));
    fit.chart.columns = states && fit.columns == 1 ? 0 : 2;
    status = describe(&fit, json_get(json_get(report, "training"), "history"), error);
    cJSON_Delete(report);
    return chart_finish(&fit.chart, status, path, error);
}
