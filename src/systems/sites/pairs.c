#include "systems/sites/pairs.h"

#include "core/limits.h"

#include <math.h>
#include <string.h>

enum { FEW_PARTICLES = 100 }; /* up to which trying every pair is quicker than cubes */

static const double farthest_cube = 1e15; /* so that a cube's place is a whole number */

typedef struct Lister {
    const Sites *sites;
    const double *x;
    double square; /* of the reach */
    PairList *list;
    size_t mask; /* of a hash */
} Lister;

/* A pair past the capacity is only counted. A position that is NaN is near everything. */
static void try_pair(const Lister *lister, size_t i, size_t j) {
    PairList *list = lister->list;
    if (isfinite(lister->square) && pair_square(lister->sites, lister->x, i, j) > lister->square)
        return;
    if (list->count < list->capacity) {
        list->ends[2 * list->count] = (uint32_t)i;
        list->ends[2 * list->count + 1] = (uint32_t)j;
    }
    list->count++;
}

static size_t hash_of(const Lister *lister, const int64_t *cube) {
    const uint64_t golden = 0x9e3779b97f4a7c15;
    uint64_t hash = 0;
    for (size_t k = 0; k < lister->sites->axes; k++)
        hash = (hash + (uint64_t)cube[k]) * golden;
    return (hash >> 32) & lister->mask;
}

/* Tries particle j with the earlier ones in its own cube and in those around it. */
static void try_neighbours(const Lister *lister, size_t j) {
    const PairList *list = lister->list;
    size_t axes = lister->sites->axes, around = axes == 1 ? 3 : axes == 2 ? 9 : 27;
    for (size_t n = 0; n < around; n++) {
        int64_t cube[SITES_MOST_AXES] = {0};
        for (size_t k = 0, digits = n; k < axes; k++, digits /= 3)
            cube[k] = list->cubes[j * axes + k] + (int64_t)(digits % 3) - 1;
        for (size_t i = list->last[hash_of(lister, cube)]; i > 0; i = list->next[i - 1])
            if (memcmp(cube, list->cubes + (i - 1) * axes, axes * sizeof *cube) == 0)
                try_pair(lister, i - 1, j);
    }
}

static void find_pairs(const Lister *lister, double side) {
    PairList *list = lister->list;
    size_t axes = lister->sites->axes;
    list->count = 0;
    if (lister->mask)
        memset(list->last, 0, (lister->mask + 1) * sizeof *list->last);
    for (size_t j = 0; j < lister->sites->count && list->count <= LIMIT_PAIRS; j++) {
        for (size_t i = 0; !lister->mask && i < j; i++)
            try_pair(lister, i, j);
        if (!lister->mask)
            continue;
        for (size_t k = j * axes; k < (j + 1) * axes; k++)
            list->cubes[k] =
                (int64_t)fmax(fmin(floor(lister->x[k] / side), farthest_cube), -farthest_cube);
        try_neighbours(lister, j);
        uint32_t *last = &list->last[hash_of(lister, list->cubes + j * axes)];
        list->next[j] = *last;
        *last = (uint32_t)j + 1;
    }
}

hnn_status pairs_list(const Sites *sites, const double *x, double reach, Arena *arena,
                      PairList *list, hnn_error *error) {
    Lister lister = {sites, x, reach * reach, list, 0};
    while (isfinite(reach) && sites->count > FEW_PARTICLES && lister.mask < 2 * sites->count)
        lister.mask = 2 * lister.mask + 1;
    if (lister.mask && !(list->cubes && list->last && list->next)) {
        list->cubes = ARENA_NEW(arena, int64_t, sites_positions(sites));
        list->last = ARENA_NEW(arena, uint32_t, lister.mask + 1);
        list->next = ARENA_NEW(arena, uint32_t, sites->count);
        if (!list->cubes || !list->last || !list->next)
            return FAIL_MEMORY(error);
    }
    find_pairs(&lister, reach);
    size_t found = list->count;
    if (found <= list->capacity)
        return HNN_OK;
    list->count = 0;
    if (found > LIMIT_PAIRS)
        return FAIL_INPUT(error, "these %zu particles have more than the limit of %d pairs%s",
                          sites->count, LIMIT_PAIRS, isfinite(reach) ? " within range" : "");
    size_t capacity = isfinite(reach) ? MIN(2 * found, (size_t)LIMIT_PAIRS) : found;
    uint32_t *ends = ARENA_NEW(arena, uint32_t, 2 * capacity);
    if (!ends)
        return FAIL_MEMORY(error);
    list->ends = ends;
    list->capacity = capacity;
    find_pairs(&lister, reach);
    return HNN_OK;
}

hnn_status pairs_check_apart(const Sites *sites, const double *x, hnn_error *error) {
    const double rounding = 1e-14; /* of a position */
    double extent = 0;
    for (size_t i = 0; sites_are_particles(sites) && i < sites_positions(sites); i++) {
        if (!isfinite(x[i]))
            return HNN_OK;
        extent = fmax(extent, fabs(x[i]));
    }
    if (!sites_are_particles(sites))
        return HNN_OK;
    Arena arena = {0};
    PairList list = {0};
    size_t ends[] = {0, 1};
    hnn_status status = extent > 0 ? pairs_list(sites, x, rounding * extent, &arena, &list, error)
                                   : HNN_ERROR_INPUT;
    for (size_t end = 0; list.count && end < 2; end++)
        ends[end] = list.ends[end];
    arena_free(&arena);
    if (status == HNN_ERROR_INPUT || list.count)
        return FAIL_INPUT(error,
                          "particles %zu and %zu are at one place, where the force between them "
                          "has no direction; check that the order is x1, y1, x2, y2, ...",
                          ends[0] + 1, ends[1] + 1);
    return status;
}
