/* The public stepper: a driver for one state, in the user's columns. */
#include "integrators/driver.h"
#include "integrators/driving.h"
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
    Driving driving;
    double t, *moment;
    bool has_inputs; /* the caller has given them, or a drive has */
};

static hnn_status prepare(hnn_stepper *stepper, const hnn_model *model, const hnn_options *options,
                          hnn_error *error) {
    TRY(driver_method(model, options, &stepper->method, error));
    TRY(driver_open(&stepper->driver, model, &stepper->method, option_real(options, "tol", 0), 1,
                    error));
    EvaluatorSpec spec = {model, !stepper->method.damping, formula_field, NULL, 1, 1};
    TRY(evaluator_create_driven(&spec, &stepper->arena, &stepper->field, error));
    TRY(driving_open(model, options, 1, &stepper->arena, &stepper->driving, error));
    stepper->driver.interpolation = stepper->driving.interpolation;
    stepper_follow(stepper, (Instant){driving_tracks(&stepper->driving, 0),
                                      driving_start(&stepper->driving, options)});
    stepper->moment = ARENA_NEW(&stepper->arena, double, moment_width(model));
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
    if (!stepper->has_inputs)
        TRY(driving_require(&stepper->driving, error));
    if (stepper->course.tracks && stepper->course.tracks == stepper->driving.tracks)
        TRY(driving_check_span(&stepper->driving, stepper->t, stepper->t + dt, error));
    if (!unchanged) /* another orbit, which may be of another size */
        memset(stepper->course.reach, 0, d * sizeof *state);
    /* Keeping the momenta between steps spares them a rounding each way. */
    if (!unchanged && stepper->to_state)
        evaluator_run(stepper->to_state, state, NULL, 1, stepper->state);
    else if (!unchanged)
        memcpy(stepper->state, state, d * sizeof *state);
    stepper->stepped = false;
    Orbits orbit = {1, stepper->state, &stepper->course, NULL};
    TRY(driver_advance(&stepper->driver, orbit, stepper->t, dt, &failed, error));
    stepper->t += dt;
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
    const hnn_model *model = stepper->driver.model;
    bool driven = model_is_driven(model);
    if (driven && !stepper->has_inputs)
        TRY(driving_require(&stepper->driving, error));
    double *drive = solver_drives(stepper->driver.single);
    if (stepper->course.tracks)
        drive_exact(model, stepper->driver.interpolation,
                    (Instant){stepper->course.tracks, stepper->t}, false, drive);
    if (driven)
        stepper->moment[0] = stepper->t;
    for (size_t j = 0; j < model->inputs; j++) {
        const double *c = drive + DRIVE_INPUTS + j * TRACK_TERMS;
        stepper->moment[1 + j] = c[0] + c[1] * (stepper->t - drive[DRIVE_ORIGIN]);
    }
    evaluator_run(stepper->field, state, driven ? stepper->moment : NULL, 1, field);
    return HNN_OK;
}

hnn_status hnn_stepper_drive(hnn_stepper *stepper, double t, const double *inputs,
                             const double *slopes, hnn_error *error) {
    size_t count = inputs ? stepper->driver.model->inputs : 0;
    bool finite = isfinite(t);
    for (size_t j = 0; j < count; j++)
        finite = finite && isfinite(inputs[j]) && (!slopes || isfinite(slopes[j]));
    if (!finite)
        return FAIL_INPUT(error, "the time and the inputs must be finite");
    stepper->t = t;
    if (count == 0)
        return HNN_OK;
    double *drive = solver_drives(stepper->driver.single);
    memset(drive, 0, drive_width(stepper->driver.model) * sizeof *drive);
    drive[DRIVE_ORIGIN] = t;
    for (size_t j = 0; j < count; j++) {
        drive[DRIVE_INPUTS + j * TRACK_TERMS] = inputs[j];
        drive[DRIVE_INPUTS + j * TRACK_TERMS + 1] = slopes ? slopes[j] : 0;
    }
    stepper->course.tracks = NULL;
    stepper->has_inputs = true;
    return HNN_OK;
}

void hnn_stepper_balance(const hnn_stepper *stepper, double *work, double *dissipated) {
    *work = stepper->course.balance.work;
    *dissipated = stepper->course.balance.dissipated;
}

void stepper_follow(hnn_stepper *stepper, Instant from) {
    stepper->t = from.t;
    stepper->course.tracks = from.tracks;
    stepper->has_inputs = from.tracks != NULL;
}

void stepper_forget(hnn_stepper *stepper) {
    stepper->course = (Course){.reach = stepper->course.reach};
    stepper->stepped = stepper->has_inputs = false;
    stepper->t = 0;
}
