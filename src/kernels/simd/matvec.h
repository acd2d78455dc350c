/* Products for a single row. They are bound by reading W, so one pass serves several vectors. */
#ifndef HNN_KERNELS_SIMD_MATVEC_H
#define HNN_KERNELS_SIMD_MATVEC_H

#include "kernels/simd/vector.h"

enum { MOST_HEIGHT = 8 }; /* rows of W at a time */

static size_t padded(size_t count) {
    size_t line = KERNEL_BYTES / sizeof(real);
    return (count + line - 1) / line * line;
}

/* sum[i][v] += w[i stride] x[v][k], a vector of lanes each. The fewer of the two kinds of factor
 * wait in registers while the others pass. */
INLINE void add_lanes(vec sum[][KERNEL_MOST_VECTORS], size_t height, size_t count, const real *w,
                      size_t stride, const real *const *x, size_t k) {
    vec held[KERNEL_MOST_VECTORS];
    if (count <= height) {
        UNROLLED(size_t v = 0; v < count; v++)
            held[v] = load_once(x[v] + k, height);
        UNROLLED(size_t i = 0; i < height; i++) {
            vec part = load_once(w + i * stride, count);
            UNROLLED(size_t v = 0; v < count; v++)
                sum[i][v] += part * held[v];
        }
    } else {
        UNROLLED(size_t i = 0; i < height; i++)
            held[i] = load_once(w + i * stride, count);
        UNROLLED(size_t v = 0; v < count; v++) {
            vec part = load_once(x[v] + k, height);
            UNROLLED(size_t i = 0; i < height; i++)
                sum[i][v] += held[i] * part;
        }
    }
}

/* Dot products of `height` rows of W with each vector. */
INLINE void dot_block(const Weights *weights, size_t first, size_t height, const real *const *x,
                      size_t count, real *const *out) {
    size_t n = weights->inputs, stride = padded(n), k = 0;
    const real *w = (const real *)weights->values + first * stride;
    vec sum[MOST_HEIGHT][KERNEL_MOST_VECTORS];
    UNROLLED(size_t i = 0; i < height; i++)
        UNROLLED(size_t v = 0; v < count; v++)
            sum[i][v] = splat(0);
    const real *next = weights->backward ? w - height * stride : w + height * stride;
    for (; k + LANES <= n; k += LANES, next += height * LANES) {
        UNROLLED(size_t i = 0; i < height * LANES; i += KERNEL_BYTES / sizeof(real))
            __builtin_prefetch(next + i); /* the block after this one */
        add_lanes(sum, height, count, w + k, stride, x, k);
    }
    if (k < n) { /* a vector's padding may hold anything */
        static const real lanes[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
        mask used = (mask)(load(lanes) < (real)(n - k));
        UNROLLED(size_t i = 0; i < height; i++)
            UNROLLED(size_t v = 0; v < count; v++)
                sum[i][v] += load(w + i * stride + k) * blend(used, load(x[v] + k), splat(0));
    }
    UNROLLED(size_t i = 0; i < height; i++)
        UNROLLED(size_t v = 0; v < count; v++)
            out[v][first + i] = sum_lanes(sum[i][v]);
}

/* Adds `height` rows of W, each times its number of x, to W^T x. */
INLINE void combine_block(const Weights *weights, size_t first, size_t height, const real *const *x,
                          size_t count, real *const *out) {
    size_t n = weights->inputs, stride = padded(n);
    const real *w = (const real *)weights->values + first * stride;
    vec factors[MOST_HEIGHT][KERNEL_MOST_VECTORS], parts[MOST_HEIGHT];
    UNROLLED(size_t i = 0; i < height; i++)
        UNROLLED(size_t v = 0; v < count; v++)
            factors[i][v] = splat(x[v][first + i]);
    for (size_t k = 0; k < n; k += LANES) {
        UNROLLED(size_t i = 0; i < height; i++)
            parts[i] = load_once(w + i * stride + k, count);
        UNROLLED(size_t v = 0; v < count; v++) {
            vec sum = first ? load(out[v] + k) : splat(0);
            UNROLLED(size_t i = 0; i < height; i++)
                sum += parts[i] * factors[i][v];
            store(out[v] + k, sum);
        }
    }
}

/* Either way W is read along its rows, as many at a time as the registers allow. */
INLINE void multiply_counted(const Weights *weights, const real *const *x, size_t count,
                             real *const *out) {
    size_t m = weights->outputs, i = 0;
    if (weights->transposed) {
        size_t height = count < 3 || VECTOR_BYTES == 64 ? 4 : 3;
        for (; i + height <= m; i += height)
            combine_block(weights, i, height, x, count, out);
        for (; i + 2 <= m; i += 2)
            combine_block(weights, i, 2, x, count, out);
        if (i < m)
            combine_block(weights, i, 1, x, count, out);
        return;
    }
    size_t height = count == 1 ? MOST_HEIGHT : count < 4 || VECTOR_BYTES == 64 ? 4 : 3;
    for (; i + height <= m; i += height)
        dot_block(weights, weights->backward ? m - height - i : i, height, x, count, out);
    for (; i < m; i++)
        dot_block(weights, weights->backward ? m - 1 - i : i, 1, x, count, out);
}

static void multiply_vectors(const Weights *shared, const void *const *vectors, size_t count,
                             void *const *results) {
    const Weights copy = *shared, *weights = &copy; /* which stores cannot change */
    const real *x[KERNEL_MOST_VECTORS] = {0};
    real *out[KERNEL_MOST_VECTORS] = {0};
    for (size_t v = 0; v < count; v++) {
        x[v] = vectors[v];
        out[v] = results[v];
    }
    if (count == 1)
        multiply_counted(weights, x, 1, out);
    else if (count == 2)
        multiply_counted(weights, x, 2, out);
    else if (count == 3)
        multiply_counted(weights, x, 3, out);
    else if (count == 4)
        multiply_counted(weights, x, 4, out);
}

#endif
