#include "train/sites/site_search.h"

#include "kernels/dense.h"

#include <math.h>

/* Evaluations that a fit may take in each heat of a race, and how many entrants go on. Unlike
 * masses may start far off, and get more. */
enum { GLANCE = 1, HEAT = 4, FINAL = 10, WITH_MASSES = 3, HEAT_PLACES = 5, FINAL_PLACES = 2 };
enum { MOST_REFINEMENTS = 4, MOST_ROUNDS = 2 };

static const double no_difference = 1;  /* scores differ by this through the fits' own tolerance */
static const double rough_share = 0.02; /* of a rough screen's rows, which a new part must gain */
static const double upheaval = 0.02;    /* a gain for each row after which other parts may differ */

/* A field's flow is only of second order, and a spline or a network would learn its error, slowly.
 * So more than a few new parameters must gain this much for each row. */
static const double flow_share = 0.005;
enum { FEW_PARAMETERS = 4 };

/* The motion's RMS size on the screen is held to these many deviations. What is finer than that is
 * the screen's own error, or too slight to earn a term: in clean data, a spline would chase it. */
static const double most_signal = 100, most_rough_signal = 2;

typedef struct Hunt {
    const Search *search;
    const Spans *spans;
    Candidate best;
    Candidate entrants[MOST_FORMS];
    size_t count;
    hnn_error *error;
} Hunt;

static void drop_entrants(Hunt *hunt, size_t kept) {
    while (hunt->count > kept)
        model_drop_terms(&hunt->entrants[--hunt->count].model);
}

static int final_evaluations(const Hunt *hunt) {
    return hunt->best.model.sites.kinds > 1 ? WITH_MASSES * FINAL : FINAL;
}

/* A centre and a core that have been fitted are better starts than the usual ones. */
static void inherit_shape(hnn_model *model, const hnn_model *old) {
    Feature *feature = &model->features[model->feature_count - 1];
    for (const Feature *like = old->features; like < old->features + old->feature_count; like++) {
        if (like->place.over != feature->place.over || like->place.pair != feature->place.pair)
            continue;
        bool same = like->measure == feature->measure;
        for (size_t i = 0; i < (same ? feature_size(like) : feature_forms(like)); i++)
            model->parameters[feature->first + i] = old->parameters[like->first + i];
    }
}

/* The source, with this form in place of what it has for that part. */
static hnn_status enter(Hunt *hunt, const Candidate *source, const Form *form) {
    const hnn_model *model = &source->model;
    Candidate *entrant = &hunt->entrants[hunt->count++];
    bool keep[LIMIT_TERMS];
    for (size_t k = 0; k < model->term_count; k++)
        keep[k] = !form_has_term(form, model, &model->terms[k]);
    TRY(candidate_start(entrant, model, keep, hunt->error));
    entrant->variance = source->variance;
    size_t features = entrant->model.feature_count;
    TRY(form_add(form, hunt->spans, &entrant->model, hunt->error));
    if (entrant->model.feature_count > features)
        inherit_shape(&entrant->model, model);
    if (entrant->model.term_count == 0)
        drop_entrants(hunt, hunt->count - 1);
    return HNN_OK;
}

static hnn_status run_heat(Hunt *hunt, int evaluations, size_t places) {
    TRY(candidates_race(hunt->search, NULL, hunt->entrants, hunt->count, evaluations, hunt->error));
    drop_entrants(hunt, places);
    while (hunt->count && !isfinite(hunt->entrants[hunt->count - 1].score))
        drop_entrants(hunt, hunt->count - 1);
    return HNN_OK;
}

/* Races the forms, and keeps the winner if it beats `holder` by the margin. Nothing gets past a
 * glance that shows less than `promise`. */
static hnn_status race(Hunt *hunt, Candidate *holder, const Forms *forms, double promise,
                       double margin, bool *won) {
    *won = false;
    drop_entrants(hunt, 0);
    for (size_t k = 0; k < forms->count; k++)
        TRY(enter(hunt, holder, &forms->items[k]));
    TRY(run_heat(hunt, GLANCE, HEAT_PLACES));
    if (hunt->count == 0 || hunt->entrants->score > holder->score - promise)
        return HNN_OK;
    TRY(run_heat(hunt, HEAT, FINAL_PLACES));
    TRY(run_heat(hunt, final_evaluations(hunt), 1));
    if (hunt->count && holder->model.sites.derivative &&
        hunt->entrants->model.parameter_count > holder->model.parameter_count + FEW_PARAMETERS)
        margin = fmax(margin, flow_share * (double)hunt->search->screen->rows);
    *won = hunt->count && candidate_keep_better(holder, hunt->entrants, margin);
    return HNN_OK;
}

static bool has_part(const hnn_model *model, const Form *part) {
    for (size_t k = 0; k < model->term_count; k++)
        if (form_has_term(part, model, &model->terms[k]))
            return true;
    return false;
}

static hnn_status refine(Hunt *hunt, Candidate *holder, const Form *part) {
    bool won = true;
    for (int round = 0; won && has_part(&holder->model, part) && round < MOST_REFINEMENTS;
         round++) {
        Form form = form_in(&holder->model, part);
        Forms forms = {.count = 0};
        forms_nearby(&form, hunt->search->families, &forms);
        TRY(race(hunt, holder, &forms, -INFINITY, no_difference, &won));
    }
    return HNN_OK;
}

/* A spline is linear, and so is ahead in the early heats. Closed forms alone hold past the data,
 * so they get a race of their own against a spline that has won, without the first cut. */
static hnn_status challenge_spline(Hunt *hunt, Candidate *holder, const Form *part,
                                   const Forms *forms) {
    Form form = form_in(&holder->model, part);
    if (!form.curves.knots)
        return HNN_OK;
    drop_entrants(hunt, 0);
    for (const Form *other = forms->items; other < forms->items + forms->count; other++)
        if (!other->curves.knots && other->curves.rates[0] != 0 &&
            other->place.by_mass == form.place.by_mass)
            TRY(enter(hunt, holder, other));
    TRY(run_heat(hunt, HEAT, HEAT_PLACES));
    TRY(run_heat(hunt, final_evaluations(hunt), FINAL_PLACES));
    TRY(run_heat(hunt, final_evaluations(hunt), 1));
    bool won = hunt->count && candidate_keep_better(holder, hunt->entrants, 0);
    return won ? refine(hunt, holder, part) : HNN_OK;
}

/* The best kind of form, and then small changes while they help. A part that is `optional` must
 * show at a glance that it is there. */
static hnn_status reshape(Hunt *hunt, Candidate *holder, const Form *part, bool optional) {
    const Search *search = hunt->search;
    bool absent = optional && !has_part(&holder->model, part), won;
    double margin =
        absent && search->rough ? rough_share * (double)search->screen->rows : no_difference;
    Forms forms = {.count = 0};
    forms_to_start(&holder->model, part, hunt->spans, search->families, &forms);
    TRY(race(hunt, holder, &forms, absent ? margin / 2 : -INFINITY, margin, &won));
    if (search->rough)
        return HNN_OK;
    TRY(refine(hunt, holder, part));
    return challenge_spline(hunt, holder, part, &forms);
}

static hnn_status reshape_lattice(Hunt *hunt) {
    const hnn_model *model = &hunt->best.model;
    TRY(reshape(hunt, &hunt->best, &(Form){.place.over = OVER_LINKS}, false));
    TRY(reshape(hunt, &hunt->best, &(Form){.place.over = OVER_POSITIONS}, false));
    if (!model->velocities && !model->sites.derivative)
        TRY(reshape(hunt, &hunt->best, &(Form){.place.over = OVER_MOMENTA}, true));
    if (!hunt->search->rough && model->period[0] == 0)
        TRY(reshape(hunt, &hunt->best, &(Form){.place.over = OVER_LINKS, .general = true}, true));
    return HNN_OK;
}

/* Each pair of elements starts from the form that all pairs share, if there is one. */
static hnn_status split_pairs(Hunt *hunt, Candidate *split) {
    const hnn_model *model = &hunt->best.model;
    Form shared = form_in(model, &(Form){.place.over = OVER_LINKS});
    bool keep[LIMIT_TERMS], had = has_part(model, &shared);
    for (size_t k = 0; k < model->term_count; k++)
        keep[k] = !form_has_term(&shared, model, &model->terms[k]);
    TRY(candidate_start(split, model, keep, hunt->error));
    split->variance = hunt->best.variance;
    size_t codes = sites_pair_code(model->sites.kinds - 1, model->sites.kinds - 1);
    shared.place.by_mass = false;
    for (shared.place.pair = 1; had && shared.place.pair <= codes; shared.place.pair++)
        TRY(form_add(&shared, hunt->spans, &split->model, hunt->error));
    TRY(candidates_race(hunt->search, NULL, split, 1, GLANCE, hunt->error));
    TRY(candidates_race(hunt->search, NULL, split, 1, final_evaluations(hunt), hunt->error));
    for (size_t code = 1; code <= codes; code++)
        if (hunt->spans->of_pairs[code].most > hunt->spans->of_pairs[code].least)
            TRY(reshape(hunt, split, &(Form){.place = {OVER_LINKS, .pair = code}}, false));
    return HNN_OK;
}

static bool has_split_pairs(const hnn_model *model) {
    for (size_t k = 0; k < model->feature_count; k++)
        if (model->features[k].place.pair)
            return true;
    return false;
}

static hnn_status reshape_particles(Hunt *hunt) {
    const Sites *sites = &hunt->best.model.sites;
    Form trap = {.place.over = OVER_POSITIONS, .general = true};
    if (!has_split_pairs(&hunt->best.model))
        TRY(reshape(hunt, &hunt->best, &(Form){.place.over = OVER_LINKS}, false));
    TRY(reshape(hunt, &hunt->best, &trap, true));
    TRY(reshape(hunt, &hunt->best, &(Form){.place.over = OVER_POSITIONS}, true));
    if (!sites->elements || sites->kinds == 1 || sites->kinds > MOST_ELEMENTS)
        return HNN_OK;
    Candidate split;
    hnn_status status = split_pairs(hunt, &split);
    candidate_keep_better(&hunt->best, &split, status == HNN_OK ? no_difference : INFINITY);
    return status;
}

static void blur_screen(const Search *search) {
    const Screen *screen = search->screen;
    double signal =
        sqrt(dense_dot(screen->target, screen->target, screen->rows) / (double)screen->rows);
    double factor = fmin((search->rough ? most_rough_signal : most_signal) / signal, 1);
    for (size_t i = 0; i < screen->rows; i++)
        screen->target[i] *= factor;
    for (size_t i = 0; i < screen->points * screen->d * screen->d; i++)
        screen->weights[i] *= factor;
}

static hnn_status hunt_terms(Hunt *hunt, const hnn_model *model, Candidate *found, double *gain) {
    /* A field's differences magnify the noise in rough paths, so its first terms are fitted first.
     */
    *gain = 0;
    if (hunt->search->rough && model->sites.derivative)
        return HNN_OK;
    blur_screen(hunt->search);
    TRY(model_copy_terms(&hunt->best.model, model, NULL, hunt->error));
    TRY(candidates_race(hunt->search, NULL, &hunt->best, 1, HEAT, hunt->error));
    double start = found->score = hunt->best.score;
    for (int round = 0; round < MOST_ROUNDS; round++) {
        double before = hunt->best.score;
        TRY((sites_are_particles(&model->sites) ? reshape_particles : reshape_lattice)(hunt));
        if (!(before - hunt->best.score > upheaval * (double)hunt->search->screen->rows))
            break;
    }
    *gain = start - hunt->best.score;
    candidate_keep_better(found, &hunt->best, 2 * no_difference);
    return HNN_OK;
}

hnn_status search_sites(const Search *search, const Spans *spans, const hnn_model *model,
                        Candidate *found, double *gain, hnn_error *error) {
    Arena arena = {0};
    Hunt *hunt = ARENA_NEW(&arena, Hunt, 1);
    *found = (Candidate){model_draft(model), INFINITY, .variance = 1};
    if (!hunt)
        return FAIL_MEMORY(error);
    hunt->search = search;
    hunt->spans = spans;
    hunt->best = *found;
    hunt->error = error;
    hnn_status status = hunt_terms(hunt, model, found, gain);
    drop_entrants(hunt, 0);
    model_drop_terms(&hunt->best.model);
    arena_free(&arena);
    return status;
}
