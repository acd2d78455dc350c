/* The vector kernels, in both precisions, against plain loops in long double. */
#include "kernels/dense.h"
#include "kernels/lu.h"
#include "support/models.h"

enum { SIZE = 72000 };

/* Numbers that both precisions hold exactly, in the precision under test. */
typedef struct Numbers {
    double plain[SIZE];
    union {
        double doubles[SIZE];
        float floats[SIZE];
    } as;
} Numbers;

static Numbers a, b, c, out;

static void put(const Kernels *kernels, Numbers *buffer, size_t i, double value) {
    if (kernels->size == sizeof(float))
        buffer->plain[i] = buffer->as.floats[i] = (float)value;
    else
        buffer->plain[i] = buffer->as.doubles[i] = value;
}

static double got(const Kernels *kernels, size_t i) {
    return kernels->size == sizeof(float) ? out.as.floats[i] : out.as.doubles[i];
}

static double rounding(const Kernels *kernels) {
    return kernels->size == sizeof(float) ? 1.2e-7 : 2.3e-16;
}

static const Kernels *prepare(Precision precision) {
    const Kernels *kernels = kernels_select(precision);
    Random random = random_start(1, 0);
    for (size_t i = 0; i < SIZE; i++) {
        put(kernels, &a, i, random_normal(&random));
        put(kernels, &b, i, random_normal(&random));
        put(kernels, &c, i, random_normal(&random));
        put(kernels, &out, i, 0);
    }
    return kernels;
}

static long double softplus(long double x) {
    return fmaxl(x, 0) + log1pl(expl(-fabsl(x)));
}

TEST(functions_are_right_to_a_few_units_in_the_last_place) {
    static const struct {
        Elementwise kernel;
        long double (*exact)(long double);
        double largest; /* its logarithm */
    } cases[] = {{KERNEL_TANH, tanhl, 80}, {KERNEL_SOFTPLUS, softplus, 4}, {KERNEL_SIN, sinl, 8},
                 {KERNEL_COS, cosl, 8},    {KERNEL_EXP, expl, 4},          {KERNEL_LOG, logl, 80},
                 {KERNEL_SQRT, sqrtl, 80}};
    for (Precision precision = 0; precision <= PRECISION_F32; precision++)
        for (size_t k = 0; k < COUNT_OF(cases); k++) {
            const Kernels *kernels = prepare(precision);
            bool positive = cases[k].kernel == KERNEL_LOG || cases[k].kernel == KERNEL_SQRT;
            for (size_t i = 0; i < SIZE; i++) {
                double size = exp(i % 2 ? 1.5 * b.plain[i] : 20 * b.plain[i]);
                size = fmax(fmin(size, exp(cases[k].largest)), 1e-30);
                put(kernels, &a, i, positive ? size : copysign(size, c.plain[i]));
            }
            kernels->elementwise[cases[k].kernel](&out.as, (const void *[4]){&a.as},
                                                  &(Constants){0}, SIZE);
            for (size_t i = 0; i < SIZE; i++) {
                double exact = (double)cases[k].exact(a.plain[i]);
                assert_near(got(kernels, i), exact, 4 * rounding(kernels) * fabs(exact));
            }
        }
}

TEST(tanh_is_one_at_infinity_and_keeps_a_nan) {
    for (Precision precision = 0; precision <= PRECISION_F32; precision++) {
        const Kernels *kernels = prepare(precision);
        const double values[] = {INFINITY, -INFINITY, 0, NAN};
        for (size_t i = 0; i < COUNT_OF(values); i++)
            put(kernels, &a, i, values[i]);
        kernels->elementwise[KERNEL_TANH](&out.as, (const void *[4]){&a.as}, &(Constants){0}, 16);
        assert_true(got(kernels, 0) == 1 && got(kernels, 1) == -1 && got(kernels, 2) == 0);
        assert_true(isnan(got(kernels, 3)));
    }
}

/* tanh[a, b] is the mean of tanh' along the way, so its derivatives are such means too. */
static long double mean_derivative(Elementwise which, long double from, long double to) {
    enum { PARTS = 400 };
    static const long double nodes[] = {-0.774596669241483377L, 0, 0.774596669241483377L};
    long double sum = 0;
    for (int i = 0; i < 3 * PARTS; i++) {
        int part = i / 3;
        long double s = (part + (1 + nodes[i % 3]) / 2) / PARTS;
        long double t = tanhl(from + s * (to - from)), slope = 1 - t * t;
        long double third = slope * (6 * t * t - 2);
        long double value = which == KERNEL_TANH_DIVIDED      ? slope
                            : which == KERNEL_TANH_DIVIDED_B  ? -2 * t * slope * s
                            : which == KERNEL_TANH_DIVIDED_BB ? third * s * s
                                                              : third * s * (1 - s);
        sum += value * (i % 3 == 1 ? 8 : 5) / 18;
    }
    return sum / PARTS;
}

TEST(the_divided_difference_of_tanh_loses_nothing_at_any_distance) {
    static const double gaps[] = {0, 1e-14, 1e-8, 1e-3, 0.3, 0.799, 0.801, 3};
    static Numbers ta, tb;
    for (Precision precision = 0; precision <= PRECISION_F32; precision++)
        for (Elementwise which = KERNEL_TANH_DIVIDED; which <= KERNEL_TANH_DIVIDED_AB; which++) {
            const Kernels *kernels = prepare(precision);
            for (size_t i = 0; i < 64; i++) {
                put(kernels, &b, i, a.plain[i] + copysign(gaps[i % 8], c.plain[i]));
                put(kernels, &ta, i, tanh(a.plain[i]));
                put(kernels, &tb, i, tanh(b.plain[i]));
            }
            kernels->elementwise[which](&out.as, (const void *[4]){&a.as, &b.as, &ta.as, &tb.as},
                                        &(Constants){0}, 64);
            for (size_t i = 0; i < 64; i++)
                assert_near(got(kernels, i), (double)mean_derivative(which, a.plain[i], b.plain[i]),
                            (which == KERNEL_TANH_DIVIDED ? 3 : 8) * rounding(kernels));
        }
}

/* An error of one sign, even a twentieth of the rounding, would make the energy drift. */
TEST(the_errors_of_the_divided_difference_cancel_in_the_mean) {
    const Kernels *kernels = prepare(PRECISION_F64);
    static Numbers tb;
    Random random = random_start(2, 0);
    for (size_t i = 0; i < SIZE; i++) {
        put(kernels, &b, i, a.plain[i] + 0.5 + 0.25 * random_uniform(&random));
        put(kernels, &c, i, (double)tanhl(a.plain[i]));
        put(kernels, &tb, i, (double)tanhl(b.plain[i]));
    }
    kernels->elementwise[KERNEL_TANH_DIVIDED](
        &out.as, (const void *[4]){&a.as, &b.as, &c.as, &tb.as}, &(Constants){0}, SIZE);
    long double sum = 0;
    for (size_t i = 0; i < SIZE; i++) {
        long double from = a.plain[i], to = b.plain[i];
        sum += got(kernels, i) - (tanhl(to) - tanhl(from)) / (to - from);
    }
    assert_near((double)(sum / SIZE), 0, 1.5e-18);
}

static const size_t shapes[][2] = {{1, 1},   {1, 37},  {37, 2},   {7, 9},
                                   {35, 41}, {70, 67}, {270, 259}};

TEST(products_match_plain_loops) {
    for (size_t trial = 0; trial < 12 * COUNT_OF(shapes); trial++) {
        const Kernels *kernels = prepare(trial % 2);
        bool transposed = trial / 2 % 2;
        size_t rows = 16 * (1 + trial / 4 % 3), m = shapes[trial / 12][0],
               k = shapes[trial / 12][1];
        Weights weights = {&a.as, transposed ? NULL : &c.as, transposed ? k : m, transposed ? m : k,
                           .transposed = transposed};
        kernels->multiply(&weights, &b.as, rows, &out.as);
        for (size_t i = 0; i < m * rows; i++) {
            double sum = transposed ? 0 : c.plain[i / rows];
            for (size_t j = 0; j < k; j++)
                sum += a.plain[transposed ? j * m + i / rows : i / rows * k + j] *
                       b.plain[j * rows + i % rows];
            assert_near(got(kernels, i), sum, (k > 100 ? 400 : 100) * rounding(kernels));
        }
        memcpy(&out.as, &c.as, sizeof out.as);
        kernels->add_outer(&a.as, m, &b.as, k, rows, &out.as);
        for (size_t i = 0; i < m * k; i++)
            assert_near(got(kernels, i),
                        c.plain[i] +
                            dense_dot(a.plain + i / k * rows, b.plain + i % k * rows, rows),
                        100 * rounding(kernels));
    }
}

/* W's rows are padded with zeros, and the vectors with anything. */
TEST(a_pass_for_a_few_vectors_matches_plain_loops_from_either_end) {
    enum { ROOM = 512 };
    for (size_t trial = 0; trial < 2 * COUNT_OF(shapes); trial++) {
        const Kernels *kernels = prepare(PRECISION_F64);
        bool transposed = trial % 2;
        size_t m = shapes[trial / 2][0], k = shapes[trial / 2][1], stride = (k + 7) / 8 * 8;
        const void *x[KERNEL_MOST_VECTORS];
        void *results[2][KERNEL_MOST_VECTORS];
        for (size_t i = 0; i < m * stride; i++)
            put(kernels, &a, i, i % stride < k ? a.plain[i] : 0);
        for (size_t count = 1, v = 0; count <= KERNEL_MOST_VECTORS; v = count++) {
            x[v] = b.as.doubles + v * ROOM;
            put(kernels, &b, v * ROOM + (transposed ? m : k), NAN);
            for (size_t backward = 0; backward < 2; backward++) {
                results[backward][v] = out.as.doubles + (2 * v + backward) * ROOM;
                kernels->multiply_vectors(&(Weights){&a.as, NULL, m, k, transposed, backward}, x,
                                          count, results[backward]);
            }
            for (size_t n = transposed ? k : m, i = 0; i < count * n; i++) {
                size_t which = i / n, row = i % n;
                double sum = 0, result = got(kernels, 2 * which * ROOM + row);
                for (size_t j = 0; j < (transposed ? m : k); j++)
                    sum += a.plain[transposed ? j * stride + row : row * stride + j] *
                           b.plain[which * ROOM + j];
                assert_near(result, sum, 400 * rounding(kernels));
                assert_true(result == got(kernels, (2 * which + 1) * ROOM + row));
            }
        }
    }
}

TEST(small_products_match_plain_loops_in_every_shape) {
    const Kernels *kernels = prepare(PRECISION_F64);
    for (size_t trial = 0; trial < 9 * 23 * 4; trial++) {
        size_t m = 1 + trial % 9, n = 1 + trial / 9 % 23, k = 1 + trial % 7;
        bool add = trial / (9 * 23) % 2, transposed = trial / (9 * 23) / 2;
        size_t down = transposed ? 1 : k, across = transposed ? m : 1;
        memcpy(&out.as, &c.as, (m * n + 1) * sizeof(double));
        kernels->multiply_small(
            &(SmallProduct){m, n, k, &a.as, down, across, &b.as, &out.as, -0.5, add});
        for (size_t i = 0; i < m * n; i++) {
            double sum = add ? c.plain[i] : 0;
            for (size_t l = 0; l < k; l++)
                sum -= 0.5 * a.plain[i / n * down + l * across] * b.plain[l * n + i % n];
            assert_near(got(kernels, i), sum, 100 * rounding(kernels));
        }
        assert_true(got(kernels, m * n) == c.plain[m * n]);
    }
}

TEST(ranges_of_any_length_and_place_match_plain_loops) {
    for (Precision precision = PRECISION_F64; precision <= PRECISION_F32; precision++) {
        const Kernels *kernels = prepare(precision);
        const char *second = (const char *)&b.as + kernels->size;
        for (size_t trial = 0; trial < 4 * 40; trial++) {
            size_t count = trial / 4;
            bool based = trial & 1, both = trial & 2;
            put(kernels, &out, count, 7);
            kernels->mix(&out.as, based ? &c.as : NULL, 0.5, &a.as, -2, both ? second : NULL,
                         count);
            kernels->add_product(&out.as, 3, &a.as, second, count);
            for (size_t i = 0; i < count; i++)
                assert_near(got(kernels, i),
                            based * c.plain[i] + 0.5 * a.plain[i] +
                                (3 * a.plain[i] - 2 * both) * b.plain[i + 1],
                            100 * rounding(kernels));
            assert_true(got(kernels, count) == 7);
        }
    }
}

TEST(pair_blocks_match_plain_loops) {
    static const size_t places[3][3] = {{0, 1, 3}, {1, 2, 4}, {3, 4, 5}};
    PairBlock items[] = {{{0, 1}, {0}}, {{0, 3}, {0}}, {{2, 3}, {0}}, {{1, 2}, {0}}};
    for (size_t trial = 0; trial < 2 * 3 * 20; trial++) {
        const Kernels *kernels = prepare(trial % 2 ? PRECISION_F32 : PRECISION_F64);
        size_t axes = 1 + trial / 2 % 3, width = 1 + trial / 6, size = axes * width;
        double expected[4 * 3 * 20] = {0};
        for (size_t k = 0; k < COUNT_OF(items); k++) {
            memcpy(items[k].block, b.plain + 6 * k, sizeof items[k].block);
            size_t first = items[k].ends[0] * size, second = items[k].ends[1] * size;
            for (size_t i = 0; i < size; i++)
                for (size_t j = i % width; j < size; j += width) {
                    double pull = items[k].block[places[i / width][j / width]] *
                                  (a.plain[second + j] - a.plain[first + j]);
                    expected[first + i] -= pull;
                    expected[second + i] += pull;
                }
        }
        for (size_t i = 0; i <= 4 * size; i++)
            put(kernels, &out, i, 7);
        kernels->add_pairs(&(PairBlocks){items, COUNT_OF(items)}, axes, &a.as, width, &out.as);
        for (size_t i = 0; i < 4 * size; i++)
            assert_near(got(kernels, i), 7 + expected[i], 300 * rounding(kernels));
        assert_true(got(kernels, 4 * size) == 7);
    }
}

TEST(factorisations_solve_small_and_large_systems) {
    static double matrix[40 * 40], factor[40 * 40];
    for (size_t n = 1; n <= 40; n += 13) {
        prepare(PRECISION_F64);
        double x[40], right[40];
        int pivots[40];
        memcpy(factor, a.plain, n * n * sizeof *factor);
        dense_apply(false, n, n, 1, a.plain, b.plain, 0, x);
        assert_true(lu_factor(factor, n, pivots));
        lu_solve(factor, n, pivots, x);
        dense_product(true, false, n, n, 2 * n, 1, a.plain, a.plain, 0, matrix);
        dense_apply(false, n, n, 1, matrix, b.plain, 0, right);
        assert_true(cholesky_factor(matrix, n));
        cholesky_solve(matrix, n, right, 1);
        for (size_t i = 0; i < n; i++) {
            assert_near(x[i], b.plain[i], 1e-10);
            assert_near(right[i], b.plain[i], 1e-10);
        }
    }
    assert_false(lu_factor((double[]){1, 2, 2, 4}, 2, (int[2]){0}));
    assert_false(cholesky_factor((double[]){1, 2, 2, 1}, 2));
}

TEST(a_stack_solves_each_matrix_and_a_singular_one_spoils_only_itself) {
    enum { N = 5, STRIDE = 16, COUNT = 13, SINGULAR = 4 };
    prepare(PRECISION_F64);
    double factors[N * N * STRIDE], x[N * STRIDE] = {0};
    int pivots[N * STRIDE];
    for (size_t j = 0; j < N; j++)
        a.plain[(N + j) * STRIDE + SINGULAR] = 0;
    a.plain[0] = 0; /* which only pivoting gets past */
    memcpy(factors, a.plain, sizeof factors);
    for (size_t i = 0; i < COUNT_OF(x); i++)
        for (size_t j = 0, r = i % STRIDE; j < N; j++)
            x[i] += a.plain[(i / STRIDE * N + j) * STRIDE + r] * b.plain[j * STRIDE + r];
    Stack stack = {factors, pivots, N, STRIDE, COUNT};
    lu_factor_stack(stack);
    lu_solve_stack(stack, x);
    for (size_t i = 0; i < COUNT_OF(x); i++)
        if (i % STRIDE == SINGULAR)
            assert_true(isnan(x[i]));
        else if (i % STRIDE < COUNT)
            assert_near(x[i], b.plain[i], 1e-11);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(functions_are_right_to_a_few_units_in_the_last_place),
        cmocka_unit_test(tanh_is_one_at_infinity_and_keeps_a_nan),
        cmocka_unit_test(the_divided_difference_of_tanh_loses_nothing_at_any_distance),
        cmocka_unit_test(the_errors_of_the_divided_difference_cancel_in_the_mean),
        cmocka_unit_test(products_match_plain_loops),
        cmocka_unit_test(a_pass_for_a_few_vectors_matches_plain_loops_from_either_end),
        cmocka_unit_test(small_products_match_plain_loops_in_every_shape),
        cmocka_unit_test(ranges_of_any_length_and_place_match_plain_loops),
        cmocka_unit_test(pair_blocks_match_plain_loops),
        cmocka_unit_test(factorisations_solve_small_and_large_systems),
        cmocka_unit_test(a_stack_solves_each_matrix_and_a_singular_one_spoils_only_itself),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
