#include "systems/terms/feature.h"

#include "autodiff/ops.h"
#include "discretediff/functions.h"

#include <math.h>

const char *const measure_names[MEASURES] = {"signed", "distance", "logarithm", "softened"};

size_t feature_offsets(const Feature *feature) {
    return feature->first + feature->start[feature_forms(feature)];
}

size_t feature_core(const Feature *feature) {
    return feature_offsets(feature) + feature_forms(feature);
}

size_t feature_strengths(const Feature *feature) {
    return feature_core(feature) + (feature->measure == MEASURE_SOFTENED);
}

size_t feature_size(const Feature *feature) {
    return feature_strengths(feature) + (feature->unlike ? feature->links : 0) - feature->first;
}

Feature feature_of_cells(const Sites *sites, Place place, Measure measure) {
    static const size_t zeros[SITES_MOST_AXES + 1] = {0};
    bool centred = place.over == OVER_POSITIONS && measure != MEASURE_SIGNED;
    return (Feature){measure, centred, sites->axes, 0, zeros, zeros, zeros, .place = place};
}

static size_t cell_blocks(const Feature *feature, Block *blocks) {
    size_t count = 0;
    if (feature->sites)
        blocks[count++] =
            (Block){"offsets", feature->first, 0, feature->axes, ROLE_SHAPE, .spread = 2};
    if (feature->measure == MEASURE_SOFTENED)
        blocks[count++] = (Block){"core", feature_core(feature), 0, 1, ROLE_SHAPE, .spread = 2};
    return count;
}

/* A curve can absorb its argument's scale, and a signed argument's zero. So the largest weight of
 * the first site is pinned, and so are the offsets of a signed feature's first link. */
size_t feature_blocks(const Feature *feature, const double *parameters,
                      Block blocks[FEATURE_MOST_BLOCKS]) {
    if (feature->place.over)
        return cell_blocks(feature, blocks);
    const double *weights = parameters + feature->first;
    size_t count = 2, largest = 0, forms = feature_forms(feature);
    for (size_t i = 1; i < feature->start[feature->axes]; i++)
        largest = fabs(weights[i]) > fabs(weights[largest]) ? i : largest;
    size_t pinned_offsets = feature->measure != MEASURE_SIGNED ? 0
                            : feature->ends[1] == NO_SITE      ? 1
                                                               : 2;
    blocks[0] =
        (Block){"weights", feature->first,          0,          feature->start[forms], ROLE_SHAPE,
                1,         .first_pinned = largest, .pinned = 1};
    blocks[1] = (Block){"offsets", feature_offsets(feature), 0, forms, ROLE_SHAPE,
                        2,         .pinned = pinned_offsets};
    if (feature->measure == MEASURE_SOFTENED)
        blocks[count++] = (Block){"core", feature_core(feature), 0, 1, ROLE_SHAPE, .spread = 2};
    if (feature->unlike)
        blocks[count++] =
            (Block){"strengths", feature_strengths(feature), 0, feature->links, ROLE_DEPARTURE,
                    .pinned = 1};
    return count;
}

static Node *form_node(Graph *graph, const Feature *feature, size_t site, size_t axis, Node **u) {
    if (site == NO_SITE)
        return op_constant(graph, 0);
    size_t form = site * feature->axes + axis;
    Node *sum = op_parameter(graph, feature_offsets(feature) + form);
    for (size_t i = feature->start[form]; i < feature->start[form + 1]; i++) {
        Node *weight = op_parameter(graph, feature->first + i);
        sum = op_add(graph, sum, op_multiply(graph, weight, u[feature->columns[i]]));
    }
    return sum;
}

Node *feature_value(Graph *graph, const Feature *feature, size_t link, Node **u) {
    const size_t *ends = feature->ends + 2 * link;
    Node **gap = GRAPH_NEW(graph, Node *, feature->axes);
    for (size_t axis = 0; axis < feature->axes; axis++)
        gap[axis] = op_subtract(graph, form_node(graph, feature, ends[0], axis, u),
                                form_node(graph, feature, ends[1], axis, u));
    bool plain = feature->measure == MEASURE_SIGNED;
    return feature_measure(graph, feature,
                           plain ? gap[0] : vector_dot(graph, feature->axes, gap, gap));
}

double feature_length(const Feature *feature, const double *parameters, double value) {
    double measure = feature->centre + feature->radius * value;
    double core = feature->measure == MEASURE_SOFTENED ? exp(parameters[feature_core(feature)]) : 0;
    return feature->measure < MEASURE_LOGARITHM ? measure : sqrt(fmax(exp(measure) - core, 0));
}

Node *feature_measure(Graph *graph, const Feature *feature, Node *extent) {
    Node *value = extent;
    if (feature->measure == MEASURE_SOFTENED)
        value = op_add(graph, value, apply_exp(graph, op_parameter(graph, feature_core(feature))));
    if (feature->measure != MEASURE_SIGNED)
        value = (feature->measure == MEASURE_DISTANCE ? apply_sqrt : apply_log)(graph, value);
    return op_affine(graph, 1 / feature->radius, value, -feature->centre / feature->radius);
}

Node *feature_strength(Graph *graph, const Feature *feature, size_t link) {
    return feature->unlike
               ? op_affine(graph, 1, op_parameter(graph, feature_strengths(feature) + link), 1)
               : op_constant(graph, 1);
}

static double form_value(const Feature *feature, const double *parameters, size_t site, size_t axis,
                         const double *u) {
    if (site == NO_SITE)
        return 0;
    size_t form = site * feature->axes + axis;
    double sum = parameters[feature_offsets(feature) + form];
    for (size_t i = feature->start[form]; i < feature->start[form + 1]; i++)
        sum += parameters[feature->first + i] * u[feature->columns[i]];
    return sum;
}

double feature_extent(const Feature *feature, const double *parameters, size_t link,
                      const double *u) {
    const size_t *ends = feature->ends + 2 * link;
    double square = 0;
    for (size_t axis = 0; axis < feature->axes; axis++) {
        double gap = form_value(feature, parameters, ends[0], axis, u) -
                     form_value(feature, parameters, ends[1], axis, u);
        square += feature->measure == MEASURE_SIGNED ? gap : gap * gap;
    }
    return square;
}
