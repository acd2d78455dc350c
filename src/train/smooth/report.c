/* What a scientist needs to judge a smooth fit: its choices, its noise, and what it fails to
 * explain. */
#include "core/text.h"
#include "systems/evaluator.h"
#include "systems/terms/words.h"
#include "train/smooth/run.h"

#include <math.h>

enum { LISTED_COLUMNS = 8 };

/* What is worth a warning. */
static const double clearly_wild =
    1.5 * PROBLEM_WILD; /* deviations: noise all but never gets there */
static const double least_mass_sign =
    0.3;                                /* it is 1 for any positive mass, and about 0 if swapped */
static const double friction_score = 5; /* standard errors, of a fall in H that is also ... */
static const double friction_share = 0.05;  /* ... this share of the energy scale */
static const double coarsest_phase = 2;     /* radians between samples: about three in a period */
static const double most_misfit = 0.1;      /* of the motion in an interval */
static const double most_unexplained = 0.8; /* of a column's deviation */
static const double most_wild = 0.15;       /* of the values */
static const double worst_forecast = 0.5;   /* of the deviation, and twice the noise */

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
    const Problem *problem = &run->stage->problem;
    const Knots *knots = &run->knots;
    double sums[2] = {0};
    for (size_t i = 0; i < dataset_rows(data) * data->columns; i++) {
        sums[0] += !isnan(data->x[i]) &&
                   isnan(survey_value(&run->survey, data, i / data->columns, i % data->columns));
        sums[1] += !isnan(data->x[i]);
    }
    for (size_t i = 0; i < knots->count * knots->d; i++)
        sums[0] +=
            knots->weight[i] > 0 && fabs(knots->z[i] - knots->y[i]) * sqrt(knots->weight[i]) >
                                        clearly_wild * problem->noise[i % knots->d];
    team_sum(run->fit->team, sums, 2);
    findings->wild = sums[0];
    findings->seen = sums[1];
}

enum { FALL, FALL_SQUARES, STRANDS, WITH, EITHER, SUMS };

/* `values` is (knots of the strand, d + 1): the field, then H. */
static void study_strand(const SmoothFit *run, Strand strand, const double *values, double *sums) {
    size_t d = run->knots.d, n = d / 2;
    const double *z = run->knots.z + strand.first * d, *unit = run->survey.unit;
    sums[STRANDS]++;
    for (size_t k = 0; k < strand.count; k++, values += d + 1, z += d) {
        double fall = k + 1 < strand.count ? values[d] - values[2 * d + 1] : 0;
        sums[FALL] += fall;
        sums[FALL_SQUARES] += fall * fall;
        for (size_t i = 0; i < n; i++) {
            double product =
                values[i] * (z[n + i] - run->survey.centre[n + i]) / unit[i] / unit[n + i];
            sums[WITH] += product;
            sums[EITHER] += fabs(product);
        }
    }
}

static hnn_status study_motion(SmoothFit *run, Findings *findings, hnn_error *error) {
    Fit *fit = run->fit;
    const Knots *knots = &run->knots;
    size_t longest = run->stage->problem.batch.capacity;
    double *values = ARENA_NEW(&fit->arena, double, longest *(knots->d + 1)), sums[SUMS] = {0};
    EvaluatorSpec spec = {fit->model, false, formula_findings, NULL, longest, 1};
    Evaluator *evaluator = NULL;
    hnn_status status =
        values ? evaluator_create(&spec, &fit->arena, &evaluator, error) : FAIL_MEMORY(error);
    TRY(team_agree(fit->team, status, error));
    for (const Strand *strand = knots->strands; strand < knots->strands + knots->strand_count;
         strand++) {
        evaluator_run(evaluator, knots->z + strand->first * knots->d, NULL, strand->count, values);
        study_strand(run, *strand, values, sums);
    }
    team_sum(fit->team, sums, SUMS);
    findings->energy_lost = sums[FALL] / sums[STRANDS] / fit->model->energy_scale;
    findings->energy_score = sums[FALL] / sqrt(sums[FALL_SQUARES]);
    findings->mass_sign = sums[WITH] / sums[EITHER];
    return HNN_OK;
}

static hnn_status examine(SmoothFit *run, Findings *findings, hnn_error *error) {
    Fit *fit = run->fit;
    const Problem *problem = &run->stage->problem;
    const Knots *knots = &run->knots;
    count_wild(run, findings);
    TRY(study_motion(run, findings, error));
    for (size_t c = 0; c < fit->data->columns; c++) {
        double unit = run->survey.unit[c], motion = unit * fmin(run->survey.rate * knots->step, 1);
        findings->misfit = fmax(findings->misfit, problem->slack[c] / motion);
        findings->unexplained = fmax(findings->unexplained, problem->noise[c] / unit);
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

/* Why the run ended: a key for scripts, and the same in words. */
typedef struct Ending {
    const char *key, *words;
} Ending;

static Ending ending_of(const SmoothFit *run, bool finished) {
    if (!finished)
        return (Ending){"step-limit", "stopped by --steps"};
    if (stage_has_converged(run))
        return (Ending){"converged", "converged"};
    return run->course.failures ? (Ending){"failed-step", "no step could lower the loss"}
                                : (Ending){"phase-limit", "still moving when its last phase ended"};
}

static void summarise(const SmoothFit *run, bool finished, const Findings *findings, Json *json) {
    const hnn_model *model = run->fit->model;
    const Problem *problem = &run->stage->problem;
    const Course *course = &run->course;
    char text[4 * TERM_WORDS_SIZE];
    model_words_in_line(model, text, sizeof text);
    if (!model_is_formula(model))
        json_format(json, NULL, "model: %s", text);
    summarise_parameters(model, json);
    text[0] = 0;
    if (run->thin > 1)
        text_format(text, sizeof text, "; every %zu samples were merged into one", run->thin);
    json_format(json, NULL,
                "fit: %s after %zu steps; %zu parameters, of which the data determine about %.0f%s",
                ending_of(run, finished).words, course->step, model->parameter_count,
                course->determined, text);
    list_columns(run, problem->noise, text, sizeof text);
    json_format(json, NULL, "noise (%s): %s", run->known_noise ? "given" : "estimated", text);
    if (findings->wild > 0)
        json_format(json, NULL, "wild values discounted: %.0f of %.0f", findings->wild,
                    findings->seen);
    list_columns(run, run->held_rms, text, sizeof text);
    if (course->forecasts > course->failed_forecasts)
        json_format(
            json, NULL, "held-out forecasts over a time of %.3g: RMS error %s (noise included)%s",
            course->horizon, text,
            course->phase == PHASE_FINAL && refits_held_out(run) ? "; then fitted too" : "");
}

static void warn(const SmoothFit *run, const Findings *findings, Json *json) {
    const hnn_model *model = run->fit->model;
    bool canonical = !model->velocities && !(model->system && model->system->structure);
    bool friction = !model_is_damped(model) && findings->energy_score > friction_score &&
                    findings->energy_lost > friction_share;
    double phase = run->survey.rate * run->survey.step;
    if (canonical && !model_is_formula(model) && findings->mass_sign < least_mass_sign)
        json_text(
            json, NULL,
            "the positions do not move with their momenta, as they would with a positive mass; "
            "the columns may be swapped (--state takes all q, then all p)");
    if (friction)
        json_text(json, NULL, "the data lose energy, which this model cannot; add --damping");
    if (phase > coarsest_phase)
        json_format(json, NULL,
                    "the sampling is too coarse: about %.1f samples in a period, so the "
                    "fit may follow an alias of the motion, or nothing",
                    2 * M_PI / phase);
    if (!friction && (findings->misfit > most_misfit || findings->unexplained > most_unexplained ||
                      findings->wild > most_wild * findings->seen))
        json_format(
            json, NULL,
            "the model does not explain the data: its flow misses by %.0f %% of the motion "
            "between samples, and up to %.0f %% of a column's variance is put down to noise. "
            "Check the columns and their order (all q, then all p), whether they are "
            "positions and velocities (--position), friction (--damping) and outside forces",
            100 * findings->misfit, 100 * pow(findings->unexplained, 2));
    double forecast = run->course.forecast_error;
    if (forecast > worst_forecast && forecast > 2 * findings->unexplained)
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

hnn_status smooth_report(SmoothFit *run, bool finished, Json *report, hnn_error *error) {
    Findings findings = {0};
    TRY(examine(run, &findings, error));
    const Problem *problem = &run->stage->problem;
    size_t columns = run->fit->data->columns;
    json_text(report, "method", run->method.scheme.name);
    json_bool(report, "converged", finished && stage_has_converged(run));
    json_text(report, "stop_reason", ending_of(run, finished).key);
    json_begin_array(report, "found");
    model_words(run->fit->model, report);
    json_end_array(report);
    json_numbers(report, "noise", problem->noise, columns);
    json_numbers(report, "slack", problem->slack, problem->d);
    json_number(report, "substeps", (double)problem->substeps);
    json_number(report, "thin", (double)run->thin);
    json_number(report, "width", (double)model_width(run->fit->model));
    json_number(report, "prior", prior_of_outputs(&run->stage->prior));
    json_number(report, "effective_parameters", run->course.determined);
    json_text(report, "solver", run->stage->prior.matrix_free ? "matrix-free" : "dense");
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
    json_number(report, "field_error_estimate", run->spread.plain);
    report_parameters(run->fit->model, report);
    look_report(&run->fit->look, report);
    json_begin_array(report, "summary");
    summarise(run, finished, &findings, report);
    look_list_remarks(&run->fit->look, false, report);
    json_end_array(report);
    json_begin_array(report, "warnings");
    look_list_remarks(&run->fit->look, true, report);
    warn(run, &findings, report);
    if (finished && !stage_has_converged(run))
        json_format(report, NULL,
                    "the fit has not converged: %s; --init with this model carries it on",
                    ending_of(run, finished).words);
    json_end_array(report);
    return HNN_OK;
}
