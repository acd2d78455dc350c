/* Long runs, hard steps and failures. */
#include "integrators/step/solver.h"
#include "support/models.h"

/* The report; the caller frees it and, if it asks for them, the orbits. */
static char *integrate(const hnn_model *model, const double *starts, size_t count, const char *json,
                       hnn_data **orbits) {
    hnn_error error;
    char *report;
    hnn_options *options = options_of(HNN_FOR_INTEGRATE, json);
    assert_ok(hnn_integrate(model, starts, count, options, orbits, &report, &error));
    hnn_options_free(options);
    return report;
}

static double reported(const char *system, const double *start, const char *json, const char *key) {
    hnn_options *options = options_of(HNN_FOR_INTEGRATE, json); /* before quoted() is used again */
    hnn_error error;
    char *report;
    hnn_model *model = system_of(system);
    assert_ok(hnn_integrate(model, start, 1, options, NULL, &report, &error));
    double value = number_in(report, key, 0);
    hnn_string_free(report);
    hnn_model_free(model);
    hnn_options_free(options);
    return value;
}

TEST(long_runs_keep_the_energy) {
    const double henon[] = {0.1, -0.5, 0, 0}, kepler[] = {0.1, 0, 0, sqrt(19)};
    assert_true(reported("henon-heiles", henon, quoted("{'dt': 0.1, 'steps': 1e6, 'every': 1000}"),
                         "relative_energy_error") < 1e-11);
    assert_true(reported("kepler", kepler,
                         quoted("{'dt': %.17g, 'steps': 1000, 'tol': 1e-7}", 2 * M_PI),
                         "relative_energy_error") < 1e-10);
}

TEST(adaptive_steps_land_on_the_times_asked_for) {
    hnn_data *orbit;
    hnn_model *model = system_of("kepler");
    const double start[] = {0.1, 0, 0, sqrt(19)};
    hnn_string_free(
        integrate(model, start, 1,
                  quoted("{'times': [0, %.17g, %.17g], 'tol': 1e-12}", -M_PI, -2 * M_PI), &orbit));
    assert_near(orbit->t[1], -M_PI, 0);
    assert_near(orbit->x[4], -1.9, 1e-8);
    for (int i = 0; i < 4; i++)
        assert_near(orbit->x[8 + i], start[i], 1e-6);
    hnn_data_free(orbit);
    hnn_model_free(model);
}

TEST(symmetric_schemes_retrace_their_steps_and_all_keep_the_energy) {
    static const char *const methods[] = {"dgm2", "dgm6", "avf4-sym", "avf6-sym", "dgm4", "avf5"};
    hnn_error error;
    for (uint64_t seed = 0; seed < 8; seed++)
        for (size_t m = 0; m < COUNT_OF(methods); m++) {
            hnn_model *model = random_model(seed);
            hnn_options *options =
                options_of(HNN_FOR_INTEGRATE, quoted("{'method': '%s'}", methods[m]));
            hnn_stepper *stepper;
            assert_ok(hnn_stepper_create(model, options, &stepper, &error));
            double start[4], x[4];
            Random random = random_start(seed, 1);
            fill_normal(&random, 0.7, start, 4);
            memcpy(x, start, sizeof x);
            for (int k = 0; k < 10; k++) {
                assert_ok(hnn_stepper_step(stepper, x, k < 5 ? 0.1 : -0.1, &error));
                assert_near(energy_of(model, x), energy_of(model, start), 2e-14);
            }
            for (int i = 0; m < 4 && i < 4; i++)
                assert_near(x[i], start[i], 1e-13);
            hnn_stepper_free(stepper);
            hnn_options_free(options);
            hnn_model_free(model);
        }
}

/* Above 6 and 24 dimensions the solver drops the Newton matrix, and then B and Q. */
TEST(a_batch_follows_single_orbits_in_any_dimension) {
    enum { COUNT = 37, MOST = 30 };
    static const size_t dimensions[] = {2, 8, MOST};
    for (size_t k = 0; k < COUNT_OF(dimensions); k++) {
        size_t d = dimensions[k];
        Random random = random_start(k, 0);
        hnn_model *model = random_network(&random, d, "tanh");
        double starts[COUNT * MOST];
        fill_normal(&random, 1, starts, COUNT * d);
        hnn_data *batch, *single;
        char *report =
            integrate(model, starts, COUNT, quoted("{'dt': 0.3, 'steps': 12, 'every': 4}"), &batch);
        hnn_string_free(integrate(model, starts + (COUNT - 1) * d, 1,
                                  quoted("{'dt': 0.3, 'steps': 12}"), &single));
        assert_true(number_in(report, "energy_error", 0) < 1e-14);
        for (size_t i = 0; i < d; i++)
            assert_near(hnn_data_states(batch, COUNT - 1)[3 * d + i], single->x[12 * d + i], 1e-13);
        hnn_string_free(report);
        hnn_data_free(batch);
        hnn_data_free(single);
        hnn_model_free(model);
    }
}

/* q falls at unit rate, and every orbit from the 151st on leaves the domain in the same step. */
TEST(the_threads_change_neither_the_orbits_nor_which_is_named_in_a_failure) {
    enum { COUNT = 400 };
    hnn_model *model = system_of(quoted("{'variables': ['q', 'p'], 'hamiltonian': 'q^1.5 - p'}"));
    double starts[COUNT][2] = {{0}};
    for (int k = 0; k < COUNT; k++)
        starts[k][0] = (k < 150 ? 9 : 1.1) + 1e-4 * k;
    hnn_data *orbits[3];
    for (int t = 0; t < 3; t++) {
        hnn_error error;
        hnn_string_free(integrate(model, starts[0], COUNT,
                                  quoted("{'dt': 0.25, 'steps': 4, 'threads': %d}", t + 1),
                                  &orbits[t]));
        assert_memory_equal(orbits[t]->x, orbits[0]->x, 5 * sizeof starts);
        hnn_options *options =
            options_of(HNN_FOR_INTEGRATE, quoted("{'dt': 0.25, 'steps': 9, 'threads': %d}", t + 1));
        assert_int_equal(hnn_integrate(model, starts[0], COUNT, options, NULL, NULL, &error),
                         HNN_ERROR_NUMERIC);
        require(strstr(error.message, "orbit 151 stopped at t = 1:"), "%s", error.message);
        hnn_options_free(options);
    }
    for (int t = 0; t < 3; t++)
        hnn_data_free(orbits[t]);
    hnn_model_free(model);
}

static void check_iterations(double h, size_t most) {
    hnn_error error;
    hnn_model *model = system_of("pendulum");
    static Method method;
    Solver *solver;
    assert_ok(method_select(model, "dgm4", NULL, true, &method, &error));
    assert_ok(solver_create(model, &method, 1, false, &solver, &error));
    Random random = random_start(0, 0);
    for (int k = 0; k < 2000; k++) {
        double x[2], y[2];
        Outcome outcome;
        size_t before = solver_iterations(solver);
        fill_normal(&random, 0.8, x, 2);
        assert_ok(solver_step(solver, 1, x, &h, y, &outcome, &error));
        assert_int_equal(outcome, STEP_SOLVED);
        assert_in_range(solver_iterations(solver) - before, 1, most);
    }
    solver_free(solver);
    hnn_model_free(model);
}

/* A tile waits for its slowest orbit, so one that chases rounding noise, or keeps a stale matrix,
 * costs them all. */
TEST(no_step_of_a_smooth_system_takes_more_than_a_few_iterations) {
    check_iterations(0.1, 3);
    check_iterations(0.6, 9);
}

TEST(a_stiff_system_of_many_dimensions_falls_back_on_newton) {
    char system[400];
    text_format(system, sizeof system, "%s",
                quoted("{'variables': ['a','b','c','d','e','f','g','h'], 'hamiltonian': "
                       "'1e4*(a-b)^2 + a^4 + b^2 + c^2 + d^2 + e^2 + f^2 + g^2 + h^2'}"));
    const double start[] = {0.5, 0.49, 1, 0, 0, 0, 0, 1};
    assert_near(reported(system, start, quoted("{'method': 'dgm2', 'dt': 0.1, 'steps': 50}"),
                         "subdivided_steps"),
                0, 0);
}

TEST(a_step_that_cannot_be_solved_is_subdivided_and_reported) {
    hnn_model *model = system_of("lotka-volterra");
    char *report = integrate(model, (double[]){1, 1.9, 0.5}, 1,
                             quoted("{'method': 'dgm2', 'dt': 1.5, 'steps': 20}"), NULL);
    assert_true(number_in(report, "subdivided_steps", 0) > 0);
    assert_true(number_in(report, "relative_energy_error", 0) < 1e-12);
    assert_non_null(strstr(report, "subdivided;"));
    hnn_string_free(report);
    hnn_model_free(model);
}

TEST(leaving_the_domain_stops_with_the_time_and_leaves_the_state) {
    hnn_error error;
    hnn_stepper *stepper;
    hnn_model *model = system_of(quoted("{'variables': ['q', 'p'], 'hamiltonian': 'q^1.5 - p'}"));
    hnn_options *options = options_of(HNN_FOR_INTEGRATE, quoted("{'dt': 0.25, 'steps': 9}"));
    double x[] = {1.1, 0};
    assert_int_equal(hnn_integrate(model, x, 1, options, NULL, NULL, &error), HNN_ERROR_NUMERIC);
    require(strstr(error.message, "t = 1:") && strstr(error.message, "domain"), "%s",
            error.message);
    assert_refused(hnn_integrate(model, (double[]){-1, 0}, 1, options, NULL, NULL, &error),
                   "domain");
    assert_ok(hnn_stepper_create(model, NULL, &stepper, &error));
    assert_int_equal(hnn_stepper_step(stepper, x, 2, &error), HNN_ERROR_NUMERIC);
    assert_true(x[0] == 1.1 && x[1] == 0);
    hnn_stepper_free(stepper);
    hnn_options_free(options);
    hnn_model_free(model);
}

TEST(steps_are_solved_at_rest_and_in_any_units) {
    static const char *const systems[] = {"exp(q) - q + p^2/2", "p^2/2e30 + 1e30*(q - 1e11)^2/2",
                                          "1e-20*q^2 + 1e20*p^2"};
    static const double starts[][2] = {{1e-9, 0}, {1.5e11, 0}, {1e-3, 0}};
    for (size_t k = 0; k < COUNT_OF(systems); k++) {
        hnn_model *model =
            system_of(quoted("{'variables': ['q', 'p'], 'hamiltonian': '%s'}", systems[k]));
        char *report = integrate(model, starts[k], 1, quoted("{'dt': 0.1, 'steps': 2000}"), NULL);
        assert_near(number_in(report, "subdivided_steps", 0), 0, 0);
        assert_true(number_in(report, "relative_energy_error", 0) < 1e-12);
        hnn_string_free(report);
        hnn_model_free(model);
    }
}

TEST(with_damping_dgm2_never_gains_energy_and_it_can_be_switched_off) {
    hnn_data *orbit;
    hnn_model *model = system_of(quoted("{'variables': ['q', 'p'], 'hamiltonian': 'p^2/2 - "
                                        "cos(q)', 'damping': [[0, 0], [0, '0.1 + q^2']]}"));
    const double start[] = {2.5, 0};
    hnn_string_free(
        integrate(model, start, 1, quoted("{'method': 'dgm2', 'dt': 0.9, 'steps': 100}"), &orbit));
    for (int k = 0; k < 100; k++)
        assert_true(orbit->energy[k + 1] <= orbit->energy[k] + 1e-16);
    assert_near(orbit->energy[100], -1, 1e-3);
    char *report =
        integrate(model, start, 1, quoted("{'no-damping': true, 'dt': 0.5, 'steps': 100}"), NULL);
    assert_true(number_in(report, "energy_error", 0) < 1e-14);
    hnn_string_free(report);
    hnn_data_free(orbit);
    hnn_model_free(model);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(long_runs_keep_the_energy),
        cmocka_unit_test(adaptive_steps_land_on_the_times_asked_for),
        cmocka_unit_test(symmetric_schemes_retrace_their_steps_and_all_keep_the_energy),
        cmocka_unit_test(a_batch_follows_single_orbits_in_any_dimension),
        cmocka_unit_test(the_threads_change_neither_the_orbits_nor_which_is_named_in_a_failure),
        cmocka_unit_test(no_step_of_a_smooth_system_takes_more_than_a_few_iterations),
        cmocka_unit_test(a_stiff_system_of_many_dimensions_falls_back_on_newton),
        cmocka_unit_test(a_step_that_cannot_be_solved_is_subdivided_and_reported),
        cmocka_unit_test(leaving_the_domain_stops_with_the_time_and_leaves_the_state),
        cmocka_unit_test(steps_are_solved_at_rest_and_in_any_units),
        cmocka_unit_test(with_damping_dgm2_never_gains_energy_and_it_can_be_switched_off),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
