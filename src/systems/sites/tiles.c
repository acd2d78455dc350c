#include "systems/sites/tiles.h"

void tile_ends(const CellTile *tile, size_t r, size_t ends[2]) {
    size_t at = tile->first + r;
    for (size_t end = 0; end < 2; end++)
        ends[end] = tile->sum == SUM_SITES             ? at
                    : sites_are_particles(tile->sites) ? tile->pairs->ends[2 * at + end]
                                                       : lattice_end(tile->sites, at, end);
}

size_t tile_column(const CellTile *tile, size_t local) {
    size_t axes = tile->sites->axes;
    return (local < axes ? local : sites_positions(tile->sites) + local - axes) +
           tile->first * axes;
}

/* A link's local takes its ends with these weights. */
static const double *weights_of(const CellTile *tile, size_t local) {
    static const double difference[] = {-1, 1}, mean[] = {0.5, 0.5};
    return local < tile->sites->axes ? difference : mean;
}

Stencil tile_stencil(const CellTile *tile, size_t r, size_t local) {
    size_t axes = tile->sites->axes, ends[2];
    if (tile->sum == SUM_SITES)
        return (Stencil){1, {tile_column(tile, local) + r * axes}, {1}};
    Stencil stencil = {0};
    tile_ends(tile, r, ends);
    for (size_t end = 0; end < 2; end++) {
        stencil.columns[stencil.count] = ends[end] * axes + (local < axes ? local : 0);
        stencil.weights[stencil.count] = weights_of(tile, local)[end];
        stencil.count += ends[end] != NO_SITE;
    }
    return stencil;
}

static double gather_one(const CellTile *tile, size_t r, size_t local, const double *x) {
    Stencil stencil = tile_stencil(tile, r, local);
    double sum = 0;
    for (size_t k = 0; k < stencil.count; k++)
        sum += stencil.weights[k] * x[stencil.columns[k]];
    return sum;
}

static void gather_bonds(const CellTile *tile, size_t local, const double *restrict x,
                         double *restrict values) {
    size_t at = tile->first, first = at == 0, end = MIN(tile->count, tile->sites->count - at);
    double before = weights_of(tile, local)[0], after = weights_of(tile, local)[1];
    tile->kernels->mix(values + first, NULL, before, x + at + first - 1, after, x + at + first,
                       end - first);
    if (first)
        values[0] = gather_one(tile, 0, local, x);
    if (end < tile->count)
        values[end] = gather_one(tile, end, local, x);
}

void tile_gather(const CellTile *tile, size_t local, const double *restrict x,
                 double *restrict values) {
    size_t axes = tile->sites->axes, count = tile->count;
    if (tile->sum == SUM_SITES && axes == 1) {
        tile->kernels->mix(values, NULL, 1, x + tile_column(tile, local), 0, NULL, count);
    } else if (tile->sum == SUM_SITES) {
        x += tile_column(tile, local);
        for (size_t r = 0; r < count; r++)
            values[r] = x[r * axes];
    } else if (sites_are_particles(tile->sites)) {
        const uint32_t *ends = tile->pairs->ends + 2 * tile->first;
        for (size_t r = 0; r < count; r++)
            values[r] = x[ends[2 * r + 1] * axes + local] - x[ends[2 * r] * axes + local];
    } else {
        gather_bonds(tile, local, x, values);
    }
    for (size_t r = count; r < tile->rows; r++)
        values[r] = values[count - 1];
}

void tile_gather_attributes(const CellTile *tile, const double *masses, double *values) {
    for (size_t r = 0, ends[2]; r < tile->rows; r++) {
        tile_ends(tile, MIN(r, tile->count - 1), ends);
        size_t a = sites_kind(tile->sites, ends[0]), b = sites_kind(tile->sites, ends[1]);
        values[r] = masses[a];
        values[tile->rows + r] = masses[b];
        values[2 * tile->rows + r] = (double)sites_pair_code(a, b);
    }
}

static void scatter_bonds(const CellTile *tile, size_t local, double factor,
                          const double *restrict values, double *restrict out) {
    size_t at = tile->first, count = tile->count, owned = MIN(count, tile->own_end - at);
    double before = factor * weights_of(tile, local)[0],
           after = factor * weights_of(tile, local)[1];
    if (at > tile->own_first)
        out[at - 1] += before * values[0];
    tile->kernels->mix(out + at, out + at, after, values, before, values + 1, count - 1);
    if (owned == count)
        out[at + count - 1] += after * values[count - 1];
}

void tile_scatter(const CellTile *tile, size_t local, double factor, const double *restrict values,
                  double *restrict out) {
    size_t axes = tile->sites->axes, count = tile->count;
    if (tile->sum == SUM_SITES && axes == 1) {
        out += tile_column(tile, local);
        tile->kernels->mix(out, out, factor, values, 0, NULL, count);
    } else if (tile->sum == SUM_SITES) {
        out += tile_column(tile, local);
        for (size_t r = 0; r < count; r++)
            out[r * axes] += factor * values[r];
    } else if (sites_are_particles(tile->sites)) {
        /* Pairs come in runs with the same second particle, whose sum stays in a register. */
        const uint32_t *ends = tile->pairs->ends + 2 * tile->first;
        for (size_t r = 0; r < count;) {
            size_t second = ends[2 * r + 1];
            double sum = 0;
            for (; r < count && ends[2 * r + 1] == second; r++) {
                out[ends[2 * r] * axes + local] -= factor * values[r];
                sum += factor * values[r];
            }
            out[second * axes + local] += sum;
        }
    } else {
        scatter_bonds(tile, local, factor, values, out);
    }
}
