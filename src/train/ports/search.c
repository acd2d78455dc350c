/* The order in which the inputs, the friction and H are chosen; and the inputs' timing and gains.
 */
#include "train/search/search.h"

#include "systems/drive.h"
#include "train/ports/ports.h"
#include "train/problem/noise.h"

#include <math.h>

enum {
    SCANNED_DELAYS =
        6, /* whole samples, from 0: a rough input shows nothing of a delay that is off by one */
    RETIMINGS = 2, /* the screen is linear in a delay, which holds over a part of a sample */
    MOST_GAIN_DEGREE = 2,
    MOST_GAIN_PARAMETERS = 100
};

/* A delay beyond these many samples is only mimicking something else. */
static const double earliest_delay = -2, latest_delay = 12;
/* A change must gain about twice the log of the choices that there were, and this much for each
 * row of a rough screen, or of a misfit that the screen has not tempered: such residuals are
 * correlated, and so overrate every gain. */
static const double least_gain = 6, gain_a_row = 0.01, rough_gain_a_row = 0.02;

/* A gain that varies, or that spreads over several coordinates, can mimic much else; and most
 * inputs act plainly. So it must gain this many times as much. */
static const double gain_caution = 10;

double ports_margin(const Ports *ports) {
    double rows = (double)ports->screen->rows;
    bool misfit = !noise_is_all_that_is_left(ports->problem) && ports->screen->tempering == 0;
    return least_gain + (ports->search->rough ? rough_gain_a_row : misfit ? gain_a_row : 0) * rows;
}

hnn_status ports_start_without(const Candidate *best, const Term *one, const Term *other,
                               Candidate *trial, hnn_error *error) {
    bool keep[LIMIT_TERMS];
    for (size_t k = 0; k < best->model.term_count; k++)
        keep[k] = &best->model.terms[k] != one && &best->model.terms[k] != other;
    TRY(candidate_start(trial, &best->model, keep, error));
    trial->variance = best->variance;
    return HNN_OK;
}

static hnn_status fit(const Ports *ports, Candidate *candidate, int evaluations) {
    return candidates_race(ports->search, NULL, candidate, 1, evaluations, ports->error);
}

/* ---- Timing ---- */

static double sample_step(const Ports *ports) {
    return ports->problem->spec.survey->step;
}

static bool is_plausible(const Ports *ports, const hnn_model *model) {
    for (size_t j = 0; j < model->inputs; j++) {
        double samples = model_delay(model, j) / sample_step(ports);
        if (!(samples >= earliest_delay && samples <= latest_delay))
            return false;
    }
    return true;
}

static hnn_status fit_retimed(const Ports *ports, Candidate *candidate) {
    screen_retime(ports->screen, ports->problem, &candidate->model);
    TRY(fit(ports, candidate, PORTS_HEAT));
    if (!option_given(ports->options, "delay") && !is_plausible(ports, &candidate->model))
        candidate->score = INFINITY;
    return HNN_OK;
}

/* Fits `best` with this interpolation, and with delays that start so, or with none if that is NULL.
 * Leaves the better in `winner`. */
static hnn_status try_timing(const Ports *ports, const Candidate *best, Interpolation how,
                             const double *delays, Candidate *winner) {
    const Term *delay =
        option_given(ports->options, "delay") ? NULL : model_find_term(&best->model, &term_delay);
    Candidate trial;
    hnn_status status = ports_start_without(
        best, delay, model_find_term(&best->model, &term_interpolation), &trial, ports->error);
    if (status == HNN_OK)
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
    for (int k = 0; k < (ports->search->rough ? SCANNED_DELAYS : 1); k++) {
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
    for (size_t k = 0; k < (option_given(ports->options, "interpolation") ? 1 : COUNT_OF(forms));
         k++) {
        Candidate at_once = none, later = none;
        if (status == HNN_OK)
            status = try_timing(ports, best, forms[k], NULL, &at_once);
        if (status == HNN_OK && !option_given(ports->options, "delay"))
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

/* ---- Gains ---- */

static hnn_status judge(const Ports *ports, hnn_status status, Candidate *best, Candidate *trial,
                        double margin) {
    if (status == HNN_OK)
        status = fit(ports, trial, PORTS_FINAL);
    candidate_keep_better(best, trial, margin);
    return status;
}

static hnn_status try_offset(const Ports *ports, Candidate *best) {
    const Term *own = model_find_term(&best->model, &term_offset);
    bool periodic = false;
    for (size_t i = 0; i < best->model.d; i++)
        periodic |= model_period(&best->model, i) > 0;
    if (!own && !periodic) /* the potential has it */
        return HNN_OK;
    Candidate trial;
    hnn_status status = ports_start_without(best, own, NULL, &trial, ports->error);
    if (status == HNN_OK && !own)
        status = model_add_term(&trial.model,
                                &(Term){&term_offset, .size = forced_columns(&trial.model)},
                                ports->error);
    return judge(ports, status, best, &trial, own ? -least_gain : least_gain);
}

static hnn_status try_gain(const Ports *ports, Candidate *best, unsigned degree) {
    const hnn_model *model = &best->model;
    const Term *own = model_find_term(model, &term_forcing);
    size_t columns = model->velocities ? model->d / 2 : model->d;
    size_t inputs = input_count(model, 0, columns),
           count = degree ? monomial_count(inputs, degree) : 0;
    if (count == own->polynomial.count || count * own->size > MOST_GAIN_PARAMETERS)
        return HNN_OK;
    Arena arena = {0};
    Term term = {&term_forcing, .columns = degree ? columns : 0, .size = own->size,
                 .polynomial = polynomial_in_order(inputs, count, &arena)};
    Candidate trial;
    hnn_status status = ports_start_without(best, own, NULL, &trial, ports->error);
    if (status == HNN_OK)
        status = arena.failed ? FAIL_MEMORY(ports->error)
                              : model_add_term(&trial.model, &term, ports->error);
    arena_free(&arena);
    for (size_t k = 0; status == HNN_OK && k < term.size; k++) {
        size_t first = model_last_term(&trial.model)->first;
        trial.model.parameters[first + k] = model->parameters[own->first + k];
        trial.model.prior_precision[first + k] = model->prior_precision[own->first + k];
    }
    double margin = gain_caution * ports_margin(ports);
    return judge(ports, status, best, &trial, count > own->polynomial.count ? margin : -margin);
}

/* The coordinate that input j seems to act on: its own, if there is an input for each. */
static size_t seat_of(const hnn_model *model, const Term *forcing, size_t j, bool in_order) {
    const double *gains = model->parameters + forcing->first + j;
    size_t seat = in_order ? j : 0;
    for (size_t i = 1; !in_order && i < forced_columns(model); i++)
        seat = fabs(gains[i * model->inputs]) > fabs(gains[seat * model->inputs]) ? i : seat;
    return seat;
}

/* Motion hardly tells a mass matrix from gains that spread over all the coordinates. Where each
 * input acts on one alone, as a motor on its joint does, that fixes the masses. */
static hnn_status try_seats(const Ports *ports, Candidate *best, bool in_order) {
    const hnn_model *model = &best->model;
    const Term *own = model_find_term(model, &term_forcing);
    bool seated = false;
    for (size_t k = 0; k < own->size; k++)
        seated |= model->prior_precision[own->first + k] == PRIOR_HELD;
    if (!model->velocities || model->d == 2 ||
        (in_order && (seated || 2 * model->inputs != model->d)))
        return HNN_OK;
    Candidate trial;
    hnn_status status = ports_start_without(best, NULL, NULL, &trial, ports->error);
    for (size_t k = 0; status == HNN_OK && k < own->size; k++) {
        size_t i = model_find_term(&trial.model, &term_forcing)->first + k;
        bool held =
            !seated && k / model->inputs != seat_of(model, own, k % model->inputs, in_order);
        trial.model.prior_precision[i] = held ? PRIOR_HELD : 0;
        trial.model.parameters[i] *= !held;
    }
    double margin = gain_caution * ports_margin(ports);
    return judge(ports, status, best, &trial, seated ? margin : -margin);
}

static hnn_status choose_seats(const Ports *ports, Candidate *best) {
    double before = best->score;
    TRY(try_seats(ports, best, true));
    return best->score == before ? try_seats(ports, best, false) : HNN_OK;
}

hnn_status ports_choose_gains(const Ports *ports, Candidate *best) {
    if (!ports->search->rough)
        TRY(choose_seats(ports, best));
    for (unsigned degree = 0; degree <= MOST_GAIN_DEGREE; degree++)
        if (degree == 0 || ports->search->families & FAMILY_VARYING_GAIN)
            TRY(try_gain(ports, best, degree));
    return try_offset(ports, best);
}

/* ---- All together ---- */

static hnn_status choose_forces(const Ports *ports, Candidate *best) {
    TRY(ports_choose_friction(ports, best));
    return best->model.inputs ? ports_choose_gains(ports, best) : HNN_OK;
}

/* Friction and gains would mimic what a rough model's H lacks, so there they wait for it. */
static hnn_status search_all(const Ports *ports, bool afresh, Candidate *best, double *start) {
    bool rough = ports->search->rough;
    TRY(fit(ports, best, PORTS_FINAL));
    *start = best->score;
    if (isfinite(best->score) && best->model.inputs)
        TRY(ports_choose_timing(ports, best));
    if (isfinite(best->score) && best->model.inputs && rough)
        TRY(choose_seats(ports, best));
    if (isfinite(best->score) && !rough)
        TRY(choose_forces(ports, best));
    Candidate found;
    double gain;
    hnn_status status =
        search_terms(ports->search, &best->model, afresh, &found, &gain, ports->error);
    if (found.model.term_count == 0)
        found.score = INFINITY;
    bool changed = candidate_keep_better(best, &found, 0);
    TRY(status);
    if (!isfinite(best->score) || !(rough || (changed && search_is_upheaval(ports->search, gain))))
        return HNN_OK;
    if (best->model.inputs)
        TRY(ports_choose_timing(ports, best));
    return choose_forces(ports, best);
}

hnn_status ports_search(const Ports *ports, const hnn_model *model, bool afresh, Candidate *found,
                        double *gain) {
    unsigned kinds;
    TRY(friction_kinds(ports->options, &kinds, ports->error));
    if (model->inputs == 0 && (kinds <= FRICTION_VISCOUS || ports->search->rough))
        return search_terms(ports->search, model, afresh, found, gain, ports->error);
    double start;
    *found = (Candidate){model_draft(model), INFINITY, .variance = 1};
    TRY(model_copy_terms(&found->model, model, NULL, ports->error));
    TRY(search_all(ports, afresh, found, &start));
    screen_retime(ports->screen, ports->problem, model);
    *gain = start - found->score;
    if (!(*gain > 2 * NO_DIFFERENCE))
        model_drop_terms(&found->model);
    return HNN_OK;
}
