/* The default fit passes through several stages, and can be stopped in any of them. */
#include "data/scratch.h"
#include "support/models.h"

typedef struct Stops {
    size_t calls, every;
    double last; /* the step of the last stop, so that each run gets somewhere */
    size_t count;
} Stops;

/* Counting calls, and not steps, stops it in the middle of a search too. */
static int stop_now_and_then(const hnn_progress *progress, void *context) {
    Stops *stops = context;
    if (++stops->calls < stops->every || progress->done <= stops->last)
        return false;
    *stops = (Stops){0, stops->every, progress->done, stops->count + 1};
    return true;
}

static hnn_model *check_resumed(const char *json) {
    hnn_error error;
    hnn_model *system = system_of(
        quoted("{'variables': ['q', 'p'], 'hamiltonian': 'sqrt(1 + p^2) + log(1 + 9*q^2)'}"));
    hnn_data *data =
        generated(system, quoted("{'trajectories': 8, 'samples': 20, 'dt': 0.2, 'noise': 0.03}"));
    hnn_model *unbroken = fitted(data, quoted("{'threads': 1%s}", json)), *model;
    hnn_options *options =
        options_of(HNN_FOR_FIT, quoted("{'threads': 1, 'output': 'model.h5'%s}", json));
    Stops stops = {.every = 6, .last = -1};
    hnn_options_set_progress(options, stop_now_and_then, &stops);
    hnn_status status;
    while ((status = hnn_fit(data, options, &model, &error)) == HNN_CANCELLED)
        assert_ok(hnn_options_set(options, "resume", "true", &error));
    assert_ok(status);
    assert_true(stops.count >= 5);
    assert_int_equal(model->parameter_count, unbroken->parameter_count);
    assert_memory_equal(model->parameters, unbroken->parameters,
                        model->parameter_count * sizeof(double));
    assert_string_equal(model->report, unbroken->report);
    hnn_options_free(options);
    hnn_model_free(unbroken);
    hnn_model_free(system);
    hnn_data_free(data);
    return model;
}

TEST(a_run_stopped_again_and_again_ends_where_an_unbroken_one_does) {
    hnn_model *model = check_resumed("");
    assert_true(model->feature_count > 0);
    hnn_model_free(model);
    model = check_resumed(", 'terms': 'network'");
    assert_true(model_width(model) > 1);
    hnn_model_free(model);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_run_stopped_again_and_again_ends_where_an_unbroken_one_does),
    };
    return cmocka_run_group_tests(tests, enter_scratch, leave_scratch);
}
