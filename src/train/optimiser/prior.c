#include "train/optimiser/prior.h"

#include "kernels/dense.h"

#include <math.h>

/* A group's precision starts at `start`, and moves by at most the factor `pace` in a step. It stays
 * finite only if the data pull the group `doubt` times harder than noise would, in squares. The
 * scaling makes every amplitude that matters of about unit size. */
typedef struct Range {
    double start, least, most, pace, doubt;
} Range;

static Range range_of(const Group *group) {
    double beyond = group->degree > 2 ? group->degree - 2 : 0;
    switch (group->role) {
    case ROLE_HIDDEN: /* held near their random start, which keeps the units diverse */
        return (Range){1, 1, 1, 1, 1};
    case ROLE_INPUT: /* pulled to zero if H does not need that input */
        return (Range){2, 0.1, 1e4, 2, 1};
    case ROLE_OUTPUT:
    case ROLE_SPLINE:
        return (Range){0.3, 1e-6, 1e12, 3, 1};
    case ROLE_DEPARTURE:
        return (Range){4, 1e-4, 1e8, 5, 1};
    case ROLE_EACH: /* higher degrees are more numerous, and fit noise more readily */
        return (Range){beyond ? pow(10, beyond + 1) : 1, 1e-6, 1e12, 5, 2 + 2 * beyond};
    default: /* wide enough to be no prior to speak of */
        return (Range){1e-12, 1e-12, 1e-12, 1, 1};
    }
}

static size_t group_in_block(const Block *block, size_t i) {
    return block->role == ROLE_EACH     ? i
           : block->role == ROLE_OUTPUT ? i / block->columns
           : block->role == ROLE_INPUT  ? i % block->columns
                                        : 0;
}

static void add_block(Prior *prior, const PriorSpec *spec, const Block *block, bool of_network) {
    hnn_model *model = prior->model;
    size_t first_group = prior->group_count;
    bool given = of_network && block->role == ROLE_OUTPUT && spec->output > 0;
    bool stays =
        block->role == ROLE_FREE || block->role == ROLE_SHAPE || block->role == ROLE_HIDDEN;
    for (size_t k = 0, i = block->first; k < block_size(block); k++, i++) {
        prior->group[i] = first_group + group_in_block(block, k);
        prior->group_count = MAX(prior->group_count, prior->group[i] + 1);
        Group *group = &prior->groups[prior->group[i]];
        if (group->role == ROLE_FREE)
            *group = (Group){block->role, .fixed = given || stays, .first = i};
        if (block->monomials)
            group->degree = monomial_degree(block->monomials, k % block->columns);
        prior->fitted[i] &= k < block->first_pinned || k >= block->first_pinned + block->pinned;
        prior->linear[i] = block->linear;
        prior->of_network[i] = of_network;
        if (model->prior_precision[i] > 0)
            continue;
        model->prior_mean[i] = stays || spec->trusted ? model->parameters[i] : 0;
        model->prior_precision[i] = group->first < i ? model->prior_precision[group->first]
                                    : given          ? spec->output
                                    : block->role == ROLE_SHAPE ? pow(block->spread, -2)
                                                                : range_of(group).start;
    }
}

static void take_block(Prior *prior, const Block *block) {
    size_t size = block_size(block);
    if (prior->columns + size > PRIOR_MOST_COLUMNS && prior->of_network[block->first])
        return;
    for (size_t i = block->first; i < block->first + size; i++)
        if (prior->fitted[i] && prior->column[i] == NO_COLUMN &&
            (prior->columns < PRIOR_MOST_COLUMNS || block->role == ROLE_SPLINE)) {
            prior->parameter[prior->columns] = i;
            prior->column[i] = prior->columns++;
        }
}

/* All but the networks' hidden layers come first, and then as many whole layers as fit. */
static void choose_columns(Prior *prior) {
    const hnn_model *model = prior->model;
    Block blocks[TERM_MOST_BLOCKS];
    for (size_t i = 0; i < model->parameter_count; i++)
        if (prior->group[i] == 0)
            take_block(prior, &(Block){.first = i, .columns = 1});
    for (int round = 0; round < 2; round++)
        for (size_t k = 0; k < model->term_count + model->feature_count; k++)
            for (size_t b = 0, count = model_blocks(model, k, blocks); b < count; b++)
                if (round || (blocks[b].role != ROLE_INPUT && blocks[b].role != ROLE_HIDDEN))
                    take_block(prior, &blocks[b]);
    for (size_t i = 0; i < model->parameter_count; i++)
        prior->matrix_free |= prior->fitted[i] && prior->column[i] == NO_COLUMN;
}

hnn_status prior_create(const PriorSpec *spec, Arena *arena, Prior *prior, hnn_error *error) {
    hnn_model *model = spec->model;
    size_t count = model->parameter_count;
    TRY(model_add_prior(model, error));
    *prior = (Prior){.model = model,
                     .groups = ARENA_NEW(arena, Group, count + 1),
                     .group = ARENA_NEW(arena, size_t, count),
                     .column = ARENA_NEW(arena, size_t, count),
                     .fitted = ARENA_NEW(arena, bool, count),
                     .linear = ARENA_NEW(arena, bool, count),
                     .of_network = ARENA_NEW(arena, bool, count),
                     .parameter = ARENA_NEW(arena, size_t, count)};
    if (arena->failed)
        return FAIL_MEMORY(error);
    /* Group 0 has what lies in no block: a formula's parameters. */
    prior->groups[prior->group_count++] = (Group){ROLE_FREE, .fixed = true};
    for (size_t i = 0; i < count; i++) {
        prior->column[i] = NO_COLUMN;
        prior->fitted[i] = i >= spec->frozen &&
                           !(model->system && i >= model->system->fixed_from) &&
                           model->prior_precision[i] != PRIOR_HELD;
    }
    Block blocks[TERM_MOST_BLOCKS];
    for (size_t k = 0; k < model->term_count + model->feature_count; k++) {
        const Term *term = k < model->term_count ? &model->terms[k] : NULL;
        size_t end = term ? term->first + network_size(&term->network) : 0;
        for (size_t b = 0, n = model_blocks(model, k, blocks); b < n; b++)
            add_block(prior, spec, &blocks[b], blocks[b].first < end);
    }
    for (size_t i = 0; i < count; i++)
        if (prior->group[i] == 0 && !(model->prior_precision[i] > 0)) {
            double size = model->parameters[i] == 0 ? 1 : model->parameters[i];
            model->prior_mean[i] = model->parameters[i];
            model->prior_precision[i] = range_of(prior->groups).start / size / size;
        }
    choose_columns(prior);
    return HNN_OK;
}

double prior_penalty(const hnn_model *model) {
    double sum = 0;
    for (size_t i = 0; i < model->parameter_count; i++)
        sum += model->prior_precision[i] * pow(model->parameters[i] - model->prior_mean[i], 2);
    return sum;
}

double prior_of_outputs(const Prior *prior) {
    for (size_t i = 0; i < prior->model->parameter_count; i++)
        if (prior->of_network[i] && prior->groups[prior->group[i]].role == ROLE_OUTPUT)
            return prior->model->prior_precision[i];
    return model_is_formula(prior->model) ? NAN : 1e30;
}

double prior_network_curvature(const Prior *prior, const Normal *normal) {
    double trace = 0, count = 0;
    for (size_t c = 0; c < prior->columns; c++)
        if (prior->of_network[prior->parameter[c]]) {
            trace += normal->gram[c * normal->n + c];
            count++;
        }
    return trace / fmax(count, 1);
}

bool prior_factor(const Prior *prior, const Normal *normal, double variance, double lambda,
                  double *factor) {
    size_t n = prior->columns;
    double shared = prior_network_curvature(prior, normal);
    for (size_t c = 0; c < n; c++) {
        size_t i = prior->parameter[c];
        for (size_t k = 0; k <= c; k++)
            factor[c * n + k] = normal->gram[c * normal->n + k] / variance;
        double own = factor[c * n + c];
        factor[c * n + c] += prior->model->prior_precision[i] + PRIOR_ROUNDING * fabs(own) +
                             lambda * (prior->of_network[i] ? shared / variance : fabs(own));
    }
    return n == 0 || cholesky_factor(factor, n);
}

bool prior_weigh(Prior *prior, const Normal *normal, double variance, double *work,
                 Posterior *posterior) {
    const hnn_model *model = prior->model;
    size_t n = prior->columns;
    if (!prior_factor(prior, normal, variance, PRIOR_ROUNDING, work))
        return false;
    *posterior = (Posterior){0};
    for (size_t c = 0; c < n; c++)
        posterior->log_det +=
            2 * log(work[c * n + c]) - log(model->prior_precision[prior->parameter[c]]);
    if (n > 0)
        cholesky_invert(work, n);
    for (size_t g = 0; g < prior->group_count; g++)
        prior->groups[g].determined = 0;
    for (size_t c = 0; c < n; c++) {
        size_t i = prior->parameter[c];
        double determined = 1 - model->prior_precision[i] * work[c * n + c];
        prior->groups[prior->group[i]].determined += determined;
        posterior->determined += determined;
    }
    return true;
}

void prior_adapt(Prior *prior, bool lagging) {
    const double least_determined = 1e-12; /* below it is rounding */
    hnn_model *model = prior->model;
    for (size_t g = 0; g < prior->group_count; g++)
        prior->groups[g].squares = 0;
    for (size_t c = 0; c < prior->columns; c++) {
        size_t i = prior->parameter[c];
        prior->groups[prior->group[i]].squares +=
            pow(model->parameters[i] - model->prior_mean[i], 2);
    }
    for (size_t i = 0; i < model->parameter_count; i++) {
        const Group *group = &prior->groups[prior->group[i]];
        if (group->fixed || group->squares == 0)
            continue;
        Range range = range_of(group);
        double old = model->prior_precision[i], pace = lagging ? range.pace : pow(range.pace, 3);
        double best = range.doubt * fmax(group->determined, least_determined) / group->squares;
        best = fmin(fmax(best, old / pace), old * pace);
        model->prior_precision[i] = fmin(fmax(best, range.least), range.most);
    }
}
