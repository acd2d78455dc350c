/* The vector kernels, as one table for each precision and instruction set.
 *
 * A value of width w over a tile of rows is stored (w, rows). Rows are 1 or a multiple of
 * KERNEL_ROWS up to KERNEL_MOST_ROWS, and buffers are padded to KERNEL_BYTES, so kernels work on
 * whole vectors. */
#ifndef HNN_KERNELS_KERNELS_H
#define HNN_KERNELS_KERNELS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { KERNEL_BYTES = 64, KERNEL_ROWS = 16, KERNEL_MOST_ROWS = 64, KERNEL_MOST_VECTORS = 4 };
enum { KERNEL_USUAL_ROWS = 32 }; /* products have loops of their own for it */

typedef enum Precision { PRECISION_F64, PRECISION_F32 } Precision;

typedef enum Elementwise {
    KERNEL_NONE,
    KERNEL_AFFINE,       /* alpha a + beta */
    KERNEL_LINEAR,       /* alpha a + beta b */
    KERNEL_PRODUCT,      /* alpha a b + beta */
    KERNEL_MULTIPLY_ADD, /* alpha a b + beta c */
    KERNEL_SELECT,       /* a > 0 ? b : c */
    KERNEL_POLYNOMIAL,   /* sum of coefficients[k] a^k */
    KERNEL_RECIPROCAL,
    KERNEL_SQRT,
    KERNEL_EXP,
    KERNEL_LOG,
    KERNEL_SIN,
    KERNEL_COS,
    KERNEL_TANH,
    KERNEL_SOFTPLUS,
    /* tanh[a, b] and its derivatives, from a, b, tanh a and tanh b */
    KERNEL_TANH_DIVIDED,
    KERNEL_TANH_DIVIDED_B,
    KERNEL_TANH_DIVIDED_BB,
    KERNEL_TANH_DIVIDED_AB,
    KERNEL_COUNT
} Elementwise;

typedef struct Constants {
    double alpha, beta;
    const double *coefficients;
    size_t count;
} Constants;

typedef void ElementwiseKernel(void *out, const void *const in[4], const Constants *constants,
                               size_t count);

/* W (outputs, inputs), row-major; applied as it is or transposed. */
typedef struct Weights {
    const void *values, *bias; /* bias may be NULL */
    size_t outputs, inputs;
    bool transposed;
    bool backward; /* multiply_vectors() takes W x from the last row up, for the same result */
} Weights;

/* c (m, n) = alpha a b, or c plus that. Entry (i, l) of a (m, k) lies at i a_down + l a_across. */
typedef struct SmallProduct {
    size_t m, n, k;
    const void *a;
    size_t a_down, a_across;
    const void *b;
    void *c;
    double alpha;
    bool add;
} SmallProduct;

/* The Hessian of two particles' energy in their gap, by its lower triangle, in up to three axes. */
typedef struct PairBlock {
    uint32_t ends[2];
    double block[6];
} PairBlock;

/* They are fastest in runs with the same second end. */
typedef struct PairBlocks {
    PairBlock *items;
    size_t count;
} PairBlocks;

typedef struct Kernels {
    const char *name;
    size_t size; /* of one number */
    ElementwiseKernel *elementwise[KERNEL_COUNT];
    /* out = W x + bias */
    void (*multiply)(const Weights *weights, const void *x, size_t rows, void *out);
    /* out (rows) = the sum of a b over their width, for `count` numbers in each; `add` adds it */
    void (*dot)(const void *a, const void *b, size_t count, size_t rows, bool add, void *out);
    /* sum (m, k) += g (m, rows) x (k, rows)^T; a NULL x is one row of ones */
    void (*add_outer)(const void *g, size_t m, const void *x, size_t k, size_t rows, void *sum);
    /* The same with the rows kept apart: sum (m, k, rows) */
    void (*add_outer_rows)(const void *g, size_t m, const void *x, size_t k, size_t rows,
                           void *sum);
    /* multiply() for `count` single rows in one pass over W, whose own rows are padded with
     * zeros to KERNEL_BYTES */
    void (*multiply_vectors)(const Weights *weights, const void *const *x, size_t count,
                             void *const *out);
    void (*multiply_small)(const SmallProduct *product);
    /* These two take any `count`, with no padding. out = base + alpha a + beta b, where base and b
     * may be NULL; and out += alpha a b. */
    void (*mix)(void *out, const void *base, double alpha, const void *a, double beta,
                const void *b, size_t count);
    void (*add_product)(void *out, double alpha, const void *a, const void *b, size_t count);
    /* out (particles, axes, width) += the Hessian of all the pairs times v, with no padding */
    void (*add_pairs)(const PairBlocks *pairs, size_t axes, const void *v, size_t width, void *out);
} Kernels;

/* The widest kernels that the CPU runs. HNN_SIMD=avx2 or HNN_SIMD=base narrows the choice. */
const Kernels *kernels_select(Precision precision);

#endif
