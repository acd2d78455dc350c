/* Building a model's list of terms, and copying between lists. */
#include "systems/model.h"

#include <string.h>

static double no_values[1]; /* stands for an empty array, and is never written */

static void forget_terms(hnn_model *model) {
    model->term_arena = (Arena){0};
    model->terms = NULL;
    model->features = NULL;
    model->posterior = NULL;
    model->term_count = model->feature_count = model->parameter_count = 0;
    model->parameters = model->prior_mean = model->prior_precision = no_values;
}

hnn_model model_draft(const hnn_model *parent) {
    hnn_model draft = *parent;
    draft.arena = (Arena){0};
    forget_terms(&draft);
    return draft;
}

void model_drop_terms(hnn_model *model) {
    arena_free(&model->term_arena);
    forget_terms(model);
}

void model_take_terms(hnn_model *model, hnn_model *draft) {
    arena_free(&model->term_arena);
    model->term_arena = draft->term_arena;
    model->terms = draft->terms;
    model->features = draft->features;
    model->term_count = draft->term_count;
    model->feature_count = draft->feature_count;
    model->parameter_count = draft->parameter_count;
    model->parameters = draft->parameters;
    model->prior_mean = draft->prior_mean;
    model->prior_precision = draft->prior_precision;
    model->posterior = draft->posterior;
    forget_terms(draft);
}

/* A copy of `count` items with room for `more`; or the old ones, if the arena fails. */
static void *grown(Arena *arena, void *old, size_t count, size_t more, size_t size) {
    void *items = arena_allocate(arena, count + more, size);
    if (items && count)
        memcpy(items, old, count * size);
    return items ? items : old;
}

hnn_status model_add_prior(hnn_model *model, hnn_error *error) {
    if (model->prior_mean)
        return HNN_OK;
    model->prior_mean = ARENA_NEW(&model->term_arena, double, model->parameter_count);
    model->prior_precision = ARENA_NEW(&model->term_arena, double, model->parameter_count);
    return model->term_arena.failed ? FAIL_MEMORY(error) : HNN_OK;
}

hnn_status model_add_parameters(hnn_model *model, size_t count, hnn_error *error) {
    size_t old = model->parameter_count;
    if (count > LIMIT_PARAMETERS - old)
        return FAIL_INPUT(error, "%zu parameters are past the limit of %zu", old + count,
                          LIMIT_PARAMETERS);
    double **arrays[] = {&model->parameters, &model->prior_mean, &model->prior_precision};
    for (size_t i = 0; i < (model->prior_mean ? COUNT_OF(arrays) : 1); i++)
        *arrays[i] = grown(&model->term_arena, *arrays[i], old, count, sizeof(double));
    if (model->term_arena.failed)
        return FAIL_MEMORY(error);
    model->parameter_count += count;
    return HNN_OK;
}

hnn_status model_add_term(hnn_model *model, const Term *term, hnn_error *error) {
    Arena *arena = &model->term_arena;
    Term copy = *term;
    copy.first = model->parameter_count;
    Polynomial *polynomial = &copy.polynomial;
    polynomial->powers = arena_copy(arena, polynomial->powers,
                                    polynomial->count * polynomial->inputs, sizeof(unsigned));
    model->terms = grown(arena, model->terms, model->term_count, 1, sizeof copy);
    TRY(model_add_parameters(model, term_size(&copy), error));
    model->terms[model->term_count++] = copy;
    return HNN_OK;
}

hnn_status model_add_feature(hnn_model *model, const Feature *feature, hnn_error *error) {
    Arena *arena = &model->term_arena;
    Feature copy = *feature;
    size_t forms = feature_forms(feature);
    copy.first = model->parameter_count;
    copy.start = arena_copy(arena, feature->start, forms + 1, sizeof(size_t));
    copy.columns = arena_copy(arena, feature->columns, feature->start[forms], sizeof(size_t));
    copy.ends = arena_copy(arena, feature->ends, 2 * feature->links, sizeof(size_t));
    model->features = grown(arena, model->features, model->feature_count, 1, sizeof copy);
    TRY(model_add_parameters(model, feature_size(feature), error));
    model->features[model->feature_count++] = copy;
    return HNN_OK;
}

/* Into the last `count` parameters of `to`. */
static void copy_values(hnn_model *to, const hnn_model *from, size_t first, size_t count) {
    size_t at = to->parameter_count - count, bytes = count * sizeof(double);
    memcpy(to->parameters + at, from->parameters + first, bytes);
    if (to->prior_mean && from->prior_mean) {
        memcpy(to->prior_mean + at, from->prior_mean + first, bytes);
        memcpy(to->prior_precision + at, from->prior_precision + first, bytes);
    }
}

static hnn_status copy_feature(hnn_model *to, const hnn_model *from, size_t index,
                               hnn_error *error) {
    const Feature *feature = &from->features[index];
    TRY(model_add_feature(to, feature, error));
    copy_values(to, from, feature->first, feature_size(feature));
    return HNN_OK;
}

hnn_status model_copy_terms(hnn_model *to, const hnn_model *from, const bool *keep,
                            hnn_error *error) {
    size_t *places =
        ARENA_NEW(&to->term_arena, size_t, from->feature_count); /* 1 + the new index */
    if (!places)
        return FAIL_MEMORY(error);
    for (size_t k = 0; k < from->term_count; k++) {
        Term term = from->terms[k];
        if (keep && !keep[k])
            continue;
        if (term.kind->curve && !places[term.feature]) {
            TRY(copy_feature(to, from, term.feature, error));
            places[term.feature] = to->feature_count;
        }
        term.feature = term.kind->curve ? places[term.feature] - 1 : 0;
        TRY(model_add_term(to, &term, error));
        copy_values(to, from, term.first, term_size(&term));
    }
    return HNN_OK;
}

hnn_status model_copy_ports(hnn_model *to, const hnn_model *from, hnn_error *error) {
    bool same_angles = true;
    for (size_t i = 0; i < from->d; i++)
        same_angles &= input_count(to, i, 1) == input_count(from, i, 1);
    for (size_t k = 0; k < from->term_count; k++) {
        Term term = from->terms[k];
        if (!term_is_port(&term))
            continue;
        term.polynomial = same_angles ? term.polynomial : (Polynomial){0};
        TRY(model_add_term(to, &term, error));
        copy_values(to, from, term.first, term_size(&term));
    }
    return HNN_OK;
}

const Term *model_find_term(const hnn_model *model, const TermKind *kind) {
    for (size_t k = 0; k < model->term_count; k++)
        if (model->terms[k].kind == kind)
            return &model->terms[k];
    return NULL;
}

size_t model_blocks(const hnn_model *model, size_t k, Block blocks[TERM_MOST_BLOCKS]) {
    return k < model->term_count
               ? term_blocks(&model->terms[k], blocks)
               : feature_blocks(&model->features[k - model->term_count], model->parameters, blocks);
}
