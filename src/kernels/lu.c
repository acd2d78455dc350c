/* The innermost loops run across the stack, where they vectorise. Inlined for a single matrix,
 * they vanish. */
#include "kernels/lu.h"

#include <math.h>

#define INLINE static inline __attribute__((always_inline))

INLINE double *entry(Stack s, size_t i, size_t j) {
    return s.a + (i * s.n + j) * s.stride;
}

INLINE void swap(double *a, double *b) {
    double value = *a;
    *a = *b;
    *b = value;
}

INLINE void subtract_product(double *restrict sum, const double *a, const double *b, size_t count) {
    for (size_t r = 0; r < count; r++)
        sum[r] -= a[r] * b[r];
}

INLINE void scale(double *restrict values, const double *factors, size_t count) {
    for (size_t r = 0; r < count; r++)
        values[r] *= factors[r];
}

/* The diagonal of a Newton matrix has no unit, while the rest of a column has those of the state.
 * So a diagonal of at least this size is kept as the pivot, whatever lies below it. */
static const double sound_diagonal = 0.1;

/* Leaves the pivot's inverse on the diagonal, so that solving needs no division. */
INLINE void take_pivot(Stack s, size_t k, size_t r, double enough) {
    size_t best = k;
    for (size_t i = k + 1; i < s.n && fabs(entry(s, k, k)[r]) < enough; i++)
        if (fabs(entry(s, i, k)[r]) > fabs(entry(s, best, k)[r]))
            best = i;
    s.pivots[k * s.stride + r] = (int)best;
    for (size_t j = 0; best != k && j < s.n; j++)
        swap(entry(s, k, j) + r, entry(s, best, j) + r);
    double *pivot = entry(s, k, k) + r;
    *pivot = isnormal(*pivot) ? 1 / *pivot : NAN;
}

INLINE void factor(Stack s, double enough) {
    for (size_t k = 0; k < s.n; k++) {
        for (size_t r = 0; r < s.count; r++)
            take_pivot(s, k, r, enough);
        for (size_t i = k + 1; i < s.n; i++) {
            scale(entry(s, i, k), entry(s, k, k), s.count);
            for (size_t j = k + 1; j < s.n; j++)
                subtract_product(entry(s, i, j), entry(s, i, k), entry(s, k, j), s.count);
        }
    }
}

INLINE void solve(Stack s, double *b) {
    for (size_t i = 0; i < s.n; i++) {
        double *row = b + i * s.stride;
        int swaps = 0;
        for (size_t r = 0; r < s.count; r++)
            swaps |= s.pivots[i * s.stride + r] ^ (int)i;
        for (size_t r = 0; swaps && r < s.count; r++)
            if ((size_t)s.pivots[i * s.stride + r] != i)
                swap(row + r, b + (size_t)s.pivots[i * s.stride + r] * s.stride + r);
        for (size_t j = 0; j < i; j++)
            subtract_product(row, entry(s, i, j), b + j * s.stride, s.count);
    }
    for (size_t i = s.n; i-- > 0;) {
        for (size_t j = i + 1; j < s.n; j++)
            subtract_product(b + i * s.stride, entry(s, i, j), b + j * s.stride, s.count);
        scale(b + i * s.stride, entry(s, i, i), s.count);
    }
}

/* A NaN spreads to every later pivot, so the last one tells. */
bool lu_factor(double *a, size_t n, int *pivots) {
    factor((Stack){a, pivots, n, 1, 1}, INFINITY);
    return !isnan(a[n * n - 1]);
}

void lu_solve(const double *lu, size_t n, const int *pivots, double *b) {
    solve((Stack){(double *)lu, (int *)pivots, n, 1, 1}, b);
}

void lu_factor_stack(Stack stack) {
    if (stack.stride == 1)
        factor((Stack){stack.a, stack.pivots, stack.n, 1, 1}, sound_diagonal);
    else
        factor(stack, sound_diagonal);
}

void lu_solve_stack(Stack stack, double *b) {
    if (stack.count == 1) /* with a known stride, vector loads would wait on the last stores */
        solve((Stack){stack.a, stack.pivots, stack.n, stack.stride, 1}, b);
    else
        solve(stack, b);
}
