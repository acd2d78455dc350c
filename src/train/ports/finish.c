/* What remains to do and to say about the inputs, once a fit has ended. */
#include "core/text.h"
#include "systems/drive.h"
#include "train/ports/free_run.h"
#include "train/ports/ports.h"

#include <math.h>

/* Learned terms are in units of E and of the momenta's scales, so moving both changes no motion. */
void ports_choose_unit(hnn_model *model) {
    const Term *forcing = model_find_term(model, &term_forcing);
    if (!forcing || !model->velocities || model_is_formula(model))
        return;
    const double *gains = model->parameters + forcing->first;
    size_t largest = 0;
    for (size_t k = 1; k < forcing->size; k++)
        largest = fabs(gains[k]) > fabs(gains[largest]) ? k : largest;
    double gain =
        fabs(forcing_gain(model, forcing, largest / model->inputs, largest % model->inputs));
    const double no_gain = 1e-6; /* scaled: the inputs do nothing, and so give no unit */
    if (!(fabs(gains[largest]) > no_gain))
        return;
    model->energy_scale /= gain;
    for (size_t i = model->d / 2; i < model->d; i++)
        model->scale[i] /= gain;
}

void ports_summarise(const hnn_model *model, Json *summary) {
    char line[4 * TERM_WORDS_SIZE] = "";
    for (const Term *term = model->terms; term < model->terms + model->term_count; term++) {
        char words[TERM_WORDS_SIZE] = "";
        if (term_is_port(term) && term->kind->words)
            term->kind->words(model, term, words);
        else if (term->kind == &term_interpolation && !model_find_term(model, &term_forcing))
            text_format(words, sizeof words, "inputs that are %s between samples",
                        interpolation_names[term->size]);
        text_append(line, sizeof line, "%s%s", line[0] && words[0] ? "; " : "", words);
    }
    if (line[0] && model_has_ports(model))
        json_format(summary, NULL, "besides H: %s", line);
}

void ports_warn(const Fit *fit, Json *json) {
    const hnn_data *data = fit->data;
    for (size_t j = 0; j < data->inputs; j++) {
        double gaps = 0, first = INFINITY;
        for (size_t k = 0; k < data->trajectories; k++) {
            const Track *track = &dataset_tracks(data, k)[j];
            for (size_t i = 1; i < track->count; i++)
                if (track->t[i] - track->t[i - 1] > track->longest) {
                    gaps++;
                    first = fmin(first, track->t[i - 1]);
                }
        }
        team_sum(fit->team, &gaps, 1);
        first = team_least(fit->team, first);
        if (gaps > 0)
            json_format(json, NULL,
                        "the input %s has %.0f gap%s, the first after t = %.10g; the runs were cut "
                        "there, and the samples within left out. Fill the input in to use them",
                        data->input_names[j], gaps, gaps > 1 ? "s" : "", first);
    }
}

void free_runs_report(const FreeRuns *runs, Json *report) {
    if (runs->count == 0)
        return;
    json_begin_object(report, "free_run");
    json_number(report, "runs", runs->count);
    json_number(report, "horizon", runs->horizon);
    json_number(report, "error", runs->error);
    json_number(report, "error_before", runs->error_before);
    json_bool(report, "shortened", runs->shortened);
    json_end_object(report);
}

void free_runs_summarise(const FreeRuns *runs, Json *summary) {
    if (runs->moved)
        json_format(summary, NULL,
                    "free runs over a time of %.3g: RMS error %.2g %% of the deviation (%.2g %% "
                    "before the fit was finished on them)",
                    runs->horizon, 100 * runs->error, 100 * runs->error_before);
    else if (runs->count > 0)
        json_format(summary, NULL,
                    "free runs over a time of %.3g: RMS error %.2g %% of the deviation",
                    runs->horizon, 100 * runs->error);
}

void free_runs_warn(const FreeRuns *runs, Verdict *verdict) {
    if (runs->lost)
        verdict_warn(verdict, GRADE_POOR,
                     "even over a time of %.3g, free runs miss by %.0f %% of the deviation: check "
                     "that --input names all that drives the system and that every part that moves "
                     "has a column, and add --damping if it has friction",
                     runs->horizon, 100 * runs->error);
    else if (runs->shortened)
        verdict_warn(
            verdict, GRADE_GOOD,
            "free runs hold for a time of about %.3g, and longer ones lose the motion: it is "
            "chaotic or unstable, or a force is missing from --input",
            runs->horizon);
}
