/* Kernels that map whole buffers, number by number. */
#ifndef HNN_KERNELS_SIMD_ELEMENTWISE_H
#define HNN_KERNELS_SIMD_ELEMENTWISE_H

#include "kernels/simd/vector.h"

#include <math.h>

INLINE vec polynomial(vec x, const double *coefficients, size_t count) {
    vec sum = splat(coefficients[count - 1]);
    while (--count)
        sum = sum * x + (real)coefficients[count - 1];
    return sum;
}

/* With x = k log(2)/2 + y and tanh y = q/p, tanh x = (m p + n q)/(n p + m q), where m = 2^k - 1 and
 * n = 2^k + 1. That is right to 4 units in the last place, in one long chain of operations, so
 * `count` vectors go through it side by side. */
enum { ABREAST = 4 };

INLINE void hyperbolic_tangents(const real *x, size_t count, real *out) {
    /* Adding this rounds to a whole number, and leaves the exponent of 2^k in the lowest bits. */
    const real shift = BY_PRECISION(0x1.8p52 + 1023, 0x1.8p23f + 127);
    const real half_log2_high = BY_PRECISION(0x1.62e42feep-2, 0x1.62e4p-2f);
    const real half_log2_low = BY_PRECISION(0x1.a39ef35793c76p-34, 0x1.7f7d1cp-21f);
    vec y[ABREAST], power[ABREAST], p[ABREAST], q[ABREAST];
    UNROLLED(size_t v = 0; v < count; v++) {
        vec near = clamp(load(x + v * LANES), 20);
        vec shifted = near * (real)(2 * M_LOG2E) + shift, k = shifted - shift;
        y[v] = near - k * half_log2_high - k * half_log2_low;
        power[v] = (vec)((unsigned_lanes)shifted << BY_PRECISION(52, 23));
    }
    UNROLLED(size_t v = 0; v < count; v++) { /* Lambert's continued fraction, for |y| < 0.18 */
        vec s = y[v] * y[v];
#if SIMD_F32
        p[v] = 1 + s * (real)(2. / 5);
        q[v] = y[v] + y[v] * (s * (real)(1. / 15));
#else
        p[v] = 1 + s * (5. / 11 + s * (2. / 99 + s * (1. / 10395)));
        q[v] = y[v] + y[v] * s * (4. / 33 + s * (1. / 495));
#endif
    }
    UNROLLED(size_t v = 0; v < count; v++) {
        vec m = power[v] - 1, n = power[v] + 1;
        store(out + v * LANES, (m * p[v] + n * q[v]) / (n * p[v] + m * q[v]));
    }
}

static void map_tanh(void *out, const void *const in[4], const Constants *constants, size_t count) {
    (void)constants;
    size_t i = 0;
    for (; i + ABREAST * LANES <= count; i += ABREAST * LANES)
        hyperbolic_tangents((const real *)in[0] + i, ABREAST, (real *)out + i);
    for (; i < count; i += LANES)
        hyperbolic_tangents((const real *)in[0] + i, 1, (real *)out + i);
}

/* max(x, 0) + log(1 + exp(-|x|)) */
INLINE vec softplus(vec x) {
    mask positive = (mask)(x > 0);
    vec tail = SLEEF(log1p, u10)(SLEEF(exp, u10)(blend(positive, -x, x)));
    return blend(positive, x, splat(0)) + tail;
}

/* tanh[a, b] = (1 - ta tb) c(d), with d = b - a and c = tanh(d)/d, or one of its derivatives.
 * For |d| < 0.8, c is the (4, 4) Pade approximant N/M in s = d^2, which is exact to rounding
 * there. Farther apart, quotients lose nothing. One division serves both. */
INLINE vec tanh_divided(Elementwise which, vec a, vec b, vec ta, vec tb) {
    const real n1 = 7.0 / 51, n2 = 1.0 / 255, n3 = 2.0 / 69615, n4 = 1.0 / 34459425;
    const real m1 = 8.0 / 17, m2 = 7.0 / 255, m3 = 4.0 / 9945, m4 = 1.0 / 765765;
    vec d = b - a, s = d * d;
    mask near = (mask)(s < (real)0.64);
    vec n = 1 + s * (n1 + s * (n2 + s * (n3 + s * n4)));
    vec m = 1 + s * (m1 + s * (m2 + s * (m3 + s * m4)));
    vec u = 1 - ta * tb;
    if (which == KERNEL_TANH_DIVIDED)
        return blend(near, u * n, tb - ta) / blend(near, m, d);

    vec inverse = 1 / blend(near, m, d), pb = 1 - tb * tb;
    vec n_s = n1 + s * (2 * n2 + s * (3 * n3 + s * (4 * n4)));
    vec m_s = m1 + s * (2 * m2 + s * (3 * m3 + s * (4 * m4)));
    vec c = n * inverse, c_s = (n_s - c * m_s) * inverse, c1 = 2 * d * c_s;
    vec far = (tb - ta) * inverse, far_b = (pb - far) * inverse;
    if (which == KERNEL_TANH_DIVIDED_B)
        return blend(near, u * c1 - ta * pb * c, far_b);

    vec n_ss = 2 * n2 + s * (6 * n3 + s * (12 * n4)), m_ss = 2 * m2 + s * (6 * m3 + s * (12 * m4));
    vec c2 = 2 * c_s + 4 * s * (n_ss - 2 * c_s * m_s - c * m_ss) * inverse;
    if (which == KERNEL_TANH_DIVIDED_BB)
        return blend(near, 2 * ta * pb * (tb * c - c1) + u * c2, -2 * (tb * pb + far_b) * inverse);

    vec pa = 1 - ta * ta, far_a = (far - pa) * inverse;
    return blend(near, (ta * pb - pa * tb) * c1 - pa * pb * c - u * c2, (far_b - far_a) * inverse);
}

static void convert(const void *restrict values, size_t count, void *restrict out) {
    for (size_t i = 0; i < count; i++)
        ((real *)out)[i] =
            (real)BY_PRECISION(((const float *)values)[i], ((const double *)values)[i]);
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
ELEMENTWISE(map_sin, SLEEF(sin, u10)(A))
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
