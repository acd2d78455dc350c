#include "integrators/driver.h"

#include "core/text.h"

#include <float.h>
#include <math.h>
#include <string.h>

enum { MOST_HALVINGS = 16 };

hnn_status driver_method(const hnn_model *model, const hnn_options *options, Method *method,
                         hnn_error *error) {
    return method_select(model, option_text(options, "method", "dgm4"),
                         option_text(options, "gradient", NULL),
                         !option_switch(options, "no-damping"), method, error);
}

hnn_status driver_open(Driver *driver, const hnn_model *model, const Method *method,
                       double tolerance, size_t rows, hnn_error *error) {
    *driver = (Driver){.model = model, .method = method, .tolerance = tolerance, .rows = rows};
    driver->wide = model_width(model) >= WIDE_LAYER;
    driver->trial = ARENA_NEW(&driver->arena, double, MAX(rows, 3) * model->d);
    driver->saved = ARENA_NEW(&driver->arena, double, model->d);
    driver->steps = ARENA_NEW(&driver->arena, double, rows);
    driver->outcomes = ARENA_NEW(&driver->arena, Outcome, rows);
    if (driver->arena.failed)
        return FAIL_MEMORY(error);
    if (rows > 1 && tolerance == 0)
        TRY(solver_create(model, method, rows, driver->wide, &driver->batch, error));
    return solver_create(model, method, 1, driver->wide, &driver->single, error);
}

void driver_close(Driver *driver) {
    solver_free(driver->single);
    solver_free(driver->batch);
    arena_free(&driver->arena);
    *driver = (Driver){0};
}

Statistics driver_statistics(const Driver *driver) {
    Statistics statistics = driver->statistics;
    statistics.iterations = (double)(solver_iterations(driver->single) +
                                     (driver->batch ? solver_iterations(driver->batch) : 0));
    return statistics;
}

static hnn_status give_up(const Driver *driver, const double *x, double h, Outcome outcome,
                          hnn_error *error) {
    static const char *const causes[] = {
        [STEP_SOLVED] = "the error stays above --tol (a singularity?)",
        [STEP_DIVERGED] =
            "the implicit solve does not converge (a singularity, or too long a step?)",
        [STEP_NOT_FINITE] = "the state leaves the domain of H or S, or overflows,",
        [STEP_QUADRATURE] = "the avf quadrature does not converge"};
    char state[400] = "";
    for (size_t i = 0; i < MIN(driver->model->d, 8); i++) {
        bool hidden = driver->model->velocities && i >= driver->model->d / 2;
        if (!hidden)
            text_append(state, sizeof state, "%s%.30s = %.6g", i ? ", " : "",
                        driver->model->names[i], x[i]);
    }
    return FAIL(error, HNN_ERROR_NUMERIC, "%s near %s, even with a step of %.3g", causes[outcome],
                state, h);
}

static hnn_status step_or_halve(Driver *driver, double *x, double h, int halvings,
                                hnn_error *error) {
    Outcome outcome;
    TRY(solver_step(driver->single, 1, x, &h, driver->trial, &outcome, error));
    if (outcome == STEP_SOLVED) {
        driver->statistics.steps++;
        memcpy(x, driver->trial, driver->model->d * sizeof *x);
        return HNN_OK;
    }
    if (halvings == MOST_HALVINGS || method_unknowns(driver->method) == 0)
        return give_up(driver, x, h, outcome, error);
    driver->statistics.subdivided += halvings == 0;
    TRY(step_or_halve(driver, x, h / 2, halvings + 1, error));
    return step_or_halve(driver, x, h / 2, halvings + 1, error);
}

/* One step against two halves. Their difference, in units of the tolerance, estimates the halves'
 * error; the halves are kept as they are, since extrapolating would move H. */
static hnn_status try_step(Driver *driver, const double *x, double h, Outcome *outcome,
                           double *excess, hnn_error *error) {
    size_t d = driver->model->d;
    double *whole = driver->trial, *middle = whole + d, *end = middle + d, half = h / 2;
    *excess = INFINITY;
    TRY(solver_step(driver->single, 1, x, &h, whole, outcome, error));
    if (*outcome == STEP_SOLVED)
        TRY(solver_step(driver->single, 1, x, &half, middle, outcome, error));
    if (*outcome == STEP_SOLVED)
        TRY(solver_step(driver->single, 1, middle, &half, end, outcome, error));
    if (*outcome != STEP_SOLVED)
        return HNN_OK;
    double allowed = driver->tolerance * (ldexp(1, driver->method->scheme.order) - 1);
    *excess = 0;
    for (size_t i = 0; i < d; i++) {
        double size = driver->model->scale[i] + fabs(end[i] - driver->model->offset[i]);
        double rounding = 8 * DBL_EPSILON * fabs(end[i]);
        *excess = fmax(*excess, fabs(end[i] - whole[i]) / (allowed * size + rounding));
    }
    return HNN_OK;
}

static hnn_status adapt(Driver *driver, double *x, double dt, double *hint, hnn_error *error) {
    size_t d = driver->model->d;
    if (*hint == 0)
        *hint = fabs(dt);
    for (double left = fabs(dt); left > 0;) {
        double pieces = ceil(left / *hint * (1 - 1e-9)), h = left / pieces, excess;
        Outcome outcome;
        TRY(try_step(driver, x, copysign(h, dt), &outcome, &excess, error));
        double growth = 0.85 * pow(excess + 1e-30, -1.0 / (driver->method->scheme.order + 1));
        /* A step that was only cut short to land on the output does not shorten the next. */
        double next = h * fmin(fmax(growth, 0.2), 3);
        *hint = growth > 3 ? fmax(*hint, next) : next;
        if (excess <= 1) {
            driver->statistics.steps += 2;
            memcpy(x, driver->trial + 2 * d, d * sizeof *x);
            left = pieces == 1 ? 0 : left - h;
        } else {
            driver->statistics.rejected++;
        }
        if (left > 0 && *hint < 64 * DBL_EPSILON * fabs(dt))
            return give_up(driver, x, h, outcome, error);
    }
    return HNN_OK;
}

static hnn_status advance_one(Driver *driver, double *x, double dt, double *hint,
                              hnn_error *error) {
    size_t bytes = driver->model->d * sizeof *x;
    memcpy(driver->saved, x, bytes);
    TRY(driver->tolerance > 0 ? adapt(driver, driver->saved, dt, hint, error)
                              : step_or_halve(driver, driver->saved, dt, 0, error));
    memcpy(x, driver->saved, bytes);
    return HNN_OK;
}

/* A tile costs the same however full it is, and a wide network gains least from one. */
static bool fills_a_tile(const Driver *driver, size_t count) {
    return count > (driver->wide ? 2 * driver->rows / 5 : 2);
}

hnn_status driver_advance(Driver *driver, size_t count, double *x, double dt, double *hints,
                          double *seen, size_t *failed, hnn_error *error) {
    size_t d = driver->model->d;
    bool batched = driver->batch && fills_a_tile(driver, count);
    *failed = 0;
    if (batched) {
        for (size_t r = 0; r < count; r++)
            driver->steps[r] = dt;
        solver_observe_next(driver->batch, seen);
        TRY(solver_step(driver->batch, count, x, driver->steps, driver->trial, driver->outcomes,
                        error));
    }
    for (size_t r = 0; r < count; r++) {
        *failed = r;
        if (batched && driver->outcomes[r] == STEP_SOLVED) {
            driver->statistics.steps++;
            memcpy(x + r * d, driver->trial + r * d, d * sizeof *x);
        } else { /* with fixed steps this writes only row 0 of `trial`, which is done with */
            solver_observe_next(driver->single, seen ? seen + r * (d + 1) : NULL);
            TRY(advance_one(driver, x + r * d, dt, &hints[r], error));
        }
    }
    return HNN_OK;
}
