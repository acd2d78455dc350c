/* The vector type of one build of this folder: SIMD_TABLE names it, SIMD_F32 picks the precision,
 * and the compiler's flags pick the instructions. */
#ifndef HNN_KERNELS_SIMD_VECTOR_H
#define HNN_KERNELS_SIMD_VECTOR_H

#include "kernels/kernels.h"

#include <stdint.h>
#include <string.h>

#if defined(__x86_64__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#else
#error "hnn has kernels for x86-64 and arm64"
#endif
#include <sleef.h>

#if SIMD_F32
typedef float real;
typedef int32_t lane_bits;
typedef uint32_t unsigned_bits;
#define BY_PRECISION(f64, f32) (f32)
#else
typedef double real;
typedef int64_t lane_bits;
typedef uint64_t unsigned_bits;
#define BY_PRECISION(f64, f32) (f64)
#endif

/* In SLEEF's finz and cinz functions, a lane's result does not depend on the other lanes. */
#if defined(__AVX512F__)
#define SIMD_NAME "avx512"
#define VECTOR_BYTES 64
#define SLEEF(f, ulp)                                                                              \
    BY_PRECISION(Sleef_finz_##f##d8_##ulp##avx512f, Sleef_finz_##f##f16_##ulp##avx512f)
#define INTRINSIC(f) BY_PRECISION(_mm512_##f##_pd, _mm512_##f##_ps)
#elif defined(__AVX2__)
#define SIMD_NAME "avx2"
#define VECTOR_BYTES 32
#define SLEEF(f, ulp) BY_PRECISION(Sleef_finz_##f##d4_##ulp##avx2, Sleef_finz_##f##f8_##ulp##avx2)
#define INTRINSIC(f) BY_PRECISION(_mm256_##f##_pd, _mm256_##f##_ps)
#elif defined(__x86_64__)
#define SIMD_NAME "sse2"
#define VECTOR_BYTES 16
#define SLEEF(f, ulp) BY_PRECISION(Sleef_cinz_##f##d2_##ulp##sse2, Sleef_cinz_##f##f4_##ulp##sse2)
#define INTRINSIC(f) BY_PRECISION(_mm_##f##_pd, _mm_##f##_ps)
#else
#define SIMD_NAME "neon"
#define VECTOR_BYTES 16
#define SLEEF(f, ulp)                                                                              \
    BY_PRECISION(Sleef_finz_##f##d2_##ulp##advsimd, Sleef_finz_##f##f4_##ulp##advsimd)
#define INTRINSIC(f) BY_PRECISION(v##f##q_f64, v##f##q_f32)
#endif

typedef real vec __attribute__((vector_size(VECTOR_BYTES)));
typedef lane_bits mask __attribute__((vector_size(VECTOR_BYTES)));
typedef unsigned_bits unsigned_lanes __attribute__((vector_size(VECTOR_BYTES)));
enum { LANES = VECTOR_BYTES / sizeof(real) };

/* Block sizes passed as constants turn into registers only if the body is inlined and unrolled. */
#ifndef __SANITIZE_ADDRESS__
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 12") for
#else /* with a check on every access, the unrolled code takes minutes to compile */
#define INLINE static inline
#define UNROLLED for
#endif

INLINE vec load(const real *p) {
    vec v;
    memcpy(&v, p, sizeof v);
    return v;
}

/* One load for so many uses. GCC would otherwise read the memory again in each of them. */
INLINE vec load_once(const real *p, size_t uses) {
    vec v = load(p);
    if (uses > 1) {
#if defined(__x86_64__)
        __asm__("" : "+v"(v));
#endif
    }
    return v;
}

INLINE void store(real *p, vec v) {
    memcpy(p, &v, sizeof v);
}

INLINE vec splat(double value) {
    return (real)value - (vec){0};
}

INLINE vec blend(mask condition, vec yes, vec no) {
    return (vec)((condition & (mask)yes) | (~condition & (mask)no));
}

/* To [-limit, limit]. With the operands in this order, a NaN stays one. */
INLINE vec clamp(vec v, double limit) {
    return INTRINSIC(max)(splat(-limit), INTRINSIC(min)(splat(limit), v));
}

INLINE real sum_lanes(vec v) {
#if defined(__AVX512F__)
    return INTRINSIC(reduce_add)(v);
#elif defined(__AVX2__) && !SIMD_F32
    __m128d halves = _mm256_castpd256_pd128(v) + _mm256_extractf128_pd(v, 1);
    return halves[0] + halves[1];
#else
    real sum = v[0];
    UNROLLED(int i = 1; i < LANES; i++)
        sum += v[i];
    return sum;
#endif
}

#endif
