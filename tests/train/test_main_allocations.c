/* Fails each allocation along the main paths in turn. A sanitized build also finds any leak. */
#include "core/options.h"
#include "core/text.h"
#include "data/scratch.h"
#include "support/failing_allocator.h"
#include "support/models.h"

#include <glob.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

typedef hnn_status Job(const hnn_options *options, hnn_error *error);

static hnn_model *model;
static hnn_data *data;

/* A save that fails for want of memory may still succeed under another name. */
static void remove_rescued_models(void) {
    glob_t found;
    if (glob("model-rescued-*.h5", 0, NULL, &found) != 0)
        return;
    for (size_t i = 0; i < found.gl_pathc; i++)
        assert_int_equal(remove(found.gl_pathv[i]), 0);
    globfree(&found);
}

/* A search makes the same few allocations many thousands of times, so late ones are sampled. */
enum { EACH_UP_TO = 1500, SAMPLES_A_DOUBLING = 40 };

static void fail_each_allocation(Job *job, unsigned scopes, const char *json) {
    hnn_error error;
    hnn_options *options = options_of(scopes, quoted("{'threads': 1, %s}", json));
    assert_ok(job(options, &error));
    size_t files = count_files(false), failing = 1;
    for (bool failed = true; failed;
         failing += failing < EACH_UP_TO ? 1 : failing / SAMPLES_A_DOUBLING) {
        allocations_until_failure = failing;
        hnn_status status = job(options, &error);
        failed = allocations_until_failure == 0;
        allocations_until_failure = 0;
        require(status == (failed ? HNN_ERROR_MEMORY : HNN_OK),
                "%s, allocation %zu: status %d (%s)", json, failing, status,
                status ? error.message : "");
        remove_rescued_models();
        assert_int_equal(count_files(false), files);
    }
    assert_true(failing > 10);
    hnn_options_free(options);
}

static hnn_status fit(const hnn_options *options, hnn_error *error) {
    hnn_model *result;
    hnn_status status = hnn_fit(data, options, &result, error);
    hnn_model_free(result);
    return status;
}

static hnn_status load_and_integrate(const hnn_options *options, hnn_error *error) {
    hnn_model *loaded;
    hnn_data *orbits = NULL;
    char *description = NULL, *report = NULL;
    TRY(hnn_model_load("model.h5", &loaded, error));
    hnn_status status = hnn_model_describe(loaded, &description, error);
    if (status == HNN_OK)
        status = hnn_integrate(loaded, data->x, 8, options, &orbits, &report, error);
    hnn_string_free(description);
    hnn_string_free(report);
    hnn_data_free(orbits);
    hnn_model_free(loaded);
    return status;
}

static hnn_status recount_and_integrate(const hnn_options *options, hnn_error *error) {
    hnn_model *loaded, *few;
    TRY(hnn_model_load("model.h5", &loaded, error));
    hnn_status status = hnn_model_with_count(loaded, 3, &few, error);
    hnn_model_free(loaded);
    TRY(status);
    char *report = NULL;
    status = hnn_integrate(few, (double[]){1, 0, 0, 0, 1, 0}, 1, options, NULL, &report, error);
    hnn_string_free(report);
    hnn_model_free(few);
    return status;
}

static hnn_status forecast(const hnn_options *options, hnn_error *error) {
    hnn_model *loaded;
    hnn_data *orbits;
    TRY(hnn_model_load("model.h5", &loaded, error));
    hnn_status status = hnn_forecast(loaded, data, options, &orbits, NULL, error);
    hnn_data_free(orbits);
    hnn_model_free(loaded);
    return status;
}

static hnn_status generate(const hnn_options *options, hnn_error *error) {
    hnn_model *system;
    hnn_data *result;
    TRY(hnn_model_load("rigid-body", &system, error));
    hnn_status status = hnn_generate(system, options, &result, error);
    hnn_data_free(result);
    hnn_model_free(system);
    return status;
}

static hnn_status denoise_and_score(const hnn_options *options, hnn_error *error) {
    hnn_data *states;
    char *report = NULL;
    TRY(hnn_denoise(model, data, options, &states, error));
    hnn_status status = hnn_score(model, states, options, &report, error);
    hnn_string_free(report);
    hnn_data_free(states);
    return status;
}

static hnn_status probe_and_measure(const hnn_options *options, hnn_error *error) {
    char *report;
    TRY(hnn_model_probe(model, "points.csv", "probe.h5", options, &report, error));
    hnn_string_free(report);
    TRY(hnn_measure_order(model, options, &report, error));
    hnn_string_free(report);
    return HNN_OK;
}

static hnn_status take_away(const hnn_options *options, hnn_error *error) {
    hnn_model *loaded, *system = NULL;
    char *report = NULL, *source = NULL;
    TRY(hnn_model_load("model.h5", &loaded, error));
    hnn_status status = hnn_model_export(loaded, options, &source, error);
    if (status == HNN_OK)
        status = hnn_model_formula(loaded, options, &system, &report, error);
    if (status == HNN_OK)
        status = hnn_plot_curves(loaded, "curves.svg", error);
    hnn_string_free(report);
    hnn_string_free(source);
    hnn_model_free(system);
    hnn_model_free(loaded);
    return status;
}

static hnn_status fit_driven(const hnn_options *options, hnn_error *error) {
    hnn_data *log;
    hnn_model *fitted = NULL;
    TRY(hnn_data_read((const char *[]){"log.csv"}, 1, options, &log, error));
    hnn_status status = hnn_fit(log, options, &fitted, error);
    if (status == HNN_OK)
        status = hnn_data_write(log, "copy.csv", error);
    hnn_model_free(fitted);
    hnn_data_free(log);
    return status;
}

static hnn_status drive(const hnn_options *options, hnn_error *error) {
    hnn_model *loaded;
    hnn_data *inputs = NULL, *orbits = NULL;
    hnn_options *driven = NULL;
    char *report = NULL;
    TRY(hnn_model_load("driven.h5", &loaded, error));
    hnn_status status = hnn_model_read_drive(loaded, "log.csv", NULL, &inputs, error);
    if (status == HNN_OK)
        status = options_copy(options, 0, &driven, error);
    if (status == HNN_OK) {
        hnn_options_set_drive(driven, inputs);
        status = hnn_integrate(loaded, (double[]){0, 0}, 1, driven, &orbits, &report, error);
    }
    hnn_string_free(report);
    hnn_options_free(driven);
    hnn_data_free(orbits);
    hnn_data_free(inputs);
    hnn_model_free(loaded);
    return status;
}

/* A spring under two tones, with a third in its motion that no model explains. */
static void drive_each_allocation(void) {
    char text[2000] = "t,q,u\n";
    hnn_error error;
    for (int k = 0; k < 16; k++) {
        double t = 0.5 * k;
        text_append(text, sizeof text, "%g,%.4f,%.4f\n", t,
                    sin(0.6 * t) - cos(1.3 * t) + 0.02 * sin(2 * t),
                    0.64 * sin(0.6 * t) + 0.69 * cos(1.3 * t));
    }
    assert_ok(file_write("log.csv", text, strlen(text), &error));
    fail_each_allocation(fit_driven, HNN_FOR_READ | HNN_FOR_FIT,
                         "'position': 'q', 'input': 'u', 'friction': 'dry,drag', 'terms': 'none', "
                         "'method': 'euler', 'substeps': 4, 'output': 'driven.h5'");
    fail_each_allocation(drive, HNN_FOR_INTEGRATE, "'method': 'dgm2', 'steps': 2");
}

TEST(every_failed_allocation_comes_back_as_an_error) {
    hnn_error error;
    model = system_of("spring");
    data = generated(model, quoted("{'trajectories': 2, 'samples': 9, 'dt': 0.3, 'noise': 0.02}"));
    assert_ok(file_write("points.csv", "1,2\n3,4\n", 8, &error));
    fail_each_allocation(generate, HNN_FOR_GENERATE, "'trajectories': 1, 'samples': 2, 'dt': 0.01");
    fail_each_allocation(probe_and_measure, HNN_FOR_ORDER,
                         "'method': 'dgm2', 'steps': [1, 2], 'duration': 0.01");
    drive_each_allocation();
    fail_each_allocation(denoise_and_score, HNN_FOR_SCORE, "'horizon': 1");
    fail_each_allocation(fit, HNN_FOR_FIT,
                         "'fit': 'pairs', 'hidden': 3, 'steps': 2, 'batch': 4, 'validation': 0.5, "
                         "'output': 'model.h5', 'checkpoint-every': 0");
    fail_each_allocation(fit, HNN_FOR_FIT, "'resume': true, 'output': 'model.h5'");
    fail_each_allocation(fit, HNN_FOR_FIT,
                         "'method': 'euler', 'substeps': 1, 'damping': true, 'validation': 0.5");
    fail_each_allocation(
        fit, HNN_FOR_FIT,
        "'method': 'dgm2', 'steps': 1, 'output': 'model.h5', 'checkpoint-every': 0");
    fail_each_allocation(take_away, HNN_FOR_FORMULA, "'simplify': true");
    fail_each_allocation(load_and_integrate, HNN_FOR_INTEGRATE,
                         "'dt': 0.1, 'steps': 2, 'method': 'avf4'");
    fail_each_allocation(fit, HNN_FOR_FIT, "'init': 'spring', 'output': 'model.h5'");
    fail_each_allocation(forecast, HNN_FOR_INTEGRATE,
                         "'dt': 0.1, 'steps': 1, 'method': 'euler', 'band': 0.2, 'draws': 2, "
                         "'output': 'band.csv'");
    const char *runs = quoted("{'variables': ['q', 'p'], 'parameters': {'k': [1, 1], 'c': 0.1}, "
                              "'hamiltonian': 'k*q^2 + p^2', 'damping': [[0, 0], [0, 'c']]}");
    assert_ok(file_write("runs.json", runs, strlen(runs), &error));
    fail_each_allocation(fit, HNN_FOR_FIT,
                         "'init': 'runs.json', 'per-run': 'c', 'method': 'euler', 'steps': 1, "
                         "'validation': 0.5");
    hnn_data_free(data);
    hnn_model_free(model);
}

/* Two positions, whose velocities are differences in other units. */
TEST(so_does_one_in_the_look) {
    enum { SAMPLES = 80 };
    hnn_error error;
    assert_ok(dataset_create(4, 1, &(size_t){SAMPLES}, &data, &error));
    data->layout = LAYOUT_POSITION_VELOCITY;
    for (size_t i = 0; i < SAMPLES; i++) {
        data->t[i] = 0.4 * (double)i;
        for (size_t c = 0; c < 2; c++) {
            double *x = data->x + 4 * i + c;
            x[0] = sin(data->t[i] * (c ? 1.3 : 1)) + 0.01 * sin((double)(i * i));
            x[2] = i ? 1000 * (x[0] - x[-4]) / 0.4 : 0;
        }
    }
    fail_each_allocation(fit, HNN_FOR_FIT,
                         "'method': 'euler', 'steps': 0, 'validation': 0, 'output': 'model.h5'");
    assert_ok(hnn_model_load("model.h5", &model, &error));
    assert_true(model->velocities_left_out && model->velocity_unit[1] == 1000);
    hnn_data_free(data);
    hnn_model_free(model);
}

/* Three particles, a field that is long enough to be iterated, and a ring for windows. */
TEST(so_does_one_in_an_array) {
    const char *const systems[] = {
        "{'particles': 1, 'masses': [1, 2, 3], 'variables': ['x', 'p'], "
        "'site': 'p^2/(2*m)', 'pair': '(r - 1)^2'}",
        "{'lattice': 'periodic', 'operator': 'dx', 'spacing': 1, 'count': 129, 'variables': ['u'], "
        "'site': 'u^2', 'bond': 'du^2'}",
        "{'lattice': 'periodic', 'count': 49, 'variables': ['q', 'p'], "
        "'site': 'p^2/2', 'bond': 'dq^2'}"};
    const char *const starts[] = {"'x0': [0, 1.2, 2, 0, 0.1, 0], 'samples': 6",
                                  "'spread': 1, 'samples': 3", "'spread': 1, 'samples': 3"};
    const char *const fits[] = {
        "'particles': 1, 'steps': 4, 'terms': 'none'",
        "'lattice': 'periodic', 'operator': 'dx', 'spacing': 1, 'steps': 0, 'substeps': 1",
        "'lattice': 'periodic', 'steps': 0, 'substeps': 1"};
    for (size_t k = 0; k < COUNT_OF(systems); k++) {
        model = system_of(quoted("%s", systems[k]));
        data = generated(model,
                         quoted("{'trajectories': 1, 'dt': 0.1, 'noise': 0.001, %s}", starts[k]));
        char options[200];
        text_format(options, sizeof options, "%s, 'validation': 0, 'output': 'model.h5'", fits[k]);
        fail_each_allocation(fit, HNN_FOR_FIT, options);
        hnn_data_free(data);
        hnn_model_free(model);
    }
    fail_each_allocation(recount_and_integrate, HNN_FOR_INTEGRATE, "'dt': 5, 'steps': 1");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_failed_allocation_comes_back_as_an_error),
        cmocka_unit_test(so_does_one_in_the_look), cmocka_unit_test(so_does_one_in_an_array)};
    return cmocka_run_group_tests(tests, enter_scratch, leave_scratch);
}
