/* hnn_plot_data(): the phase portrait, the states against time, and the energy error. */
#include "data/dataset.h"
#include "plot/arrays.h"
#include "plot/layout.h"
#include "plot/svg.h"
#include "plot/trajectories.h"

#include <math.h>

/* Whether neighbouring samples are, on average, so far apart that a line through them would
 * misdraw the orbit. Each trajectory's steps are measured against its own extent. */
static bool is_coarse(const hnn_data *data, size_t column) {
    double steps = 0, extents = 0;
    for (size_t k = 0; k < hnn_data_trajectories(data); k++) {
        Values values = column_values(data, k, column);
        double low = INFINITY, high = -INFINITY;
        size_t pairs = 0;
        for (size_t i = 1; i < hnn_data_samples(data, k); i++) {
            double before = value_at(values, i - 1), now = value_at(values, i);
            if (!isfinite(now - before))
                continue;
            steps += fabs(now - before);
            low = MIN(low, MIN(before, now));
            high = MAX(high, MAX(before, now));
            pairs++;
        }
        extents += pairs ? (double)pairs * (high - low) : 0;
    }
    return steps >= 0.12 * extents;
}

static void add_portrait(Chart *chart, const hnn_data *data) {
    size_t partner = partner_column(hnn_data_columns(data));
    Style style = is_coarse(data, 0) || is_coarse(data, partner) ? STYLE_POINTS : STYLE_LINE;
    Panel *panel = chart_panel(chart, "Phase portrait", hnn_data_column_name(data, 0),
                               hnn_data_column_name(data, partner));
    for (size_t k = 0; k < hnn_data_trajectories(data); k++) {
        Series series = time_series(data, k, partner, style);
        series.x = column_values(data, k, 0);
        chart_add(chart, panel, series);
    }
}

static void add_band(Chart *chart, Panel *panel, const hnn_data *data, size_t k, size_t column) {
    Series lower = time_series(data, k, column, STYLE_BAND);
    lower.y.first = hnn_data_lower(data, k) + column;
    lower.label = k ? NULL : chart_text(chart, "%g %% band", 100 * data->band);
    chart_add_band(chart, panel, lower, (Values){hnn_data_upper(data, k) + column, data->columns});
}

static void add_column(Chart *chart, const hnn_data *data, size_t column) {
    const char *name = hnn_data_column_name(data, column);
    Panel *panel = chart_panel(chart, shown_title(chart, name, data), "t", name);
    for (size_t k = 0; k < MIN(hnn_data_trajectories(data), SHOWN_TRAJECTORIES); k++) {
        Style style = hnn_data_samples(data, k) <= 60 ? STYLE_LINE_POINTS : STYLE_LINE;
        chart_add(chart, panel, time_series(data, k, column, style));
        if (data->lower)
            add_band(chart, panel, data, k, column);
    }
}

static double largest_change(const hnn_data *data, size_t trajectory) {
    const double *energy = hnn_data_energies(data, trajectory);
    double largest = 0;
    for (size_t i = 1; i < hnn_data_samples(data, trajectory); i++)
        largest = fmax(largest, fabs(energy[i] - energy[0]));
    return largest;
}

/* An energy that is small only through its units still stands far above its own changes. */
static bool starts_near_zero(const hnn_data *data, size_t trajectory) {
    if (hnn_data_samples(data, trajectory) == 0)
        return false;
    double start = fabs(hnn_data_energies(data, trajectory)[0]);
    return start < 1e-9 && start <= 1e6 * largest_change(data, trajectory);
}

static double energy_unit(const hnn_data *data, size_t trajectory, bool relative) {
    return relative && hnn_data_samples(data, trajectory)
               ? fabs(hnn_data_energies(data, trajectory)[0])
               : 1;
}

/* A log axis has no 0, so an exact energy is drawn at the level of rounding. */
static void add_energy_series(Chart *chart, Panel *panel, const hnn_data *data, size_t trajectory,
                              bool relative, const char *label) {
    Series series = time_series(data, trajectory, 0, STYLE_LINE);
    const double *energy = hnn_data_energies(data, trajectory);
    double *errors = ARENA_NEW(&chart->arena, double, series.count), least = 1e-16;
    if (!errors)
        return;
    for (size_t i = 0; i < series.count; i++) {
        errors[i] = fabs(energy[i] - energy[0]) / energy_unit(data, trajectory, relative);
        least = errors[i] > 0 ? fmin(least, errors[i]) : least;
    }
    for (size_t i = 0; i < series.count; i++)
        errors[i] = i == 0 ? NAN : errors[i] == 0 ? least : errors[i];
    series.y = (Values){errors, 1};
    series.label = label;
    series.colour = label ? SHOWN_TRAJECTORIES : series.colour;
    chart_add(chart, panel, series);
}

static void add_energy(Chart *chart, const hnn_data *data) {
    size_t count = hnn_data_trajectories(data), worst = 0;
    bool relative = true;
    for (size_t k = 0; k < count; k++)
        relative &= !starts_near_zero(data, k);
    double largest = 0;
    for (size_t k = 0; k < count; k++) {
        double change = largest_change(data, k) / energy_unit(data, k, relative);
        if (change > largest)
            largest = change, worst = k;
    }
    Panel *panel =
        chart_panel(chart, shown_title(chart, "Energy error", data), "t",
                    relative ? "|H " SVG_MINUS " H(0)| / |H(0)|" : "|H " SVG_MINUS " H(0)|");
    panel->y.log = true;
    for (size_t k = 0; k < MIN(count, SHOWN_TRAJECTORIES); k++)
        add_energy_series(chart, panel, data, k, relative, NULL);
    if (worst >= SHOWN_TRAJECTORIES)
        add_energy_series(chart, panel, data, worst, relative,
                          chart_text(chart, "and the worst, number %zu", worst + 1));
}

hnn_status hnn_plot_data(const hnn_data *data, const char *path, hnn_error *error) {
    if (!data || !path)
        return FAIL_INPUT(error, "hnn_plot_data needs data and a path");
    Chart chart = {0};
    size_t columns = hnn_data_columns(data);
    bool array = add_array_panels(&chart, data, dataset_shape(data));
    if (columns > 1 && !array)
        add_portrait(&chart, data);
    for (size_t i = 0; i < MIN(columns, array ? 1 : SHOWN_COLUMNS); i++)
        add_column(&chart, data, shown_column(columns, i));
    if (hnn_data_trajectories(data) && hnn_data_energies(data, 0))
        add_energy(&chart, data);
    return chart_finish(&chart, HNN_OK, path, error);
}
