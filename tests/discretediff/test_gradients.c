/* The defining properties of each discrete gradient, on random networks and formulas. */
#include "kernels/dense.h"
#include "support/models.h"

enum { D = 4, SEEDS = 16 };

static const char *const kinds[] = {"chain",        "avf",      "itoh-abe",
                                    "sym-itoh-abe", "gonzalez", "furihata"};

typedef struct Trial {
    hnn_model *model;
    hnn_options *options;
    const char *kind;
    double x[D], y[D], step[D];
} Trial;

static void for_each_trial(double distance, void (*check)(Trial *trial)) {
    for (uint64_t seed = 0; seed < SEEDS; seed++)
        for (size_t k = 0; k < COUNT_OF(kinds); k++) {
            Trial trial = {.kind = kinds[k]};
            trial.model =
                strcmp(kinds[k], "furihata") != 0
                    ? random_model(seed)
                    : system_of(quoted("{'variables': ['a','b','c','d'], 'hamiltonian': "
                                       "'(a + sin(b))^2*exp(c/2) + d*cos(a)*b + (1 + c*d)^2'}"));
            trial.options = options_of(HNN_FOR_EVALUATE, quoted("{'gradient': '%s'}", kinds[k]));
            Random random = random_start(seed, 1);
            fill_normal(&random, 0.8, trial.x, D);
            for (int i = 0; i < D; i++) {
                trial.y[i] = trial.x[i] + distance * random_normal(&random);
                trial.step[i] = trial.y[i] - trial.x[i];
            }
            check(&trial);
            hnn_options_free(trial.options);
            hnn_model_free(trial.model);
        }
}

static void check_identity(Trial *trial) {
    double g[D], back[D], before = energy_of(trial->model, trial->x);
    double after = energy_of(trial->model, trial->y), size = 1 + fabs(before) + fabs(after);
    evaluate(trial->model, HNN_DISCRETE_GRADIENT, trial->x, trial->y, trial->options, g);
    evaluate(trial->model, HNN_DISCRETE_GRADIENT, trial->y, trial->x, trial->options, back);
    assert_near(dense_dot(g, trial->step, D), after - before, 1e-14 * size);
    for (int i = 0; i < D && strcmp(trial->kind, "itoh-abe") != 0; i++)
        assert_near(g[i], back[i], 1e-13 * size);
}

TEST(each_gives_the_energy_difference_and_is_symmetric_if_it_should_be) {
    for_each_trial(0.03, check_identity);
    for_each_trial(1.5, check_identity);
}

static void check_jacobian(Trial *trial) {
    double jacobian[D][D], sides[2][D], step = 1e-5;
    evaluate(trial->model, HNN_JACOBIAN, trial->x, trial->y, trial->options, jacobian[0]);
    for (int j = 0; j < D; j++) {
        for (int side = 0; side < 2; side++) {
            double y[D];
            memcpy(y, trial->y, sizeof y);
            y[j] += side ? step : -step;
            evaluate(trial->model, HNN_DISCRETE_GRADIENT, trial->x, y, trial->options, sides[side]);
        }
        for (int i = 0; i < D; i++)
            assert_near(jacobian[i][j], (sides[1][i] - sides[0][i]) / (2 * step), 1e-6);
    }
}

TEST(each_jacobian_matches_finite_differences) {
    for_each_trial(0.5, check_jacobian);
}

/* As y meets x, g tends to grad H + D2 (y - x), and D2 + D2^T to the Hessian. */
static void check_limit(Trial *trial) {
    double g[D], gradient[D], jacobian[D][D], hessian[D][D];
    double distance = sqrt(dense_dot(trial->step, trial->step, D));
    evaluate(trial->model, HNN_DISCRETE_GRADIENT, trial->x, trial->y, trial->options, g);
    evaluate(trial->model, HNN_JACOBIAN, trial->x, trial->y, trial->options, jacobian[0]);
    evaluate(trial->model, HNN_GRADIENT, trial->x, NULL, NULL, gradient);
    evaluate(trial->model, HNN_HESSIAN, trial->x, NULL, NULL, hessian[0]);
    for (int i = 0; i < D; i++) {
        assert_near(g[i], gradient[i] + dense_dot(jacobian[i], trial->step, D), 2e-14);
        for (int j = 0; j < D; j++)
            assert_near(jacobian[i][j] + jacobian[j][i], hessian[i][j], 1e-13 + 200 * distance);
    }
}

TEST(no_digits_are_lost_as_the_points_meet) {
    for_each_trial(0, check_limit);
    for_each_trial(1e-14, check_limit);
    for_each_trial(1e-10, check_limit);
}

/* In one variable every discrete gradient is the quotient, which long double gives for these. */
TEST(each_function_has_its_exact_divided_difference) {
    static const struct {
        const char *name;
        long double (*exact)(long double);
    } cases[] = {{"sin", sinl}, {"cos", cosl}, {"tan", tanl},  {"tanh", tanhl},
                 {"exp", expl}, {"log", logl}, {"sqrt", sqrtl}};
    static const double gaps[] = {0.01, 0.3, 0.466, 0.467, 0.99, 1.01, 30, 600};
    for (size_t k = 0; k < COUNT_OF(cases); k++) {
        hnn_model *model =
            system_of(quoted("{'variables': ['q', 'p'], 'hamiltonian': '%s(q)'}", cases[k].name));
        for (size_t i = 0; i < COUNT_OF(gaps); i++) {
            double x[] = {0.7, 0}, y[] = {0.7 + gaps[i], 0}, g[2];
            double exact = (double)((cases[k].exact(y[0]) - cases[k].exact(x[0])) /
                                    ((long double)y[0] - x[0]));
            evaluate(model, HNN_DISCRETE_GRADIENT, x, y, NULL, g);
            assert_near(g[0], exact, 1e-15 * (1 + fabs(exact)));
        }
        hnn_model_free(model);
    }
}

/* f[a, b] is the mean of f' from a to b, here by Simpson's rule on a slope in long double. */
static double mean_slope(long double (*slope)(long double), long double a, long double b) {
    enum { PARTS = 24000 };
    long double sum = slope(a) + slope(b);
    for (int i = 1; i < PARTS; i++)
        sum += (i % 2 ? 4 : 2) * slope(a + (b - a) * i / PARTS);
    return (double)(sum / (3 * PARTS));
}

static long double log1p_slope(long double x) {
    return 1 / (1 + x);
}

static long double asinh_slope(long double x) {
    return 1 / sqrtl(1 + x * x);
}

static long double atan_slope(long double x) {
    return 1 / (1 + x * x);
}

TEST(the_functions_for_small_and_large_arguments_keep_their_relative_accuracy) {
    static const struct {
        const char *name;
        long double (*slope)(long double);
        double starts[4];
    } cases[] = {{"log1p", log1p_slope, {-0.2, 0, 1e-9, 1e6}},
                 {"expm1", expl, {-40, -0.4, 1e-9, 3}},
                 {"sinh", coshl, {-3, -0.4, 1e-9, 3}},
                 {"cosh", sinhl, {-6, 0, 1e-9, 3}},
                 {"asinh", asinh_slope, {-1e6, -1.5, 1e-9, 1e6}},
                 {"atan", atan_slope, {-1e6, -1.5, 1e-9, 1e6}}};
    static const double gaps[] = {0, 1e-13, 1e-6, 0.24, 0.26, 0.52, 0.7, 1.01, 3};
    for (size_t k = 0; k < COUNT_OF(cases); k++) {
        hnn_model *model =
            system_of(quoted("{'variables': ['q', 'p'], 'hamiltonian': '%s(q)'}", cases[k].name));
        for (size_t i = 0; i < 4 * COUNT_OF(gaps); i++) {
            double x[] = {cases[k].starts[i % 4], 0}, y[] = {x[0] + gaps[i / 4], 0}, g[2], d2[4];
            double exact = mean_slope(cases[k].slope, x[0], y[0]);
            evaluate(model, HNN_DISCRETE_GRADIENT, x, y, NULL, g);
            assert_near(g[0], exact, (1e-15 + 2e-16 * fmin(fabs(x[0]), 40)) * fabs(exact));
            evaluate(model, HNN_JACOBIAN, x, y, NULL, d2);
            double change = mean_slope(cases[k].slope, x[0], y[0] + 1e-5L) -
                            mean_slope(cases[k].slope, x[0], y[0] - 1e-5L);
            assert_near(d2[0], change / 2e-5, 1e-9 * (1 + fabs(exact)));
        }
        hnn_model_free(model);
    }
}

TEST(furihata_follows_its_formula_and_refuses_other_energies) {
    hnn_error error;
    hnn_options *options = options_of(HNN_FOR_EVALUATE, quoted("{'gradient': 'furihata'}"));
    hnn_model *model =
        system_of(quoted("{'variables': ['a','b','c','d'], 'hamiltonian': 'c*(b*a)'}"));
    double x[D] = {1, 2, 3, 0}, y[D] = {5, 7, 11, 0}, g[D];
    evaluate(model, HNN_DISCRETE_GRADIENT, x, y, options, g);
    assert_near(g[0], 4.5 * 7, 0);
    assert_near(g[1], 3 * 7, 0);
    assert_near(g[2], (2 + 35) / 2.0, 0);
    hnn_model_free(model);
    model = system_of("double-pendulum");
    assert_refused(hnn_model_evaluate(model, HNN_DISCRETE_GRADIENT, x, y, 1, options, g, &error),
                   "sum of products");
    hnn_model_free(model);
    hnn_options_free(options);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_gives_the_energy_difference_and_is_symmetric_if_it_should_be),
        cmocka_unit_test(each_jacobian_matches_finite_differences),
        cmocka_unit_test(no_digits_are_lost_as_the_points_meet),
        cmocka_unit_test(each_function_has_its_exact_divided_difference),
        cmocka_unit_test(the_functions_for_small_and_large_arguments_keep_their_relative_accuracy),
        cmocka_unit_test(furihata_follows_its_formula_and_refuses_other_energies),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
