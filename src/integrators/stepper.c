/* The public stepper: a driver for one state, in the user's columns. */
#include "integrators/driver.h"
#include "systems/evaluator.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

struct hnn_stepper {
    Arena arena;
    Method method;
    Driver driver;
    Evaluator *to_state, *observed, *field;
    Course course;
    double *state, *columns; /* `columns` is what the last step returned */
    bool stepped;
};

static hnn_status prepare(hnn_stepper *stepper, const hnn_model *model, const hnn_options *options,
                          hnn_error *error) {
    TRY(driver_method(model, options, &stepper->method, error));
    TRY(driver_open(&stepper->driver, model, &stepper->method, option_real(options, "tol", 0), 1,
                    error));
    EvaluatorSpec spec = {model, !stepper->method.damping, formula_field, NULL, 1, 1};
    TRY(evaluator_create(&spec, &stepper->arena, &stepper->field, error));
    if (model->velocities) {
        spec.formula = formula_state;
        TRY(evaluator_create(&spec, &stepper->arena, &stepper->to_state, error));
        spec.formula = formula_observed;
        TRY(evaluator_create(&spec, &stepper->arena, &stepper->observed, error));
    }
    stepper->course.reach = ARENA_NEW(&stepper->arena, double, model->d);
    stepper->state = ARENA_NEW(&stepper->arena, double, model->d);
    stepper->columns = ARENA_NEW(&stepper->arena, double, model->d + 1);
    return stepper->arena.failed ? FAIL_MEMORY(error) : HNN_OK;
}

hnn_status hnn_stepper_create(const hnn_model *model, const hnn_options *options,
                              hnn_stepper **stepper, hnn_error *error) {
    *stepper = calloc(1, sizeof **stepper);
    if (!*stepper)
        return FAIL_MEMORY(error);
    hnn_status status = prepare(*stepper, model, options, error);
    if (status != HNN_OK) {
        hnn_stepper_free(*stepper);
        *stepper = NULL;
    }
    return status;
}

void hnn_stepper_free(hnn_stepper *stepper) {
    if (!stepper)
        return;
    driver_close(&stepper->driver);
    arena_free(&stepper->arena);
    free(stepper);
}

hnn_status hnn_stepper_step(hnn_stepper *stepper, double *state, double dt, hnn_error *error) {
    size_t d = stepper->driver.model->d, failed;
    bool finite = isfinite(dt), unchanged = stepper->stepped;
    for (size_t i = 0; i < d; i++) {
        finite = finite && isfinite(state[i]);
        unchanged = unchanged && state[i] == stepper->columns[i];
    }
    if (!finite)
        return FAIL_INPUT(error, "the state and the step must be finite");
    if (!unchanged) /* another orbit, which may be of another size */
        memset(stepper->course.reach, 0, d * sizeof *state);
    /* Keeping the momenta between steps spares them a rounding each way. */
    if (!unchanged && stepper->to_state)
        evaluator_run(stepper->to_state, state, NULL, 1, stepper->state);
    else if (!unchanged)
        memcpy(stepper->state, state, d * sizeof *state);
    stepper->stepped = false;
    Orbits orbit = {1, stepper->state, &stepper->course, NULL};
    TRY(driver_advance(&stepper->driver, orbit, 0, dt, &failed, error));
    if (stepper->observed)
        evaluator_run(stepper->observed, stepper->state, NULL, 1, stepper->columns);
    else
        memcpy(stepper->columns, stepper->state, d * sizeof *state);
    memcpy(state, stepper->columns, d * sizeof *state);
    stepper->stepped = true;
    return HNN_OK;
}

hnn_status hnn_stepper_field(hnn_stepper *stepper, const double *state, double *field,
                             hnn_error *error) {
    (void)error;
    evaluator_run(stepper->field, state, NULL, 1, field);
    return HNN_OK;
}

void stepper_forget(hnn_stepper *stepper) {
    stepper->course = (Course){.reach = stepper->course.reach};
    stepper->stepped = false;
}
