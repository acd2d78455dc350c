/* Carries states over an interval: in one step, in halves where the solve fails, or adaptively. */
#ifndef HNN_INTEGRATORS_DRIVER_H
#define HNN_INTEGRATORS_DRIVER_H

#include "core/options.h"
#include "integrators/inspector.h"
#include "systems/drive.h"

typedef struct Statistics {
    double steps, subdivided, rejected, iterations, stiff;
} Statistics;

/* One thread's tools. */
typedef struct Driver {
    Arena arena;
    const hnn_model *model;
    const Method *method;
    double tolerance; /* 0 for fixed steps */
    size_t rows;      /* of a batch */
    bool wide;        /* the model is a wide network, and its steps observe their states */
    bool warns;       /* someone will read the doubts, so fixed steps are inspected too */
    bool ported;      /* model_has_ports(): its orbits go one by one */
    Interpolation interpolation;
    Solver *single, *batch;
    Solver *stiff;         /* of second order, for steps in which friction is stiff; or NULL */
    double *trial, *steps; /* (MAX(rows, 3), d) and (rows) */
    double *saved;         /* (d) */
    Outcome *outcomes;
    Effort *efforts;
    Inspector inspector;
    Statistics statistics;
} Driver;

/* The method that the options `method`, `gradient` and `no-damping` ask for. */
hnn_status driver_method(const hnn_model *model, const hnn_options *options, Method *method,
                         hnn_error *error);
/* `rows` is 1 or, without ports, a multiple of KERNEL_ROWS. Close the driver whether or not this
 * succeeds. */
hnn_status driver_open(Driver *driver, const hnn_model *model, const Method *method,
                       double tolerance, size_t rows, hnn_error *error);
void driver_close(Driver *driver);
/* The orbits of one call: up to `rows`. */
typedef struct Orbits {
    size_t count;
    double *x; /* (count, d) */
    Course *courses;
    double *seen; /* (count, d + 1), or NULL: for a `wide` driver, the columns and H at time t */
} Orbits;

/* Advances the orbits from t by dt. On failure *failed is the first row that failed; it and the
 * rows after it are untouched. */
hnn_status driver_advance(Driver *driver, Orbits orbits, double t, double dt, size_t *failed,
                          hnn_error *error);
Statistics driver_statistics(const Driver *driver);

/* Drops what a public stepper remembers of its last orbit. */
void stepper_forget(hnn_stepper *stepper);
/* Sets its clock, and the inputs that it is to follow, which may be NULL. */
void stepper_follow(hnn_stepper *stepper, Instant from);

#endif
