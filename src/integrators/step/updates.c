/* The innermost loops run across the rows, without branches, so they vectorise and no row waits for
 * its divisions and roots. Inlined for a single row, they vanish. */
#include "integrators/step/updates.h"

#include "integrators/step/scale.h"

#include <float.h>

#define INLINE static inline __attribute__((always_inline))

INLINE void add_updates(Updates at, size_t count, UpdateSizes *restrict sizes) {
    for (size_t r = 0; r < count; r++)
        sizes->each[r] = sizes->largest[r] = sizes->whole[r] = sizes->poison[r] = 0;
    for (size_t i = 0; i < at.m * at.rows; i += at.rows)
#pragma omp simd
        for (size_t r = 0; r < count; r++) {
            double update = at.update[i + r];
            at.u[i + r] += at.moves[r] != 0 ? update : -0.0; /* which keeps even a zero's sign */
            sizes->poison[r] += 0 * at.u[i + r];
        }
}

INLINE void measure_on_scale(Updates at, size_t count, UpdateSizes *restrict sizes) {
    double size[KERNEL_MOST_ROWS];
    for (size_t r = 0; r < count; r++)
        size[r] = DBL_MIN;
    for (size_t i = 0, k = 0; i < at.m; i++, k = k + 1 < at.d ? k + 1 : 0)
        for (size_t r = 0; r < count; r++) {
            double moved = fabs(at.update[i * at.rows + r]) * at.units[k];
            double magnitude =
                (fabs(at.x[k * at.rows + r]) + fabs(at.u[i * at.rows + r])) * at.units[k];
            double part = moved / (magnitude + DBL_MIN);
            sizes->each[r] = MAX(sizes->each[r], part);
            sizes->largest[r] = MAX(sizes->largest[r], moved);
            size[r] = MAX(size[r], magnitude);
        }
    for (size_t r = 0; r < count; r++) {
        double moved = sizes->largest[r], relative = moved / size[r];
        sizes->largest[r] = relative;
        sizes->whole[r] = MIN(relative, moved);
    }
}

/* With share_weight(), but in fourth powers, which spares each coordinate its roots. */
INLINE void measure_by_shares(Updates at, size_t count, UpdateSizes *restrict sizes) {
    double inverse[KERNEL_MOST_ROWS]; /* of the largest share; not finite if that is out of range */
    for (size_t r = 0; r < count; r++)
        inverse[r] = 0;
    for (size_t k = 0; k < at.d; k++)
        for (size_t r = 0; r < count; r++)
            inverse[r] = MAX(at.shares[k * at.rows + r], inverse[r]);
    for (size_t r = 0; r < count; r++)
        inverse[r] = 1 / inverse[r] + 0 * inverse[r];
    for (size_t i = 0, k = 0; i < at.m; i++, k = k + 1 < at.d ? k + 1 : 0)
        for (size_t r = 0; r < count; r++) {
            double moved = fabs(at.update[i * at.rows + r]);
            double size = fabs(at.x[k * at.rows + r]) + fabs(at.u[i * at.rows + r]);
            double part = moved / (MAX(size, moved) + DBL_MIN), power = part * part * (part * part);
            /* Where the shares say nothing this is not finite, and the coordinate counts in full.
             */
            double weighted = power * (at.shares[k * at.rows + r] * inverse[r]);
            double each = MIN(weighted * (1 / (least_share * least_share)), power);
            double whole = MIN(weighted, power);
            sizes->each[r] = MAX(each, sizes->each[r]);
            sizes->whole[r] = MAX(whole, sizes->whole[r]);
        }
    for (size_t r = 0; r < count; r++) {
        sizes->each[r] = sqrt(sqrt(sizes->each[r]));
        sizes->largest[r] = sizes->whole[r] = sqrt(sqrt(sizes->whole[r]));
    }
}

INLINE void apply(Updates at, size_t count, UpdateSizes *restrict sizes) {
    add_updates(at, count, sizes);
    if (at.units)
        measure_on_scale(at, count, sizes);
    else
        measure_by_shares(at, count, sizes);
}

void updates_apply(const Updates *updates, size_t count, UpdateSizes *sizes) {
    if (count == 1)
        apply(*updates, 1, sizes);
    else
        apply(*updates, count, sizes);
}
