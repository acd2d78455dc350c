/* A number made from the state, or several alike: the argument of a curve.
 *
 * A site has one coordinate for each axis, and each is a fitted affine form of some scaled columns.
 * A link joins a site to another, or to the origin. Its value is their signed difference or their
 * distance, moved so that the data span about -1 to 1. So a coordinate, a combination, the bonds of
 * a chain, a distance from a centre and the pairs of some particles are all features, and none
 * depends on a column's unit or zero. */
#ifndef HNN_SYSTEMS_TERMS_FEATURE_H
#define HNN_SYSTEMS_TERMS_FEATURE_H

#include "systems/sites/sites.h"
#include "systems/terms/block.h"

typedef enum Measure {
    MEASURE_SIGNED,    /* the difference itself; one axis only */
    MEASURE_DISTANCE,  /* r */
    MEASURE_LOGARITHM, /* log r^2, in which a power is an exponential */
    MEASURE_SOFTENED,  /* log(r^2 + exp(core)), which is smooth at r = 0 */
    MEASURES
} Measure;

extern const char *const measure_names[MEASURES];
enum { FEATURE_MOST_BLOCKS = 4 };

typedef struct Feature {
    Measure measure;
    size_t sites, axes, links;
    const size_t *start;   /* (sites axes + 1): where each form's columns begin */
    const size_t *columns; /* a form with none is a wall */
    const size_t *ends;    /* (links, 2): the first site less the second, which may be NO_SITE */
    bool unlike;           /* each link has a strength of its own */
    double centre, radius; /* the value is (measure - centre)/radius */
    size_t first; /* parameters: the weights, the offsets, any core, and any strengths less 1 */
    /* In an array it is of a cell's own locals, in the user's units, and has no forms or links; but
     * a distance from a fitted centre has one site, whose forms have no columns. */
    Place place;
} Feature;

static inline size_t feature_forms(const Feature *feature) {
    return feature->sites * feature->axes;
}

/* Where these begin among the model's parameters. */
size_t feature_offsets(const Feature *feature);
size_t feature_core(const Feature *feature);
size_t feature_strengths(const Feature *feature);
size_t feature_size(const Feature *feature);
size_t feature_blocks(const Feature *feature, const double *parameters,
                      Block blocks[FEATURE_MOST_BLOCKS]);

/* The value, from a signed difference or a squared distance; and a distance from the value. */
Node *feature_measure(Graph *graph, const Feature *feature, Node *extent);
double feature_length(const Feature *feature, const double *parameters, double value);
/* A feature of an array's cells, with or without a fitted centre. */
Feature feature_of_cells(const Sites *sites, Place place, Measure measure);
/* Of one link, from the scaled state u: its value, and the factor on its curve. */
Node *feature_value(Graph *graph, const Feature *feature, size_t link, Node **u);
Node *feature_strength(Graph *graph, const Feature *feature, size_t link);
/* For one scaled state, without a graph: a link's signed difference, or its squared distance. */
double feature_extent(const Feature *feature, const double *parameters, size_t link,
                      const double *u);

#endif
