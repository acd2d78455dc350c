/* Kernels for any range of an array, which need no padding. */
#ifndef HNN_KERNELS_SIMD_RANGES_H
#define HNN_KERNELS_SIMD_RANGES_H

#include "kernels/simd/vector.h"

/* Stores formula(AT) all along `out`, where AT(p) is what p has at that place. */
#define OVER_RANGE(formula)                                                                        \
    do {                                                                                           \
        size_t i = 0;                                                                              \
        _Pragma("GCC unroll 4") for (; i + LANES <= count; i += LANES)                             \
            store((real *)out + i, formula(VECTOR_AT));                                            \
        for (; i < count; i++)                                                                     \
            ((real *)out)[i] = formula(NUMBER_AT);                                                 \
    } while (0)
#define VECTOR_AT(p) load((const real *)(p) + i)
#define NUMBER_AT(p) ((const real *)(p))[i]

#define ONE(AT) ((real)alpha * AT(a))
#define TWO(AT) (ONE(AT) + (real)beta * AT(b))
#define BASE_AND_ONE(AT) (AT(base) + ONE(AT))
#define BASE_AND_TWO(AT) (AT(base) + TWO(AT))
#define WITH_PRODUCT(AT) (AT(out) + (real)alpha * (AT(a) * AT(b)))

static void mix(void *out, const void *base, double alpha, const void *a, double beta,
                const void *b, size_t count) {
    if (base && b)
        OVER_RANGE(BASE_AND_TWO);
    else if (base)
        OVER_RANGE(BASE_AND_ONE);
    else if (b)
        OVER_RANGE(TWO);
    else
        OVER_RANGE(ONE);
}

static void add_product(void *out, double alpha, const void *a, const void *b, size_t count) {
    OVER_RANGE(WITH_PRODUCT);
}

#undef ONE
#undef TWO
#undef BASE_AND_ONE
#undef BASE_AND_TWO
#undef WITH_PRODUCT

#endif
