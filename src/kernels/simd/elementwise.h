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

/* tanh|x| = t/(t + 2) with t = expm1(2|x|) = 2^k expm1(r) + 2^k - 1, to 3 units in the last place.
 * That is one long chain of operations, so `count` vectors go through it side by side. */
enum { ABREAST = 4 };

INLINE void hyperbolic_tangents(const real *x, size_t count, real *out) {
    /* (expm1(r) - r)/r^2 = sum of r^n/(n + 2)!, for |r| <= log(2)/2 */
    static const double series[] = {1. / 2,       1. / 6,        1. / 24,        1. / 120,
                                    1. / 720,     1. / 5040,     1. / 40320,     1. / 362880,
                                    1. / 3628800, 1. / 39916800, 1. / 479001600, 1. / 6227020800};
    const real shift = BY_PRECISION(0x1.8p52, 0x1.8p23f); /* adding it rounds to a whole number */
    const real log2_high = BY_PRECISION(0x1.62e42feep-1, 0x1.62e4p-1f);
    const real log2_low = BY_PRECISION(0x1.a39ef35793c76p-33, 0x1.7f7d1cp-20f);
    const mask sign = (mask)splat(-0.0);
    const int last = BY_PRECISION(11, 5);
    vec r[ABREAST], power[ABREAST], sum[ABREAST];
    UNROLLED(size_t v = 0; v < count; v++) {
        vec twice = 2 * (vec)((mask)load(x + v * LANES) & ~sign);
        twice = blend((mask)(twice > 40), splat(40), twice);
        vec shifted = twice * (real)M_LOG2E + shift, k = shifted - shift;
        r[v] = twice - k * log2_high - k * log2_low;
        power[v] =
            (vec)(((unsigned_lanes)shifted << BY_PRECISION(52, 23)) + (unsigned_lanes)splat(1));
        sum[v] = splat(series[last]);
    }
    UNROLLED(int n = last - 1; n >= 0; n--)
        UNROLLED(size_t v = 0; v < count; v++)
            sum[v] = sum[v] * r[v] + (real)series[n];
    UNROLLED(size_t v = 0; v < count; v++) {
        vec t = power[v] * (r[v] * r[v] * sum[v] + r[v]) + (power[v] - 1);
        store(out + v * LANES, (vec)((mask)(t / (t + 2)) | ((mask)load(x + v * LANES) & sign)));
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
ELEMENTWISE(map_sqrt, VECTOR_SQRT(A))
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
