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
    double after_links; /* the best score when the links, which go first, had been reshaped */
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
        bool same = like->measure == feature->measure && like->radius == feature->radius;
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

/* In place of any earlier entrants. */
static hnn_status enter_all(Hunt *hunt, const Candidate *source, const Forms *forms) {
    drop_entrants(hunt, 0);
    for (size_t k = 0; k < forms->count; k++)
        TRY(enter(hunt, source, &forms->items[k]));
    return HNN_OK;
}

/* As candidates_race(), with those prices. */
static hnn_status fit_all(const Hunt *hunt, Candidate *candidates, size_t count, int evaluations) {
    TRY(candidates_race(hunt->search, NULL, candidates, count, evaluations, hunt->error));
    for (size_t k = 0; k < count; k++)
        candidates[k].score += forms_price(&candidates[k].model, hunt->spans);
    candidates_sort(candidates, count);
    return HNN_OK;
}

static hnn_status run_heat(Hunt *hunt, int evaluations, size_t places) {
    TRY(fit_all(hunt, hunt->entrants, hunt->count, evaluations));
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
    TRY(enter_all(hunt, holder, forms));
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

static void keep_closed(Forms *forms) {
    size_t kept = 0;
    for (const Form *form = forms->items; form < forms->items + forms->count; form++)
        if (!form_is_flexible(form))
            forms->items[kept++] = *form;
    forms->count = kept;
}

/* With a `rival`, it keeps to closed forms, and gives up once it gains too slowly to catch up. */
static hnn_status refine(Hunt *hunt, Candidate *holder, const Form *part, const Candidate *rival) {
    bool won = true;
    for (int left = MOST_REFINEMENTS; won && has_part(&holder->model, part) && left-- > 0;) {
        Form form = form_in(&holder->model, part);
        Forms forms = {.count = 0};
        double before = holder->score;
        forms_nearby(&holder->model, &form, hunt->spans, hunt->search->families, &forms);
        if (rival)
            keep_closed(&forms);
        TRY(race(hunt, holder, &forms, -INFINITY, no_difference, &won));
        won &= !rival || holder->score - left * (before - holder->score) < rival->score;
    }
    return HNN_OK;
}

/* The best of the entrants, which are closed forms, is refined and set against the holder. */
static hnn_status challenge(Hunt *hunt, Candidate *holder, const Form *part) {
    TRY(run_heat(hunt, HEAT, HEAT_PLACES));
    TRY(run_heat(hunt, final_evaluations(hunt), FINAL_PLACES));
    TRY(run_heat(hunt, final_evaluations(hunt), 1));
    Candidate closed = {model_draft(&holder->model), INFINITY, .variance = 1};
    bool found = hunt->count && candidate_keep_better(&closed, hunt->entrants, 0);
    hnn_status status = found ? refine(hunt, &closed, part, holder) : HNN_OK;
    bool won = candidate_keep_better(holder, &closed, status == HNN_OK ? no_difference : INFINITY);
    return won ? refine(hunt, holder, part, NULL) : status;
}

/* A flexible form is linear, and so is ahead in the early heats. Closed forms alone hold past the
 * data, so they get a race of their own, without the first cut, against one that has won; and
 * always among pairs, where several are alike at a glance. */
static hnn_status try_closed_forms(Hunt *hunt, Candidate *holder, const Form *part) {
    Form form = form_in(&holder->model, part);
    bool pairs = sites_are_particles(&holder->model.sites) && part->place.over == OVER_LINKS;
    if (!form_is_flexible(&form) && !(pairs && has_part(&holder->model, part)))
        return HNN_OK;
    Forms forms = {.count = 0};
    forms_to_start(&holder->model, part, hunt->spans, hunt->search->families, &forms);
    drop_entrants(hunt, 0);
    for (const Form *other = forms.items; other < forms.items + forms.count; other++)
        if (!form_is_flexible(other) && (other->curves.rates[0] != 0 || form_has_decay(other)) &&
            other->place.by_mass == form.place.by_mass)
            TRY(enter(hunt, holder, other));
    TRY(challenge(hunt, holder, part));
    form = form_in(&holder->model, part);
    if (!pairs || !(form_is_flexible(&form) || form_curve_count(&form) > 2))
        return HNN_OK;
    forms.count = 0;
    forms_of_sums(&form, hunt->spans, hunt->search->families, &forms);
    TRY(enter_all(hunt, holder, &forms));
    TRY(run_heat(hunt, GLANCE, HEAT_PLACES));
    return challenge(hunt, holder, part);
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
    TRY(refine(hunt, holder, part, NULL));
    bool all_pairs = sites_are_particles(&holder->model.sites) && part->place.over == OVER_LINKS &&
                     !part->place.pair;
    return all_pairs ? HNN_OK : try_closed_forms(hunt, holder, part); /* theirs come last */
}

static hnn_status reshape_lattice(Hunt *hunt) {
    const hnn_model *model = &hunt->best.model;
    TRY(reshape(hunt, &hunt->best, &(Form){.place.over = OVER_LINKS}, false));
    hunt->after_links = hunt->best.score;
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
    TRY(fit_all(hunt, split, 1, GLANCE));
    TRY(fit_all(hunt, split, 1, final_evaluations(hunt)));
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
    Form trap = {.place.over = OVER_POSITIONS, .general = true};
    if (!has_split_pairs(&hunt->best.model))
        TRY(reshape(hunt, &hunt->best, &(Form){.place.over = OVER_LINKS}, false));
    hunt->after_links = hunt->best.score;
    TRY(reshape(hunt, &hunt->best, &trap, true));
    return reshape(hunt, &hunt->best, &(Form){.place.over = OVER_POSITIONS}, true);
}

/* These races are long, and so wait until any outer potential has been found. */
static hnn_status finish_pairs(Hunt *hunt) {
    const Sites *sites = &hunt->best.model.sites;
    if (!hunt->search->rough && !has_split_pairs(&hunt->best.model))
        TRY(try_closed_forms(hunt, &hunt->best, &(Form){.place.over = OVER_LINKS}));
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
    for (size_t i = 0; i < screen->weight_count; i++)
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
    TRY(fit_all(hunt, &hunt->best, 1, HEAT));
    double start = found->score = hunt->best.score;
    for (int round = 0; round < MOST_ROUNDS; round++) {
        double before = hunt->best.score;
        TRY((sites_are_particles(&model->sites) ? reshape_particles : reshape_lattice)(hunt));
        if (hunt->best.score == hunt->after_links ||
            !(before - hunt->best.score > upheaval * (double)hunt->search->screen->rows))
            break;
    }
    if (sites_are_particles(&model->sites))
        TRY(finish_pairs(hunt));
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
