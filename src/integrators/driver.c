#include "integrators/driver.h"

#include "integrators/halving.h"
#include "integrators/sites/site_step.h"

#include <float.h>
#include <math.h>
#include <string.h>

/* An adaptive step aims this far below the tolerance's length, so that few are rejected, and
 * changes by at most these factors, since the estimate of its error is only asymptotic. */
static const double safety = 0.85, least_growth = 0.2, most_growth = 3;
/* A step below this part of its interval is lost in the rounding of the time. */
static const double shortest_step = 64 * DBL_EPSILON;

hnn_status driver_method(const hnn_model *model, const hnn_options *options, Method *method,
                         hnn_error *error) {
    TRY(method_select(model, option_text(options, "method", site_default_method(model)),
                      option_text(options, "gradient", NULL),
                      !option_switch(options, "no-damping") || model->sites.count, method, error));
    method->threads = option_threads(options);
    return HNN_OK;
}

static hnn_status open_ports(Driver *driver, hnn_error *error) {
    const hnn_model *model = driver->model;
    solver_keep_ledgers(driver->single);
    if (driver->method->tableau || !driver->method->damping || !model_is_damped(model))
        return HNN_OK;
    Method *method = ARENA_NEW(&driver->arena, Method, 1);
    if (!method)
        return FAIL_MEMORY(error);
    TRY(method_select(model, "dgm2", NULL, true, method, error));
    method->stiff = true;
    TRY(solver_create(model, method, 1, false, &driver->stiff, error));
    solver_keep_ledgers(driver->stiff);
    return solver_use_newton(driver->stiff, error);
}

hnn_status driver_open(Driver *driver, const hnn_model *model, const Method *method,
                       double tolerance, size_t rows, hnn_error *error) {
    *driver = (Driver){.model = model, .method = method, .tolerance = tolerance, .rows = rows};
    driver->ported = model_has_ports(model);
    driver->interpolation = model_interpolation(model);
    driver->wide = !driver->ported && !model->sites.count && model_width(model) >= WIDE_LAYER;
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
    if (driver->ported)
        TRY(open_ports(driver, error));
    if (tolerance > 0 && !has_own_scale(model)) /* the first rejected step will need it */
        TRY(rounding_compile(solver_rounding(driver->single), error));
    return inspector_open(&driver->inspector, model, method, driver->single, error);
}

void driver_close(Driver *driver) {
    inspector_close(&driver->inspector);
    solver_free(driver->single);
    solver_free(driver->batch);
    solver_free(driver->stiff);
    arena_free(&driver->arena);
    *driver = (Driver){0};
}

Statistics driver_statistics(const Driver *driver) {
    Statistics statistics = driver->statistics;
    statistics.iterations = (double)(solver_iterations(driver->single) +
                                     (driver->batch ? solver_iterations(driver->batch) : 0) +
                                     (driver->stiff ? solver_iterations(driver->stiff) : 0));
    return statistics;
}

static hnn_status give_up(const Driver *driver, const double *x, double h, Outcome outcome,
                          hnn_error *error) {
    static const char *const causes[] = {
        [STEP_SOLVED] = "the error stays above --tol (a singularity?)",
        [STEP_DIVERGED] =
            "the implicit solve does not converge (a singularity, or too long a step?)",
        [STEP_NOT_FINITE] = "the state leaves the domain of H or S, or overflows,",
        [STEP_QUADRATURE] = "the avf quadrature does not converge",
        [STEP_ROUGH] = "the friction jumps (round it off, as in 1/sqrt(v^2 + w^2) for 1/|v|)"};
    char state[400];
    describe_state(driver->model, x, state, sizeof state);
    return FAIL(error, HNN_ERROR_NUMERIC, "%s near %s, even with a step of %.3g", causes[outcome],
                state, h);
}

/* One try at a step. */
typedef struct Attempt {
    const double *x;
    double *y;
    double elapsed, h; /* it starts so long after the inspector's time */
    bool patient;      /* it will be halved, if that spares it a loss of order */
    Outcome outcome;
    bool stiff; /* the second-order step was taken */
    Ledger ledger;
} Attempt;

static bool is_rough(Ledger ledger, double h) {
    return (ledger.most_rate - (1 + even_braking) * ledger.least_rate) * fabs(h) > slight_braking;
}

/* Friction must never add energy, and may be too stiff for the scheme. In both cases the implicit
 * step of second order takes over, once the step is short enough for friction to be even. */
static hnn_status guard_friction(Driver *driver, Attempt *step, hnn_error *error) {
    double h = step->h;
    if (step->ledger.first_rate * fabs(h) <= stiff_braking) {
        bool gains = step->ledger.dissipated * h < 0;
        bool rough = step->outcome <= STEP_DIVERGED && is_rough(step->ledger, h);
        if (rough || (step->outcome == STEP_SOLVED && gains && step->patient))
            step->outcome = STEP_ROUGH;
        if (step->outcome != STEP_SOLVED || !gains)
            return HNN_OK;
    }
    memcpy(solver_drives(driver->stiff), solver_drives(driver->single),
           drive_width(driver->model) * sizeof(double));
    TRY(solver_step(driver->stiff, 1, step->x, &h, step->y, &step->outcome, error));
    step->stiff = true;
    step->ledger = solver_ledger(driver->stiff, 0);
    if (step->outcome == STEP_DIVERGED ||
        (step->outcome == STEP_SOLVED && is_rough(step->ledger, h)))
        step->outcome = STEP_ROUGH;
    return HNN_OK;
}

static hnn_status solve_one(Driver *driver, Course *course, Attempt *step, hnn_error *error) {
    if (driver->ported && model_is_driven(driver->model))
        solver_drives(driver->single)[DRIVE_START] = driver->inspector.t + step->elapsed;
    solver_follow_next(driver->single, &course->effort);
    TRY(solver_step(driver->single, 1, step->x, &step->h, step->y, &step->outcome, error));
    if (!driver->ported)
        return HNN_OK;
    step->ledger = solver_ledger(driver->single, 0);
    return driver->stiff ? guard_friction(driver, step, error) : HNN_OK;
}

/* Moves x to the end of a step. */
static void keep_step(Driver *driver, Course *course, double *x, const Attempt *step) {
    driver->statistics.steps++;
    driver->statistics.stiff += step->stiff;
    course->balance.work += step->ledger.work;
    course->balance.dissipated += step->ledger.dissipated;
    memcpy(x, step->y, driver->model->d * sizeof *x);
}

static inline hnn_status keep_fixed_step(Driver *driver, Course *course, double *x,
                                         const Attempt *step, Symptoms symptoms, hnn_error *error) {
    if (driver->warns && !step->stiff) {
        course_visit(course, driver->model, x, step->y);
        TRY(inspect_fixed_step(&driver->inspector, course, (Step){x, step->y, step->h}, symptoms,
                               error));
    }
    driver->inspector.t += step->h;
    keep_step(driver, course, x, step);
    return HNN_OK;
}

/* How often a step has been halved: for want of a solution, and for friction's sake. */
typedef struct Halvings {
    int unsolved, rough;
} Halvings;

static hnn_status step_or_halve(Driver *driver, Course *course, double *x, double h,
                                Halvings halvings, hnn_error *error) {
    Attempt step = {x, driver->trial, .h = h, .patient = halvings.rough < GAIN_HALVINGS};
    TRY(solve_one(driver, course, &step, error));
    if (step.outcome == STEP_SOLVED)
        return keep_fixed_step(driver, course, x, &step, solver_symptoms(driver->single, 0), error);
    bool rough = step.outcome == STEP_ROUGH;
    if (rough ? halvings.rough++ == MOST_ROUGH_HALVINGS
              : halvings.unsolved++ == MOST_HALVINGS || method_unknowns(driver->method) == 0)
        return give_up(driver, x, h, step.outcome, error);
    driver->statistics.subdivided += !rough && halvings.unsolved == 1;
    TRY(step_or_halve(driver, course, x, h / 2, halvings, error));
    return step_or_halve(driver, course, x, h / 2, halvings, error);
}

/* One step against two `halves`. Their difference, in units of the tolerance, estimates the halves'
 * error; the halves are kept as they are, since extrapolating would move H. */
static hnn_status try_step(Driver *driver, Course *course, const double *x, double h,
                           Attempt halves[2], Outcome *outcome, double *excess, hnn_error *error) {
    size_t d = driver->model->d;
    double *middle = driver->trial + d, *end = middle + d;
    Attempt whole = {x, driver->trial, .h = h};
    halves[0] = (Attempt){x, middle, .h = h / 2};
    halves[1] = (Attempt){middle, end, .elapsed = h / 2, .h = h / 2};
    *excess = INFINITY;
    for (int k = 0; k < 3; k++) {
        Attempt *step = k ? &halves[k - 1] : &whole;
        TRY(solve_one(driver, course, step, error));
        *outcome = step->outcome;
        if (*outcome != STEP_SOLVED)
            return HNN_OK;
    }
    course_visit(course, driver->model, x, end);
    return inspect_halves(&driver->inspector, course, (Step){x, end, h}, middle, whole.y,
                          driver->tolerance, excess, error);
}

static hnn_status adapt(Driver *driver, Course *course, double *x, double dt, hnn_error *error) {
    double shortest = shortest_step * fabs(dt), *hint = &course->hint;
    /* The interval before may have been far shorter than this one. */
    *hint = *hint == 0 ? INFINITY : MAX(*hint, shortest / least_growth);
    for (double left = fabs(dt); left > 0;) {
        /* The margin keeps rounding from adding a piece. */
        double pieces = MAX(ceil(left / *hint * (1 - 1e-9)), 1), h = left / pieces, excess;
        Outcome outcome;
        Attempt halves[2];
        TRY(try_step(driver, course, x, copysign(h, dt), halves, &outcome, &excess, error));
        double growth = safety * pow(excess + DBL_MIN, -1.0 / (driver->method->scheme.order + 1));
        /* A step that was only cut short to land on the output does not shorten the next. */
        double next = h * fmin(fmax(growth, least_growth), most_growth);
        *hint = growth > most_growth ? fmax(*hint, next) : next;
        if (excess <= 1) {
            driver->inspector.t += copysign(h, dt);
            keep_step(driver, course, x, &halves[0]);
            keep_step(driver, course, x, &halves[1]);
            left = pieces == 1 ? 0 : left - h;
        } else {
            driver->statistics.rejected++;
        }
        if (left > 0 && *hint < shortest)
            return give_up(driver, x, h, outcome, error);
    }
    return HNN_OK;
}

/* In pieces that end where an input's polynomial does, so that a scheme keeps its order. */
static hnn_status advance_pieces(Driver *driver, Course *course, double *x, double dt,
                                 hnn_error *error) {
    double t = driver->inspector.t, end = t + dt;
    /* A piece that ends so near the end is taken to reach it. */
    double sliver = 1e-9 * fabs(dt) + 4 * DBL_EPSILON * fabs(end);
    for (bool last = false; !last;) {
        double until = course->tracks ? drive_exact(driver->model, driver->interpolation,
                                                    (Instant){course->tracks, t}, dt < 0,
                                                    solver_drives(driver->single))
                                      : end;
        last = !course->tracks || !((dt < 0 ? until - end : end - until) > sliver);
        double h = last ? dt : until - t;
        driver->inspector.t = t;
        TRY(driver->tolerance > 0 ? adapt(driver, course, x, h, error)
                                  : step_or_halve(driver, course, x, h, (Halvings){0}, error));
        t = until;
        dt -= h;
    }
    return HNN_OK;
}

static hnn_status advance_one(Driver *driver, Course *course, double *x, double dt,
                              hnn_error *error) {
    size_t bytes = driver->model->d * sizeof *x;
    memcpy(driver->saved, x, bytes);
    Balance before = course->balance;
    hnn_status status = advance_pieces(driver, course, driver->saved, dt, error);
    if (status == HNN_OK)
        memcpy(x, driver->saved, bytes);
    else
        course->balance = before;
    return status;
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
            Attempt step = {x, driver->trial + r * d, .h = dt};
            TRY(keep_fixed_step(driver, &orbits.courses[r], x, &step,
                                solver_symptoms(driver->batch, r), error));
        } else { /* with fixed steps this writes only row 0 of `trial`, which is done with */
            solver_observe_next(driver->single, orbits.seen ? orbits.seen + r * (d + 1) : NULL);
            TRY(advance_one(driver, &orbits.courses[r], x, dt, error));
        }
    }
    return HNN_OK;
}
