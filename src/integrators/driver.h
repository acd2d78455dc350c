/* Carries states over an interval: in one step, in halves where the solve fails, or adaptively. */
#ifndef HNN_INTEGRATORS_DRIVER_H
#define HNN_INTEGRATORS_DRIVER_H

#include "core/options.h"
#include "integrators/step/solver.h"

typedef struct Statistics {
    double steps, subdivided, rejected, iterations;
} Statistics;

/* One thread's tools. */
typedef struct Driver {
    Arena arena;
    const hnn_model *model;
    const Method *method;
    double tolerance; /* 0 for fixed steps */
    size_t rows;      /* of a batch */
    bool wide;        /* the model is a wide network, and its steps observe their states */
    Solver *single, *batch;
    double *trial, *steps; /* (MAX(rows, 3), d) and (rows) */
    double *saved;         /* (d) */
    Outcome *outcomes;
    Statistics statistics;
} Driver;

/* The method that the options `method`, `gradient` and `no-damping` ask for. */
hnn_status driver_method(const hnn_model *model, const hnn_options *options, Method *method,
                         hnn_error *error);
/* `rows` is 1 or a multiple of KERNEL_ROWS. Close the driver whether or not this succeeds. */
hnn_status driver_open(Driver *driver, const hnn_model *model, const Method *method,
                       double tolerance, size_t rows, hnn_error *error);
void driver_close(Driver *driver);
/* Advances x (count, d) by dt, for count up to `rows`. `hints` (count), zero at first, carry each
 * orbit's adaptive step. `seen` (count, d + 1), which is NULL unless the driver is `wide`, gets the
 * columns and H from before the move. On failure *failed is the first row that failed; it and the
 * rows after it are untouched. */
hnn_status driver_advance(Driver *driver, size_t count, double *x, double dt, double *hints,
                          double *seen, size_t *failed, hnn_error *error);
Statistics driver_statistics(const Driver *driver);

/* Drops what a public stepper remembers of its last orbit. */
void stepper_forget(hnn_stepper *stepper);

#endif
