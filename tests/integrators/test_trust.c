/* Orbits that could be wrong with a perfect energy: each is right, or comes with a warning. */
#include "support/models.h"

enum { MOST = 24 };

typedef struct Result {
    double state[MOST], steps;
    char warnings[2048];
} Result;

/* Frees the model, which must be made before quoted() is used for `json`. */
static Result run(hnn_model *model, const double *starts, size_t count, const char *json) {
    hnn_error error;
    char *report;
    hnn_options *options = options_of(HNN_FOR_INTEGRATE, json);
    assert_ok(hnn_integrate(model, starts, count, options, NULL, &report, &error));
    Result result = {.steps = number_in(report, "solved_steps", 0)};
    for (size_t i = 0; i < model->d; i++)
        result.state[i] = number_in(report, "state", (int)i);
    text_format(result.warnings, sizeof result.warnings, "%s", strstr(report, "\"warnings\""));
    hnn_string_free(report);
    hnn_options_free(options);
    hnn_model_free(model);
    return result;
}

#define assert_warns(result, words)                                                                \
    require(strstr((result).warnings, words), "%s", (result).warnings)
#define assert_quiet(result) assert_warns(result, "[]")

static hnn_model *particle_in(const char *potential) {
    return system_of(quoted("{'variables': ['q', 'p'], 'hamiltonian': 'p^2/2 + %s'}", potential));
}

/* H(x) = E F(x/unit), with each pair's units multiplying to E times that of the time. */
static Result run_in_units(const char *formula, size_t d, const double *units, double time,
                           const double *start, const char *options) {
    char text[4000] = "", names[100] = "";
    double x[MOST];
    for (size_t i = 0; i < d; i++) {
        text_append(names, sizeof names, "%s'x%zu'", i ? ", " : "", i);
        x[i] = start[i] * units[i];
    }
    for (const char *c = formula; *c; c++)
        if (*c >= 'A' && *c < 'A' + (int)d)
            text_append(text, sizeof text, "(x%d/%.17g)", *c - 'A', units[*c - 'A']);
        else
            text_append(text, sizeof text, "%c", *c);
    hnn_model *model = system_of(quoted("{'variables': [%s], 'hamiltonian': '%.17g*(%s)'}", names,
                                        units[0] * units[d / 2] / time, text));
    Result result =
        run(model, x, 1, quoted("{'dt': %.17g, 'steps': 12, %s}", 0.25 * time, options));
    for (size_t i = 0; i < d; i++)
        result.state[i] /= units[i];
    return result;
}

TEST(an_orbit_does_not_depend_on_the_units) {
    static const struct {
        const char *formula;
        size_t d;
        double start[8];
    } systems[] = {{"B^2/2 - cos(A)", 2, {2, 0}},
                   {"(C^2 + D^2)/2 - 1/sqrt(A^2 + B^2)", 4, {1.5, 0, 0, 0.6}},
                   {"(C^2 + D^2)/2 + exp(A - B) + cosh(B) + A^2*(1 + C*D/9)", 4, {0, 0.5, 0, 0}},
                   {"(E^2 + F^2 + G^2 + H^2)/2 + A^2 + (B-A)^2 + (C-B)^4 + (D-C)^2", 8, {1}}};
    static const char *const options[] = {"'tol': 1e-9",
                                          "'method': 'dgm4'",
                                          "'method': 'dgm8', 'tol': 1e-12",
                                          "'method': 'gl4'",
                                          "'method': 'dgm2'",
                                          "'method': 'avf4', 'tol': 1e-7",
                                          "'method': 'rk4', 'tol': 1e-9"};
    for (size_t trial = 0; trial < 2 * COUNT_OF(systems) * COUNT_OF(options); trial++) {
        size_t k = trial % COUNT_OF(systems), d = systems[k].d;
        const char *option = options[trial % COUNT_OF(options)];
        Random random = random_start(trial, 0);
        double ones[8], units[8], action = pow(10, 12 * random_normal(&random));
        for (size_t i = 0; i < d / 2; i++) {
            ones[i] = ones[d / 2 + i] = 1;
            units[i] = pow(10, 50 * random_uniform(&random) - 25);
            units[d / 2 + i] = action / units[i];
        }
        double time = pow(10, 36 * random_uniform(&random) - 18);
        Result plain = run_in_units(systems[k].formula, d, ones, 1, systems[k].start, option);
        Result other = run_in_units(systems[k].formula, d, units, time, systems[k].start, option);
        for (size_t i = 0; i < d; i++)
            assert_near(other.state[i], plain.state[i], strstr(option, "tol") ? 1e-10 : 1e-13);
        assert_near(other.steps, plain.steps, 0.02 * plain.steps);
        assert_true(!strstr(other.warnings, "[]") == !strstr(plain.warnings, "[]"));
    }
}

TEST(an_electron_in_si_units_returns_after_ten_periods) {
    hnn_model *model =
        system_of(quoted("{'variables': ['x', 'y', 'px', 'py'], 'hamiltonian': "
                         "'(px^2+py^2)/(2*9.1093837e-31) - 2.307077e-28/sqrt(x^2+y^2)'}"));
    Result result = run(model, (double[]){7.937655e-11, 0, 0, 1.1505736805e-24}, 1,
                        quoted("{'dt': 1.5198291193e-16, 'steps': 10, 'tol': 1e-10}"));
    assert_near(result.state[0], 7.937655e-11, 1e-17);
    assert_near(result.state[1], 0, 1e-16);
    assert_quiet(result);
}

TEST(a_light_body_beside_a_heavy_one_is_held_to_the_tolerance) {
    hnn_model *model = system_of(quoted("{'variables': ['a', 'b', 'u', 'v'], 'hamiltonian': "
                                        "'(u^2 + a^2)/2 + (v^2/1e-20 + 400e-20*b^2)/2'}"));
    Result result = run(model, (double[]){1, 1, 0, 0}, 1, quoted("{'times': [3], 'tol': 1e-11}"));
    assert_near(result.state[1], cos(60), 1e-7);
}

/* In eight dimensions, where plain iteration converges slowly at this step. */
TEST(a_light_body_is_solved_for_as_well_as_a_heavy_one) {
    Result results[2];
    for (int light = 0; light < 2; light++) {
        hnn_model *model = system_of(quoted(
            "{'variables': ['a', 'b', 'c', 'd', 's', 'u', 'v', 'w'], 'parameters': {'m': %g}, "
            "'hamiltonian': 's^2 + a^2 + u^2/(2*m) + m*(b^4 + b^2) + v^2 + c^2 + w^2 + d^4'}",
            light ? 1e-20 : 1));
        results[light] =
            run(model, (double[8]){1, 1, 0.3, 0.3}, 1, quoted("{'dt': 0.3, 'steps': 100}"));
    }
    assert_near(results[1].state[1], results[0].state[1], 1e-11);
}

/* Mass k of an endless chain moves as the Bessel function J_2k(2t), which starts like t^2k. */
TEST(a_chain_at_rest_is_set_moving_in_few_steps) {
    enum { N = MOST / 2 };
    char names[400] = "", energy[1000]; /* the mirror image beyond mass 0 doubles the rest */
    for (int i = 0; i < MOST; i++)
        text_append(names, sizeof names, "%s'x%d'", i ? ", " : "", i);
    text_format(energy, sizeof energy, "x%d^2/2", N);
    for (int i = 1; i < N; i++)
        text_append(energy, sizeof energy, " + x%d^2/4 + (x%d - x%d)^2", N + i, i, i - 1);
    for (int adaptive = 0; adaptive < 2; adaptive++) {
        hnn_model *model =
            system_of(quoted("{'variables': [%s], 'hamiltonian': '%s'}", names, energy));
        Result result =
            run(model, (double[MOST]){1}, 1,
                quoted(adaptive ? "{'times': [3], 'tol': 1e-9}" : "{'dt': 0.02, 'steps': 150}"));
        for (int i = 0; i < N; i++)
            assert_near(result.state[i], jn(2 * i, 6), 1e-6);
        assert_true(result.steps < 4000);
        assert_quiet(result);
    }
}

/* The second mode leaves the middle mass at rest, so that its motion is rounding and nothing else.
 */
TEST(a_coordinate_that_is_only_rounding_holds_nothing_up) {
    static const char *const options[] = {"{'dt': 0.05, 'steps': 2000}",
                                          "{'dt': 0.05, 'steps': 2000, 'method': 'dgm2'}",
                                          "{'dt': 10, 'steps': 10, 'tol': 1e-9}"};
    for (size_t trial = 0; trial < 2 * COUNT_OF(options); trial++) {
        int n = trial % 2 ? 3 : 11; /* by Newton's method, and by plain iteration */
        char names[400] = "", energy[2000] = "";
        double start[MOST] = {0};
        for (int i = 0; i < 2 * n; i++)
            text_append(names, sizeof names, "%s'x%d'", i ? ", " : "", i);
        for (int i = 0; i < n; i++) {
            start[i] = 0.3 * sin(2 * M_PI * (i + 1) / (n + 1));
            text_append(energy, sizeof energy,
                        i ? "x%d^2/2 + cosh(x%d - x%d) + " : "x%d^2/2 + cosh(x%d) + ", n + i, i,
                        i - 1);
        }
        hnn_model *model = system_of(
            quoted("{'variables': [%s], 'hamiltonian': '%s cosh(x%d)'}", names, energy, n - 1));
        Result result = run(model, start, 1, quoted("%s", options[trial / 2]));
        assert_near(result.state[n / 2], 0, 1e-12);
        assert_true(result.steps < 6000);
        assert_quiet(result);
    }
}

TEST(times_that_differ_in_the_last_bit_are_both_reached) {
    const double start[] = {1, 0};
    hnn_model *model = system_of("spring");
    Result result = run(model, start, 1,
                        quoted("{'t0': 0.3, 'times': [0.3, 0.30000000000000004, 1, "
                               "1.0000000000000002, 2.3], 'tol': 1e-12}"));
    assert_near(result.state[0], cos(2 * sqrt(3)), 1e-9);
}

TEST(a_thin_wall_turns_an_orbit_back) {
    hnn_model *wall = particle_in("2*exp(-(q/0.05)^2)");
    Result result = run(wall, (double[]){-20, 1}, 1, quoted("{'times': [0, 40], 'tol': 1e-10}"));
    assert_near(result.state[0], -20.0652415, 1e-7);
    assert_near(result.state[1], -1, 1e-12);
    assert_quiet(result);

    static const char *const shapes[] = {"2*exp(-#^2)", "2/(1 + #^2)^2", "tanh(#+3) - tanh(#-3)",
                                         "2*exp(-#^4) + 1e-4*q^2", "atan(#+9) - atan(#-9)"};
    static const char *const methods[] = {"dgm4", "dgm8", "gl4", "rk4"};
    for (size_t trial = 0; trial < 3 * COUNT_OF(shapes) * COUNT_OF(methods); trial++) {
        Random random = random_start(trial, 1);
        double centre = 3 * random_normal(&random),
               width = pow(10, -1 - 4 * random_uniform(&random));
        char potential[400] = "";
        for (const char *c = shapes[trial % COUNT_OF(shapes)]; *c; c++)
            if (*c == '#')
                text_append(potential, sizeof potential, "((q - %.17g)/%.17g)", centre, width);
            else
                text_append(potential, sizeof potential, "%c", *c);
        wall = particle_in(potential);
        result = run(wall, (double[]){centre - 10 - 10 * random_uniform(&random), 1}, 1,
                     quoted("{'times': [50], 'tol': 1e-8, 'method': '%s'}",
                            methods[trial % COUNT_OF(methods)]));
        require(result.state[0] < centre && result.state[1] < 0, "passed through %s", potential);
    }
}

TEST(a_fixed_step_that_passes_over_a_wall_is_reported) {
    for (int fine = 0; fine < 2; fine++) {
        hnn_model *wall = particle_in("2*exp(-(q/0.05)^2)");
        Result result = run(wall, (double[]){-2.3, 1}, 1,
                            quoted("{'dt': %g, 'steps': %d}", fine ? 0.005 : 1, fine ? 800 : 4));
        assert_warns(result, fine ? "[]" : "narrow feature");
    }
    hnn_model *removable = particle_in("-sin(q)/q");
    Result result = run(removable, (double[]){-1, 0.1}, 1, quoted("{'dt': 0.1, 'steps': 300}"));
    assert_quiet(result);
}

TEST(a_step_too_long_for_a_close_approach_is_reported_for_the_first_such_orbit) {
    enum { COUNT = 40 };
    double starts[COUNT][4] = {{0}};
    for (int k = 0; k < COUNT; k++) {
        double eccentricity = k == 21 || k == 37 ? 0.99 : 0.02 * k;
        starts[k][0] = 1 + eccentricity;
        starts[k][3] = sqrt((1 - eccentricity) / (1 + eccentricity));
    }
    const char *json = "{'dt': 0.00628318531, 'steps': 1000, 'threads': 2}";
    Result result = run(system_of("kepler"), starts[21], 1, quoted("%s", json));
    assert_warns(result, "too long for orbit 1 at t = 3.1");
    result = run(system_of("kepler"), starts[0], COUNT, quoted("%s", json));
    assert_warns(result, "too long for orbit 22 at t = 3.1");
    result = run(system_of("kepler"), starts[0], 21, quoted("%s", json));
    assert_quiet(result);
    result = run(system_of("pendulum"), (double[]){2, 0}, 1,
                 quoted("{'dt': 0.5, 'steps': 100, 'method': 'dgm8'}"));
    assert_quiet(result); /* though its first guesses are poor */
}

TEST(rounding_in_h_is_named_and_log1p_removes_it) {
    static const char *const options[] = {"{'dt': 1e-3, 'steps': 4, 'tol': 1e-10}",
                                          "{'dt': 2e-5, 'steps': 200}"};
    for (size_t k = 0; k < COUNT_OF(options); k++) {
        Result results[2];
        for (int sound = 0; sound < 2; sound++) {
            hnn_model *halo = system_of(
                quoted("{'variables': ['x', 'y', 'px', 'py'], 'hamiltonian': '(px^2 + py^2)/2 - "
                       "%s sqrt(x^2 + y^2))/sqrt(x^2 + y^2)'}",
                       sound ? "log1p(" : "log(1 +"));
            results[sound] = run(halo, (double[]){1e-6, 0, 0, 1e-4}, 1, quoted("%s", options[k]));
        }
        assert_warns(results[0], "rounding in H");
        assert_quiet(results[1]);
        assert_near(results[0].state[0], results[1].state[0], 1e-9);
        assert_true(results[0].steps < 50 * results[1].steps);
    }
}

TEST(an_orbit_that_comes_to_rest_gets_no_warning) {
    static const char *const options[] = {"'method': 'dgm2'", "'method': 'dgm4'", "'tol': 1e-10"};
    for (size_t k = 0; k < COUNT_OF(options); k++) {
        hnn_model *model =
            system_of(quoted("{'variables': ['q', 'p'], 'damping': [[0, 0], [0, 0.7]], "
                             "'hamiltonian': 'p^2/2 + exp(q) - 1.3*q'}"));
        Result result =
            run(model, (double[]){1, 0}, 1, quoted("{'dt': 0.1, 'steps': 2000, %s}", options[k]));
        assert_near(result.state[0], log(1.3), 1e-13);
        assert_quiet(result);
    }
}

TEST(a_damping_that_turns_negative_is_reported_where_it_does) {
    static const char *const cases[][3] = {
        {"[[0, 0], [0, '0.3*p']]", "'method': 'dgm2'",
         "not positive semi-definite for orbit 1 at t = 0,"},
        {"[[0, 0], [0, '0.3*(q + 0.5)']]", "'tol': 1e-8", "at t = 0.5"},
        {"[[1, 'tanh(p) - 1'], ['tanh(p) - 1', 1]]", "'method': 'rk4'", "not positive"},
        {"[['q^2', 'q*p'], ['q*p', 'p^2']]", "'method': 'dgm4'", "[]"},
        {"[[0, 0], [0, '0.3*p']]", "'no-damping': true", "[]"}};
    for (size_t k = 0; k < COUNT_OF(cases); k++) {
        hnn_model *model = system_of(
            quoted("{'variables': ['q', 'p'], 'hamiltonian': '(q^2 + p^2)/2', 'damping': %s}",
                   cases[k][0]));
        Result result =
            run(model, (double[]){0, -1}, 1, quoted("{'dt': 0.05, 'steps': 30, %s}", cases[k][1]));
        assert_warns(result, cases[k][2]);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_orbit_does_not_depend_on_the_units),
        cmocka_unit_test(an_electron_in_si_units_returns_after_ten_periods),
        cmocka_unit_test(a_light_body_beside_a_heavy_one_is_held_to_the_tolerance),
        cmocka_unit_test(a_light_body_is_solved_for_as_well_as_a_heavy_one),
        cmocka_unit_test(a_chain_at_rest_is_set_moving_in_few_steps),
        cmocka_unit_test(a_coordinate_that_is_only_rounding_holds_nothing_up),
        cmocka_unit_test(times_that_differ_in_the_last_bit_are_both_reached),
        cmocka_unit_test(a_thin_wall_turns_an_orbit_back),
        cmocka_unit_test(a_fixed_step_that_passes_over_a_wall_is_reported),
        cmocka_unit_test(a_step_too_long_for_a_close_approach_is_reported_for_the_first_such_orbit),
        cmocka_unit_test(rounding_in_h_is_named_and_log1p_removes_it),
        cmocka_unit_test(an_orbit_that_comes_to_rest_gets_no_warning),
        cmocka_unit_test(a_damping_that_turns_negative_is_reported_where_it_does),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
