/* tanh, its divided difference tanh[a, b], and the derivatives of that. */
#ifndef HNN_KERNELS_SIMD_TANH_H
#define HNN_KERNELS_SIMD_TANH_H

#include "kernels/simd/vector.h"

#include <math.h>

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

/* For |d| < 0.8, tanh(d)/d is to rounding its (4, 4) Pade approximant N/M in s = d^2. Rounded
 * coefficients would err the same way in every step, and let the energy drift. */
static const real most_square = (real)0.64, pade_0 = (real)34459425;
static const real n1 = 4729725, n2 = 135135, n3 = 990, n4 = 1;
static const real m1 = 16216200, m2 = 945945, m3 = 13860, m4 = 45;

INLINE vec pade_n(vec s) {
    return pade_0 + s * (n1 + s * (n2 + s * (n3 + s * n4)));
}

INLINE vec pade_m(vec s) {
    return pade_0 + s * (m1 + s * (m2 + s * (m3 + s * m4)));
}

/* tanh[a, b] = (1 - ta tb) c, with d = b - a and c = N/M, or one of its derivatives. Farther apart,
 * quotients lose nothing. One division serves both. */
INLINE vec tanh_divided(Elementwise which, vec a, vec b, vec ta, vec tb) {
    vec d = b - a, s = d * d, n = pade_n(s), m = pade_m(s), u = 1 - ta * tb;
    mask near = (mask)(s < most_square);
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

#endif
