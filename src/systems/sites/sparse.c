#include "systems/sites/sparse.h"

#include "systems/sites/parts.h"

#include <float.h>
#include <math.h>

enum {
    PAIRS_A_PARTICLE = 32, /* at most: in a dense solid, the first four shells */
    OCTAVES = 48           /* of a pair's squared size, from the largest down */
};

/* The pairs that are left out have this share of all the squares. */
static const double dropped_share = 1e-5;

static size_t most_pairs(const Sites *sites) {
    return sites_are_particles(sites)
               ? MIN(sites->count * (sites->count - 1) / 2, PAIRS_A_PARTICLE * sites->count)
               : 0;
}

Sparse *sparse_create(const Engine *engine, SiteJob job, size_t count, Arena *arena) {
    const Sites *sites = engine->sites;
    size_t pairs = most_pairs(sites),
           entries = sites->count * engine->locals[SUM_SITES][job].entry_count;
    if (!sites_are_particles(sites)) /* a link's entry joins two sites to two */
        entries += 4 * (sites->count + 1) * engine->locals[SUM_LINKS][job].entry_count;
    Sparse *all = ARENA_NEW(arena, Sparse, count);
    SparseEntry *all_entries = ARENA_NEW(arena, SparseEntry, (count * entries));
    PairBlock *all_pairs = ARENA_NEW(arena, PairBlock, (count * pairs));
    if (!all || !all_entries || !all_pairs)
        return NULL;
    for (size_t k = 0; k < count; k++)
        all[k] = (Sparse){all_entries + k * entries, 0, {all_pairs + k * pairs, 0}};
    return all;
}

typedef struct Taker {
    const Local *local;
    Sparse *sparse;
    double largest, least; /* of the pairs' squared sizes: of all, and of those kept */
    double squares[OCTAVES];
    size_t counts[OCTAVES];
} Taker;

typedef void TakeTile(Taker *taker, const CellTile *tile, const double *values);

static void take_tiles(const Engine *engine, size_t k, Sum sum, TakeTile *take, Taker *taker) {
    const HeldMatrix *held = &engine->matrices[k];
    taker->local = &engine->locals[sum][held->job];
    for (const Part *part = engine->parts; part < engine->parts + engine->part_count; part++)
        for (size_t n = 0; taker->local->entry_count && n < part_tiles(engine, part, sum); n++) {
            CellTile tile = part_tile(engine, part, sum, n);
            take(taker, &tile, part_held(engine, held, part, sum, n));
        }
}

static void take_entries(Taker *taker, const CellTile *tile, const double *values) {
    const Local *local = taker->local;
    Sparse *sparse = taker->sparse;
    for (const Entry *entry = local->entries; entry < local->entries + local->entry_count; entry++)
        for (size_t r = 0; r < tile_own_rows(tile); r++) {
            Stencil down = tile_stencil(tile, r, entry->row),
                    across = tile_stencil(tile, r, entry->column);
            double value = entry->factor * values[entry->output * tile->rows + r];
            for (size_t i = 0; i < down.count; i++)
                for (size_t j = 0; j < across.count; j++)
                    sparse->entries[sparse->entry_count++] =
                        (SparseEntry){(uint32_t)down.columns[i], (uint32_t)across.columns[j],
                                      down.weights[i] * across.weights[j] * value};
        }
}

static double squared_size(const Local *local, const CellTile *tile, const double *values,
                           size_t r) {
    double sum = 0;
    for (const Entry *entry = local->entries; entry < local->entries + local->entry_count;
         entry++) {
        double value = entry->factor * values[entry->output * tile->rows + r];
        sum += value * value;
    }
    return sum;
}

static void find_largest(Taker *taker, const CellTile *tile, const double *values) {
    for (size_t r = 0; r < tile->count; r++) {
        double size = squared_size(taker->local, tile, values, r);
        taker->largest = size > taker->largest && size <= DBL_MAX ? size : taker->largest;
    }
}

static void count_octaves(Taker *taker, const CellTile *tile, const double *values) {
    double least = ldexp(taker->largest, -OCTAVES);
    for (size_t r = 0; r < tile->count; r++) {
        double size = squared_size(taker->local, tile, values, r);
        if (!(size > least && size <= taker->largest))
            continue;
        size_t octave = MIN((size_t)ilogb(taker->largest / size), (size_t)OCTAVES - 1);
        taker->squares[octave] += size;
        taker->counts[octave]++;
    }
}

static void take_pairs(Taker *taker, const CellTile *tile, const double *values) {
    const Local *local = taker->local;
    Sparse *sparse = taker->sparse;
    for (size_t r = 0, most = most_pairs(tile->sites);
         r < tile->count && sparse->pairs.count < most; r++) {
        if (!(squared_size(local, tile, values, r) > taker->least))
            continue;
        const uint32_t *ends = tile->pairs->ends + 2 * (tile->first + r);
        PairBlock pair = {.ends = {ends[0], ends[1]}};
        for (const Entry *entry = local->entries; entry < local->entries + local->entry_count;
             entry++)
            if (entry->column <= entry->row)
                pair.block[entry->row * (entry->row + 1) / 2 + entry->column] =
                    entry->factor * values[entry->output * tile->rows + r];
        sparse->pairs.items[sparse->pairs.count++] = pair;
    }
}

void sparse_take(const Engine *engine, size_t k, Sparse *sparse) {
    Taker taker = {.sparse = sparse};
    sparse->entry_count = sparse->pairs.count = 0;
    take_tiles(engine, k, SUM_SITES, take_entries, &taker);
    if (!sites_are_particles(engine->sites)) {
        take_tiles(engine, k, SUM_LINKS, take_entries, &taker);
        return;
    }
    take_tiles(engine, k, SUM_LINKS, find_largest, &taker);
    take_tiles(engine, k, SUM_LINKS, count_octaves, &taker);
    double all = 0, kept = 0;
    size_t count = 0, octave = 0;
    for (size_t i = 0; i < OCTAVES; i++)
        all += taker.squares[i];
    for (; octave < OCTAVES && all - kept > dropped_share * all; octave++) {
        count += taker.counts[octave];
        if (count > most_pairs(engine->sites) && octave > 0)
            break;
        kept += taker.squares[octave];
    }
    taker.least = ldexp(taker.largest, -(int)octave);
    take_tiles(engine, k, SUM_LINKS, take_pairs, &taker);
}

void sparse_add_product(const Engine *engine, const Sparse *sparse, bool transposed,
                        const double *restrict v, size_t width, double *restrict out) {
    for (const SparseEntry *entry = sparse->entries; entry < sparse->entries + sparse->entry_count;
         entry++) {
        size_t to = (transposed ? entry->column : entry->row) * width;
        size_t from = (transposed ? entry->row : entry->column) * width;
        double value = entry->value;
        if (width == 1) /* the usual one */
            out[to] += value * v[from];
        else
            for (size_t c = 0; c < width; c++)
                out[to + c] += value * v[from + c];
    }
    engine->kernels->add_pairs(&sparse->pairs, engine->sites->axes, v, width, out);
}
