/* Inside the site engine: how its cells are cut into parts for the threads, and those into tiles.
 */
#ifndef HNN_SYSTEMS_SITES_PARTS_H
#define HNN_SYSTEMS_SITES_PARTS_H

#include "systems/sites/engine.h"
#include "systems/sites/tiles.h"

enum { ALWAYS_LINKED = 100 }; /* up to so many particles keep all their pairs, whatever the range */

/* In a lattice it has the links on both sides of its sites, so neighbouring parts share one. */
typedef struct Part {
    size_t first[SUMS_OF_CELLS], end[SUMS_OF_CELLS];
    size_t tiles_before[SUMS_OF_CELLS];
    double energy;
} Part;

typedef struct HeldMatrix {
    SiteJob job;
    double *values[SUMS_OF_CELLS]; /* (tiles, held, rows) */
} HeldMatrix;

struct Engine {
    EngineSpec spec;
    Arena *arena;
    const Sites *sites;
    const Kernels *kernels;
    bool velocity;
    double reach;
    Local locals[SUMS_OF_CELLS][SITE_JOBS];
    size_t rows[SUMS_OF_CELLS], held[SUMS_OF_CELLS]; /* of a tile; and a matrix's outputs in one */
    double *masses, *by_row;
    PairList pairs;
    Part *parts;
    size_t part_count, most_parts, tile_room[SUMS_OF_CELLS];
    double *partial;   /* (parts - 1, d), for particles */
    double *turned[2]; /* (d), where S is more than a swap of the halves */
    HeldMatrix *matrices;
};

/* Sets the rows of the tiles, and lowers the threads to those that can be used. */
void parts_choose_tiles(Engine *engine);
/* Lists the particles' pairs within `reach`, makes the parts, and finds room for the matrices. */
hnn_status parts_lay_out(Engine *engine, const double *x, double reach, hnn_error *error);

static inline size_t part_tiles(const Engine *engine, const Part *part, Sum sum) {
    return (part->end[sum] - part->first[sum] + engine->rows[sum] - 1) / engine->rows[sum];
}

static inline CellTile part_tile(const Engine *engine, const Part *part, Sum sum, size_t n) {
    size_t rows = engine->rows[sum], first = part->first[sum] + n * rows;
    return (CellTile){engine->sites,
                      engine->kernels,
                      &engine->pairs,
                      sum,
                      first,
                      MIN(rows, part->end[sum] - first),
                      rows,
                      part->first[SUM_SITES],
                      part->end[SUM_SITES]};
}

static inline double *part_held(const Engine *engine, const HeldMatrix *matrix, const Part *part,
                                Sum sum, size_t n) {
    return matrix->values[sum] +
           (part->tiles_before[sum] + n) * engine->held[sum] * engine->rows[sum];
}

/* The rows that count in a sum over all cells: not a lattice link that the next part has too. */
size_t tile_own_rows(const CellTile *tile);
/* Gathers the inputs and runs the program; y may be NULL. */
void tile_run(const Engine *engine, const CellTile *tile, const Executor *executor, const double *x,
              const double *y);

#endif
