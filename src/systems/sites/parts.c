#include "systems/sites/parts.h"

#include <math.h>

enum {
    LATTICE_PART = 8 * KERNEL_MOST_ROWS - 1, /* sites, whose links fill whole tiles within L1 */
    /* A part of the pairs has a sum of its own over all particles, which so many pairs repay. */
    PAIRS_A_PART = 1024,
    PAIRS_A_PARTICLE = 4,
    MOST_PAIR_PARTS = 64
};

static size_t parts_for_pairs(const Sites *sites, size_t pairs) {
    size_t most = pairs / MAX(PAIRS_A_PARTICLE * sites->count, (size_t)PAIRS_A_PART), parts = 1;
    while (2 * parts <= MIN(most, (size_t)MOST_PAIR_PARTS))
        parts *= 2;
    return parts;
}

void parts_choose_tiles(Engine *engine) {
    const Sites *sites = engine->sites;
    bool particles = sites_are_particles(sites);
    size_t cells[] = {sites->count,
                      particles ? sites->count * (sites->count - 1) / 2 : sites->count + 1};
    for (Sum sum = 0; sum < SUMS_OF_CELLS; sum++)
        engine->rows[sum] = MIN((cells[sum] + KERNEL_ROWS - 1) / KERNEL_ROWS * KERNEL_ROWS,
                                (size_t)KERNEL_MOST_ROWS);
    engine->most_parts = particles ? parts_for_pairs(sites, cells[SUM_LINKS])
                                   : (sites->count + LATTICE_PART - 1) / LATTICE_PART;
    engine->spec.threads = (int)MAX(MIN((size_t)engine->spec.threads, engine->most_parts), 1);
}

static Part part_of(const Engine *engine, size_t p) {
    const Sites *sites = engine->sites;
    size_t n = sites->count, parts = engine->part_count, pairs = engine->pairs.count;
    if (sites_are_particles(sites))
        return (Part){.first = {n * p / parts, pairs * p / parts},
                      .end = {n * (p + 1) / parts, pairs * (p + 1) / parts}};
    size_t first = p * LATTICE_PART, end = MIN(first + LATTICE_PART, n);
    return (Part){.first = {first, MAX(first, lattice_first_link(sites))},
                  .end = {end, end + (end < n || sites->arrangement != SITES_OPEN)}};
}

static hnn_status make_room(Engine *engine, Sum sum, size_t tiles, hnn_error *error) {
    if (tiles <= engine->tile_room[sum] && engine->tile_room[sum] > 0)
        return HNN_OK;
    tiles += engine_has_range(engine) ? tiles / 2 + 1 : 0;
    engine->tile_room[sum] = 0;
    for (size_t k = 0; k < engine->spec.matrices; k++) {
        engine->matrices[k].values[sum] =
            ARENA_NEW(engine->arena, double, tiles * engine->held[sum] * engine->rows[sum]);
        if (!engine->matrices[k].values[sum])
            return FAIL_MEMORY(error);
    }
    engine->tile_room[sum] = tiles;
    return HNN_OK;
}

hnn_status parts_lay_out(Engine *engine, const double *x, double reach, hnn_error *error) {
    const Sites *sites = engine->sites;
    bool particles = sites_are_particles(sites);
    engine->part_count = 0;
    if (!engine->parts || !engine->partial) {
        engine->parts = ARENA_NEW(engine->arena, Part, engine->most_parts);
        engine->partial =
            ARENA_NEW(engine->arena, double,
                      particles ? (engine->most_parts - 1) * 2 * sites_positions(sites) : 0);
        if (!engine->parts || !engine->partial)
            return FAIL_MEMORY(error);
    }
    engine->pairs.count = 0;
    if (particles && (x || isinf(reach)))
        TRY(pairs_list(sites, x, reach, engine->arena, &engine->pairs, error));
    engine->part_count =
        particles ? parts_for_pairs(sites, engine->pairs.count) : engine->most_parts;
    size_t tiles[SUMS_OF_CELLS] = {0};
    for (size_t p = 0; p < engine->part_count; p++) {
        Part *part = &engine->parts[p];
        *part = part_of(engine, p);
        for (Sum sum = 0; sum < SUMS_OF_CELLS; sum++) {
            part->tiles_before[sum] = tiles[sum];
            tiles[sum] += part_tiles(engine, part, sum);
        }
    }
    TRY(make_room(engine, SUM_SITES, tiles[SUM_SITES], error));
    return make_room(engine, SUM_LINKS, tiles[SUM_LINKS], error);
}

size_t tile_own_rows(const CellTile *tile) {
    const Sites *sites = tile->sites;
    if (tile->sum == SUM_SITES || sites_are_particles(sites))
        return tile->count;
    size_t end = tile->own_end == sites->count ? lattice_end_link(sites) : tile->own_end;
    return MIN(tile->count, end - tile->first);
}

void tile_run(const Engine *engine, const CellTile *tile, const Executor *executor, const double *x,
              const double *y) {
    size_t n = cell_locals(tile->sites, tile->sum), rows = tile->rows;
    double *inputs = executor->inputs;
    for (size_t k = 0; k < n; k++) {
        tile_gather(tile, k, x, inputs + k * rows);
        if (y)
            tile_gather(tile, k, y, inputs + (n + k) * rows);
    }
    if (tile->sites->kinds > 1)
        tile_gather_attributes(tile, engine->masses, inputs + 2 * n * rows);
    executor_run(executor, 0);
}
