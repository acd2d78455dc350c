/* A state that is an array: the sites of a lattice, the points of a field, or particles.
 *
 * It holds every site's position (`axes` numbers each) and then every momentum; a field has the
 * first half alone. H is a sum over the sites plus a sum over the links, which join neighbours in a
 * lattice and all pairs among particles. */
#ifndef HNN_SYSTEMS_SITES_SITES_H
#define HNN_SYSTEMS_SITES_SITES_H

#include "core/json.h"
#include "data/dataset.h"

#include <stdint.h>

#define NO_SITE SIZE_MAX

enum { SITES_MOST_AXES = 3 };

typedef enum Arrangement {
    SITES_NONE, /* the state is no array */
    SITES_PERIODIC,
    SITES_WALLS,
    SITES_OPEN,
    SITES_PARTICLES
} Arrangement;

typedef struct Sites {
    Arrangement arrangement;
    size_t count, axes;
    unsigned derivative; /* of a field: 1 or 2, the order of D in u_t = D dH/du; else 0 */
    double spacing;      /* of a field; else 1 */
    /* Sites of one kind are alike. `kind` (count) is NULL if there is one kind. */
    size_t kinds;
    const size_t *kind;
    const char **elements; /* (kinds), or NULL */
    const double *masses;  /* (kinds) if they are typed; else NULL */
    /* Learned terms see (position - centre)/length, a link's difference over `gap`, and masses over
     * `mass_unit`. */
    double centre[SITES_MOST_AXES], length, gap, mass_unit;
    size_t margin; /* in a window of a longer lattice: the sites at each end whose motion is free */
} Sites;

/* What a term, or a curve's feature, is summed over. */
typedef enum Over { OVER_NONE, OVER_POSITIONS, OVER_MOMENTA, OVER_LINKS, OVERS } Over;

typedef struct Place {
    Over over;
    bool by_mass; /* it is scaled by the site's mass, or by the product of a link's two */
    size_t pair;  /* the sites_pair_code() of the only links that have it; 0 for all */
    double range; /* the distance past which its force fades to zero; 0 if it does not */
} Place;

static inline bool sites_are_particles(const Sites *sites) {
    return sites->arrangement == SITES_PARTICLES;
}

static inline size_t sites_positions(const Sites *sites) {
    return sites->count * sites->axes;
}

static inline size_t sites_dimension(const Sites *sites) {
    return sites_positions(sites) * (sites->derivative ? 1 : 2);
}

static inline ArrayShape sites_shape(const Sites *sites) {
    return (ArrayShape){sites->count, sites_are_particles(sites) ? sites->axes : 0,
                        sites->derivative > 0};
}

static inline size_t sites_kind(const Sites *sites, size_t site) {
    return sites->kind ? sites->kind[site] : 0;
}

/* A number from 1 for each unordered pair of kinds. */
static inline size_t sites_pair_code(size_t a, size_t b) {
    return MAX(a, b) * (MAX(a, b) + 1) / 2 + MIN(a, b) + 1;
}

/* A lattice's link l joins site l - 1 to site l. These are the first link, and one past the last.
 */
static inline size_t lattice_first_link(const Sites *sites) {
    return sites->arrangement == SITES_OPEN;
}

static inline size_t lattice_end_link(const Sites *sites) {
    return sites->count + (sites->arrangement == SITES_WALLS);
}

/* The site at one end (0 or 1) of link l, for l up to the count; NO_SITE for a wall. */
static inline size_t lattice_end(const Sites *sites, size_t l, size_t end) {
    size_t n = sites->count, after = l + end;
    if (after >= 1 && after <= n)
        return after - 1;
    return sites->arrangement != SITES_PERIODIC ? NO_SITE : after ? 0 : n - 1;
}

/* Link l's second position less its first. */
static inline double lattice_gap(const Sites *sites, const double *x, size_t l) {
    size_t before = lattice_end(sites, l, 0), after = lattice_end(sites, l, 1);
    return (after == NO_SITE ? 0 : x[after]) - (before == NO_SITE ? 0 : x[before]);
}

/* The first column that is like this one: of the same half and axis, at a site of the same kind. */
size_t sites_first_alike(const Sites *sites, size_t column);

/* The element of each column's particle, in `arena`; NULL if there are none, or if that fails. */
const char **sites_column_elements(const Sites *sites, Arena *arena);

/* Reads the keys "lattice" or "particles", "count", "operator", "spacing", "masses" and those that
 * sites_write() adds. With neither of the first two, the arrangement is SITES_NONE. */
hnn_status sites_read(const cJSON *object, Arena *arena, Sites *sites, hnn_error *error);
/* As members of the open object; the scaling of learned terms too if `learned`. */
void sites_write(const Sites *sites, bool learned, Json *json);
/* The arrangement and the operator of these names, either of which may be NULL. */
hnn_status sites_name_lattice(const char *lattice, const char *derivative, Sites *sites,
                              hnn_error *error);
/* Refuses too few sites, or more than the limit. */
hnn_status sites_check_count(const Sites *sites, hnn_error *error);
/* "8 like particles in 3 dimensions", "a ring of 24 sites". */
void sites_words(const Sites *sites, char *text, size_t size);

/* As the member "over" and those that go with it, if there is a place. */
void place_write(const Place *place, Json *json);
/* False unless the object's place suits these sites. */
bool place_read(const cJSON *object, const Sites *sites, Place *place);

#endif
