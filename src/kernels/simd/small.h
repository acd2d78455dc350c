/* Products of matrices so small that a BLAS call would spend its time on packing them. */
#ifndef HNN_KERNELS_SIMD_SMALL_H
#define HNN_KERNELS_SIMD_SMALL_H

#include "kernels/simd/vector.h"

typedef real quad __attribute__((vector_size(4 * sizeof(real))));
typedef real pair __attribute__((vector_size(2 * sizeof(real))));

/* Defines the block of c with `height` rows from row i, and `count` vectors from column j. */
#define SMALL_BLOCK(name, type, lanes, count)                                                      \
    INLINE void name(const SmallProduct *p, size_t i, size_t j, size_t height) {                   \
        const size_t across = p->a_across, down = p->a_down;                                       \
        const real *a = (const real *)p->a + i * down, *b = (const real *)p->b + j;                \
        type sums[4][count], part[count];                                                          \
        memset(sums, 0, sizeof sums);                                                              \
        for (size_t l = p->k, n = p->n; l > 0; l--, a += across, b += n) {                         \
            UNROLLED(size_t v = 0; v < (count); v++)                                               \
                memcpy(&part[v], b + v * (lanes), sizeof(type));                                   \
            UNROLLED(size_t r = 0; r < height; r++)                                                \
                UNROLLED(size_t v = 0; v < (count); v++)                                           \
                    sums[r][v] += a[r * down] * part[v];                                           \
        }                                                                                          \
        UNROLLED(size_t r = 0; r < height; r++)                                                    \
            UNROLLED(size_t v = 0; v < (count); v++) {                                             \
                real *c = (real *)p->c + (i + r) * p->n + j + v * (lanes);                         \
                type value = (real)p->alpha * sums[r][v];                                          \
                if (p->add) {                                                                      \
                    memcpy(&part[v], c, sizeof(type));                                             \
                    value += part[v];                                                              \
                }                                                                                  \
                memcpy(c, &value, sizeof(type));                                                   \
            }                                                                                      \
    }

SMALL_BLOCK(small_by_vectors, vec, LANES, 2)
SMALL_BLOCK(small_by_four, quad, 4, 1)
SMALL_BLOCK(small_by_two, pair, 2, 1)
SMALL_BLOCK(small_by_one, real, 1, 1)

INLINE void small_rows(const SmallProduct *p, size_t i, size_t height) {
    size_t j = 0;
    for (; j + 2 * (size_t)LANES <= p->n; j += 2 * (size_t)LANES)
        small_by_vectors(p, i, j, height);
    for (; j + 4 <= p->n; j += 4)
        small_by_four(p, i, j, height);
    for (; j + 2 <= p->n; j += 2)
        small_by_two(p, i, j, height);
    if (j < p->n)
        small_by_one(p, i, j, height);
}

static void multiply_small(const SmallProduct *product) {
    const SmallProduct p = *product; /* a copy, which stores to c cannot change */
    size_t i = 0;
    for (; i + 4 <= p.m; i += 4)
        small_rows(&p, i, 4);
    for (; i + 2 <= p.m; i += 2)
        small_rows(&p, i, 2);
    if (i < p.m)
        small_rows(&p, i, 1);
}

#endif
