#include "kernels/band.h"

#include "kernels/blas.h"

#include <string.h>

void dgbtrf_(const int *m, const int *n, const int *below, const int *above, double *values,
             const int *stride, int *pivots, int *info);

bool band_create(Band *band, size_t n, size_t reach, size_t width, Arena *arena) {
    *band = (Band){.n = n,
                   .reach = MIN(reach, n - 1),
                   .place = ARENA_NEW(arena, size_t, n),
                   .values = ARENA_NEW(arena, double, (3 * reach + 1) * n),
                   .pivots = ARENA_NEW(arena, int, n),
                   .work = ARENA_NEW(arena, double, (n * width))};
    return band->place && band->values && band->pivots && band->work;
}

Band *band_create_like(const Band *band, size_t count, Arena *arena) {
    size_t size = (3 * band->reach + 1) * band->n;
    Band *bands = ARENA_NEW(arena, Band, count);
    double *values = ARENA_NEW(arena, double, (count * size));
    int *pivots = ARENA_NEW(arena, int, (count * band->n));
    if (!bands || !values || !pivots)
        return NULL;
    for (size_t k = 0; k < count; k++) {
        bands[k] = *band;
        bands[k].values = values + k * size;
        bands[k].pivots = pivots + k * band->n;
    }
    return bands;
}

void band_copy(const Band *from, const Band *to) {
    memcpy(to->values, from->values, (3 * from->reach + 1) * from->n * sizeof *to->values);
    memcpy(to->pivots, from->pivots, from->n * sizeof *to->pivots);
}

void band_clear(const Band *band) {
    memset(band->values, 0, (3 * band->reach + 1) * band->n * sizeof *band->values);
}

bool band_factor(const Band *band) {
    int n = (int)band->n, reach = (int)band->reach, stride = 3 * reach + 1, info = 0;
    if (!blas_claim())
        return false;
    dgbtrf_(&n, &n, &reach, &reach, band->values, &stride, band->pivots, &info);
    blas_release();
    return info == 0;
}

static inline void subtract_row(double *restrict row, double factor, const double *restrict other,
                                size_t width) {
    for (size_t k = 0; k < width; k++)
        row[k] -= factor * other[k];
}

static inline void swap_rows(double *row, double *other, size_t width) {
    for (size_t k = 0; other != row && k < width; k++) {
        double kept = row[k];
        row[k] = other[k];
        other[k] = kept;
    }
}

/* As dgbtrs does, but with the right-hand sides side by side, which spares it a call for each row.
 */
static inline void substitute(const Band *band, double *b, size_t width) {
    size_t n = band->n, reach = band->reach, stride = 3 * reach + 1;
    for (size_t j = 0; j + 1 < n; j++) {
        const double *diagonal = band->values + j * stride + 2 * reach;
        double *row = b + j * width;
        swap_rows(row, b + (size_t)(band->pivots[j] - 1) * width, width);
        for (size_t i = 1; i <= MIN(reach, n - 1 - j); i++)
            subtract_row(row + i * width, diagonal[i], row, width);
    }
    for (size_t j = n; j-- > 0;) {
        const double *diagonal = band->values + j * stride + 2 * reach;
        double *row = b + j * width, inverse = 1 / *diagonal;
        for (size_t k = 0; k < width; k++)
            row[k] *= inverse;
        for (size_t i = 1; i <= MIN(2 * reach, j); i++)
            if (*(diagonal - i) != 0)
                subtract_row(row - i * width, *(diagonal - i), row, width);
    }
}

static inline void substitute_transposed(const Band *band, double *b, size_t width) {
    size_t n = band->n, reach = band->reach, stride = 3 * reach + 1;
    for (size_t j = 0; j < n; j++) {
        const double *diagonal = band->values + j * stride + 2 * reach;
        double *row = b + j * width, inverse = 1 / *diagonal;
        for (size_t i = MIN(2 * reach, j); i > 0; i--)
            if (*(diagonal - i) != 0)
                subtract_row(row, *(diagonal - i), row - i * width, width);
        for (size_t k = 0; k < width; k++)
            row[k] *= inverse;
    }
    for (size_t j = n - 1; j-- > 0;) {
        const double *diagonal = band->values + j * stride + 2 * reach;
        double *row = b + j * width;
        for (size_t i = MIN(reach, n - 1 - j); i > 0; i--)
            subtract_row(row, diagonal[i], row + i * width, width);
        swap_rows(row, b + (size_t)(band->pivots[j] - 1) * width, width);
    }
}

static inline __attribute__((always_inline)) void solve_in_order(const Band *band, bool transposed,
                                                                 double *b, size_t width) {
    for (size_t i = 0; i < band->n; i++)
        memcpy(band->work + band->place[i] * width, b + i * width, width * sizeof *b);
    if (transposed)
        substitute_transposed(band, band->work, width);
    else
        substitute(band, band->work, width);
    for (size_t i = 0; i < band->n; i++)
        memcpy(b + i * width, band->work + band->place[i] * width, width * sizeof *b);
}

static void solve(const Band *band, bool transposed, double *b, size_t width) {
    if (width == 1) /* compiled apart */
        solve_in_order(band, transposed, b, 1);
    else
        solve_in_order(band, transposed, b, width);
}

void band_solve(const Band *band, double *b, size_t width) {
    solve(band, false, b, width);
}

void band_solve_transposed(const Band *band, double *b, size_t width) {
    solve(band, true, b, width);
}
