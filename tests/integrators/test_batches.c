/* Batches of wide networks, whose steps observe their own states. */
#include "data/scratch.h"
#include "integrators/step/solver.h"
#include "support/models.h"

enum { WIDTH = 67, COUNT = 45, MOST = 4, ROWS = 48 };

/* The typical sizes of q, of p and of the time. */
typedef struct Units {
    double q, p, t;
} Units;

static const Units plain = {1, 1, 1};

static double unit_of(Units units, size_t i, size_t d) {
    return i % d < d / 2 ? units.q : units.p;
}

static double unit_of_energy(Units units) {
    return units.q * units.p / units.t;
}

/* d-WIDTH-WIDTH-1, with its units in its weights; its stored scales are 1. */
static hnn_model *wide_network(Random *random, size_t d, const char *activation, Units units) {
    static double values[3][2][WIDTH * WIDTH];
    const size_t widths[] = {d, WIDTH, WIDTH, 1};
    const double gains[] = {1, 1, 2 * unit_of_energy(units)};
    const double *weights[3], *biases[3];
    for (size_t k = 0; k < 3; k++) {
        fill_normal(random, gains[k] / sqrt((double)widths[k]), values[k][0],
                    widths[k] * widths[k + 1]);
        fill_normal(random, k < 2 ? 0.5 : 0, values[k][1], widths[k + 1]);
        weights[k] = values[k][0];
        biases[k] = values[k][1];
    }
    for (size_t i = 0; i < WIDTH * d; i++)
        values[0][0][i] /= unit_of(units, i, d);
    hnn_error error;
    hnn_model *model;
    assert_ok(hnn_model_from_layers(activation, 3, widths, weights, biases, &model, &error));
    return model;
}

static hnn_data *orbits_of(const hnn_model *model, const double *starts, size_t count,
                           const char *json) {
    hnn_error error;
    hnn_data *orbits;
    hnn_options *options = options_of(HNN_FOR_INTEGRATE, json);
    assert_ok(hnn_integrate(model, starts, count, options, &orbits, NULL, &error));
    hnn_options_free(options);
    return orbits;
}

/* One orbit and energy_of() are programs of their own. */
static void check_batch(const hnn_model *model, const double *starts, Units units,
                        const char *json) {
    size_t d = model->d;
    hnn_data *batch = orbits_of(model, starts, COUNT, json);
    for (size_t orbit = 0; orbit < COUNT; orbit += 11) {
        hnn_data *single = orbits_of(model, starts + orbit * d, 1, json);
        const double *x = hnn_data_states(batch, orbit);
        assert_int_equal(hnn_data_samples(batch, orbit), hnn_data_samples(single, 0));
        for (size_t k = 0; k < hnn_data_samples(single, 0); k++) {
            for (size_t i = k * d; i < (k + 1) * d; i++)
                assert_near(x[i], single->x[i], 2e-14 * unit_of(units, i, d));
            assert_near(batch->energy[batch->start[orbit] + k], energy_of(model, x + k * d),
                        1e-14 * unit_of_energy(units));
        }
        hnn_data_free(single);
    }
    hnn_data_free(batch);
}

TEST(a_batch_follows_single_orbits_with_every_kind_of_method) {
    static const char *const methods[] = {"dgm4", "dgm2", "dgm3", "dgm6", "gl4", "avf4-sym", "rk4"};
    static const double steps[] = {0.1, 1e-4, 0.6};
    for (size_t trial = 0; trial < 2 * COUNT_OF(methods); trial++) {
        Random random = random_start(trial, 0);
        size_t d = trial / COUNT_OF(methods) ? 4 : 2;
        hnn_model *model = wide_network(&random, d, activations[trial % 4], plain);
        double starts[COUNT * MOST];
        fill_normal(&random, 1, starts, COUNT * d);
        check_batch(model, starts, plain,
                    quoted("{'method': '%s', 'dt': %g, 'steps': %zu, 'every': %zu, 'threads': 1}",
                           methods[trial % COUNT_OF(methods)], steps[trial % 3], 3 + trial % 2,
                           1 + trial / 2 % 3));
        hnn_model_free(model);
    }
}

TEST(a_network_may_have_any_units) {
    static const double powers[] = {60, 25, 19, -4, -10, -17, -18, -20, -35, -37};
    static const double steps[] = {0.01, 0.2, 0.7};
    for (size_t trial = 0; trial < 3 * COUNT_OF(powers); trial++) {
        Random random = random_start(trial, 1);
        double size = pow(10, powers[trial / 3]), starts[COUNT * 2];
        Units units = (Units[]){{size, size, 1}, {1, size, 1}, {1, 1, 1 / size}}[trial % 3];
        hnn_model *model = wide_network(&random, 2, "tanh", units);
        for (size_t i = 0; i < COUNT_OF(starts); i++)
            starts[i] = unit_of(units, i, 2) * random_normal(&random);
        for (size_t k = 0; k < COUNT_OF(steps); k++)
            check_batch(model, starts, units,
                        quoted("{'dt': %g, 'steps': 3, 'threads': 1}", steps[k] * units.t));
        hnn_model_free(model);
    }
}

TEST(the_tolerance_follows_the_units_of_a_plain_network) {
    const Units units[] = {plain, {1e-12, 1e-20, 1e-6}};
    double ends[2][2];
    for (size_t k = 0; k < COUNT_OF(units); k++) {
        Random random = random_start(0, 7);
        hnn_model *model = wide_network(&random, 2, "tanh", units[k]);
        hnn_data *orbit = orbits_of(model, (double[]){units[k].q, 0}, 1,
                                    quoted("{'times': [%g], 'tol': 1e-11}", 5 * units[k].t));
        for (size_t i = 0; i < 2; i++)
            ends[k][i] = orbit->x[2 + i] / unit_of(units[k], i, 2);
        hnn_data_free(orbit);
        hnn_model_free(model);
    }
    assert_near(ends[1][0], ends[0][0], 1e-8);
    assert_near(ends[1][1], ends[0][1], 1e-8);
}

/* Among other companions, in another place, in a part-filled tile and on other threads. The new
 * companions lie far out, so that they need more iterations, finer quadrature or Newton's method.
 */
static void check_companions(const hnn_model *model, const char *method, double dt) {
    enum { KEPT = 7, FEWER = 18, LARGEST = 8 };
    const char *json = "{'method': '%s', 'dt': %g, 'steps': 4, 'threads': %d}";
    size_t d = model->d;
    Random random = random_start(d, 5);
    double starts[COUNT * LARGEST], others[FEWER * LARGEST];
    fill_normal(&random, 0.3, starts, COUNT * d);
    fill_normal(&random, 2, others, FEWER * d);
    for (size_t k = 0; k < KEPT; k++)
        memcpy(others + (FEWER - 1 - 2 * k) * d, starts + 7 * k * d, d * sizeof *starts);
    hnn_data *first = orbits_of(model, starts, COUNT, quoted(json, method, dt, 1));
    hnn_data *second = orbits_of(model, others, FEWER, quoted(json, method, dt, 3));
    for (size_t k = 0; k < KEPT; k++) {
        size_t row = first->start[7 * k], other = second->start[FEWER - 1 - 2 * k];
        assert_memory_equal(first->x + row * d, second->x + other * d, 5 * d * sizeof(double));
        assert_memory_equal(first->energy + row, second->energy + other, 5 * sizeof(double));
    }
    hnn_data_free(first);
    hnn_data_free(second);
}

TEST(an_orbit_of_a_batch_has_the_same_bits_whatever_shares_its_tile) {
    static const char *const methods[] = {"dgm4", "dgm2", "dgm6", "avf4", "gl4"};
    Random random = random_start(0, 6);
    hnn_model *models[] = {
        wide_network(&random, 2, "tanh", plain), wide_network(&random, 4, "softplus", plain),
        random_network(&random, 8, "tanh"), system_of("pendulum"),
        system_of(quoted("{'variables': ['a','b','c','d','e','f','g','h'], 'hamiltonian': "
                         "'(a-b)^4 + (b-c)^4 - cos(c-d) + a^2 + e^2 + f^2 + g^2 + h^2'}"))};
    for (size_t m = 0; m < COUNT_OF(models); m++) {
        for (size_t k = 0; k < COUNT_OF(methods); k++)
            check_companions(models[m], methods[k], m + 1 < COUNT_OF(models) ? 0.5 : 0.1);
        hnn_model_free(models[m]);
    }
}

/* Were the stored scale of 1 believed, any update of so small a state would pass as rounding. */
TEST(a_long_step_in_tiny_units_is_solved_or_subdivided) {
    const Units tiny = {0x1p-100, 0x1p-100, 1};
    Random random = random_start(0, 4);
    hnn_model *model = wide_network(&random, 2, "tanh", tiny);
    double starts[COUNT * 2];
    fill_normal(&random, tiny.q, starts, COUNT_OF(starts));
    hnn_data *orbits = orbits_of(model, starts, COUNT, quoted("{'dt': 3, 'steps': 3}"));
    for (size_t orbit = 0; orbit < COUNT; orbit++) {
        const double *energy = orbits->energy + orbits->start[orbit];
        assert_near(energy[3], energy[0], 1e-13 * unit_of_energy(tiny));
    }
    hnn_data_free(orbits);
    hnn_model_free(model);
}

/* A matrix or a guess that was wrong would show here, and nowhere in the results. */
static void check_evaluations(double step, size_t least, size_t most) {
    hnn_error error;
    Random random = random_start(0, 2);
    hnn_model *model = wide_network(&random, 2, "tanh", plain);
    static Method method;
    Solver *solver;
    assert_ok(method_select(model, "dgm4", NULL, true, &method, &error));
    assert_ok(solver_create(model, &method, ROWS, false, &solver, &error));
    for (int round = 0; round < 3; round++) {
        double x[ROWS][2], y[ROWS][2], h[ROWS];
        Outcome outcomes[ROWS];
        for (size_t r = 0; r < ROWS; r++) {
            fill_normal(&random, 1, x[r], 2);
            h[r] = step;
        }
        size_t before = solver_iterations(solver);
        assert_ok(solver_step(solver, ROWS, x[0], h, y[0], outcomes, &error));
        size_t unlucky = ROWS / 10; /* in their rounding, which costs one more */
        assert_in_range(solver_iterations(solver) - before, least * ROWS, most * ROWS + unlucky);
        for (size_t r = 0; r < ROWS; r++) {
            assert_int_equal(outcomes[r], STEP_SOLVED);
            assert_near(energy_of(model, y[r]), energy_of(model, x[r]), 4e-15);
        }
        for (size_t i = 0; i < model->parameter_count; i++)
            model->parameters[i] *= 1 + 0.2 * random_normal(&random);
        solver_reload(solver);
    }
    solver_free(solver);
    hnn_model_free(model);
}

TEST(a_tile_takes_few_iterations_whatever_the_weights_become) {
    check_evaluations(0.003, 1, 2);
    check_evaluations(0.1, 2, 3);
    check_evaluations(0.7, 3, 6);
}

static int cancel_after_three(const hnn_progress *progress, void *context) {
    (void)context;
    return progress->done >= 3;
}

/* The file of a run that stops early holds what a whole run of that length gives. */
static void check_stopped_run(const hnn_model *model, const double *starts, double dt, size_t every,
                              hnn_status expected) {
    hnn_error error;
    const char *rest, *json = "{'dt': %g, 'steps': %.0f, 'every': %zu, 'output': 'orbits.h5'}";
    hnn_options *options = options_of(HNN_FOR_INTEGRATE, quoted(json, dt, 50., every));
    if (expected == HNN_CANCELLED)
        hnn_options_set_progress(options, cancel_after_three, NULL);
    assert_int_equal(hnn_integrate(model, starts, COUNT, options, NULL, NULL, &error), expected);
    double t = text_read_number(strstr(error.message, "t = ") + 4, &rest);
    hnn_data *stopped = read_file("orbits.h5", NULL);
    hnn_data *whole = orbits_of(model, starts, COUNT, quoted(json, dt, t / dt, every));
    size_t samples = hnn_data_samples(whole, 0);
    assert_int_equal(hnn_data_samples(stopped, 0), samples);
    assert_memory_equal(stopped->x, whole->x, COUNT * samples * 2 * sizeof(double));
    hnn_data_free(whole);
    hnn_data_free(stopped);
    hnn_options_free(options);
}

TEST(a_batch_that_stops_keeps_every_sample_it_reached) {
    Random random = random_start(0, 3);
    hnn_model *network = wide_network(&random, 2, "tanh", plain);
    hnn_model *falling = system_of(quoted("{'variables': ['q', 'p'], 'hamiltonian': 'q^1.5 - p'}"));
    double starts[COUNT * 2];
    for (size_t i = 0; i < COUNT_OF(starts); i++)
        starts[i] = 2 + random_uniform(&random);
    for (size_t every = 1; every <= 3; every++) {
        check_stopped_run(network, starts, 0.1, every, HNN_CANCELLED);
        starts[2 * (COUNT - 1)] = 1.1; /* q falls at unit rate, so this leaves the domain first */
        check_stopped_run(falling, starts, 0.25, every, HNN_ERROR_NUMERIC);
    }
    hnn_model_free(network);
    hnn_model_free(falling);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_batch_follows_single_orbits_with_every_kind_of_method),
        cmocka_unit_test(a_network_may_have_any_units),
        cmocka_unit_test(the_tolerance_follows_the_units_of_a_plain_network),
        cmocka_unit_test(an_orbit_of_a_batch_has_the_same_bits_whatever_shares_its_tile),
        cmocka_unit_test(a_long_step_in_tiny_units_is_solved_or_subdivided),
        cmocka_unit_test(a_tile_takes_few_iterations_whatever_the_weights_become),
        cmocka_unit_test(a_batch_that_stops_keeps_every_sample_it_reached),
    };
    return cmocka_run_group_tests(tests, enter_scratch, leave_scratch);
}
