/* The default fit passes through several stages, and can be stopped in any of them. */
#include "data/scratch.h"
#include "support/models.h"

static int stop_each_seventh_step(const hnn_progress *progress, void *context) {
    double *next = context;
    bool stop = progress->done >= *next;
    *next += stop ? 7 : 0;
    return stop;
}

TEST(a_run_stopped_again_and_again_ends_where_an_unbroken_one_does) {
    hnn_error error;
    hnn_model *system = system_of(
        quoted("{'variables': ['q', 'p'], 'hamiltonian': 'sqrt(1 + p^2) + log(1 + 9*q^2)'}"));
    hnn_data *data =
        generated(system, quoted("{'trajectories': 8, 'samples': 20, 'dt': 0.2, 'noise': 0.03}"));
    hnn_model *unbroken = fitted(data, quoted("{'threads': 1}")), *model;
    hnn_options *options = options_of(HNN_FOR_FIT, quoted("{'threads': 1, 'output': 'model.h5'}"));
    double next = 0;
    hnn_options_set_progress(options, stop_each_seventh_step, &next);
    hnn_status status;
    while ((status = hnn_fit(data, options, &model, &error)) == HNN_CANCELLED)
        assert_ok(hnn_options_set(options, "resume", "true", &error));
    assert_ok(status);
    assert_true(next > 40 && model_width(model) > 1);
    assert_int_equal(model->parameter_count, unbroken->parameter_count);
    assert_memory_equal(model->parameters, unbroken->parameters,
                        model->parameter_count * sizeof(double));
    assert_string_equal(model->report, unbroken->report);
    hnn_options_free(options);
    hnn_model_free(model);
    hnn_model_free(unbroken);
    hnn_model_free(system);
    hnn_data_free(data);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_run_stopped_again_and_again_ends_where_an_unbroken_one_does),
    };
    return cmocka_run_group_tests(tests, enter_scratch, leave_scratch);
}
