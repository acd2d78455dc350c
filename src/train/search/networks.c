/* The network takes what no structured term does. It is started here, and trained by the fit. */
#include "train/search/monomials.h"
#include "train/search/search.h"
#include "train/setup.h"

#include <math.h>
#include <string.h>

enum {
    PROBE_UNITS = 64,
    /* With fewer features and higher monomials than these, a model is no patchwork. */
    MANY_FEATURES = 3,
    MANY_UNITS = 3, /* of those, combinations of positions and momenta */
    MANY_MONOMIALS = 8,
    SPRAWL = 20 /* higher monomials, which no law has */
};

/* Whether the momenta come into the model's terms only through a quadratic kinetic energy. */
static bool has_plain_momenta(const hnn_model *model) {
    size_t n = model->d / 2, positions = input_count(model, 0, n);
    bool plain = model_is_canonical(model);
    for (const Feature *f = model->features; f < model->features + model->feature_count; f++)
        for (size_t i = 0; i < f->start[feature_forms(f)]; i++)
            plain &= f->columns[i] < n;
    for (const Term *term = model->terms; term < model->terms + model->term_count; term++) {
        const Polynomial *polynomial = &term->polynomial;
        plain &= !term->network.layers || term->from + term->columns <= n;
        for (size_t k = 0; k < polynomial->count; k++) {
            unsigned momenta = 0;
            for (size_t i = positions; i < polynomial->inputs; i++)
                momenta += polynomial->powers[k * polynomial->inputs + i];
            plain &= momenta == 0 || (momenta <= 2 && momenta == monomial_degree(polynomial, k));
        }
    }
    return plain;
}

static hnn_status add_networks(hnn_model *model, const Network *hidden, Reach reach, Random *random,
                               hnn_error *error) {
    size_t n = reach == REACH_POSITIONS || model->separable ? model->d / 2 : model->d;
    for (size_t from = 0; from < (reach == REACH_POSITIONS ? n : model->d); from += n)
        TRY(setup_add_network(model, &(Term){&term_network, .from = from, .columns = n}, hidden, 1,
                              random, error));
    return HNN_OK;
}

/* Candidate k has the units of reach k. */
static hnn_status probe(const Search *search, const hnn_model *model, const Network *hidden,
                        Random *random, Candidate tries[REACHES], Base *base, hnn_error *error) {
    Network units = *hidden;
    units.widths[1] = PROBE_UNITS;
    TRY(model_copy_terms(&tries->model, model, NULL, error));
    TRY(candidates_race(search, NULL, tries, 1, 2, error));
    TRY(base_create(search, tries, NULL, base, error));
    for (Reach reach = REACH_POSITIONS; reach < REACHES; reach++) {
        if (reach == REACH_STATE ? model->velocities : !has_plain_momenta(model))
            continue;
        TRY(candidate_start(&tries[reach], &tries->model, NULL, error));
        TRY(add_networks(&tries[reach].model, &units, reach, random, error));
        TRY(candidates_race(search, base, &tries[reach], 1, 1, error));
    }
    return HNN_OK;
}

hnn_status network_would_help(const Search *search, const hnn_model *model, const Network *hidden,
                              Random *random, Reach *helps, hnn_error *error) {
    Candidate tries[REACHES];
    for (size_t k = 0; k < REACHES; k++)
        tries[k] = (Candidate){model_draft(model), INFINITY, .variance = 1};
    Base base = {0};
    hnn_status status = probe(search, model, hidden, random, tries, &base, error);
    *helps = REACH_NONE;
    for (Reach reach = REACH_POSITIONS; reach < REACHES; reach++)
        *helps = tries[reach].score < tries[*helps].score ? reach : *helps;
    candidates_drop(tries, REACHES);
    arena_free(&base.arena);
    return status;
}

bool network_is_mimicked(const Search *search, const hnn_model *model) {
    size_t units = 0, n = model->d / 2;
    for (const Feature *f = model->features; f < model->features + model->feature_count; f++)
        units += f->measure == MEASURE_SIGNED && f->sites == 1 && f->columns[0] < n &&
                 f->columns[f->start[1] - 1] >= n;
    return units >= MANY_UNITS && search->families & FAMILY_NETWORK;
}

static size_t higher_monomials(const hnn_model *model) {
    size_t higher = 0;
    for (const Term *term = model->terms; term < model->terms + model->term_count; term++)
        for (size_t k = 0; k < term->polynomial.count; k++)
            higher += term->kind == &term_mass || monomial_degree(&term->polynomial, k) > 2;
    return higher;
}

bool network_may_replace(const hnn_model *model) {
    return model->feature_count >= MANY_FEATURES || higher_monomials(model) >= MANY_MONOMIALS;
}

bool network_goes_first(const Search *search, const hnn_model *model) {
    return network_is_mimicked(search, model) ||
           (!model_find_term(model, &term_mass) && higher_monomials(model) >= SPRAWL);
}

/* Appends a term whose network is another, with all of its parameters that the two share. */
static hnn_status copy_with_network(hnn_model *to, const hnn_model *from, const Term *old,
                                    const Network *hidden, size_t outputs, Random *random,
                                    hnn_error *error) {
    Term term = *old;
    TRY(setup_add_network(to, &term, hidden, outputs, random, error));
    size_t first = model_last_term(to)->first, own = network_size(&old->network);
    double *targets[] = {to->parameters, to->prior_mean, to->prior_precision};
    const double *sources[] = {from->parameters, from->prior_mean, from->prior_precision};
    for (size_t k = 0; k < COUNT_OF(targets); k++) {
        network_copy_shared(&old->network, sources[k] + old->first, &term.network,
                            targets[k] + first);
        memcpy(targets[k] + first + network_size(&term.network), sources[k] + old->first + own,
               (term_size(old) - own) * sizeof(double));
    }
    return HNN_OK;
}

static hnn_status assemble(const Search *search, const hnn_model *model, const Network *hidden,
                           Reach beside, Random *random, hnn_model *draft, hnn_error *error) {
    bool alone = beside == REACH_NONE;
    size_t carriers = carrier_count(model);
    const Term *mass = model_find_term(model, &term_mass);
    Reach reach = !alone ? beside : has_plain_momenta(model) ? REACH_POSITIONS : REACH_STATE;
    /* A network of the whole state needs no mass, which would only make it harder to train. */
    bool drops_mass = mass && alone && reach == REACH_STATE;
    /* A mass that varies may do so in more ways than a quadratic. */
    bool learns_mass =
        mass && !drops_mass && mass->polynomial.count && search->families & FAMILY_VARYING_MASS;
    bool keep[LIMIT_TERMS];
    for (size_t k = 0; k < model->term_count; k++)
        keep[k] = k + (learns_mass || drops_mass) < carriers;
    TRY(model_copy_terms(draft, model, keep, error));
    if (learns_mass)
        TRY(copy_with_network(draft, model, mass, hidden, mass->columns * (mass->columns + 1) / 2,
                              random, error));
    if (alone)
        TRY(monomials_add(draft, MONOMIALS_QUADRATIC, error));
    for (size_t k = 0; k < model->term_count; k++)
        keep[k] = k >= carriers && (!alone || term_is_port(&model->terms[k])) &&
                  model->terms[k].kind != &term_network;
    TRY(model_copy_terms(draft, model, keep, error));
    TRY(add_networks(draft, hidden, reach, random, error));
    if (!alone || !search->any_activation)
        return HNN_OK;
    Network steps = *hidden; /* softplus units bend H, and these make steps in it */
    TRY(activation_find("tanh", &steps.activation, error));
    return add_networks(draft, &steps, reach, random, error);
}

hnn_status network_propose(const Search *search, const hnn_model *model, const Network *hidden,
                           Reach beside, Random *random, Candidate *found, hnn_error *error) {
    *found = (Candidate){model_draft(model), INFINITY, .variance = 1};
    TRY(assemble(search, model, hidden, beside, random, &found->model, error));
    if (beside != REACH_NONE)
        return HNN_OK;
    /* The screen finds the linear parameters, so that the fit starts near the states that it has.
     * It would judge the prior by units that have not moved yet, so that stays as it was. */
    hnn_model *draft = &found->model;
    size_t count = draft->parameter_count;
    double *precision =
        arena_copy(&draft->term_arena, draft->prior_precision, count, sizeof(double));
    if (!precision)
        return FAIL_MEMORY(error);
    TRY(candidates_race(search, NULL, found, 1, 1, error));
    draft->prior_precision = precision;
    return HNN_OK;
}

hnn_status network_widen(const hnn_model *model, Random *random, hnn_model *draft,
                         hnn_error *error) {
    bool keep[LIMIT_TERMS] = {0};
    for (size_t k = 0; k < model->term_count; k++) {
        const Term *term = &model->terms[k];
        keep[k] = term->network.layers == 0;
        if (keep[k])
            continue;
        TRY(model_copy_terms(draft, model, keep, error));
        memset(keep, 0, sizeof keep);
        Network wider = term->network;
        for (size_t layer = 1; layer < wider.layers; layer++)
            wider.widths[layer] *= 2;
        TRY(copy_with_network(draft, model, term, &wider, wider.widths[wider.layers], random,
                              error));
    }
    return model_copy_terms(draft, model, keep, error);
}
