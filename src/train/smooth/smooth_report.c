/* What a scientist needs to judge a smooth fit: its choices, its noise, and what it fails to
 * explain. */
#include "core/text.h"
#include "systems/evaluator.h"
#include "train/smooth/smooth.h"

#include <math.h>

enum { LISTED_COLUMNS = 8 };

typedef struct Findings {
    double wild, seen;   /* samples that count for little, and all of them */
    double energy_lost;  /* the fall of H along the strands, over the kinetic energy's size */
    double energy_score; /* that fall in standard errors */
    double mass_sign;    /* the mean of dq/dt (p - mean p), over that of its absolute value */
    double misfit;       /* the largest slack, over the motion in an interval */
    double unexplained;  /* the largest noise, over its column's deviation */
} Findings;

/* Of the user's columns: H, and how fast q moves with p. */
static Nodes formula_findings(Graph *graph, const Dynamics *dynamics, Node **x, Node **y,
                              const void *context) {
    Nodes energy = {template_apply(graph, &dynamics->energy.value,
                                   dynamics_to_state(graph, dynamics, x), NULL, NULL),
                    1};
    return graph_append(graph, formula_field(graph, dynamics, x, y, context), energy);
}

static void count_wild(const SmoothFit *run, Findings *findings) {
    const hnn_data *data = run->fit->data;
    const Smoother *smoother = &run->stage->smoother;
    const Knots *knots = &run->stage->knots;
    double sums[2] = {0};
    for (size_t i = 0; i < dataset_rows(data) * data->columns; i++) {
        sums[0] += !isnan(data->x[i]) &&
                   isnan(survey_value(&run->survey, data, i / data->columns, i % data->columns));
        sums[1] += !isnan(data->x[i]);
    }
    for (size_t i = 0; i < knots->count * knots->d; i++)
        sums[0] += knots->weight[i] > 0 &&
                   fabs(smoother->now.r[i]) > 1.5 * SMOOTHER_WILD * smoother_knot_size(smoother, i);
    team_sum(run->fit->team, sums, 2);
    findings->wild = sums[0];
    findings->seen = sums[1];
}

/* `values` is (knots, d + 1): the field, then H. */
static void study_motion(const SmoothFit *run, const double *values, Findings *findings) {
    const Knots *knots = &run->stage->knots;
    const double *z = run->stage->smoother.now.z, *unit = run->survey.unit;
    size_t d = knots->d, n = d / 2;
    enum { FALL, FALL_SQUARES, STRANDS, WITH, EITHER, SUMS };
    double sums[SUMS] = {[STRANDS] = (double)knots->strand_count};
    for (size_t k = 0; k < knots->intervals; k++) {
        const double *energy = values + knots->from[k] * (d + 1) + d;
        sums[FALL] += energy[0] - energy[d + 1];
        sums[FALL_SQUARES] += pow(energy[0] - energy[d + 1], 2);
    }
    for (size_t k = 0; k < knots->count; k++)
        for (size_t i = 0; i < n; i++) {
            double product = values[k * (d + 1) + i] *
                             (z[k * d + n + i] - run->survey.centre[n + i]) /
                             (unit[i] * unit[n + i]);
            sums[WITH] += product;
            sums[EITHER] += fabs(product);
        }
    team_sum(run->fit->team, sums, SUMS);
    findings->energy_lost = sums[FALL] / sums[STRANDS] / run->fit->model->energy_scale;
    findings->energy_score = sums[FALL] / sqrt(sums[FALL_SQUARES]);
    findings->mass_sign = sums[WITH] / sums[EITHER];
}

static hnn_status examine(SmoothFit *run, Findings *findings, hnn_error *error) {
    Fit *fit = run->fit;
    const Smoother *smoother = &run->stage->smoother;
    const Knots *knots = &run->stage->knots;
    double *values = ARENA_NEW(&fit->arena, double, knots->count *(knots->d + 1));
    EvaluatorSpec spec = {fit->model, false, formula_findings, NULL, knots->count, fit->threads};
    hnn_status status =
        values ? evaluate_once(&spec, smoother->now.z, NULL, values, error) : FAIL_MEMORY(error);
    TRY(team_agree(fit->team, status, error));
    count_wild(run, findings);
    study_motion(run, values, findings);
    for (size_t c = 0; c < fit->data->columns; c++) {
        double unit = run->survey.unit[c], motion = unit * fmin(run->survey.rate * knots->step, 1);
        findings->misfit = fmax(findings->misfit, smoother->slack[c] / motion);
        findings->unexplained = fmax(findings->unexplained, smoother->noise[c] / unit);
    }
    return HNN_OK;
}

static void list_columns(const SmoothFit *run, const double *values, char *text, size_t size) {
    const hnn_data *data = run->fit->data;
    text[0] = 0;
    for (size_t c = 0; c < MIN(data->columns, LISTED_COLUMNS); c++)
        text_append(text, size, "%s%.3g in %.40s", c ? ", " : "", values[c], data->names[c]);
    text_append(text, size, "%s", data->columns > LISTED_COLUMNS ? ", ..." : "");
}

static double output_precision(const Prior *prior) {
    for (size_t g = 0; g < prior->group_count; g++)
        if (prior->groups[g].kind == GROUP_OUTPUT)
            return prior->groups[g].precision;
    return NAN;
}

static void summarise(const SmoothFit *run, bool converged, const Findings *findings, Json *json) {
    const hnn_model *model = run->fit->model;
    const Smoother *smoother = &run->stage->smoother;
    const Course *course = &run->course;
    char text[600] = "";
    for (size_t k = 0; k + 1 < model->networks[0].layer_count; k++)
        text_append(text, sizeof text, "%s%zu", k ? "," : "", model->networks[0].layers[k].outputs);
    if (stage_is_bare(run))
        json_format(json, NULL,
                    "model: %s%s, a polynomial alone (no network was better); the data fix %.0f of "
                    "its %zu parameters",
                    model_kind_names[model->kind], model_is_damped(model) ? " with damping" : "",
                    course->determined, model->parameter_count);
    else if (model->activation)
        json_format(json, NULL,
                    "model: %s%s, a polynomial and %s %s units, prior %.3g; the data fix %.0f of "
                    "%zu parameters",
                    model_kind_names[model->kind], model_is_damped(model) ? " with damping" : "",
                    text, model->activation->name, output_precision(&run->stage->prior),
                    course->determined, model->parameter_count);
    summarise_parameters(model, json);
    json_format(json, NULL, "fit: %s after %.0f steps; %s, substeps %zu, samples merged %zu to one",
                converged ? "settled" : "stopped", course->step, run->method.scheme.name,
                smoother->substeps, run->thin);
    list_columns(run, smoother->noise, text, sizeof text);
    json_format(json, NULL, "noise (%s): %s", run->known_noise ? "given" : "estimated", text);
    if (findings->wild > 0)
        json_format(json, NULL, "wild values discounted: %.0f of %.0f", findings->wild,
                    findings->seen);
    list_columns(run, run->held_rms, text, sizeof text);
    if (course->forecasts > course->failed_forecasts)
        json_format(json, NULL,
                    "held-out forecasts over a time of %.3g: RMS error %s (noise included)%s",
                    course->horizon, text, course->all_data != 0 ? "; then fitted too" : "");
}

static void warn(const SmoothFit *run, const Findings *findings, Json *json) {
    const hnn_model *model = run->fit->model;
    bool canonical = !model->velocities && !(model->system && model->system->structure);
    bool friction =
        !model_is_damped(model) && findings->energy_score > 5 && findings->energy_lost > 0.05;
    double phase = run->survey.rate * run->survey.step;
    if (canonical && model->kind != MODEL_FORMULA && findings->mass_sign < 0.3)
        json_text(
            json, NULL,
            "the positions do not move with their momenta, as they would with a positive mass; "
            "the columns may be swapped (--state takes all q, then all p)");
    if (friction)
        json_text(json, NULL, "the data lose energy, which this model cannot; add --damping");
    if (phase > 2)
        json_format(json, NULL,
                    "the sampling is too coarse: about %.1f samples in a period, so the "
                    "fit may follow an alias of the motion, or nothing",
                    2 * M_PI / phase);
    if (!friction && (findings->misfit > 0.1 || findings->unexplained > 0.8 ||
                      findings->wild > 0.15 * findings->seen))
        json_format(
            json, NULL,
            "the model does not explain the data: its flow misses by %.0f %% of the motion "
            "between samples, and up to %.0f %% of a column's variance is put down to noise. "
            "Check the columns and their order (all q, then all p), whether they are "
            "positions and velocities (--position), friction (--damping) and outside forces",
            100 * findings->misfit, 100 * pow(findings->unexplained, 2));
    double forecast = run->course.forecast_error;
    if (forecast > 0.5 && forecast > 2 * findings->unexplained)
        json_format(json, NULL,
                    "the held-out forecasts miss by %.0f %% of the data's spread: the model does "
                    "not explain "
                    "those samples, or the motion is chaotic. Are all the runs of one system, and "
                    "all its coordinates given?",
                    100 * forecast);
    if (run->course.failed_forecasts > 0)
        json_format(json, NULL, "%.0f of %.0f held-out forecasts could not be integrated",
                    run->course.failed_forecasts, run->course.forecasts);
}

hnn_status smooth_report(SmoothFit *run, bool converged, Json *report, hnn_error *error) {
    Findings findings = {0};
    TRY(examine(run, &findings, error));
    const Smoother *smoother = &run->stage->smoother;
    size_t columns = run->fit->data->columns;
    json_text(report, "method", run->method.scheme.name);
    json_bool(report, "converged", converged);
    json_numbers(report, "noise", smoother->noise, columns);
    json_numbers(report, "slack", smoother->slack, smoother->d);
    json_number(report, "substeps", (double)smoother->substeps);
    json_number(report, "thin", (double)run->thin);
    json_number(report, "width", (double)model_width(run->fit->model));
    json_number(report, "prior", output_precision(&run->stage->prior));
    json_number(report, "effective_parameters", run->course.determined);
    json_text(report, "solver",
              smoother->columns < run->stage->prior.count ? "matrix-free" : "dense");
    json_number(report, "period", 2 * M_PI / run->survey.rate);
    json_number(report, "wild_values", findings.wild);
    json_number(report, "misfit", findings.misfit);
    if (run->course.forecasts > run->course.failed_forecasts) {
        json_begin_object(report, "validation");
        json_number(report, "horizon", run->course.horizon);
        json_number(report, "forecasts", run->course.forecasts);
        json_number(report, "forecast_error", run->course.forecast_error);
        json_numbers(report, "rms_error", run->held_rms, columns);
        json_end_object(report);
    }
    report_parameters(run->fit->model, report);
    json_begin_array(report, "summary");
    summarise(run, converged, &findings, report);
    json_end_array(report);
    json_begin_array(report, "warnings");
    warn(run, &findings, report);
    json_end_array(report);
    return HNN_OK;
}
