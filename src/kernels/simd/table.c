/* Compiled once for each precision and instruction set (src/CMakeLists.txt). */
#include "kernels/simd/elementwise.h"
#include "kernels/simd/matvec.h"
#include "kernels/simd/pair_blocks.h"
#include "kernels/simd/products.h"
#include "kernels/simd/ranges.h"
#include "kernels/simd/small.h"

const Kernels SIMD_TABLE = {
    .name = SIMD_NAME,
    .size = sizeof(real),
    .elementwise =
        {
            [KERNEL_AFFINE] = map_affine,
            [KERNEL_LINEAR] = map_linear,
            [KERNEL_PRODUCT] = map_product,
            [KERNEL_MULTIPLY_ADD] = map_multiply_add,
            [KERNEL_SELECT] = map_select,
            [KERNEL_POLYNOMIAL] = map_polynomial,
            [KERNEL_RECIPROCAL] = map_reciprocal,
            [KERNEL_SQRT] = map_sqrt,
            [KERNEL_EXP] = map_exp,
            [KERNEL_LOG] = map_log,
            [KERNEL_SIN] = map_sin,
            [KERNEL_COS] = map_cos,
            [KERNEL_TANH] = map_tanh,
            [KERNEL_SOFTPLUS] = map_softplus,
            [KERNEL_TANH_DIVIDED] = map_tanh_divided,
            [KERNEL_TANH_DIVIDED_B] = map_tanh_divided_b,
            [KERNEL_TANH_DIVIDED_BB] = map_tanh_divided_bb,
            [KERNEL_TANH_DIVIDED_AB] = map_tanh_divided_ab,
        },
    .multiply = multiply,
    .multiply_small = multiply_small,
    .mix = mix,
    .add_product = add_product,
    .add_pairs = add_pairs,
    .dot = dot_rows,
    .add_outer = add_outer,
    .add_outer_rows = add_outer_rows,
    .multiply_vectors = multiply_vectors,
};
