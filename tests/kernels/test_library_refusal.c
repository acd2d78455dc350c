/* The f32 products where oneDNN has no memory. This program's dnnl_sgemm() stands in for its. */
#include "kernels/kernels.h"
#include "support/check.h"

#include <dnnl.h>

enum { WIDTH = 1460, ROWS = 16 }; /* wide enough for the library on every instruction set */

static int refusals;
static float weights[WIDTH * WIDTH], x[WIDTH * ROWS], out[WIDTH * ROWS];

// NOLINTBEGIN(readability-non-const-parameter,readability-inconsistent-declaration-parameter-name)
dnnl_status_t dnnl_sgemm(char turn_a, char turn_b, dnnl_dim_t m, dnnl_dim_t n, dnnl_dim_t k,
                         float alpha, const float *a, dnnl_dim_t lda, const float *b,
                         dnnl_dim_t ldb, float beta, float *c, dnnl_dim_t ldc) {
    (void)turn_a, (void)turn_b, (void)m, (void)n, (void)k, (void)alpha, (void)a, (void)lda;
    (void)b, (void)ldb, (void)beta, (void)c, (void)ldc;
    refusals++;
    return dnnl_out_of_memory;
}
// NOLINTEND(readability-non-const-parameter,readability-inconsistent-declaration-parameter-name)

/* With x_ir = i mod 3, the weights become ROWS x_i x_j, and every sum is a whole number. */
TEST(the_own_loops_take_over) {
    const Kernels *kernels = kernels_select(PRECISION_F32);
    double squares = 0;
    for (size_t i = 0; i < WIDTH; i++) {
        squares += (double)(i % 3 * (i % 3));
        for (size_t r = 0; r < ROWS; r++)
            x[i * ROWS + r] = (float)(i % 3);
    }
    kernels->add_outer(x, WIDTH, x, WIDTH, ROWS, weights);
    kernels->multiply(&(Weights){weights, NULL, WIDTH, WIDTH, .transposed = false}, x, ROWS, out);
    assert_int_equal(refusals, 2);
    for (size_t i = 0; i < (size_t)WIDTH * ROWS; i++)
        assert_near(out[i], ROWS * squares * x[i], 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(the_own_loops_take_over)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
