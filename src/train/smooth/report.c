/* What a scientist needs to judge a smooth fit: its choices, its noise, and what it fails to
 * explain. */
#include "core/text.h"
#include "systems/evaluator.h"
#include "systems/posterior.h"
#include "systems/runs.h"
#include "systems/terms/words.h"
#include "train/ports/ports.h"
#include "train/sites/arrange.h"
#include "train/smooth/run.h"

#include <math.h>

enum { LISTED_COLUMNS = 8 };

/* In deviations: noise all but never gets there. */
static const double clearly_wild = 1.5 * PROBLEM_WILD;
static const double kept_momentum =
    0.02; /* its squared changes, over those of the particles' own */
static const double notable_widening = 1.3;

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
    EvaluatorSpec spec = {fit->model, false, formula_field_and_energy, NULL, longest, 1};
    Evaluator *evaluator = NULL;
    double *parameters = ARENA_NEW(&fit->arena, double, fit->model->parameter_count);
    hnn_status status = values && parameters
                            ? evaluator_create(&spec, &fit->arena, &evaluator, error)
                            : FAIL_MEMORY(error);
    TRY(team_agree(fit->team, status, error));
    for (const Strand *strand = knots->strands; strand < knots->strands + knots->strand_count;
         strand++) {
        if (model_runs(fit->model) > 1) {
            run_parameters(fit->model, knots_run(knots, *strand), parameters);
            evaluator_set_parameters(evaluator, parameters);
        }
        evaluator_run(evaluator, knots->z + strand->first * knots->d, NULL, strand->count, values);
        study_strand(run, *strand, values, sums);
    }
    team_sum(fit->team, sums, SUMS);
    findings->energy_lost = sums[FALL] / sums[STRANDS] / fit->model->energy_scale;
    findings->energy_score = sums[FALL] / sqrt(sums[FALL_SQUARES]);
    findings->mass_sign = sums[WITH] / sums[EITHER];
    return HNN_OK;
}

static bool keeps_total_momentum(const SmoothFit *run, size_t axes) {
    const Knots *knots = &run->knots;
    size_t d = knots->d, n = d / 2;
    double sums[2] = {0};
    for (const Strand *s = knots->strands; s < knots->strands + knots->strand_count; s++)
        for (size_t k = 0; k < (s->count - 1) * axes; k++) {
            const double *p = knots->z + (s->first + k / axes) * d + n;
            double total = 0;
            for (size_t i = k % axes; i < n; i += axes) {
                total += p[d + i] - p[i];
                sums[1] += pow(p[d + i] - p[i], 2);
            }
            sums[0] += total * total;
        }
    team_sum(run->fit->team, sums, 2);
    return sums[0] < kept_momentum * sums[1];
}

/* From a potential that was found between sites, or else from the total momentum. */
static size_t particle_axes(const SmoothFit *run) {
    const hnn_model *model = run->fit->model;
    size_t n = model->d / 2;
    if (model->system || model->sites.count)
        return 0;
    for (const Feature *f = model->features; f < model->features + model->feature_count; f++)
        if (f->sites > 1 && f->axes > 1 && feature_forms(f) == n)
            return f->axes;
    for (size_t axes = 3; axes > 1; axes--)
        if (n % axes == 0 && n > axes && keeps_total_momentum(run, axes))
            return axes;
    return 0;
}

static hnn_status examine(SmoothFit *run, Findings *findings, hnn_error *error) {
    Fit *fit = run->fit;
    const Problem *problem = &run->stage->problem;
    const Knots *knots = &run->knots;
    count_wild(run, findings);
    findings->particle_axes = particle_axes(run);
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
    arrange_summarise(run->fit, run->sampled, json);
    model_words_in_line(model, text, sizeof text);
    if (!model_is_formula(model))
        json_format(json, NULL, "model: %s", text);
    else
        ports_summarise(model, json);
    summarise_parameters(run->fit, json);
    json_format(json, NULL, "fit: %s after %zu steps", ending_of(run, finished).words,
                course->step);
    if (!model_is_formula(model))
        json_format(json, NULL, "size: %zu fitted numbers, about %.0f of them set by the data",
                    model->parameter_count, course->determined);
    if (run->thin > 1)
        json_format(json, NULL, "the record is fine enough to be averaged in groups of %zu samples",
                    run->thin);
    list_columns(run, problem->noise, text, sizeof text);
    json_format(json, NULL, "noise (%s): %s", run->known_noise ? "given" : "estimated", text);
    if (findings->wild > 0)
        json_format(json, NULL, "outliers, which count for little: %.0f of %.0f values",
                    findings->wild, findings->seen);
    if (model->posterior && model->posterior->widening > notable_widening)
        json_format(json, NULL,
                    "errors and bands are widened %.1f times, since the residuals are not "
                    "independent of each other",
                    model->posterior->widening);
    list_columns(run, run->held_rms, text, sizeof text);
    if (course->forecasts > course->failed_forecasts)
        json_format(json, NULL,
                    "check: forecasts of samples kept out of the fit, up to a time of %.3g ahead, "
                    "miss by %s (RMS, noise included)%s",
                    course->horizon, text,
                    course->phase == PHASE_FINAL && refits_held_out(run)
                        ? "; those samples were then fitted too"
                        : "");
}

static hnn_status judge(SmoothFit *run, bool finished, Findings *findings, Verdict *verdict,
                        hnn_error *error) {
    TRY(examine(run, findings, error));
    TRY(fit_find_errors(run->fit, error));
    TRY(smooth_judge(run, findings, verdict, error));
    free_runs_warn(&run->free_runs, verdict);
    if (run->fit->look.relations.count[TIE_CURVED])
        verdict_warn(verdict, GRADE_DOUBTFUL,
                     "nothing in the model keeps a forecast on the constraint");
    if (!finished)
        verdict_warn(verdict, GRADE_DOUBTFUL,
                     "the fit was stopped by --steps before it had converged; --resume with more "
                     "--steps carries it on");
    else if (!stage_has_converged(run))
        verdict_warn(verdict, GRADE_GOOD,
                     "the fit has not converged: %s; --init with this model carries it on",
                     ending_of(run, finished).words);
    return HNN_OK;
}

hnn_status smooth_report(SmoothFit *run, bool finished, Json *report, hnn_error *error) {
    Findings findings = {0};
    Verdict verdict = {0};
    TRY(judge(run, finished, &findings, &verdict, error));
    const Laplace *posterior = run->fit->model->posterior;
    const Problem *problem = &run->stage->problem;
    size_t columns = run->fit->data->columns;
    bool ported = model_has_ports(run->fit->model); /* then the stand-in stays to the end */
    json_text(report, "method", (ported ? problem->spec.method : &run->method)->scheme.name);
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
    json_number(report, "residual_correlation", run->assessment.correlation);
    json_number(report, "widening", posterior ? posterior->widening : NAN);
    verdict_report(&verdict, report);
    report_parameters(run->fit, report);
    free_runs_report(&run->free_runs, report);
    look_report(&run->fit->look, report);
    arrange_report(run->fit, report);
    json_begin_array(report, "summary");
    verdict_summarise(&verdict, report);
    summarise(run, finished, &findings, report);
    free_runs_summarise(&run->free_runs, report);
    look_list_remarks(&run->fit->look, false, report);
    json_end_array(report);
    json_begin_array(report, "warnings");
    look_list_remarks(&run->fit->look, true, report);
    ports_warn(run->fit, report);
    verdict_list_warnings(&verdict, report);
    json_end_array(report);
    return HNN_OK;
}
