/* The order in which the inputs' timing and gains, the friction and H are chosen. */
#include "train/search/search.h"

#include "train/ports/ports.h"
#include "train/problem/noise.h"

#include <math.h>

/* Beyond the least gain, a change must make this much for each row of a rough screen, or of a
 * misfit that the screen has not tempered: such residuals are correlated, and so overrate every
 * gain. */
static const double gain_a_row = 0.01, rough_gain_a_row = 0.02;

double ports_margin(const Ports *ports) {
    double rows = (double)ports->screen->rows;
    bool misfit = !noise_is_all_that_is_left(ports->problem) && ports->screen->tempering == 0;
    return PORTS_LEAST_GAIN + (ports->search->rough ? rough_gain_a_row
                               : misfit             ? gain_a_row
                                                    : 0) *
                                  rows;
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

hnn_status ports_fit(const Ports *ports, Candidate *candidate, int evaluations) {
    return candidates_race(ports->search, NULL, candidate, 1, evaluations, ports->error);
}

static hnn_status choose_forces(const Ports *ports, Candidate *best) {
    TRY(ports_choose_friction(ports, best));
    return best->model.inputs ? ports_choose_gains(ports, best) : HNN_OK;
}

/* Friction and gains would mimic what a rough model's H lacks, so there they wait for it. */
static hnn_status search_all(const Ports *ports, bool afresh, Candidate *best, double *start) {
    bool rough = ports->search->rough;
    TRY(ports_fit(ports, best, PORTS_FINAL));
    *start = best->score;
    if (isfinite(best->score) && best->model.inputs)
        TRY(ports_choose_timing(ports, best));
    if (isfinite(best->score) && best->model.inputs && rough)
        TRY(ports_choose_seats(ports, best));
    if (isfinite(best->score) && !rough)
        TRY(choose_forces(ports, best));
    Candidate found;
    double gain;
    Search search = *ports->search;
    search.ports = ports;
    search.choose_friction = rough ? NULL : ports_choose_friction;
    hnn_status status = search_terms(&search, &best->model, afresh, &found, &gain, ports->error);
    if (found.model.term_count == 0)
        found.score = INFINITY;
    bool changed = candidate_keep_better(best, &found, 0);
    TRY(status);
    if (isfinite(best->score) && best->model.inputs) {
        double before = best->score;
        TRY(ports_try_turning_gain(ports, best));
        changed |= best->score < before;
        gain += before - best->score;
    }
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
