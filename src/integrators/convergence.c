/* Measures the order of methods on one model, against a solution of far higher accuracy. */
#include "core/text.h"
#include "data/dataset.h"
#include "integrators/driver.h"

#include <math.h>
#include <string.h>

enum { MOST_COUNTS = 64 };

typedef struct Study {
    Arena arena;
    const hnn_model *model;
    const hnn_options *asked;
    hnn_options *options; /* of the run in hand */
    double duration, counts[MOST_COUNTS], *start, *reference, *state;
    size_t count;
} Study;

/* The first start of the model's own recipe, or a point well inside its data. */
static hnn_status typical_start(Study *study, hnn_error *error) {
    hnn_data *data;
    TRY(hnn_options_create(HNN_FOR_GENERATE, &study->options, error));
    TRY(options_merge_text(study->options,
                           "{\"trajectories\": 1, \"samples\": 2, \"dt\": 1e-9, \"noise\": 0}",
                           error));
    TRY(hnn_generate(study->model, study->options, &data, error));
    memcpy(study->start, data->x, study->model->d * sizeof(double));
    hnn_data_free(data);
    hnn_options_free(study->options);
    study->options = NULL;
    return HNN_OK;
}

static hnn_status solve(Study *study, size_t steps, double *state, hnn_error *error) {
    hnn_stepper *stepper;
    TRY(hnn_stepper_create(study->model, study->options, &stepper, error));
    memcpy(state, study->start, study->model->d * sizeof *state);
    hnn_status status = HNN_OK;
    for (size_t k = 0; k < steps && status == HNN_OK; k++)
        status = hnn_stepper_step(stepper, state, study->duration / (double)steps, error);
    hnn_stepper_free(stepper);
    return status;
}

static hnn_status prepare(Study *study, hnn_error *error) {
    size_t d = study->model->d;
    study->duration = option_real(study->asked, "duration", 1);
    study->count = option_list(study->asked, "steps", study->counts, MOST_COUNTS);
    for (bool defaults = study->count == 0; defaults && study->count < 8; study->count++)
        study->counts[study->count] = 10 << study->count;
    if (study->count < 2 || study->count > MOST_COUNTS)
        return FAIL_INPUT(error, "--steps takes 2 to %d step counts, as in 10,20,40", MOST_COUNTS);
    study->start = ARENA_NEW(&study->arena, double, 3 * d);
    if (!study->start)
        return FAIL_MEMORY(error);
    study->reference = study->start + d;
    study->state = study->reference + d;
    TRY(option_given(study->asked, "x0")
            ? option_columns(study->asked, "x0", d, study->start, error)
            : typical_start(study, error));
    TRY(hnn_options_create(HNN_FOR_INTEGRATE, &study->options, error));
    TRY(hnn_options_set(study->options, "no-damping", hnn_options_get(study->asked, "no-damping"),
                        error));
    TRY(options_merge_text(study->options, "{\"method\": \"dgm8\", \"tol\": 1e-15}", error));
    TRY(solve(study, 16, study->reference, error));
    TRY(hnn_options_set(study->options, "tol", NULL, error));
    return hnn_options_set(study->options, "gradient", hnn_options_get(study->asked, "gradient"),
                           error);
}

/* The slope over the last three errors that stand clear of rounding; NaN if there are not two. */
static double observed_order(const double *dt, const double *errors, size_t count, double floor) {
    while (count > 0 && errors[count - 1] < floor)
        count--;
    if (count < 2)
        return NAN;
    size_t first = count > 2 ? count - 3 : 0;
    return log(errors[first] / errors[count - 1]) / log(dt[first] / dt[count - 1]);
}

static hnn_status measure(Study *study, const char *method, Json *json, hnn_error *error) {
    double dt[MOST_COUNTS], errors[MOST_COUNTS], size = 0;
    TRY(hnn_options_set(study->options, "method", method, error));
    Method used;
    TRY(driver_method(study->model, study->options, &used, error));
    for (size_t k = 0; k < study->count; k++) {
        TRY(solve(study, (size_t)study->counts[k], study->state, error));
        dt[k] = study->duration / study->counts[k];
        errors[k] = size = 0;
        for (size_t i = 0; i < study->model->d; i++) {
            errors[k] = hypot(errors[k], study->state[i] - study->reference[i]);
            size = hypot(size, study->reference[i]);
        }
        if (options_cancelled(study->asked, method, (double)k + 1, (double)study->count, NAN))
            return FAIL(error, HNN_CANCELLED, "interrupted");
    }
    json_begin_object(json, NULL);
    json_text(json, "method", used.substitute ? used.scheme.name : method);
    json_number(json, "order", observed_order(dt, errors, study->count, 2e-13 * size));
    json_numbers(json, "dt", dt, study->count);
    json_numbers(json, "error", errors, study->count);
    json_end_object(json);
    return HNN_OK;
}

static hnn_status measure_all(Study *study, Json *json, hnn_error *error) {
    TRY(prepare(study, error));
    char *list =
        arena_text(&study->arena, option_text(study->asked, "method", "dgm2,dgm3,dgm4,rk4"));
    if (!list)
        return FAIL_MEMORY(error);
    json_number(json, "duration", study->duration);
    json_numbers(json, "x0", study->start, study->model->d);
    json_begin_array(json, "methods");
    while (list)
        TRY(measure(study, strsep(&list, ","), json, error));
    json_end_array(json);
    return HNN_OK;
}

hnn_status hnn_measure_order(const hnn_model *model, const hnn_options *options, char **json,
                             hnn_error *error) {
    Study study = {.model = model, .asked = options};
    Json report = {0};
    json_begin_object(&report, NULL);
    hnn_status status = measure_all(&study, &report, error);
    hnn_options_free(study.options);
    arena_free(&study.arena);
    return json_conclude(&report, status, json, error);
}
