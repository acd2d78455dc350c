/* Products for a single row. They are bound by reading W, so one pass serves several vectors. */
#ifndef HNN_KERNELS_SIMD_MATVEC_H
#define HNN_KERNELS_SIMD_MATVEC_H

#include "kernels/simd/vector.h"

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
    vec sum[8][KERNEL_MOST_VECTORS];
    UNROLLED(size_t i = 0; i < height; i++)
        UNROLLED(size_t v = 0; v < count; v++)
            sum[i][v] = splat(0);
    for (; k + LANES <= n; k += LANES)
        add_lanes(sum, height, count, w + k, stride, x, k);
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

/* `width` vectors of W^T x, from column `first`. */
INLINE void combine_block(const Weights *weights, size_t first, size_t width, const real *const *x,
                          size_t count, real *const *out) {
    size_t stride = padded(weights->inputs), n = weights->outputs;
    const real *w = (const real *)weights->values + first;
    vec sum[8][KERNEL_MOST_VECTORS];
    UNROLLED(size_t j = 0; j < width; j++)
        UNROLLED(size_t v = 0; v < count; v++)
            sum[j][v] = splat(0);
    for (size_t k = 0; k < n; k++)
        UNROLLED(size_t j = 0; j < width; j++) {
            vec part = load_once(w + k * stride + j * LANES, count);
            UNROLLED(size_t v = 0; v < count; v++)
                sum[j][v] += part * x[v][k];
        }
    UNROLLED(size_t j = 0; j < width; j++)
        UNROLLED(size_t v = 0; v < count; v++)
            store(out[v] + first + j * LANES, sum[j][v]);
}

INLINE void multiply_counted(const Weights *weights, const real *const *x, size_t count,
                             real *const *out) {
    /* As many sums as the registers hold. */
    size_t block = count == 1 ? 8 : count < 4 || VECTOR_BYTES == 64 ? 4 : 3, i = 0;
    if (weights->transposed) {
        block -= block % 2; /* whole cache lines */
        for (; i + block * LANES <= weights->inputs; i += block * LANES)
            combine_block(weights, i, block, x, count, out);
        for (; i + 2 * LANES <= weights->inputs; i += 2 * LANES)
            combine_block(weights, i, 2, x, count, out);
        for (; i < weights->inputs; i += LANES)
            combine_block(weights, i, 1, x, count, out);
    } else {
        for (; i + block <= weights->outputs; i += block)
            dot_block(weights, i, block, x, count, out);
        for (; i < weights->outputs; i++)
            dot_block(weights, i, 1, x, count, out);
    }
}

static void multiply_vectors(const Weights *weights, const void *const *vectors, size_t count,
                             void *const *results) {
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
