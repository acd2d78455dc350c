#include "train/prior.h"

#include "train/flow.h"
#include "train/tune.h"

#include <math.h>

/* A dense solve keeps two arrays of rows by columns. */
static const double most_values = 1 << 27;

/* A group's precision starts at `start`, and moves by at most the factor `pace` in a step. It stays
 * finite only if the data pull the group `doubt` times harder than noise would, in squares. */
typedef struct Range {
    double start, least, most, pace, doubt;
} Range;

static Range range_of(GroupKind kind) {
    switch (kind) {
    case GROUP_GAUGE:
        return (Range){1e8, 1e8, 1e8, 1, 1};
    case GROUP_HIDDEN:
        return (Range){TUNE("AH", 1), TUNE("AH", 1), TUNE("AH", 1), 1, 1};
    case GROUP_INPUT:
        return (Range){TUNE("AI", 2), TUNE("AILO", 0.1), TUNE("AIHI", 1e4), TUNE("IRATE", 2),
                       TUNE("ID", 1)};
    case GROUP_OUTPUT:
        return (Range){TUNE("AO", 30), 1e-4, 1e8, TUNE("ORATE", 3), TUNE("OD", 1.5)};
    case GROUP_QUADRATIC:
        return (Range){1, 1e-4, 1e9, TUNE("PRATE", 5), TUNE("QD", 2)};
    case GROUP_HIGHER:
        return (Range){TUNE("AP", 100), 1e-4, 1e9, TUNE("PRATE", 5), TUNE("HD", 4)};
    default:
        return (Range){1e-12, 1e-12, 1e-12, 1, 1};
    }
}

static size_t new_group(Prior *prior, GroupKind kind) {
    prior->groups[prior->group_count] = (Group){.kind = kind, .precision = range_of(kind).start};
    return prior->group_count++;
}

static void assign(Prior *prior, size_t first, size_t count, size_t stride, size_t group) {
    for (size_t i = 0; first != NO_BIAS && i < count; i++)
        prior->group[first + i * stride] = group;
}

static void group_network(Prior *prior, const Network *network) {
    size_t hidden = new_group(prior, GROUP_HIDDEN), n = network->inputs;
    for (size_t k = 0; k < network->layer_count; k++) {
        Layer layer = network->layers[k];
        assign(prior, layer.weight, layer.outputs * layer.inputs, 1, hidden);
        assign(prior, layer.bias, layer.outputs, 1, hidden);
        if (k + 1 == network->layer_count)
            for (size_t o = 0; o < layer.outputs; o++)
                assign(prior, layer.weight + o * layer.inputs, layer.inputs, 1,
                       new_group(prior, GROUP_OUTPUT));
        else if (k == 0)
            for (size_t j = 0; j < n; j++)
                assign(prior, layer.weight + j, layer.outputs, n, new_group(prior, GROUP_INPUT));
    }
    if (network->constant != NO_BIAS)
        prior->group[network->constant] = new_group(prior, GROUP_GAUGE);
    /* Each monomial is a group, so that those the data do not ask for drop out. */
    Layer polynomial = network->polynomial;
    for (size_t i = 0; i < polynomial.outputs * polynomial.inputs; i++) {
        bool quadratic = i % polynomial.inputs < monomial_count(n, 2);
        prior->group[polynomial.weight + i] =
            new_group(prior, quadratic ? GROUP_QUADRATIC : GROUP_HIGHER);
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
    new_group(prior, GROUP_FREE);
    for (size_t n = 0; n < model_network_count(model); n++)
        group_network(prior, &model->networks[n]);
    for (size_t i = 0; i < count; i++) {
        bool to_zero = fresh && prior->groups[prior->group[i]].kind != GROUP_HIDDEN &&
                       !(TUNE("CENTRE", 0) && prior->groups[prior->group[i]].kind == GROUP_INPUT);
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

void prior_restart_networks(Prior *prior) {
    for (Group *group = prior->groups; group < prior->groups + prior->group_count; group++)
        if (group->kind == GROUP_INPUT || group->kind == GROUP_OUTPUT)
            group->precision = range_of(group->kind).start;
}

void prior_set_output(Prior *prior, double precision) {
    for (Group *group = prior->groups; group < prior->groups + prior->group_count; group++)
        if (group->kind == GROUP_OUTPUT)
            group->precision = precision;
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

void prior_update(Prior *prior, const double *parameters, const double *covariance, bool adapt,
                  bool fixed_output) {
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
    for (Group *group = prior->groups; adapt && group < prior->groups + prior->group_count;
         group++) {
        if (group->squares == 0 || (fixed_output && group->kind == GROUP_OUTPUT))
            continue;
        /* In short moves, since the parameters lag behind. */
        Range range = range_of(group->kind);
        double best = range.doubt * fmax(group->determined, 1e-12) / group->squares;
        best = fmin(fmax(best, group->precision / range.pace), group->precision * range.pace);
        group->precision = fmin(fmax(best, range.least), range.most);
    }
}
