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
    MANY_MONOMIALS = 8
};

/* One network of the state; or of the positions, or of each half, where H is split. */
static hnn_status add_networks(hnn_model *model, const Network *hidden, size_t most, Random *random,
                               hnn_error *error) {
    size_t n = model->velocities || model->separable ? model->d / 2 : model->d;
    for (size_t from = 0; most > 0 && from < (model->velocities ? n : model->d); from += n, most--)
        TRY(setup_add_network(model, &(Term){&term_network, .from = from, .columns = n}, hidden, 1,
                              random, error));
    return HNN_OK;
}

static hnn_status probe(const Search *search, const hnn_model *model, const Network *hidden,
                        Random *random, Candidate pair[2], Base *base, hnn_error *error) {
    Network units = *hidden;
    units.widths[1] = PROBE_UNITS;
    TRY(model_copy_terms(&pair[0].model, model, NULL, error));
    TRY(candidates_race(search, NULL, &pair[0], 1, 2, error));
    TRY(base_create(search, &pair[0], NULL, base, error));
    TRY(candidate_start(&pair[1], &pair[0].model, NULL, error));
    TRY(add_networks(&pair[1].model, &units, 1, random, error));
    return candidates_race(search, base, &pair[1], 1, 1, error);
}

hnn_status network_would_help(const Search *search, const hnn_model *model, const Network *hidden,
                              Random *random, bool *helps, hnn_error *error) {
    Candidate pair[2] = {{model_draft(model), INFINITY, .variance = 1}};
    Base base = {0};
    hnn_status status = probe(search, model, hidden, random, pair, &base, error);
    *helps = pair[1].score < pair[0].score;
    candidates_drop(pair, 2);
    arena_free(&base.arena);
    return status;
}

bool network_may_replace(const hnn_model *model) {
    size_t higher = 0;
    for (const Term *term = model->terms; term < model->terms + model->term_count; term++)
        for (size_t k = 0; k < term->polynomial.count; k++)
            higher += term->kind == &term_mass || monomial_degree(&term->polynomial, k) > 2;
    return model->feature_count >= MANY_FEATURES || higher >= MANY_MONOMIALS;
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
                           bool alone, Random *random, hnn_model *draft, hnn_error *error) {
    size_t carriers = carrier_count(model);
    const Term *mass = model_find_term(model, &term_mass);
    /* A mass that varies may do so in more ways than a quadratic. */
    bool learns_mass = mass && mass->polynomial.count && search->families & FAMILY_VARYING_MASS;
    bool keep[LIMIT_TERMS];
    for (size_t k = 0; k < model->term_count; k++)
        keep[k] = k + learns_mass < carriers;
    TRY(model_copy_terms(draft, model, keep, error));
    if (learns_mass)
        TRY(copy_with_network(draft, model, mass, hidden, mass->columns * (mass->columns + 1) / 2,
                              random, error));
    if (alone)
        TRY(monomials_add(draft, MONOMIALS_QUADRATIC, error));
    for (size_t k = 0; k < model->term_count; k++)
        keep[k] = k >= carriers && (!alone || model->terms[k].kind->friction) &&
                  model->terms[k].kind != &term_network;
    TRY(model_copy_terms(draft, model, keep, error));
    return add_networks(draft, hidden, 2, random, error);
}

hnn_status network_propose(const Search *search, const hnn_model *model, const Network *hidden,
                           bool alone, Random *random, Candidate *found, hnn_error *error) {
    *found = (Candidate){model_draft(model), INFINITY, .variance = 1};
    TRY(assemble(search, model, hidden, alone, random, &found->model, error));
    if (!alone)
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
