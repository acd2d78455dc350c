/* OpenBLAS's thread count under overlapping calls, and dense algebra with no room for OpenBLAS. */
#include "kernels/dense.h"
#include "support/check.h"
#include "support/child.h"

#include <cblas.h>
#include <stdio.h>
#include <sys/resource.h>

enum { N = 40, K = 55 };

static bool limit_memory(size_t spare) {
    char pages[64] = "";
    FILE *sizes = fopen("/proc/self/statm", "re");
    if (!sizes)
        return false;
    bool known = fgets(pages, sizeof pages, sizes);
    fclose(sizes);
    rlim_t most = strtoul(pages, NULL, 10) * (size_t)getpagesize() + spare;
    return known && setrlimit(RLIMIT_AS, &(struct rlimit){most, most}) == 0;
}

/* With G = A^T A: G^-1 G = 1, and solving G x = A^T (A x) gives x back. */
static bool algebra_is_right(void) {
    double a[K * N], gram[N * N], factor[N * N] = {0}, unit[N * N], x[N], ax[K], back[N];
    for (int i = 0; i < K * N; i++)
        a[i] = sin(1.0 * i * i);
    for (int i = 0; i < N; i++)
        x[i] = cos(i);
    dense_product(true, false, N, N, K, 1, a, a, 0, gram);
    dense_add_gram(N, K, 1, a, factor);
    dense_apply(false, K, N, 2, a, x, 0, ax);
    dense_apply(true, K, N, 0.5, a, ax, 0, back);
    bool right = cholesky_factor(factor, N);
    cholesky_solve(factor, N, back, 1);
    cholesky_invert(factor, N);
    dense_product_strided(N, N, N, factor, N, gram, unit);
    for (int i = 0; i < N * N; i++)
        right &= fabs(unit[i] - (i / N == i % N)) < 1e-10 && fabs(back[i % N] - x[i % N]) < 1e-10;
    return right;
}

static bool works_with_no_buffer(void) {
    return limit_memory(64 << 20) && !blas_claim() && algebra_is_right();
}

static bool threads_share_one_buffer(void) {
    int entered = blas_enter();
    bool right = true;
#pragma omp parallel num_threads(4) reduction(&& : right)
    {
#pragma omp single
        {
            right = limit_memory(300 << 20) && blas_claim();
            blas_release();
            right = right && limit_memory(16 << 20);
        }
        for (int i = 0; i < 50; i++)
            right = right && algebra_is_right();
    }
    blas_leave(entered);
    return right;
}

TEST(a_memory_limit_changes_no_result) {
#ifdef __SANITIZE_ADDRESS__
    skip(); /* ASan cannot run under such a limit */
#endif
    openblas_set_num_threads(1);
    assert_true(holds_in_a_child(works_with_no_buffer));
    assert_true(holds_in_a_child(threads_share_one_buffer));
    assert_true(algebra_is_right());
}

TEST(the_last_of_overlapping_calls_restores_the_threads) {
    if (openblas_get_parallel() != OPENBLAS_THREAD)
        skip();
    openblas_set_num_threads(3);
    int first = blas_enter(), second = blas_enter();
    blas_leave(first);
    assert_int_equal(openblas_get_num_threads(), 1);
    blas_leave(second);
    assert_int_equal(openblas_get_num_threads(), 3);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_memory_limit_changes_no_result),
        cmocka_unit_test(the_last_of_overlapping_calls_restores_the_threads)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
