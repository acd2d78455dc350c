/* An array's first model, from what the samples show without any law of force. */
#include "kernels/dense.h"
#include "systems/sites/count.h"
#include "train/sites/arrange.h"
#include "train/sites/forms.h"

#include <math.h>

enum { INVERSE_ITERATIONS = 30 };

/* The total momentum counts as kept if it varies by less than this share of its parts, in squares.
 */
static const double kept_momentum = 0.01;
static const double ridge = 1e-14; /* on a correlation matrix, which may be singular */

/* The rate of position c over the interval that follows a row; NaN if that is not known. */
static double rate_after(const Fit *fit, const Survey *survey, size_t row, size_t c) {
    const hnn_data *data = fit->data;
    double h = data->t[row + 1] - data->t[row];
    return h > 0 ? (survey_value(survey, data, row + 1, c) - survey_value(survey, data, row, c)) / h
                 : NAN;
}

/* From p = m dq/dt. `sums` is (kinds, 2). */
static void weigh_momenta(const Fit *fit, const Survey *survey, double *sums, double *masses) {
    const hnn_data *data = fit->data;
    const Sites *sites = &fit->windows.one;
    size_t n = sites_positions(sites);
    for (size_t k = 0; k < data->trajectories; k++)
        for (size_t row = data->start[k]; row + 1 < data->start[k + 1]; row++)
            for (size_t c = 0; c < n; c++) {
                double rate = rate_after(fit, survey, row, c),
                       *sum = sums + 2 * sites_kind(sites, c / sites->axes);
                double p = (survey_value(survey, data, row, n + c) +
                            survey_value(survey, data, row + 1, n + c)) /
                           2;
                sum[0] += isnan(p * rate) ? 0 : p * p;
                sum[1] += isnan(p * rate) ? 0 : p * rate;
            }
    team_sum(fit->team, sums, 2 * sites->kinds);
    for (size_t kind = 0; kind < sites->kinds; kind++) {
        double mass = fabs(sums[2 * kind] / sums[2 * kind + 1]);
        masses[kind] = isnormal(mass) ? mass : 1;
    }
}

/* Each kind's total velocity along one axis; false if some is missing. */
static bool add_velocities(const Fit *fit, const Survey *survey, size_t row, size_t axis,
                           double *totals) {
    const Sites *sites = &fit->windows.one;
    bool measured = fit->data->layout == LAYOUT_POSITION_VELOCITY;
    double all = 0;
    for (size_t kind = 0; kind < sites->kinds; kind++)
        totals[kind] = 0;
    for (size_t i = 0, c = axis; i < sites->count; i++, c += sites->axes) {
        double v = measured ? survey_value(survey, fit->data, row, sites_positions(sites) + c)
                            : rate_after(fit, survey, row, c);
        totals[sites_kind(sites, i)] += v;
        all += v;
    }
    return !isnan(all);
}

/* Adds the products of those totals, less their means over the trajectory. `work` is (2, kinds). */
static void add_products(const Fit *fit, const Survey *survey, size_t k, size_t axis, double *work,
                         double *gram) {
    size_t n = fit->windows.one.kinds, first = fit->data->start[k], end = fit->data->start[k + 1];
    double *totals = work, *mean = work + n, seen = 0;
    for (size_t i = 0; i < n; i++)
        mean[i] = 0;
    for (size_t row = first; row + 1 < end; row++) {
        if (!add_velocities(fit, survey, row, axis, totals))
            continue;
        seen++;
        for (size_t i = 0; i < n; i++) { /* Welford's update */
            totals[i] -= mean[i];
            mean[i] += totals[i] / seen;
            for (size_t j = 0; j <= i; j++)
                gram[i * n + j] += (1 - 1 / seen) * totals[i] * totals[j];
        }
    }
}

/* Forces between pairs keep the sum of m v, whatever their law. So the masses are the direction in
 * which the velocities never vary. Where there is none, they are left equal. */
static void balance_velocities(const Fit *fit, const Survey *survey, double *work, double *masses) {
    size_t n = fit->windows.one.kinds;
    double *gram = work + 2 * n, *size = work, *direction = work + n, growth = 0;
    for (size_t k = 0; k < fit->data->trajectories; k++)
        for (size_t axis = 0; axis < fit->windows.one.axes; axis++)
            add_products(fit, survey, k, axis, work, gram);
    team_sum(fit->team, gram, n * n);
    for (size_t i = 0; i < n; i++) {
        size[i] = sqrt(gram[i * n + i]);
        direction[i] = 1;
        for (size_t j = 0; j <= i; j++)
            gram[i * n + j] = i == j ? 1 + ridge : gram[i * n + j] / size[i] / size[j];
    }
    if (!cholesky_factor(gram, n))
        return;
    for (int k = 0; k < INVERSE_ITERATIONS; k++) {
        cholesky_solve(gram, n, direction, 1);
        growth = sqrt(dense_dot(direction, direction, n));
        for (size_t i = 0; i < n; i++)
            direction[i] /= growth;
    }
    double heaviest = 0;
    for (size_t i = 0; i < n; i++)
        heaviest = fmax(heaviest, fabs(direction[i]) / size[i]);
    for (size_t i = 0; 1 / growth < kept_momentum && i < n; i++)
        masses[i] = fmax(fabs(direction[i]) / size[i] / heaviest, ridge);
}

static double mean_of(const double *values, size_t count, size_t stride, int power) {
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += pow(values[i * stride], power);
    return sum / (double)count;
}

static void choose_scaling(Sites *sites, const Survey *survey) {
    double spread = mean_of(survey->unit, sites_positions(sites), 1, 2);
    for (size_t k = 0; k < sites->axes; k++) {
        sites->centre[k] = mean_of(survey->centre + k, sites->count, sites->axes, 1);
        for (size_t i = 0; i < sites->count; i++)
            spread += pow(survey->centre[i * sites->axes + k] - sites->centre[k], 2) /
                      (double)sites_positions(sites);
    }
    sites->length = sqrt(spread);
}

hnn_status start_measure(Fit *fit, const Survey *survey, hnn_error *error) {
    const double deviations = 3; /* in half a span */
    Sites *sites = &fit->windows.one;
    size_t n = sites->kinds;
    bool fresh = !fit->resumed && !option_given(fit->options, "init");
    if (!sites->count)
        return HNN_OK;
    if (fresh)
        choose_scaling(sites, survey);
    fit->spans = spans_measure(sites, fit->data, survey, fit->team);
    if (!fresh)
        return HNN_OK;
    Span gaps = fit->spans.of[OVER_LINKS];
    sites->gap = gaps.most > gaps.least ? (gaps.most - gaps.least) / 2 / deviations : sites->length;
    double *work = ARENA_NEW(&fit->arena, double, (n + 2) * n);
    fit->masses = ARENA_NEW(&fit->arena, double, n);
    TRY(team_agree(fit->team, work && fit->masses ? HNN_OK : FAIL_MEMORY(error), error));
    for (size_t kind = 0; kind < n; kind++)
        fit->masses[kind] = 1;
    if (!sites->derivative && fit->data->layout == LAYOUT_STATE)
        weigh_momenta(fit, survey, work, fit->masses);
    else if (n > 1)
        balance_velocities(fit, survey, work, fit->masses);
    sites->mass_unit = 0;
    for (size_t kind = 0; kind < n; kind++)
        sites->mass_unit = fmax(sites->mass_unit, fit->masses[kind]);
    return HNN_OK;
}

/* E is such that a term of unit size moves a site at the data's pace. */
static void set_scales(const Fit *fit, const Survey *survey, hnn_model *model) {
    const Sites *sites = &model->sites;
    size_t n = sites_positions(sites);
    double speed = 0;
    for (size_t c = 0; c < model->d; c++) {
        double mass = fit->masses[sites_kind(sites, c % n / sites->axes)];
        const double *measured = c >= n && c < fit->data->columns ? fit->look.velocity_unit : NULL;
        double factor =
            c >= n && model->velocities ? mass / (measured && *measured != 0 ? *measured : 1) : 1;
        model->offset[c] = c < n ? survey->centre[c] : 0;
        model->scale[c] = fabs(factor) * survey->unit[c];
        speed += c < n ? 0 : pow(model->scale[c] / mass, 2) / (double)n;
    }
    model->rate = survey->rate;
    model->energy_scale = sites->derivative ? survey->rate * pow(sites->length, 2) *
                                                  pow(sites->spacing, sites->derivative)
                                            : sites->mass_unit * speed;
}

static hnn_status add_masses(const Fit *fit, hnn_model *model, hnn_error *error) {
    Term term = {&term_masses, .size = model->sites.kinds, .columns = model->velocities};
    while (model->velocities && fit->masses[term.from] < model->sites.mass_unit)
        term.from++;
    TRY(model_add_term(model, &term, error));
    for (size_t kind = 0; kind < term.size; kind++)
        model->parameters[kind] = log(fit->masses[kind]);
    return HNN_OK;
}

hnn_status start_model(Fit *fit, const Survey *survey, hnn_error *error) {
    Sites sites = fit->windows.one;
    TRY(model_create_array(&sites, survey->d, &fit->model, error));
    hnn_model *model = fit->model;
    TRY(sites_keep_lists(&model->sites, &model->arena, error));
    model->velocities = fit->data->layout != LAYOUT_STATE;
    for (size_t c = 0; c < fit->data->columns; c++)
        model->period[c] = sites_are_particles(&sites) ? 0 : fit->data->period[c];
    set_scales(fit, survey, model);
    TRY(model_add_prior(model, error));
    if (!sites.derivative)
        TRY(add_masses(fit, model, error));
    if (sites_are_particles(&sites))
        return HNN_OK;
    TRY(form_add(&(Form){.place.over = OVER_LINKS, .curves.degree = 2}, &fit->spans, model, error));
    /* A field's linear waves alone may be nothing like its motion. */
    Form site = {.place.over = OVER_POSITIONS, .curves.degree = sites.derivative ? 4 : 2};
    return form_add(&site, &fit->spans, model, error);
}
