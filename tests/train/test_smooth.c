/* The default fit on simulated data with known answers. */
#include "support/models.h"

static hnn_data *simulated(const char *system, const char *json) {
    char options[300];
    text_format(options, sizeof options, "%s", quoted("{'seed': 7, %s}", json));
    hnn_model *model = system_of(quoted("%s", system));
    hnn_data *data = generated(model, options);
    hnn_model_free(model);
    return data;
}

static double score_of(const hnn_model *model, const hnn_data *data, const char *key) {
    hnn_error error;
    char *json;
    assert_ok(hnn_score(model, data, NULL, &json, &error));
    double value = number_in(json, key, 0);
    hnn_string_free(json);
    return value;
}

static void change_units(hnn_data *data) {
    for (size_t row = 0; row < dataset_rows(data); row++) {
        data->t[row] = 60 * data->t[row] + 1e4;
        data->x[2 * row] = 1000 * data->x[2 * row] + 5e4;
        data->x[2 * row + 1] *= 0.01;
    }
}

/* Frees the data. The model must come without warnings. */
static double field_error(hnn_data *data, const char *system, const char *json) {
    hnn_model *model = fitted(data, quoted("{%s}", json));
    require(strstr(model->report, "\"warnings\": []"), "%s", strstr(model->report, "summary"));
    hnn_data *test = simulated(system, "'noise': 0, 'samples': 7, 'duration': 3");
    double error = score_of(model, test, "field_error");
    hnn_data_free(test);
    hnn_data_free(data);
    hnn_model_free(model);
    return error;
}

TEST(it_sees_through_noise_in_any_units) {
    hnn_data *data = simulated("pendulum", "'noise': [0.1, 0.05]");
    hnn_data *test = simulated("pendulum", "'noise': 0");
    hnn_model *model = fitted(data, NULL);
    assert_true(score_of(model, test, "field_error") < 0.015);
    assert_near(model->noise[0], 0.1, 0.01);
    assert_near(model->noise[1], 0.05, 0.005);

    hnn_error error;
    hnn_data *clean;
    double squares = 0;
    assert_ok(hnn_denoise(model, data, NULL, &clean, &error));
    for (size_t i = 0; i < 2000; i++)
        squares += pow(clean->x[i] - test->x[i], 2) / 2000;
    assert_true(sqrt(squares) < 0.03);

    double forecast = score_of(model, test, "forecast_error");
    change_units(data);
    change_units(test);
    hnn_model *other = fitted(data, NULL);
    assert_near(score_of(other, test, "forecast_error"), forecast, 0.02 * forecast);
    assert_near(other->noise[0], 1000 * model->noise[0], 0.1);
    hnn_model_free(other);
    hnn_model_free(model);
    hnn_data_free(clean);
    hnn_data_free(data);
    hnn_data_free(test);
}

TEST(wild_and_missing_samples_do_little_harm) {
    hnn_data *data = simulated("pendulum", "'jitter': 0.4");
    Random random = random_start(1, 0);
    for (size_t i = 0; i < 2 * dataset_rows(data); i++) {
        double draw = random_uniform(&random);
        data->x[i] += draw < 0.2     ? NAN
                      : draw < 0.22  ? 3 * random_normal(&random)
                      : draw < 0.222 ? 1e6
                                     : 0;
    }
    assert_true(field_error(data, "pendulum", "") < 0.025);
}

TEST(it_uses_what_the_user_knows) {
    assert_true(field_error(simulated("pendulum", "'trajectories': 12"), "pendulum",
                            "'model': 'separable'") < 0.02);
    assert_true(
        field_error(simulated("rigid-body",
                              "'trajectories': 12, 'samples': 20, 'duration': 10, 'noise': 0.02"),
                    "rigid-body", "'structure': 'rigid-body'") < 0.03);
    hnn_data *data =
        simulated("{'variables': ['q', 'p'], 'hamiltonian': '9.8*(1 - cos(q)) + p^2/2'}",
                  "'trajectories': 6, 'duration': 10, 'noise': 0.05");
    for (int pairs = 0; pairs < 2; pairs++) {
        hnn_model *model =
            fitted(data, quoted("{'init': 'pendulum', 'parameters': 'g'%s}",
                                pairs ? ", 'fit': 'pairs', 'method': 'dgm4', 'lr': 0.05" : ""));
        assert_near(model->parameters[0], 4.9, pairs ? 0.15 : 0.01);
        hnn_model_free(model);
    }
    hnn_data_free(data);
}

TEST(a_network_too_large_for_the_dense_solve_is_still_fitted) {
    hnn_data *data =
        simulated("pendulum", "'trajectories': 6, 'samples': 25, 'duration': 6, 'noise': 0.02");
    hnn_data *test = simulated("pendulum", "'trajectories': 6, 'noise': 0");
    hnn_model *start = fitted(data, quoted("{'hidden': [36, 36], 'steps': 0}"));
    hnn_model *model = fitted(data, quoted("{'hidden': [36, 36], 'activation': 'tanh', 'prior': 1, "
                                           "'method': 'dgm2', 'substeps': 4, 'validation': 0}"));
    size_t middle = network_layer(&model->terms[0].network, 0, 1).weight;
    assert_non_null(strstr(model->report, "matrix-free"));
    assert_true(model->parameters[middle] != start->parameters[middle]);
    assert_true(score_of(model, test, "field_error") < 0.02);
    hnn_model_free(start);
    hnn_model_free(model);
    hnn_data_free(data);
    hnn_data_free(test);
}

static const char damped[] = "{'variables': ['q', 'p'], 'hamiltonian': '4*(1 - cos(q - 1)) + "
                             "p^2/2', 'damping': [[0, 0], [0, 0.05]]}";

TEST(positions_alone_give_a_forecast_even_in_wrapped_degrees) {
    enum { SAMPLES = 12000, FITTED = 10000 };
    hnn_data *whole =
        simulated(damped, "'x0': [3.6, 0], 'samples': 12000, 'dt': 0.004, 'noise': 0");
    static double degrees[FITTED];
    Random random = random_start(2, 0);
    for (size_t k = 0; k < FITTED; k++)
        degrees[k] = remainder(whole->x[2 * k] * 180 / M_PI + random_normal(&random), 360);
    hnn_error error;
    hnn_data *data, *states;
    hnn_options *options = options_of(HNN_FOR_READ, quoted("{'position': 1, 'angle': 1}"));
    assert_ok(
        hnn_data_create(degrees, whole->t, (size_t[]){FITTED}, 1, 1, NULL, options, &data, &error));
    hnn_model *model = fitted(data, quoted("{'damping': true}"));
    assert_true(number_in(model->report, "thin", 0) > 4);
    assert_near(model->noise[0], 1, 0.15);

    hnn_stepper *stepper;
    assert_ok(hnn_denoise(model, data, NULL, &states, &error));
    assert_ok(hnn_stepper_create(model, NULL, &stepper, &error));
    double *x = states->x + 2 * (FITTED - 1);
    assert_near(energy_of(model, (double[]){x[0] + 360, x[1]}), energy_of(model, x),
                1e-9 * model->energy_scale);
    for (size_t k = FITTED + 19; k < SAMPLES; k += 20) {
        assert_ok(hnn_stepper_step(stepper, x, 0.08, &error));
        assert_near(remainder(x[0] - whole->x[2 * k] * 180 / M_PI, 360), 0, 1);
        assert_near(x[1], whole->x[2 * k + 1] * 180 / M_PI, 2);
    }
    hnn_stepper_free(stepper);
    hnn_model_free(model);
    hnn_options_free(options);
    hnn_data_free(states);
    hnn_data_free(data);
    hnn_data_free(whole);
}

/* p = (2 + cos q) v, so the columns are not canonical. */
TEST(a_mass_that_varies_is_learned_from_velocities) {
    const char *system = "{'variables': ['q', 'p'], 'hamiltonian': 'p^2/(4 + 2*cos(q)) + 2*q^2'}";
    hnn_data *sets[] = {simulated(system, "'radius': [0.5, 2], 'trajectories': 8, 'noise': 0"),
                        simulated(system, "'radius': [1, 1.5], 'trajectories': 2, 'noise': 0")};
    Random random = random_start(4, 0);
    for (size_t s = 0; s < 2; s++) {
        sets[s]->layout = LAYOUT_POSITION_VELOCITY;
        for (size_t i = 0; i < 2 * dataset_rows(sets[s]); i++)
            sets[s]->x[i] = (i % 2 ? sets[s]->field[i - 1] : sets[s]->x[i]) +
                            (s ? 0 : 0.01 * random_normal(&random));
    }
    hnn_model *model = fitted(sets[0], NULL);
    assert_true(score_of(model, sets[1], "forecast_error") < 0.02);
    hnn_model_free(model);
    hnn_data_free(sets[0]);
    hnn_data_free(sets[1]);
}

static void assert_warned(hnn_data *data, const char *words) {
    hnn_model *model = fitted(data, NULL);
    const char *warnings = strstr(model->report, "\"warnings\"");
    require(warnings && strstr(warnings, words), "no \"%s\" in %s", words,
            strstr(model->report, "summary"));
    hnn_model_free(model);
    hnn_data_free(data);
}

TEST(what_the_model_cannot_explain_is_said) {
    assert_warned(
        simulated(damped, "'x0': [1, 0], 'radius': [1, 2], 'trajectories': 3, 'noise': 0.03"),
        "--damping");
    assert_warned(simulated("pendulum", "'trajectories': 6, 'samples': 10, 'dt': 1.4"),
                  "too coarse");
    hnn_data *data = simulated("pendulum", "'trajectories': 4, 'samples': 20, 'duration': 4");
    for (size_t row = 0; row < dataset_rows(data); row++) {
        double q = data->x[2 * row];
        data->x[2 * row] = data->x[2 * row + 1];
        data->x[2 * row + 1] = q;
    }
    assert_warned(data, "swapped");
}

TEST(an_orbit_that_leaves_the_data_is_flagged) {
    hnn_error error;
    hnn_data *data = simulated("spring", "'trajectories': 8, 'noise': 0.02");
    hnn_model *model = fitted(data, NULL);
    hnn_options *options = options_of(HNN_FOR_INTEGRATE, quoted("{'dt': 0.1, 'steps': 50}"));
    for (int far = 0; far < 2; far++) {
        char *report;
        assert_ok(hnn_integrate(model, (double[]){far ? 2.5 : 0.7, 0}, 1, options, NULL, &report,
                                &error));
        assert_int_equal(strstr(report, "leaves the region") != NULL, far);
        hnn_string_free(report);
    }
    hnn_options_free(options);
    hnn_model_free(model);
    hnn_data_free(data);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_sees_through_noise_in_any_units),
        cmocka_unit_test(wild_and_missing_samples_do_little_harm),
        cmocka_unit_test(it_uses_what_the_user_knows),
        cmocka_unit_test(a_network_too_large_for_the_dense_solve_is_still_fitted),
        cmocka_unit_test(positions_alone_give_a_forecast_even_in_wrapped_degrees),
        cmocka_unit_test(a_mass_that_varies_is_learned_from_velocities),
        cmocka_unit_test(what_the_model_cannot_explain_is_said),
        cmocka_unit_test(an_orbit_that_leaves_the_data_is_flagged),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
