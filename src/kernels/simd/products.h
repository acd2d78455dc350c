/* Matrix products over a tile of rows. OpenBLAS (f64) and oneDNN (f32) pack their operands on every
 * call, which a tile repays only if the weights are large. Smaller ones are read where they lie. */
#ifndef HNN_KERNELS_SIMD_PRODUCTS_H
#define HNN_KERNELS_SIMD_PRODUCTS_H

#include "kernels/blas.h"
#include "kernels/simd/vector.h"

#include <cblas.h>
#include <dnnl.h>
#include <omp.h>

/* As many sums as the registers hold. A panel of half the width takes taller blocks; less so
 * in W x, where each row of W needs a register for its address. */
enum { NARROW_HEIGHT = 12, NARROW_PLAIN_HEIGHT = 8 };
enum { BLOCK_HEIGHT = 6, BLOCK_WIDTH = VECTOR_BYTES == 64 ? 4 : 2 };
enum { PREFETCH_DEPTH = 12 };
/* The shorter a loop's body, the less room it leaves for the loop's own instructions. */
enum {
    PLAIN_UNROLL = VECTOR_BYTES == 64   ? 2
                   : VECTOR_BYTES == 32 ? 4
                                        : 1,
    TRANSPOSED_UNROLL = VECTOR_BYTES == 32 ? 4 : 1
};

/* The most weights for which these loops beat the libraries: in W x, and in a sum of g x^T, where
 * turning x pays with AVX-512, and with AVX2 against OpenBLAS but not against oneDNN. */
enum {
    MOST_MULTIPLIED = VECTOR_BYTES == 64   ? 1 << 21
                      : VECTOR_BYTES == 32 ? 3 << 16
                                           : 1 << 12,
    MOST_ADDED = VECTOR_BYTES == 64   ? 1 << 16
                 : VECTOR_BYTES == 32 ? BY_PRECISION(1 << 17, 0)
                                      : 0
};

static bool repays_packing(size_t m, size_t k, size_t most) {
    return m > 8 && k > 8 && m * k > most;
}

/* c (m, n) = op(a) op(b) + beta c, all row-major and dense. False if the library has no memory
 * for its packed operands, which it asks for before it touches c. */
static bool library_product(bool transpose_a, bool transpose_b, size_t m, size_t n, size_t k,
                            const real *a, const real *b, real beta, real *c) {
    int lda = (int)(transpose_a ? m : k), ldb = (int)(transpose_b ? k : n);
#if SIMD_F32
    int threads = omp_get_max_threads(); /* a team of one would not hold oneDNN back */
    omp_set_num_threads(1);
    dnnl_status_t status = dnnl_sgemm(transpose_a ? 'T' : 'N', transpose_b ? 'T' : 'N', (int)m,
                                      (int)n, (int)k, 1, a, lda, b, ldb, beta, c, (int)n);
    omp_set_num_threads(threads);
    return status == dnnl_success;
#else
    if (!blas_claim())
        return false;
    cblas_dgemm(CblasRowMajor, transpose_a ? CblasTrans : CblasNoTrans,
                transpose_b ? CblasTrans : CblasNoTrans, (int)m, (int)n, (int)k, 1, a, lda, b, ldb,
                beta, c, (int)n);
    blas_release();
    return true;
#endif
}

/* Where a product reads x and writes its result: `count` numbers of each row, rows so far apart. */
typedef struct Panel {
    const real *x;
    real *out;
    size_t count, x_stride, out_stride;
    bool add;
} Panel;

INLINE void add_products(vec sum[][BLOCK_WIDTH], size_t height, size_t width, const real *w,
                         size_t across, const real *x) {
    UNROLLED(size_t i = 0; i < height; i++)
        UNROLLED(size_t j = 0; j < width; j++)
            sum[i][j] += w[i * across] * load(x + j * LANES);
}

/* Outputs first .. first + height - 1, for `width` vectors from number r, held in registers. */
INLINE void multiply_block(const Weights *weights, size_t first, size_t height, size_t width,
                           Panel panel, size_t r) {
    size_t depth = weights->transposed ? weights->outputs : weights->inputs;
    size_t across = weights->transposed ? 1 : weights->inputs;
    size_t along = weights->transposed ? weights->inputs : 1;
    const real *w = (const real *)weights->values + first * across, *bias = weights->bias;
    real *out = panel.out + first * panel.out_stride + r;
    vec sum[NARROW_HEIGHT][BLOCK_WIDTH];
    UNROLLED(size_t i = 0; i < height; i++)
        UNROLLED(size_t j = 0; j < width; j++)
            sum[i][j] = splat(bias ? bias[first + i] : 0);
    const real *x = panel.x + r, *end = w + depth * along;
    if (weights->transposed) {
#pragma GCC unroll TRANSPOSED_UNROLL
        for (; w != end; w += along, x += panel.x_stride) {
            /* W is read down its columns, which the processor does not foresee. */
            __builtin_prefetch(w + PREFETCH_DEPTH * along + height - 1);
            add_products(sum, height, width, w, across, x);
        }
    } else {
#pragma GCC unroll PLAIN_UNROLL
        for (; w != end; w += along, x += panel.x_stride)
            add_products(sum, height, width, w, across, x);
    }
    UNROLLED(size_t i = 0; i < height; i++)
        UNROLLED(size_t j = 0; j < width; j++) {
            real *place = out + i * panel.out_stride + j * LANES;
            store(place, panel.add ? load(place) + sum[i][j] : sum[i][j]);
        }
}

INLINE void multiply_strip(const Weights *weights, size_t first, size_t height, Panel panel) {
    size_t r = 0;
    for (; r + BLOCK_WIDTH * LANES <= panel.count; r += BLOCK_WIDTH * LANES)
        multiply_block(weights, first, height, BLOCK_WIDTH, panel, r);
    for (; BLOCK_WIDTH > 2 && r + 2 * LANES <= panel.count; r += 2 * LANES)
        multiply_block(weights, first, height, 2, panel, r);
    if (r < panel.count)
        multiply_block(weights, first, height, 1, panel, r);
}

INLINE void multiply_panel(const Weights *weights, size_t m, Panel panel) {
    size_t i = 0;
    if (BLOCK_WIDTH > 2 && panel.count == 2 * LANES) {
        size_t height = weights->transposed ? NARROW_HEIGHT : NARROW_PLAIN_HEIGHT;
        for (; i + height <= m; i += height)
            multiply_block(weights, i, height, 2, panel, 0);
    }
    for (; i + BLOCK_HEIGHT <= m; i += BLOCK_HEIGHT)
        multiply_strip(weights, i, BLOCK_HEIGHT, panel);
    for (; i + 2 <= m; i += 2)
        multiply_strip(weights, i, 2, panel);
    if (i < m)
        multiply_strip(weights, i, 1, panel);
}

/* A copy of the loops for each direction, whose steps through W are then constants. */
INLINE void multiply_tile(const Weights *weights, size_t m, size_t k, const real *x, size_t rows,
                          real *out) {
    Panel panel = {x, out, rows, rows, rows, false};
    if (weights->transposed)
        multiply_panel(&(Weights){weights->values, weights->bias, k, m, .transposed = true}, m,
                       panel);
    else
        multiply_panel(&(Weights){weights->values, weights->bias, m, k, .transposed = false}, m,
                       panel);
}

static void multiply(const Weights *shared, const void *x, size_t rows, void *out) {
    const Weights weights = *shared; /* a copy cannot alias `out` */
    size_t m = weights.transposed ? weights.inputs : weights.outputs;
    size_t k = weights.transposed ? weights.outputs : weights.inputs;
    if (repays_packing(m, k, MOST_MULTIPLIED)) {
        const real *bias = weights.bias;
        for (size_t i = 0; bias && i < m; i++)
            for (size_t r = 0; r < rows; r += LANES)
                store((real *)out + i * rows + r, splat(bias[i]));
        if (library_product(weights.transposed, false, m, rows, k, weights.values, x, bias != NULL,
                            out))
            return;
    }
    if (rows == KERNEL_USUAL_ROWS)
        multiply_tile(&weights, m, k, x, KERNEL_USUAL_ROWS, out);
    else
        multiply_tile(&weights, m, k, x, rows, out);
}

static real dot_one_row(const real *a, const real *b, size_t width) {
    enum { SUMS = 4 }; /* so that no addition waits for the one before */
    vec lanes[SUMS] = {0};
    size_t i = 0;
    for (; i + SUMS * LANES <= width; i += SUMS * LANES)
        UNROLLED(size_t j = 0; j < SUMS; j++)
            lanes[j] += load(a + i + j * LANES) * load(b + i + j * LANES);
    for (; i + LANES <= width; i += LANES)
        lanes[0] += load(a + i) * load(b + i);
    real sum = sum_lanes((lanes[0] + lanes[1]) + (lanes[2] + lanes[3]));
    for (; i < width; i++)
        sum += a[i] * b[i];
    return sum;
}

static void dot_rows(const void *a_values, const void *b_values, size_t count, size_t rows,
                     bool add, void *out) {
    enum { VECTORS = KERNEL_ROWS / LANES };
    const real *a = a_values, *b = b_values;
    if (rows == 1)
        *(real *)out = (add ? *(real *)out : 0) + dot_one_row(a, b, count);
    for (size_t r = 0; r + KERNEL_ROWS <= rows; r += KERNEL_ROWS) {
        vec sum[VECTORS] = {0};
        if (add)
            memcpy(sum, (real *)out + r, sizeof sum);
        for (size_t i = r; i < count; i += rows)
            UNROLLED(size_t j = 0; j < VECTORS; j++)
                sum[j] += load(a + i + j * LANES) * load(b + i + j * LANES);
        memcpy((real *)out + r, sum, sizeof sum);
    }
}

/* add_outer() for whole vectors of x's components, turned a strip at a time. Gives how many. */
static size_t add_outer_strips(const real *g, size_t m, const real *x, size_t k, size_t rows,
                               real *sum) {
    enum { STRIP = BLOCK_WIDTH * LANES };
    _Alignas(KERNEL_BYTES) real turned[KERNEL_MOST_ROWS * STRIP];
    const Weights weights = {g, NULL, m, rows, .transposed = false};
    size_t whole = k / LANES * LANES;
    for (size_t first = 0; first < whole; first += STRIP) {
        size_t count = whole - first < STRIP ? whole - first : STRIP;
        for (size_t j = 0; j < count; j += LANES)
            for (size_t r = 0; r < rows; r++)
                UNROLLED(size_t lane = 0; lane < LANES; lane++)
                    turned[r * STRIP + j + lane] = x[(first + j + lane) * rows + r];
        multiply_panel(&weights, m, (Panel){turned, sum + first, count, STRIP, k, true});
    }
    return whole;
}

static void add_outer(const void *g_values, size_t m, const void *x_values, size_t k, size_t rows,
                      void *sum) {
    const real *g = g_values, *x = x_values;
    if (x && repays_packing(m, k, MOST_ADDED) &&
        library_product(false, true, m, k, rows, g, x, 1, sum))
        return;
    size_t done = x && m > 8 ? add_outer_strips(g, m, x, k, rows, sum) : 0;
    for (size_t i = 0; i < m; i++, g += rows)
        for (size_t j = done; j < k; j++) {
            vec dot = splat(0);
            for (size_t r = 0; r < rows; r += LANES)
                dot += x ? load(g + r) * load(x + j * rows + r) : load(g + r);
            ((real *)sum)[i * k + j] += sum_lanes(dot);
        }
}

static void add_outer_rows(const void *g_values, size_t m, const void *x_values, size_t k,
                           size_t rows, void *sum) {
    const real *g = g_values, *x = x_values;
    real *out = sum;
    for (size_t i = 0; i < m; i++, g += rows)
        for (size_t j = 0; j < k; j++, out += rows)
            for (size_t r = 0; r < rows; r += LANES)
                store(out + r,
                      load(out + r) + (x ? load(g + r) * load(x + j * rows + r) : load(g + r)));
}

#endif
