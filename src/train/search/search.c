#include "train/search/search.h"

#include "core/text.h"
#include "train/search/monomials.h"
#include "train/search/seeds.h"
#include "train/search/shapes.h"

#include <math.h>
#include <string.h>

/* Evaluations that a fit may take, and how many entrants go on, in each heat of a race. */
enum { GLANCE = 1, HEAT = 4, FINAL = 8, WHOLE = 12, HEAT_PLACES = 5, FINAL_PLACES = 3 };
enum { MOST_REFINEMENTS = 4, CENTRING_ROUNDS = 3, MOST_MASS_PARAMETERS = 600, MOST_JOINTS = 4 };

/* On a rough screen a feature must take this share of what is left. */
static const double rough_share = 0.02;
/* After a large gain the screen's own errors stand out, and would draw features of their own. So a
 * feature that gains less than this share of it waits for the next screen. */
static const double follower_share = 0.1;
static const double upheaval = 0.1;     /* a gain for each row that leaves the screen out of date */
static const double glance_share = 0.5; /* of that gain, which a glance must show */
/* Scores differ by about this much through the fits' own tolerance. */
static const double no_difference = 1;

static const char *const family_names[] = {"polynomial", "curves",      "combinations",
                                           "bonds",      "distances",   "periodic",
                                           "network",    "varying-mass"};

static hnn_status read_families(const char *option, const char *list, unsigned *families,
                                hnn_error *error) {
    *families = 0;
    for (const char *name = list; *name && strcmp(list, "none") != 0;) {
        size_t length = strcspn(name, ","), k = 0;
        char known[200] = "";
        for (; k < COUNT_OF(family_names); k++) {
            if (strlen(family_names[k]) == length && strncmp(family_names[k], name, length) == 0)
                break;
            text_append(known, sizeof known, "%s, ", family_names[k]);
        }
        if (k == COUNT_OF(family_names))
            return FAIL_INPUT(error, "--%s: unknown kind of term \"%.*s\"; use %sor none", option,
                              (int)MIN(length, 40), name, known);
        *families |= 1u << k;
        name += length + (name[length] == ',');
    }
    return HNN_OK;
}

hnn_status search_families(const hnn_options *options, unsigned *families, hnn_error *error) {
    unsigned forbidden;
    *families = (1u << COUNT_OF(family_names)) - 1;
    if (option_given(options, "terms"))
        TRY(read_families("terms", option_text(options, "terms", ""), families, error));
    TRY(read_families("without", option_text(options, "without", ""), &forbidden, error));
    *families &=
        ~(forbidden | (option_is(options, "model", "separable") ? FAMILY_VARYING_MASS : 0));
    return HNN_OK;
}

static hnn_status add_mass(hnn_model *model, hnn_error *error) {
    Term mass = {&term_mass, .columns = model->d / 2, .constant = true,
                 .centred = !model->velocities};
    return model_add_term(model, &mass, error);
}

/* Appends a constant mass if the model needs one, a quadratic, and the friction of `source`. */
static hnn_status add_first_terms(hnn_model *model, const hnn_model *source, Monomials which,
                                  hnn_error *error) {
    bool keep[LIMIT_TERMS];
    for (size_t k = 0; k < source->term_count; k++)
        keep[k] = source->terms[k].kind->friction;
    if (model->velocities)
        TRY(add_mass(model, error));
    TRY(monomials_add(model, which, error));
    return model_copy_terms(model, source, keep, error);
}

hnn_status search_first_terms(hnn_model *model, hnn_error *error) {
    hnn_model draft = model_draft(model);
    hnn_status status = add_first_terms(&draft, model, MONOMIALS_QUADRATIC, error);
    model_take_terms(model, &draft);
    return status;
}

bool search_is_upheaval(const Search *search, double gain) {
    return gain > upheaval * (double)search->screen->rows;
}

/* One line of search, with what it needs to free. */
typedef struct Line {
    const Search *search;
    Pool *pool;
    Candidate best, trial, spare;
    Base base;
    Entrants entrants;
    hnn_error *error;
} Line;

static void end_race(Line *line) {
    entrants_free(&line->entrants);
    arena_free(&line->base.arena);
}

static void line_free(Line *line) {
    end_race(line);
    model_drop_terms(&line->best.model);
    model_drop_terms(&line->trial.model);
    model_drop_terms(&line->spare.model);
}

static hnn_status fit_whole(Line *line, Candidate *candidate) {
    return candidates_race(line->search, NULL, candidate, 1, WHOLE, line->error);
}

/* Fits a whole model, and gives it the best polynomial for its other terms. */
static hnn_status polish(Line *line, Candidate *candidate, bool higher) {
    Candidate chosen;
    if (!isfinite(candidate->score))
        TRY(fit_whole(line, candidate));
    if (!isfinite(candidate->score))
        return HNN_OK;
    hnn_status status =
        monomials_choose(line->search, line->pool, candidate, higher, &chosen, line->error);
    if (status == HNN_OK && chosen.model.term_count)
        status = fit_whole(line, &chosen);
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
    return polish(line, &line->trial, higher);
}

/* ---- Moves ---- */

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

/* Adds features, the best first, while they earn their place. */
static hnn_status grow(Line *line, bool higher) {
    const Search *search = line->search;
    Entrants *entrants = &line->entrants;
    double margin = search->rough ? rough_share * (double)search->screen->rows : no_difference;
    size_t most = MIN(search->screen->d + 2, LIMIT_TERMS / 8);
    while (isfinite(line->best.score) && line->best.model.feature_count < most) {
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

/* Drops the features whose work the other terms can take over. */
static hnn_status prune(Line *line) {
    for (size_t k = line->best.model.feature_count; k-- > 0;) {
        TRY(start_without(line, k, &line->trial));
        TRY(polish(line, &line->trial, true));
        candidate_keep_better(&line->best, &line->trial, 0);
    }
    return HNN_OK;
}

/* Chooses the first feature's curves anew: the best kind, and then small changes while they help.
 * The feature goes to the end of the list. */
static hnn_status reshape(Line *line) {
    Entrants *entrants = &line->entrants;
    const hnn_model *model = &line->best.model;
    TRY(start_without(line, 0, &line->spare));
    TRY(start_race(line, &line->spare));
    shapes_add_exponentials(entrants, model, 0);
    TRY(run_heat(line, 0, GLANCE, HEAT_PLACES));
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
            !candidate_keep_better(entrants->candidates, entrants->candidates + 1, no_difference))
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

/* Offers the mass a quadratic in the positions, and keeps the monomials that the data ask for. */
static hnn_status vary_mass(Line *line) {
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
    TRY(polish(line, &line->spare, true));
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
    TRY(polish(line, &line->trial, true));
    candidate_keep_better(&line->best, &line->trial, no_difference);
    return HNN_OK;
}

/* About the right centre, a polynomial needs fewer monomials and none of the first degree. */
static hnn_status find_centre(Line *line) {
    const Term *own = model_find_term(&line->best.model, &term_polynomial);
    if (!own || own->centred || own->polynomial.count == 0 || line->search->rough ||
        !isfinite(line->best.score))
        return HNN_OK;
    model_drop_terms(&line->trial.model);
    TRY(monomials_centre(&line->best, &line->trial, line->error));
    for (int round = 0; round < CENTRING_ROUNDS; round++) {
        double before = line->trial.score;
        TRY(polish(line, &line->trial, true));
        if (!(line->trial.score < before - no_difference))
            break;
    }
    candidate_keep_better(&line->best, &line->trial, 0);
    return HNN_OK;
}

/* ---- Lines ---- */

/* Where a wave has shown that a column turns through whole periods, H may be periodic in it
 * throughout. Appends a period for each such column. */
static hnn_status add_periods(hnn_model *model, const hnn_model *source, hnn_error *error) {
    for (const Term *term = source->terms; term < source->terms + source->term_count; term++) {
        if (term->kind != &term_wave)
            continue;
        const Feature *feature = &source->features[term->feature];
        double frequency = fabs(source->parameters[term->first + 2 * term->size]);
        for (size_t i = 0; frequency > M_PI && i < feature->start[feature->sites]; i++) {
            if (feature->measure != MEASURE_SIGNED || model_period(model, feature->columns[i]) > 0)
                continue;
            TRY(model_add_term(
                model, &(Term){&term_period, .from = feature->columns[i], .columns = 1}, error));
            model->parameters[model->parameter_count - 1] =
                frequency * fabs(source->parameters[feature->first + i]) / feature->radius;
        }
    }
    return HNN_OK;
}

/* Makes an angle of each position that is none yet; a deviation is a radian to begin with. */
static hnn_status add_joints(hnn_model *model, hnn_error *error) {
    for (size_t i = 0; i < model->d / 2; i++) {
        if (model_period(model, i) > 0)
            continue;
        TRY(model_add_term(model, &(Term){&term_period, .from = i, .columns = 1}, error));
        model->parameters[model->parameter_count - 1] = 1;
    }
    return HNN_OK;
}

/* What a line has before its first terms. */
enum { WITH_PERIODS = 1, WITH_JOINTS = 2, WITH_MASS = 4 };

/* Leaves the line unstarted if that adds nothing to what a line has anyway. */
static hnn_status start_line(Line *line, const hnn_model *source, unsigned with) {
    line_free(line);
    line->best = (Candidate){model_draft(source), INFINITY, .variance = 1};
    hnn_model *model = &line->best.model;
    if (with & WITH_PERIODS)
        TRY(add_periods(model, source, line->error));
    if (with & WITH_JOINTS)
        TRY(add_joints(model, line->error));
    if (with & WITH_MASS && !model->velocities)
        TRY(add_mass(model, line->error));
    if (with && model->term_count == 0)
        return HNN_OK;
    TRY(add_first_terms(model, source, MONOMIALS_SQUARES, line->error));
    return polish(line, &line->best, false);
}

static hnn_status go_by_polynomial(Line *line) {
    if (!isfinite(line->best.score))
        return HNN_OK;
    TRY(polish(line, &line->best, true));
    return vary_mass(line);
}

static hnn_status try_line(Line *line, Line *other, const hnn_model *source, unsigned with) {
    TRY(start_line(other, source, with));
    TRY(go_by_polynomial(other));
    candidate_keep_better(&line->best, &other->best, no_difference);
    return HNN_OK;
}

/* Whether the momenta's energy changes with the positions, as that of a linkage does. */
static bool has_varying_inertia(const hnn_model *model) {
    size_t n = model->d / 2, positions = input_count(model, 0, n);
    for (const Term *term = model->terms; term < model->terms + model->term_count; term++)
        for (size_t k = 0; k < term->polynomial.count; k++) {
            const unsigned *powers = term->polynomial.powers + k * term->polynomial.inputs;
            unsigned degree = monomial_degree(&term->polynomial, k), of_positions = 0;
            for (size_t i = 0; i < positions; i++)
                of_positions += powers[i];
            if (term->kind == &term_mass || (of_positions > 0 && degree >= of_positions + 2))
                return true;
        }
    return false;
}

/* The lines that the first two suggest. `line` has the polynomial's result, or a better one. */
static hnn_status try_lines_after(Line *line, Line *other, Candidate *featured) {
    const hnn_model *model = &featured->model;
    unsigned families = line->search->families;
    TRY(try_line(line, other, model, WITH_PERIODS));
    bool explained = featured->score < line->best.score && model->feature_count == 1;
    bool linkage =
        families & FAMILY_VARYING_MASS && model->d / 2 <= MOST_JOINTS &&
        !(model->system && model->system->structure) &&
        ((!explained && has_varying_inertia(&line->best.model)) || has_varying_inertia(model));
    if (linkage)
        TRY(try_line(line, other, model, WITH_PERIODS | WITH_MASS));
    if (linkage && families & FAMILY_PERIODIC)
        TRY(try_line(line, other, model, WITH_PERIODS | WITH_JOINTS | WITH_MASS));
    candidate_keep_better(&line->best, featured, no_difference);
    return HNN_OK;
}

/* A polynomial can mimic any feature well enough to hide it, and features can mimic a polynomial.
 * So each gets the first turn once. */
static hnn_status search_afresh(Line *line, Line *other, const hnn_model *model) {
    TRY(try_line(line, other, model, 0));
    TRY(start_line(other, model, 0));
    TRY(grow(other, false));
    TRY(go_by_polynomial(other));
    TRY(prune(other));
    Candidate featured = other->best;
    other->best.model = model_draft(model);
    hnn_status status = try_lines_after(line, other, &featured);
    model_drop_terms(&featured.model);
    return status;
}

static hnn_status run_search(Line *line, Line *other, const hnn_model *model, bool afresh,
                             Candidate *found, double *gain) {
    line->best = (Candidate){model_draft(model), INFINITY, .variance = 1};
    TRY(model_copy_terms(&line->best.model, model, NULL, line->error));
    TRY(fit_whole(line, &line->best));
    double start = line->best.score;
    if (afresh)
        TRY(search_afresh(line, other, model));
    if (!line->search->rough && isfinite(line->best.score)) {
        TRY(go_by_polynomial(line));
        TRY(prune(line));
        for (size_t k = line->best.model.feature_count; k > 0; k--)
            TRY(reshape(line));
        size_t shaped = line->best.model.feature_count;
        TRY(grow(line, true));
        if (line->best.model.feature_count > shaped)
            TRY(prune(line));
        TRY(find_centre(line));
    }
    found->score = start;
    *gain = start - line->best.score;
    candidate_keep_better(found, &line->best, 2 * no_difference);
    return HNN_OK;
}

hnn_status search_terms(const Search *search, const hnn_model *model, bool afresh, Candidate *found,
                        double *gain, hnn_error *error) {
    Pool pool = {0};
    Line lines[2] = {{search, &pool, .error = error}, {search, &pool, .error = error}};
    *found = (Candidate){model_draft(model), INFINITY, .variance = 1};
    hnn_status status = run_search(&lines[0], &lines[1], model, afresh, found, gain);
    line_free(&lines[0]);
    line_free(&lines[1]);
    pool_free(&pool);
    return status;
}
