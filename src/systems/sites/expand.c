/* The engine's jobs for the fit, which write a matrix or the slopes out whole, on one thread. */
#include "systems/sites/parts.h"

#include <string.h>

static void expand_tile(const Local *local, const CellTile *tile, const double *values, size_t d,
                        double *matrix) {
    for (size_t r = 0; r < tile_own_rows(tile); r++) {
        Stencil stencils[CELL_MOST_LOCALS];
        for (size_t k = 0; k < cell_locals(tile->sites, tile->sum); k++)
            stencils[k] = tile_stencil(tile, r, k);
        for (const Entry *entry = local->entries; entry < local->entries + local->entry_count;
             entry++) {
            const Stencil *down = &stencils[entry->row], *across = &stencils[entry->column];
            double value = entry->factor * values[entry->output * tile->rows + r];
            for (size_t i = 0; i < down->count; i++)
                for (size_t j = 0; j < across->count; j++)
                    matrix[down->columns[i] * d + across->columns[j]] +=
                        down->weights[i] * across->weights[j] * value;
        }
    }
}

void engine_expand(const Engine *engine, size_t k, double *matrix) {
    const HeldMatrix *held = &engine->matrices[k];
    size_t d = engine->spec.model->d;
    memset(matrix, 0, d * d * sizeof *matrix);
    for (const Part *part = engine->parts; part < engine->parts + engine->part_count; part++)
        for (Sum sum = 0; sum < SUMS_OF_CELLS; sum++)
            for (size_t n = 0; n < part_tiles(engine, part, sum); n++) {
                CellTile tile = part_tile(engine, part, sum, n);
                expand_tile(&engine->locals[sum][held->job], &tile,
                            part_held(engine, held, part, sum, n), d, matrix);
            }
}

typedef struct Slopes {
    const Local *local;
    const size_t *column, *of_masses; /* the second is a part of the first, or NULL */
    double *out;
    size_t stride;
} Slopes;

static void add_tile_slopes(const Engine *engine, const CellTile *tile, const Slopes *slopes) {
    const Entry *entries = slopes->local->entries, *end = entries + slopes->local->entry_count;
    size_t count = engine->spec.model->parameter_count, ends[2];
    for (size_t r = 0; r < tile_own_rows(tile); r++) {
        Stencil stencil = {0};
        tile_ends(tile, r, ends);
        for (const Entry *entry = entries; entry < end; entry++) {
            if (entry == entries || entry->row != entry[-1].row)
                stencil = tile_stencil(tile, r, entry->row);
            size_t c = entry->column < count ? slopes->column[entry->column]
                       : slopes->of_masses
                           ? slopes->of_masses[sites_kind(tile->sites, ends[entry->column > count])]
                           : SIZE_MAX;
            for (size_t i = 0; c != SIZE_MAX && i < stencil.count; i++)
                slopes->out[stencil.columns[i] * slopes->stride + c] +=
                    stencil.weights[i] * engine->by_row[entry->output * tile->rows + r];
        }
    }
}

void engine_add_slopes(const Engine *engine, const double *x, const double *y, const double *g,
                       const size_t *column, double *out, size_t stride) {
    const Sites *sites = engine->sites;
    const Term *masses = model_find_term(engine->spec.model, &term_masses);
    Slopes slopes = {NULL, column, masses ? column + masses->first : NULL, out, stride};
    for (const Part *part = engine->parts; part < engine->parts + engine->part_count; part++)
        for (Sum sum = 0; sum < SUMS_OF_CELLS; sum++) {
            const Local *local = slopes.local =
                &engine->locals[sum][y ? JOB_DISCRETE_SLOPES : JOB_SLOPES];
            for (size_t n = 0; local->entry_count && n < part_tiles(engine, part, sum); n++) {
                CellTile tile = part_tile(engine, part, sum, n);
                for (size_t k = 0; k < local->entry_count; k++)
                    memset(engine->by_row + local->entries[k].output * tile.rows, 0,
                           tile.rows * sizeof(double));
                local->executors->gradient = engine->by_row;
                tile_run(engine, &tile, local->executors, x, y);
                add_tile_slopes(engine, &tile, &slopes);
            }
        }
    /* With velocities, S has a factor 1/m of its own. */
    for (size_t i = 0; engine->velocity && masses && i < engine->spec.model->d; i++) {
        size_t c = slopes.of_masses[sites_kind(sites, i / sites->axes % sites->count)];
        if (c != SIZE_MAX)
            out[i * stride + c] -= g[i];
    }
}
