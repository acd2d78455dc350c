#include "train/search/line.h"

#include "train/search/search.h"
#include "train/search/seeds.h"
#include "train/search/shapes.h"

#include <math.h>
#include <string.h>

/* Evaluations that a fit may take, and how many entrants go on, in each heat of a race. */
enum { GLANCE = 1, HEAT = 4, FINAL = 8, WHOLE = 12, HEAT_PLACES = 5, FINAL_PLACES = 3 };
enum { MOST_REFINEMENTS = 4, CENTRING_ROUNDS = 3, MOST_MASS_PARAMETERS = 600 };

/* On a rough screen a feature must take this share of what is left. */
static const double rough_share = 0.02;
/* After a large gain the screen's own errors stand out, and would draw features of their own. So a
 * feature that gains less than this share of it waits for the next screen. */
static const double follower_share = 0.1;
static const double upheaval = 0.1;     /* a gain for each row that leaves the screen out of date */
static const double glance_share = 0.5; /* of that gain, which a glance must show */

bool search_is_upheaval(const Search *search, double gain) {
    double tempering = search->rough ? 1 : fmax(search->screen->tempering, 1);
    return tempering * gain > upheaval * (double)search->screen->rows;
}

static void end_race(Line *line) {
    entrants_free(&line->entrants);
    arena_free(&line->base.arena);
}

void line_free(Line *line) {
    end_race(line);
    model_drop_terms(&line->best.model);
    model_drop_terms(&line->trial.model);
    model_drop_terms(&line->spare.model);
}

hnn_status line_fit(Line *line, Candidate *candidate) {
    return candidates_race(line->search, NULL, candidate, 1, WHOLE, line->error);
}

hnn_status line_polish(Line *line, Candidate *candidate, bool higher) {
    Candidate chosen;
    if (!isfinite(candidate->score))
        TRY(line_fit(line, candidate));
    if (!isfinite(candidate->score))
        return HNN_OK;
    hnn_status status =
        monomials_choose(line->search, line->pool, candidate, higher, &chosen, line->error);
    if (status == HNN_OK && chosen.model.term_count)
        status = line_fit(line, &chosen);
    candidate_keep_better(candidate, &chosen, 0);
    return status;
}

static hnn_status start_race(Line *line, Candidate *against) {
    end_race(line);
    line->entrants = (Entrants){line->search, &against->model, line->error, .status = HNN_OK};
    return base_create(line->search, against, NULL, &line->base, line->error);
}

/* Races the entrants from `first` on, and keeps the best `places` of them. */
static hnn_status run_heat(Line *line, size_t first, int evaluations, size_t places) {
    Entrants *entrants = &line->entrants;
    TRY(entrants->status);
    size_t count = entrants->count - first;
    if (count == 0)
        return HNN_OK;
    TRY(candidates_race(line->search, &line->base, entrants->candidates + first, count, evaluations,
                        line->error));
    while (entrants->count > first + places ||
           (entrants->count > first && !isfinite(entrants->candidates[entrants->count - 1].score)))
        model_drop_terms(&entrants->candidates[--entrants->count].model);
    return HNN_OK;
}

/* `trial` becomes the model that the race was against, with the winner. */
static hnn_status join_winner(Line *line, bool higher) {
    const Candidate *winner = line->entrants.candidates;
    TRY(candidate_join(&line->trial, line->entrants.model, &winner->model, line->error));
    line->trial.variance = winner->variance;
    return line_polish(line, &line->trial, higher);
}

/* ---- Moves ---- */

hnn_status line_add_offset(hnn_model *model, hnn_error *error) {
    if (!model->inputs || !model_find_term(model, &term_period) ||
        model_find_term(model, &term_offset))
        return HNN_OK;
    return model_add_term(model, &(Term){&term_offset, .size = forced_columns(model)}, error);
}

/* Whether the best glance shows a part of what a feature must gain. A term that is really there
 * shows at a glance, in its own seed or in another, since a glance pays for no fitted shape. */
static bool is_promising(const Line *line, double margin) {
    for (size_t k = 0; k < line->entrants.count; k++)
        if (line->entrants.candidates[k].score < line->best.score - glance_share * margin)
            return true;
    return false;
}

/* A steep or sharp function that a coarse spline misses would spoil the states, or draw further
 * features, before its curves are chosen. */
static hnn_status try_finer_spline(Line *line) {
    hnn_model winner = line->entrants.candidates->model; /* the list may move as it grows */
    Recipe recipe = recipe_of(&winner, 0);
    size_t count = line->entrants.count;
    if (recipe.knots == 0)
        return HNN_OK;
    recipe.knots = RECIPE_FINE_KNOTS;
    entrants_add(&line->entrants, winner.features, winner.parameters + winner.features->first,
                 recipe, true);
    TRY(run_heat(line, count, HEAT, 1));
    if (line->entrants.count > count)
        candidate_keep_better(line->entrants.candidates, line->entrants.candidates + count, 0);
    return HNN_OK;
}

hnn_status line_grow(Line *line, bool higher) {
    const Search *search = line->search;
    Entrants *entrants = &line->entrants;
    double margin = search->rough ? rough_share * (double)search->screen->rows : NO_DIFFERENCE;
    size_t most = MIN(search->screen->d + 2, LIMIT_TERMS / 8);
    while (isfinite(line->best.score) && line->best.model.feature_count < most &&
           !network_is_mimicked(search, &line->best.model)) {
        TRY(start_race(line, &line->best));
        seeds_add_signed(entrants);
        TRY(run_heat(line, 0, GLANCE, HEAT_PLACES));
        size_t signed_count = entrants->count;
        seeds_add_distances(entrants);
        TRY(run_heat(line, signed_count, GLANCE, HEAT_PLACES));
        if (!is_promising(line, margin))
            break;
        TRY(run_heat(line, 0, HEAT, FINAL_PLACES));
        TRY(run_heat(line, 0, FINAL, FINAL_PLACES));
        if (line->entrants.count == 0 ||
            line->entrants.candidates->score > line->best.score - margin)
            break;
        TRY(try_finer_spline(line));
        TRY(join_winner(line, higher));
        double gain = line->best.score - line->trial.score;
        if (!candidate_keep_better(&line->best, &line->trial, margin))
            break;
        if (search_is_upheaval(search, gain))
            margin = fmax(margin, follower_share * gain);
    }
    return HNN_OK;
}

static hnn_status start_without(Line *line, size_t feature, Candidate *rest) {
    const hnn_model *model = &line->best.model;
    bool keep[LIMIT_TERMS];
    for (size_t k = 0; k < model->term_count; k++)
        keep[k] = !model->terms[k].kind->curve || model->terms[k].feature != feature;
    model_drop_terms(&rest->model);
    TRY(candidate_start(rest, model, keep, line->error));
    rest->variance = line->best.variance;
    return HNN_OK;
}

hnn_status line_prune(Line *line) {
    for (size_t k = line->best.model.feature_count; k-- > 0;) {
        TRY(start_without(line, k, &line->trial));
        TRY(line_polish(line, &line->trial, true));
        candidate_keep_better(&line->best, &line->trial, 0);
    }
    return HNN_OK;
}

hnn_status line_reshape(Line *line) {
    Entrants *entrants = &line->entrants;
    const hnn_model *model = &line->best.model;
    TRY(start_without(line, 0, &line->spare));
    TRY(start_race(line, &line->spare));
    /* At a glance the rates are not yet fitted, so it can only rank the starts of one kind. */
    for (size_t kind = 0; kind < shapes_of_exponentials; kind++) {
        size_t first = entrants->count;
        shapes_add_exponentials(entrants, model, 0, kind);
        TRY(run_heat(line, first, GLANCE, 1));
    }
    TRY(run_heat(line, 0, HEAT, HEAT_PLACES));
    TRY(run_heat(line, 0, FINAL, FINAL_PLACES));
    entrants_add(entrants, model->features, model->parameters + model->features->first,
                 recipe_of(model, 0), true);
    shapes_add_kinds(entrants, model, 0);
    TRY(run_heat(line, 0, HEAT, FINAL_PLACES));
    TRY(run_heat(line, 0, FINAL, 1));
    for (int round = 0; entrants->count && round < MOST_REFINEMENTS; round++) {
        hnn_model winner = entrants->candidates->model; /* the list may move as it grows */
        shapes_add_neighbours(entrants, &winner, 0);
        TRY(run_heat(line, 1, FINAL, 1));
        if (entrants->count < 2 ||
            !candidate_keep_better(entrants->candidates, entrants->candidates + 1, NO_DIFFERENCE))
            break;
        entrants->count = 1;
    }
    if (entrants->count)
        TRY(join_winner(line, true));
    if (candidate_keep_better(&line->best, &line->trial, 0))
        return HNN_OK;
    bool keep[LIMIT_TERMS];
    for (size_t k = 0; k < model->term_count; k++)
        keep[k] = model->terms[k].kind->curve && model->terms[k].feature == 0;
    TRY(model_copy_terms(&line->spare.model, model, keep, line->error));
    model_take_terms(&line->best.model, &line->spare.model);
    return HNN_OK;
}

/* The candidate with another polynomial in its mass, which keeps the coefficients that both have.
 */
static hnn_status set_mass_polynomial(const hnn_model *model, Polynomial polynomial,
                                      const size_t *places, Candidate *result, hnn_error *error) {
    size_t index = carrier_count(model) - 1;
    const Term *old = &model->terms[index];
    Term mass = *old;
    mass.polynomial = polynomial;
    bool keep[LIMIT_TERMS];
    for (size_t k = 0; k < model->term_count; k++)
        keep[k] = k < index;
    TRY(candidate_start(result, model, keep, error));
    hnn_model *draft = &result->model;
    TRY(model_add_term(draft, &mass, error));
    size_t outputs = mass.columns * (mass.columns + 1) / 2, first = model_last_term(draft)->first;
    size_t old_size = outputs * old->polynomial.count; /* the constant and any centre follow */
    memcpy(draft->parameters + first + outputs * polynomial.count,
           model->parameters + old->first + old_size, (term_size(old) - old_size) * sizeof(double));
    for (size_t o = 0; o < outputs; o++) {
        for (size_t k = 0; places && k < polynomial.count; k++) {
            size_t from = old->first + o * old->polynomial.count + places[k];
            draft->parameters[first + o * polynomial.count + k] = model->parameters[from];
            draft->prior_precision[first + o * polynomial.count + k] = model->prior_precision[from];
        }
    }
    for (size_t k = 0; k < model->term_count; k++)
        keep[k] = k > index;
    return model_copy_terms(draft, model, keep, error);
}

hnn_status line_vary_mass(Line *line) {
    const double switched_off = 1e7; /* a precision: a coefficient below 3e-4 of the mass */
    const Term *mass = model_find_term(&line->best.model, &term_mass);
    if (!mass || mass->network.layers || !(line->search->families & FAMILY_VARYING_MASS))
        return HNN_OK;
    size_t inputs = input_count(&line->best.model, 0, mass->columns), kept = 0;
    size_t count = monomial_count(inputs, 2), outputs = mass->columns * (mass->columns + 1) / 2;
    if (count * outputs > MOST_MASS_PARAMETERS || mass->polynomial.count == count)
        return HNN_OK;
    end_race(line);
    Arena *arena = &line->base.arena;
    Polynomial all = polynomial_in_order(inputs, count, arena);
    unsigned *powers = ARENA_NEW(arena, unsigned, count *inputs);
    size_t *places = ARENA_NEW(arena, size_t, count);
    if (arena->failed)
        return FAIL_MEMORY(line->error);
    model_drop_terms(&line->spare.model);
    TRY(set_mass_polynomial(&line->best.model, all, NULL, &line->spare, line->error));
    line->spare.variance = line->best.variance;
    TRY(line_polish(line, &line->spare, true));
    const hnn_model *full = &line->spare.model;
    const double *precision = full->prior_precision + model_find_term(full, &term_mass)->first;
    for (size_t k = 0; k < count; k++) {
        bool used = false;
        for (size_t o = 0; o < outputs; o++)
            used |= precision[o * count + k] < switched_off;
        memcpy(powers + kept * inputs, all.powers + k * inputs, inputs * sizeof *powers);
        places[kept] = k;
        kept += used;
    }
    TRY(set_mass_polynomial(full, (Polynomial){inputs, kept, powers}, places, &line->trial,
                            line->error));
    line->trial.variance = line->spare.variance;
    TRY(line_polish(line, &line->trial, true));
    candidate_keep_better(&line->best, &line->trial, NO_DIFFERENCE);
    return HNN_OK;
}

hnn_status line_steady_mass(Line *line, bool *steadied) {
    const Term *mass = model_find_term(&line->best.model, &term_mass);
    *steadied = false;
    if (!mass || !mass->polynomial.count || mass->network.layers)
        return HNN_OK;
    model_drop_terms(&line->trial.model);
    TRY(set_mass_polynomial(&line->best.model, (Polynomial){.inputs = mass->polynomial.inputs},
                            NULL, &line->trial, line->error));
    line->trial.variance = line->best.variance;
    TRY(line_polish(line, &line->trial, true));
    *steadied = candidate_keep_better(&line->best, &line->trial, -NO_DIFFERENCE);
    return HNN_OK;
}

hnn_status line_find_centre(Line *line) {
    const Term *own = model_find_term(&line->best.model, &term_polynomial);
    if (!own || own->centred || own->polynomial.count == 0 || line->search->rough ||
        !isfinite(line->best.score))
        return HNN_OK;
    model_drop_terms(&line->trial.model);
    TRY(monomials_centre(&line->best, &line->trial, line->error));
    for (int round = 0; round < CENTRING_ROUNDS; round++) {
        double before = line->trial.score;
        TRY(line_polish(line, &line->trial, true));
        if (!(line->trial.score < before - NO_DIFFERENCE))
            break;
    }
    candidate_keep_better(&line->best, &line->trial, 0);
    return HNN_OK;
}
