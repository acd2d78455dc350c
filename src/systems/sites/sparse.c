#include "systems/sites/sparse.h"

#include "systems/sites/parts.h"

#include <float.h>
#include <math.h>

#define INLINE static inline __attribute__((always_inline))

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
    SparsePair *all_pairs = ARENA_NEW(arena, SparsePair, (count * pairs));
    if (!all || !all_entries || !all_pairs)
        return NULL;
    for (size_t k = 0; k < count; k++)
        all[k] = (Sparse){all_entries + k * entries, all_pairs + k * pairs, 0, 0};
    return all;
}

/* ---- Taking ---- */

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
    for (size_t r = 0, most = most_pairs(tile->sites); r < tile->count && sparse->pair_count < most;
         r++) {
        if (!(squared_size(local, tile, values, r) > taker->least))
            continue;
        const uint32_t *ends = tile->pairs->ends + 2 * (tile->first + r);
        SparsePair pair = {.ends = {ends[0], ends[1]}};
        for (const Entry *entry = local->entries; entry < local->entries + local->entry_count;
             entry++)
            if (entry->column <= entry->row)
                pair.block[entry->row * (entry->row + 1) / 2 + entry->column] =
                    entry->factor * values[entry->output * tile->rows + r];
        sparse->pairs[sparse->pair_count++] = pair;
    }
}

void sparse_take(const Engine *engine, size_t k, Sparse *sparse) {
    Taker taker = {.sparse = sparse};
    sparse->entry_count = sparse->pair_count = 0;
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

/* ---- Products ---- */

INLINE void add_pair(const double *block, size_t axes, const double *restrict first,
                     const double *restrict second, size_t width, double *restrict to_first,
                     double *restrict to_second) {
#pragma omp simd
    for (size_t c = 0; c < width; c++) {
        double x = second[c] - first[c];
        double y = axes > 1 ? second[width + c] - first[width + c] : 0;
        double z = axes > 2 ? second[2 * width + c] - first[2 * width + c] : 0;
        double along_x = block[0] * x + block[1] * y + block[3] * z;
        double along_y = block[1] * x + block[2] * y + block[4] * z;
        double along_z = block[3] * x + block[4] * y + block[5] * z;
        to_first[c] -= along_x;
        to_second[c] += along_x;
        if (axes > 1) {
            to_first[width + c] -= along_y;
            to_second[width + c] += along_y;
        }
        if (axes > 2) {
            to_first[2 * width + c] -= along_z;
            to_second[2 * width + c] += along_z;
        }
    }
}

INLINE void add_pairs(const Sparse *sparse, size_t axes, const double *v, size_t width,
                      double *out) {
    for (size_t k = 0; k < sparse->pair_count; k++) {
        SparsePair pair = sparse->pairs[k];
        size_t first = pair.ends[0] * axes * width, second = pair.ends[1] * axes * width;
        add_pair(pair.block, axes, v + first, v + second, width, out + first, out + second);
    }
}

INLINE void add_product(const Sparse *sparse, size_t axes, bool transposed,
                        const double *restrict v, size_t width, double *restrict out) {
    for (size_t k = 0; k < sparse->entry_count; k++) {
        SparseEntry entry = sparse->entries[k];
        size_t to = (transposed ? entry.column : entry.row) * width;
        size_t from = (transposed ? entry.row : entry.column) * width;
        for (size_t c = 0; c < width; c++)
            out[to + c] += entry.value * v[from + c];
    }
    if (axes == 3)
        add_pairs(sparse, 3, v, width, out);
    else if (axes == 2)
        add_pairs(sparse, 2, v, width, out);
    else
        add_pairs(sparse, 1, v, width, out);
}

void sparse_add_product(const Sites *sites, const Sparse *sparse, bool transposed, const double *v,
                        size_t width, double *out) {
    if (width == 1) /* the usual widths are compiled apart */
        add_product(sparse, sites->axes, transposed, v, 1, out);
    else if (width == 2)
        add_product(sparse, sites->axes, transposed, v, 2, out);
    else
        add_product(sparse, sites->axes, transposed, v, width, out);
}
