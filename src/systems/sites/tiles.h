/* Gathers tiles of cells from a state, and adds their results back to it. */
#ifndef HNN_SYSTEMS_SITES_TILES_H
#define HNN_SYSTEMS_SITES_TILES_H

#include "systems/sites/local.h"
#include "systems/sites/pairs.h"

/* Some consecutive sites or links, as the first `count` of a tile's `rows`. */
typedef struct CellTile {
    const Sites *sites;
    const Kernels *kernels;
    const PairList *pairs;
    Sum sum;
    size_t first, count, rows;
    size_t own_first, own_end; /* in a lattice, a link adds only to the sites between these */
} CellTile;

/* The sites at the ends of a row's link, or its own site twice. A wall is NO_SITE. */
void tile_ends(const CellTile *tile, size_t r, size_t ends[2]);

/* A local is the sum of these columns of the state, each times its weight. */
typedef struct Stencil {
    size_t count, columns[2];
    double weights[2];
} Stencil;

Stencil tile_stencil(const CellTile *tile, size_t r, size_t local);

/* Writes one local of each cell; the last is repeated to fill the rows. */
void tile_gather(const CellTile *tile, size_t local, const double *x, double *values);
/* The same for the LOCAL_ATTRIBUTES, from each kind's mass. */
void tile_gather_attributes(const CellTile *tile, const double *masses, double *values);
/* The transpose of tile_gather(): adds `factor` times the values to `out`. */
void tile_scatter(const CellTile *tile, size_t local, double factor, const double *values,
                  double *out);
/* The column of a site's local, at the tile's first site. */
size_t tile_column(const CellTile *tile, size_t local);

#endif
