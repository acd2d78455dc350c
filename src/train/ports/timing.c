/* Chooses how the inputs run between their samples, and their delays. */
#include "systems/drive.h"
#include "train/ports/ports.h"

#include <math.h>

enum {
    /* Whole samples, from 0: a rough input shows nothing of a delay that is off by one. */
    SCANNED_DELAYS = 6,
    RETIMINGS = 2 /* the screen is linear in a delay, which holds over a part of a sample */
};

static double sample_step(const Ports *ports) {
    return ports->problem->spec.survey->step;
}

static bool is_plausible(const Ports *ports, const hnn_model *model) {
    for (size_t j = 0; j < model->inputs; j++) {
        double samples = model_delay(model, j) / sample_step(ports);
        if (!(samples >= PORTS_EARLIEST_DELAY && samples <= PORTS_LATEST_DELAY))
            return false;
    }
    return true;
}

static hnn_status fit_retimed(const Ports *ports, Candidate *candidate) {
    screen_retime(ports->screen, ports->problem, &candidate->model);
    TRY(ports_fit(ports, candidate, PORTS_HEAT));
    if (ports_delay_is_open(ports->problem->spec.model, ports->options) &&
        !is_plausible(ports, &candidate->model))
        candidate->score = INFINITY;
    return HNN_OK;
}

/* Fits `best` with this interpolation, and with delays that start so, or with none if that is NULL.
 * Leaves the better in `winner`. */
static hnn_status try_timing(const Ports *ports, const Candidate *best, Interpolation how,
                             const double *delays, Candidate *winner) {
    const Term *delay = ports_delay_is_open(&best->model, ports->options)
                            ? model_find_term(&best->model, &term_delay)
                            : NULL;
    Candidate trial;
    hnn_status status = ports_start_without(
        best, delay, model_find_term(&best->model, &term_interpolation), &trial, ports->error);
    if (status == HNN_OK && model_find_term(&best->model, &term_interpolation))
        status = ports_add_interpolation(&trial.model, how, ports->error);
    if (status == HNN_OK && delays)
        status = ports_add_delay(&trial.model, delays, false, ports->error);
    status = team_agree(ports->problem->spec.team, status, ports->error);
    if (status == HNN_OK)
        status = fit_retimed(ports, &trial);
    candidate_keep_better(winner, &trial, 0);
    return status;
}

/* Holding an input delays it by half a sample. */
static double lag_of(const Ports *ports, Interpolation how) {
    return how == INTERPOLATION_HELD ? sample_step(ports) / 2 : 0;
}

static hnn_status try_delays(const Ports *ports, const Candidate *best, Interpolation how,
                             Candidate *winner) {
    const hnn_model *model = &best->model;
    double delays[LIMIT_INPUTS],
        shift = lag_of(ports, model_interpolation(model)) - lag_of(ports, how);
    for (int k = 0; k < (ports->scan ? SCANNED_DELAYS : 1); k++) {
        for (size_t j = 0; j < model->inputs; j++)
            delays[j] = model_delay(model, j) + shift + k * sample_step(ports);
        TRY(try_timing(ports, best, how, delays, winner));
    }
    for (int k = 0; k < RETIMINGS && isfinite(winner->score); k++)
        TRY(fit_retimed(ports, winner));
    return HNN_OK;
}

hnn_status ports_choose_timing(const Ports *ports, Candidate *best) {
    Interpolation own = model_interpolation(&best->model);
    Interpolation forms[] = {own,
                             own == INTERPOLATION_HELD ? INTERPOLATION_SMOOTH : INTERPOLATION_HELD};
    Candidate none = {model_draft(&best->model), INFINITY, .variance = 1}, prompt = none,
              delayed = none;
    hnn_status status = HNN_OK;
    for (size_t k = 0;
         k < (ports_interpolation_is_open(&best->model, ports->options) ? COUNT_OF(forms) : 1);
         k++) {
        Candidate at_once = none, later = none;
        if (status == HNN_OK)
            status = try_timing(ports, best, forms[k], NULL, &at_once);
        if (status == HNN_OK && ports_delay_is_open(ports->problem->spec.model, ports->options))
            status = try_delays(ports, best, forms[k], &later);
        candidate_keep_better(&prompt, &at_once, 2 * NO_DIFFERENCE);
        candidate_keep_better(&delayed, &later, 2 * NO_DIFFERENCE);
    }
    candidate_keep_better(&prompt, &delayed, ports_margin(ports));
    bool differs =
        model_interpolation(&prompt.model) != own ||
        !model_find_term(&prompt.model, &term_delay) != !model_find_term(&best->model, &term_delay);
    bool simpler =
        !model_find_term(&prompt.model, &term_delay) && model_find_term(&best->model, &term_delay);
    candidate_keep_better(best, &prompt,
                          simpler   ? -ports_margin(ports)
                          : differs ? 2 * NO_DIFFERENCE
                                    : 0);
    TRY(team_agree(ports->problem->spec.team, status, ports->error));
    screen_retime(ports->screen, ports->problem, &best->model);
    return HNN_OK;
}
