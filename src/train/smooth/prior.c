#include "train/smooth/prior.h"

#include "train/smooth/flow.h"

#include <math.h>

/* A dense solve keeps two arrays of rows by columns. */
static const double most_values = 1 << 27;

/* A group's precision starts at `start`, and moves by at most the factor `pace` in a step. It stays
 * finite only if the data pull the group `doubt` times harder than noise would, in squares. */
typedef struct Range {
    double start, least, most, pace, doubt;
} Range;

static Range range_of(const Group *group) {
    int beyond = MAX(group->degree - 2, 0);
    switch (group->kind) {
    case GROUP_GAUGE:
        return (Range){1e8, 1e8, 1e8, 1, 1};
    case GROUP_HIDDEN:
        return (Range){1, 1, 1, 1, 1};
    case GROUP_INPUT:
        return (Range){2, 0.1, 1e4, 2, 1};
    case GROUP_OUTPUT:
        return (Range){0.3, 1e-4, 1e8, 3, 1};
    case GROUP_MONOMIAL: /* higher degrees are more numerous, and fit noise more readily */
        return (Range){beyond ? pow(10, beyond + 1) : 1, 1e-4, 1e9, 5, 2 + 2 * beyond};
    default:
        return (Range){1e-12, 1e-12, 1e-12, 1, 1};
    }
}

static size_t new_group(Prior *prior, GroupKind kind, int degree) {
    prior->groups[prior->group_count] = (Group){.kind = kind, .degree = degree};
    return prior->group_count++;
}

static void assign(Prior *prior, size_t first, size_t count, size_t stride, size_t group) {
    for (size_t i = 0; first != NO_BIAS && i < count; i++)
        prior->group[first + i * stride] = group;
}

static void group_network(Prior *prior, const Network *network) {
    size_t hidden = new_group(prior, GROUP_HIDDEN, 0), n = network->inputs;
    for (size_t k = 0; k < network->layer_count; k++) {
        Layer layer = network->layers[k];
        assign(prior, layer.weight, layer.outputs * layer.inputs, 1, hidden);
        assign(prior, layer.bias, layer.outputs, 1, hidden);
        if (k + 1 == network->layer_count)
            for (size_t o = 0; o < layer.outputs; o++)
                assign(prior, layer.weight + o * layer.inputs, layer.inputs, 1,
                       new_group(prior, GROUP_OUTPUT, 0));
        else if (k == 0)
            for (size_t j = 0; j < n; j++)
                assign(prior, layer.weight + j, layer.outputs, n, new_group(prior, GROUP_INPUT, 0));
    }
    if (network->constant != NO_BIAS)
        prior->group[network->constant] = new_group(prior, GROUP_GAUGE, 0);
    /* Each monomial is a group, so that those the data do not ask for drop out. */
    Layer polynomial = network->polynomial;
    for (size_t i = 0; i < polynomial.outputs * polynomial.inputs; i++) {
        int degree = 1;
        while (i % polynomial.inputs >= monomial_count(n, degree))
            degree++;
        prior->group[polynomial.weight + i] = new_group(prior, GROUP_MONOMIAL, degree);
    }
}

static void take_columns(Prior *prior, size_t first, size_t count, size_t most) {
    if (first == NO_BIAS || count == 0 || prior->column[first] != NO_COLUMN ||
        prior->columns + count > most)
        return;
    for (size_t i = 0; i < count; i++)
        prior->column[first + i] = prior->columns++;
}

static void take_layer(Prior *prior, Layer layer, size_t most) {
    take_columns(prior, layer.weight, layer.outputs * layer.inputs, most);
    take_columns(prior, layer.bias, layer.outputs, most);
}

/* As many whole layers as fit, starting with those in which H is linear. */
static void choose_columns(Prior *prior, const hnn_model *model, double rows) {
    size_t most = (size_t)fmin(PRIOR_MOST_COLUMNS, fmax(most_values / rows, 64));
    size_t networks = model_network_count(model);
    for (size_t i = 0; i < prior->count; i++)
        prior->column[i] = NO_COLUMN;
    for (size_t i = 0; i < prior->count; i++)
        if (prior->groups[prior->group[i]].kind <= GROUP_GAUGE)
            take_columns(prior, i, 1, most);
    for (const Network *network = model->networks; network < model->networks + networks;
         network++) {
        take_layer(prior, network->polynomial, most);
        if (network->layer_count)
            take_layer(prior, network->layers[network->layer_count - 1], most);
    }
    for (size_t k = 0; k < LIMIT_LAYERS; k++)
        for (size_t n = 0; n < networks; n++)
            if (k < model->networks[n].layer_count)
                take_layer(prior, model->networks[n].layers[k], most);
}

hnn_status prior_create(const hnn_model *model, bool fresh, double rows, Arena *arena, Prior *prior,
                        hnn_error *error) {
    size_t count = model->parameter_count;
    *prior = (Prior){.count = count,
                     .groups = ARENA_NEW(arena, Group, count + 4),
                     .group = ARENA_NEW(arena, size_t, count),
                     .mean = ARENA_NEW(arena, double, count),
                     .unit = ARENA_NEW(arena, double, count),
                     .column = ARENA_NEW(arena, size_t, count)};
    if (arena->failed)
        return FAIL_MEMORY(error);
    new_group(prior, GROUP_FREE, 0);
    for (size_t n = 0; n < model_network_count(model); n++)
        group_network(prior, &model->networks[n]);
    for (size_t i = 0; i < count; i++) {
        bool to_zero = fresh && prior->groups[prior->group[i]].kind != GROUP_HIDDEN;
        prior->mean[i] = to_zero ? 0 : model->parameters[i];
        prior->unit[i] = 1;
    }
    for (size_t i = 0; model->system && i < model->system->parameter_count; i++) {
        size_t slot = model->system->slots[i];
        if (slot != NOT_FITTED && model->parameters[slot] != 0)
            prior->unit[slot] = fabs(prior->mean[slot] = model->parameters[slot]);
    }
    choose_columns(prior, model, rows);
    return HNN_OK;
}

void prior_start(Prior *prior, bool bare, double output) {
    for (Group *group = prior->groups; group < prior->groups + prior->group_count; group++) {
        bool of_network = group->kind == GROUP_INPUT || group->kind == GROUP_OUTPUT;
        group->fixed = (bare && of_network) || (group->kind == GROUP_OUTPUT && output > 0);
        group->precision = range_of(group).start;
        if (group->kind == GROUP_OUTPUT && group->fixed)
            group->precision = bare ? 1e30 : output;
        if (group->degree > 2 && !bare)
            group->precision = 1e7;
    }
}

double prior_precision(const Prior *prior, size_t parameter) {
    double unit = prior->unit[parameter];
    return prior->groups[prior->group[parameter]].precision / (unit * unit);
}

double prior_penalty(const Prior *prior, const double *parameters) {
    double sum = 0;
    for (size_t i = 0; i < prior->count; i++) {
        double distance = parameters[i] - prior->mean[i];
        sum += prior_precision(prior, i) * distance * distance;
    }
    return sum;
}

double prior_update(Prior *prior, const double *parameters, const double *covariance, bool adapt) {
    for (size_t g = 0; g < prior->group_count; g++)
        prior->groups[g].determined = prior->groups[g].squares = 0;
    for (size_t i = 0; i < prior->count; i++) {
        size_t c = prior->column[i];
        if (c == NO_COLUMN)
            continue;
        Group *group = &prior->groups[prior->group[i]];
        double distance = parameters[i] - prior->mean[i];
        group->determined += 1 - prior_precision(prior, i) * covariance[c * prior->columns + c];
        group->squares += distance * distance;
    }
    double determined = 0;
    for (Group *group = prior->groups; group < prior->groups + prior->group_count; group++) {
        determined += group->determined;
        if (!adapt || group->fixed || group->squares == 0)
            continue;
        /* In short moves, since the parameters lag behind. */
        Range range = range_of(group);
        double best = range.doubt * fmax(group->determined, 1e-12) / group->squares;
        best = fmin(fmax(best, group->precision / range.pace), group->precision * range.pace);
        group->precision = fmin(fmax(best, range.least), range.most);
    }
    return determined;
}
