/* The energy of one site and of one link, as graph: all that an array's H is made of. */
#ifndef HNN_SYSTEMS_SITES_CELL_H
#define HNN_SYSTEMS_SITES_CELL_H

#include "systems/model.h"

typedef enum Sum { SUM_SITES, SUM_LINKS, SUMS_OF_CELLS } Sum;

enum { CELLS_MOST_UNROLLED_PARTICLES = 64, CELL_MOST_LOCALS = 2 * SITES_MOST_AXES };

/* A site's locals are its position and its momentum. A link's are its second site's position less
 * its first's, and in a lattice also their mean. */
typedef struct Cell {
    Sum sum;
    Node **x;
    Node *masses[2]; /* the site's, or those of the link's ends */
    Node *pair;      /* the link's sites_pair_code() */
    bool velocity;   /* the user's stands in the momentum's place */
} Cell;

static inline size_t cell_locals(const Sites *sites, Sum sum) {
    if (sum == SUM_SITES)
        return sites->derivative ? 1 : 2 * sites->axes;
    return sites_are_particles(sites) ? sites->axes : 2;
}

/* The user's velocities over dq/dt. */
static inline double cell_velocity_unit(const hnn_model *model) {
    return model->velocity_unit ? model->velocity_unit[0] : 1;
}

/* For a field, this is the density times the spacing. */
Node *cell_energy(Graph *graph, const hnn_model *model, const Cell *cell);
/* One curve, in units of E, of a signed difference or a squared distance. */
Node *cell_curve(Graph *graph, const hnn_model *model, const Term *term, Node *extent);
/* The mass of a kind of site, which is 1 unless it is typed or fitted. */
Node *cell_mass(Graph *graph, const hnn_model *model, size_t kind);
double site_mass(const hnn_model *model, const double *parameters, size_t kind);
/* The squared distance that a force with this range sees: itself within the range, and a constant
 * from cell_reach() on, which cell_faded() gives. */
Node *cell_fade(Graph *graph, double range, Node *square);
Node *cell_faded(Graph *graph, double range);
/* The distance past which no link has any energy; infinite if there is none. */
double cell_reach(const hnn_model *model);
/* Refuses so many particles if their force has no range and their pairs are past the limit. */
hnn_status cells_check_pairs(const hnn_model *model, size_t count, hnn_error *error);
/* Whether a term that was read from a file may stand in this model, with or without sites. */
bool cell_admits(const hnn_model *model, const Term *term);

/* ---- The whole state in one graph, for whatever has no array form ---- */

/* Fails the graph if there are too many cells for that. */
Node *cells_energy(Graph *graph, const hnn_model *model, Node **x);
/* A field's D over its spacing, (d, d). */
Node **cells_operator(Graph *graph, const Sites *sites);
/* Row i of that has these weights at i - 1, i and i + 1. */
void cells_stencil(const Sites *sites, size_t i, double weights[3]);

#endif
