/* Which lines of search are followed, and in which order each makes its moves. */
#include "train/search/search.h"

#include "train/search/line.h"

#include <math.h>

enum { MOST_JOINTS = 4 }; /* with more, a mass matrix's polynomial has too many coefficients */

static hnn_status add_mass(hnn_model *model, hnn_error *error) {
    Term mass = {&term_mass, .columns = model->d / 2, .constant = true,
                 .centred = !model->velocities};
    return model_add_term(model, &mass, error);
}

/* Appends a constant mass if the model needs one, a quadratic, and the friction and forcing of
 * `source`. */
static hnn_status add_first_terms(hnn_model *model, const hnn_model *source, Monomials which,
                                  hnn_error *error) {
    if (model->velocities)
        TRY(add_mass(model, error));
    TRY(monomials_add(model, which, error));
    return model_copy_ports(model, source, error);
}

hnn_status search_first_terms(hnn_model *model, hnn_error *error) {
    hnn_model draft = model_draft(model);
    hnn_status status = add_first_terms(&draft, model, MONOMIALS_QUADRATIC, error);
    model_take_terms(model, &draft);
    return status;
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

/* Makes an angle of each of these positions that is none yet; a deviation is a radian to begin
 * with. */
static hnn_status add_joints(hnn_model *model, unsigned joints, hnn_error *error) {
    for (size_t i = 0; joints >> i; i++) {
        if (!(joints >> i & 1) || model_period(model, i) > 0)
            continue;
        TRY(model_add_term(model, &(Term){&term_period, .from = i, .columns = 1}, error));
        model->parameters[model->parameter_count - 1] = 1;
    }
    return HNN_OK;
}

/* What a line has before its first terms. */
typedef struct Opening {
    bool periods, mass;
    unsigned joints; /* a bit for each position */
} Opening;

/* Leaves the line unstarted if it is to try periods or joints, and there are none. */
static hnn_status start_line(Line *line, const hnn_model *source, Opening with) {
    line_free(line);
    line->best = (Candidate){model_draft(source), INFINITY, .variance = 1};
    hnn_model *model = &line->best.model;
    if (with.periods)
        TRY(add_periods(model, source, line->error));
    size_t periods = model->term_count;
    TRY(add_joints(model, with.joints, line->error));
    if ((with.periods && !with.mass && periods == 0) ||
        (with.joints && model->term_count == periods))
        return HNN_OK;
    if (with.mass && !model->velocities)
        TRY(add_mass(model, line->error));
    /* Where only a potential fixes the periods, they would make up for its second harmonics. */
    Monomials first = with.joints && !with.mass ? MONOMIALS_QUADRATIC : MONOMIALS_SQUARES;
    TRY(add_first_terms(model, source, first, line->error));
    TRY(line_add_offset(model, line->error));
    return line_polish(line, &line->best, false);
}

static hnn_status go_by_polynomial(Line *line) {
    if (!isfinite(line->best.score))
        return HNN_OK;
    TRY(line_polish(line, &line->best, true));
    return line_vary_mass(line);
}

static hnn_status reshape_all(Line *line) {
    for (size_t k = line->best.model.feature_count; k > 0; k--)
        TRY(line_reshape(line));
    return HNN_OK;
}

/* Features that are grown beside a constant mass only mimic one that varies. So a line that has
 * found such a mass grows its own, before it meets them, and with no polynomial to hide them. */
static hnn_status grow_beside_mass(Line *line, Line *other) {
    const hnn_model *model = &line->best.model;
    const Term *mass = model_find_term(model, &term_mass);
    if (line->search->rough || !mass || !mass->polynomial.count ||
        model_find_term(model, &term_period))
        return HNN_OK;
    TRY(candidate_start(&other->best, model, NULL, line->error));
    TRY(monomials_add(&other->best.model, MONOMIALS_SQUARES, line->error));
    TRY(model_copy_ports(&other->best.model, model, line->error));
    TRY(line_polish(other, &other->best, false));
    TRY(line_grow(other, false));
    TRY(line_polish(other, &other->best, true));
    TRY(reshape_all(other));
    candidate_keep_better(&line->best, &other->best, NO_DIFFERENCE);
    return HNN_OK;
}

static hnn_status try_line(Line *line, Line *other, const hnn_model *source, Opening with) {
    TRY(start_line(other, source, with));
    TRY(go_by_polynomial(other));
    if (model_find_term(&other->best.model, &term_period)) /* its phases save many monomials */
        TRY(line_find_centre(other));
    Line third = {other->search, other->pool, .error = other->error};
    hnn_status status = grow_beside_mass(other, &third);
    line_free(&third);
    candidate_keep_better(&line->best, &other->best, NO_DIFFERENCE);
    return status;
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

/* Only the winner has its curves chosen, so a feature with its first curve must not lose to a model
 * that has none to choose. */
static hnn_status reshape_loser(const Line *line, Line *other, Candidate *featured) {
    if (line->search->rough || line->best.model.feature_count > 0 ||
        featured->score < line->best.score - NO_DIFFERENCE || !isfinite(featured->score) ||
        network_may_replace(&featured->model))
        return HNN_OK;
    line_free(other);
    other->best.score = INFINITY;
    candidate_keep_better(&other->best, featured, 0);
    featured->score = INFINITY;
    TRY(reshape_all(other));
    candidate_keep_better(featured, &other->best, 0);
    return HNN_OK;
}

/* A bit for each position in which the potential curves. */
static unsigned held_positions(const hnn_model *model) {
    size_t n = model->d / 2;
    unsigned held = 0;
    for (const Term *term = model->terms; term < model->terms + model->term_count; term++)
        for (size_t i = 0; term->kind == &term_polynomial && i < n; i++)
            held |= (unsigned)polynomial_curves_in(model, term, i) << i;
    for (const Feature *feature = model->features; feature < model->features + model->feature_count;
         feature++)
        for (size_t k = 0; k < feature->start[feature_forms(feature)]; k++)
            held |= feature->columns[k] < n ? 1u << feature->columns[k] : 0;
    return held;
}

/* All positions as angles; and only those that gravity holds, as beside a cart. */
static hnn_status try_joints(Line *line, Line *other, const hnn_model *source) {
    unsigned all = (1u << source->d / 2) - 1, held = held_positions(&line->best.model);
    if (held && held != all)
        TRY(try_line(line, other, source, (Opening){true, true, held}));
    return try_line(line, other, source, (Opening){true, true, all});
}

/* Unless it is `likely`, it must be ahead before it gets any further terms. */
static hnn_status try_linkage(Line *line, Line *other, const hnn_model *source, bool likely) {
    TRY(start_line(other, source, (Opening){.periods = true, .mass = true}));
    TRY(line_make_linkage(other));
    if (!likely && !(other->best.score < line->best.score))
        return HNN_OK;
    const Search *search = line->search;
    if (search->choose_friction && isfinite(other->best.score))
        TRY(search->choose_friction(search->ports, &other->best));
    TRY(go_by_polynomial(other));
    if (isfinite(other->best.score) && every_link_swings(&other->best.model))
        candidate_keep_better(&line->best, &other->best, 0);
    return HNN_OK;
}

bool search_doubts(const hnn_model *model) {
    return network_may_replace(model) || (model->feature_count > 1 && model->d / 2 <= MOST_JOINTS);
}

/* The lines that the first two suggest. `line` has the polynomial's result, or a better one. */
static hnn_status try_lines_after(Line *line, Line *other, Candidate *featured) {
    const hnn_model *model = &featured->model;
    unsigned families = line->search->families;
    size_t n = model->d / 2;
    TRY(try_line(line, other, model, (Opening){.periods = true}));
    bool explained = featured->score < line->best.score && model->feature_count == 1;
    bool inertia =
        families & FAMILY_VARYING_MASS && model_is_canonical(model) &&
        ((!explained && has_varying_inertia(&line->best.model)) || has_varying_inertia(model));
    bool angles = families & FAMILY_PERIODIC && model_is_canonical(model),
         joints = inertia && angles;
    /* Joints that turn right round hide their inertia from a polynomial. A second fresh search
     * means that something is still missing. */
    bool hidden =
        angles && families & FAMILY_VARYING_MASS && !line->search->rough && n <= MOST_JOINTS;
    bool patchwork = search_doubts(model) || search_doubts(&line->best.model);
    if (angles && !inertia && patchwork && n <= MOST_JOINTS)
        TRY(try_line(line, other, model, (Opening){.joints = (1u << n) - 1}));
    if (inertia && !model->velocities && n <= MOST_JOINTS)
        TRY(try_line(line, other, model, (Opening){.periods = true, .mass = true}));
    if (joints && n <= MOST_JOINTS)
        TRY(try_joints(line, other, model));
    if ((joints || hidden) && n > 1 && n <= MOST_LINKS)
        TRY(try_linkage(line, other, model, joints));
    TRY(reshape_loser(line, other, featured));
    candidate_keep_better(&line->best, featured, NO_DIFFERENCE);
    return HNN_OK;
}

/* Grows features, and only then a polynomial. */
static hnn_status go_by_features(Line *line, const hnn_model *source) {
    TRY(start_line(line, source, (Opening){0}));
    TRY(line_grow(line, false));
    TRY(go_by_polynomial(line));
    return line_prune(line);
}

/* One distance with a fitted centre mimics two curves of combinations better than either of them
 * does, so it is taken first and then patched. Such a result is challenged without distances. */
static hnn_status try_without_distances(Line *line, const hnn_model *source, Candidate *featured) {
    const hnn_model *model = &featured->model;
    const Search *own = line->search;
    if (model->feature_count == 0 || model->features->measure == MEASURE_SIGNED ||
        model->features->start[feature_forms(model->features)] > model->features->axes ||
        (model->feature_count == 1 && !network_may_replace(model)))
        return HNN_OK;
    Search narrower = *own;
    narrower.families &= ~(unsigned)FAMILY_DISTANCES;
    line->search = &narrower;
    hnn_status status = go_by_features(line, source);
    line->search = own;
    candidate_keep_better(featured, &line->best, NO_DIFFERENCE);
    return status;
}

/* A polynomial can mimic any feature well enough to hide it, and features can mimic a polynomial.
 * So each gets the first turn once. */
static hnn_status search_afresh(Line *line, Line *other, const hnn_model *model) {
    TRY(try_line(line, other, model, (Opening){0}));
    TRY(go_by_features(other, model));
    Candidate featured = other->best;
    other->best.model = model_draft(model);
    hnn_status status = try_without_distances(other, model, &featured);
    if (status == HNN_OK)
        status = try_lines_after(line, other, &featured);
    model_drop_terms(&featured.model);
    return status;
}

static hnn_status run_search(Line *line, Line *other, const hnn_model *model, bool afresh,
                             Candidate *found, double *gain) {
    line->best = (Candidate){model_draft(model), INFINITY, .variance = 1};
    TRY(model_copy_terms(&line->best.model, model, NULL, line->error));
    TRY(line_fit(line, &line->best));
    double start = line->best.score;
    if (afresh)
        TRY(search_afresh(line, other, model));
    if (!line->search->rough && isfinite(line->best.score) &&
        !network_is_mimicked(line->search, &line->best.model)) {
        TRY(go_by_polynomial(line));
        TRY(line_prune(line));
        TRY(reshape_all(line));
        bool steadied;
        TRY(line_steady_mass(line, &steadied));
        if (steadied)
            TRY(reshape_all(line));
        size_t shaped = line->best.model.feature_count;
        TRY(line_grow(line, true));
        if (line->best.model.feature_count > shaped)
            TRY(line_prune(line));
        TRY(line_find_centre(line));
    }
    found->score = start;
    *gain = start - line->best.score;
    candidate_keep_better(found, &line->best, 2 * NO_DIFFERENCE);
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

hnn_status search_start_periodic(Line *line, const hnn_model *source) {
    bool keep[LIMIT_TERMS];
    for (size_t k = 0; k < source->term_count; k++)
        keep[k] = source->terms[k].kind == &term_period;
    TRY(candidate_start(&line->best, source, keep, line->error));
    TRY(add_periods(&line->best.model, source, line->error));
    if (input_count(&line->best.model, 0, source->d) == source->d)
        return HNN_OK;
    TRY(add_first_terms(&line->best.model, source, MONOMIALS_SQUARES, line->error));
    return line_polish(line, &line->best, false);
}
