#include "integrators/driver.h"

#include <float.h>
#include <math.h>
#include <string.h>

enum { MOST_HALVINGS = 16 };

/* An adaptive step aims this far below the tolerance's length, so that few are rejected, and
 * changes by at most these factors, since the estimate of its error is only asymptotic. */
static const double safety = 0.85, least_growth = 0.2, most_growth = 3;
/* A step below this part of its interval is lost in the rounding of the time. */
static const double shortest_step = 64 * DBL_EPSILON;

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
    driver->efforts = ARENA_NEW(&driver->arena, Effort, rows);
    if (driver->arena.failed)
        return FAIL_MEMORY(error);
    if (rows > 1 && tolerance == 0)
        TRY(solver_create(model, method, rows, driver->wide, &driver->batch, error));
    TRY(solver_create(model, method, 1, driver->wide, &driver->single, error));
    if (tolerance > 0 && !has_own_scale(model)) /* the first rejected step will need it */
        TRY(rounding_compile(solver_rounding(driver->single), error));
    return inspector_open(&driver->inspector, model, method, driver->single, error);
}

void driver_close(Driver *driver) {
    inspector_close(&driver->inspector);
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
    char state[400];
    describe_state(driver->model, x, state, sizeof state);
    return FAIL(error, HNN_ERROR_NUMERIC, "%s near %s, even with a step of %.3g", causes[outcome],
                state, h);
}

static hnn_status solve_one(Driver *driver, Course *course, const double *x, double h, double *y,
                            Outcome *outcome, hnn_error *error) {
    solver_follow_next(driver->single, &course->effort);
    return solver_step(driver->single, 1, x, &h, y, outcome, error);
}

/* Moves x to the end y of a fixed step. */
static hnn_status keep_fixed_step(Driver *driver, Course *course, double *x, const double *y,
                                  double h, Symptoms symptoms, hnn_error *error) {
    if (driver->warns) {
        course_visit(course, x, driver->model->d);
        TRY(inspect_fixed_step(&driver->inspector, course, (Step){x, y, h}, symptoms, error));
    }
    driver->statistics.steps++;
    driver->inspector.t += h;
    memcpy(x, y, driver->model->d * sizeof *x);
    return HNN_OK;
}

static hnn_status step_or_halve(Driver *driver, Course *course, double *x, double h, int halvings,
                                hnn_error *error) {
    Outcome outcome;
    TRY(solve_one(driver, course, x, h, driver->trial, &outcome, error));
    if (outcome == STEP_SOLVED)
        return keep_fixed_step(driver, course, x, driver->trial, h,
                               solver_symptoms(driver->single, 0), error);
    if (halvings == MOST_HALVINGS || method_unknowns(driver->method) == 0)
        return give_up(driver, x, h, outcome, error);
    driver->statistics.subdivided += halvings == 0;
    TRY(step_or_halve(driver, course, x, h / 2, halvings + 1, error));
    return step_or_halve(driver, course, x, h / 2, halvings + 1, error);
}

/* One step against two halves. Their difference, in units of the tolerance, estimates the halves'
 * error; the halves are kept as they are, since extrapolating would move H. */
static hnn_status try_step(Driver *driver, Course *course, const double *x, double h,
                           Outcome *outcome, double *excess, hnn_error *error) {
    size_t d = driver->model->d;
    double *whole = driver->trial, *middle = whole + d, *end = middle + d;
    *excess = INFINITY;
    TRY(solve_one(driver, course, x, h, whole, outcome, error));
    if (*outcome == STEP_SOLVED)
        TRY(solve_one(driver, course, x, h / 2, middle, outcome, error));
    if (*outcome == STEP_SOLVED)
        TRY(solve_one(driver, course, middle, h / 2, end, outcome, error));
    if (*outcome != STEP_SOLVED)
        return HNN_OK;
    course_visit(course, x, d);
    return inspect_halves(&driver->inspector, course, (Step){x, end, h}, middle, whole,
                          driver->tolerance, excess, error);
}

static hnn_status adapt(Driver *driver, Course *course, double *x, double dt, hnn_error *error) {
    size_t d = driver->model->d;
    double shortest = shortest_step * fabs(dt), *hint = &course->hint;
    /* The interval before may have been far shorter than this one. */
    *hint = *hint == 0 ? INFINITY : MAX(*hint, shortest / least_growth);
    for (double left = fabs(dt); left > 0;) {
        /* The margin keeps rounding from adding a piece. */
        double pieces = MAX(ceil(left / *hint * (1 - 1e-9)), 1), h = left / pieces, excess;
        Outcome outcome;
        TRY(try_step(driver, course, x, copysign(h, dt), &outcome, &excess, error));
        double growth = safety * pow(excess + DBL_MIN, -1.0 / (driver->method->scheme.order + 1));
        /* A step that was only cut short to land on the output does not shorten the next. */
        double next = h * fmin(fmax(growth, least_growth), most_growth);
        *hint = growth > most_growth ? fmax(*hint, next) : next;
        if (excess <= 1) {
            driver->statistics.steps += 2;
            driver->inspector.t += copysign(h, dt);
            memcpy(x, driver->trial + 2 * d, d * sizeof *x);
            left = pieces == 1 ? 0 : left - h;
        } else {
            driver->statistics.rejected++;
        }
        if (left > 0 && *hint < shortest)
            return give_up(driver, x, h, outcome, error);
    }
    return HNN_OK;
}

static hnn_status advance_one(Driver *driver, Course *course, double *x, double dt,
                              hnn_error *error) {
    size_t bytes = driver->model->d * sizeof *x;
    memcpy(driver->saved, x, bytes);
    TRY(driver->tolerance > 0 ? adapt(driver, course, driver->saved, dt, error)
                              : step_or_halve(driver, course, driver->saved, dt, 0, error));
    memcpy(x, driver->saved, bytes);
    return HNN_OK;
}

static hnn_status solve_tile(Driver *driver, Orbits orbits, double dt, hnn_error *error) {
    for (size_t r = 0; r < orbits.count; r++) {
        driver->steps[r] = dt;
        driver->efforts[r] = orbits.courses[r].effort;
    }
    solver_observe_next(driver->batch, orbits.seen);
    solver_follow_next(driver->batch, driver->efforts);
    TRY(solver_step(driver->batch, orbits.count, orbits.x, driver->steps, driver->trial,
                    driver->outcomes, error));
    for (size_t r = 0; r < orbits.count; r++)
        orbits.courses[r].effort = driver->efforts[r];
    return HNN_OK;
}

hnn_status driver_advance(Driver *driver, Orbits orbits, double t, double dt, size_t *failed,
                          hnn_error *error) {
    size_t d = driver->model->d;
    *failed = 0;
    if (driver->batch)
        TRY(solve_tile(driver, orbits, dt, error));
    for (size_t r = 0; r < orbits.count; r++) {
        double *x = orbits.x + r * d;
        *failed = r;
        driver->inspector.t = t;
        if (driver->batch && driver->outcomes[r] == STEP_SOLVED) {
            TRY(keep_fixed_step(driver, &orbits.courses[r], x, driver->trial + r * d, dt,
                                solver_symptoms(driver->batch, r), error));
        } else { /* with fixed steps this writes only row 0 of `trial`, which is done with */
            solver_observe_next(driver->single, orbits.seen ? orbits.seen + r * (d + 1) : NULL);
            TRY(advance_one(driver, &orbits.courses[r], x, dt, error));
        }
    }
    return HNN_OK;
}
