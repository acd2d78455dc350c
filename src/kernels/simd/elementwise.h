/* Kernels that map whole buffers, number by number. */
#ifndef HNN_KERNELS_SIMD_ELEMENTWISE_H
#define HNN_KERNELS_SIMD_ELEMENTWISE_H

#include "kernels/simd/tanh.h"

INLINE vec polynomial(vec x, const double *coefficients, size_t count) {
    vec sum = splat(coefficients[count - 1]);
    while (--count)
        sum = sum * x + (real)coefficients[count - 1];
    return sum;
}

/* max(x, 0) + log(1 + exp(-|x|)) */
INLINE vec softplus(vec x) {
    mask positive = (mask)(x > 0);
    vec tail = SLEEF(log1p, u10)(SLEEF(exp, u10)(blend(positive, -x, x)));
    return blend(positive, x, splat(0)) + tail;
}

/* A divided difference asks for sin 0 where it needs no sine. */
INLINE bool is_all_zero(vec x) {
    mask other = (mask)(x != 0);
    lane_bits any = 0;
    UNROLLED(int i = 0; i < LANES; i++)
        any |= other[i];
    return !any;
}

#define A load(a + i)
#define B load(b + i)
#define C load(c + i)
#define D load(d + i)
#define ELEMENTWISE(name, formula)                                                                 \
    static void name(void *out, const void *const in[4], const Constants *constants,               \
                     size_t count) {                                                               \
        const real *a = in[0], *b = in[1], *c = in[2], *d = in[3];                                 \
        vec alpha = splat(constants->alpha), beta = splat(constants->beta);                        \
        (void)b, (void)c, (void)d, (void)alpha, (void)beta;                                        \
        _Pragma("GCC unroll 2") for (size_t i = 0; i < count; i += LANES)                          \
            store((real *)out + i, formula);                                                       \
    }

// clang-format off
ELEMENTWISE(map_affine, alpha * A + beta)
ELEMENTWISE(map_linear, alpha * A + beta * B)
ELEMENTWISE(map_product, alpha * (A * B) + beta)
ELEMENTWISE(map_multiply_add, alpha * (A * B) + beta * C)
ELEMENTWISE(map_select, blend((mask)(A > 0), B, C))
ELEMENTWISE(map_polynomial, polynomial(A, constants->coefficients, constants->count))
ELEMENTWISE(map_reciprocal, 1 / A)
ELEMENTWISE(map_sqrt, INTRINSIC(sqrt)(A))
ELEMENTWISE(map_exp, SLEEF(exp, u10)(A))
ELEMENTWISE(map_log, SLEEF(log, u10)(A))
ELEMENTWISE(map_sin, is_all_zero(A) ? A : (vec)SLEEF(sin, u10)(A))
ELEMENTWISE(map_cos, SLEEF(cos, u10)(A))
ELEMENTWISE(map_softplus, softplus(A))
ELEMENTWISE(map_tanh_divided, tanh_divided(KERNEL_TANH_DIVIDED, A, B, C, D))
ELEMENTWISE(map_tanh_divided_b, tanh_divided(KERNEL_TANH_DIVIDED_B, A, B, C, D))
ELEMENTWISE(map_tanh_divided_bb, tanh_divided(KERNEL_TANH_DIVIDED_BB, A, B, C, D))
ELEMENTWISE(map_tanh_divided_ab, tanh_divided(KERNEL_TANH_DIVIDED_AB, A, B, C, D))
// clang-format on

#undef A
#undef B
#undef C
#undef D

#endif
