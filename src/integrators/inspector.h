/* Judges the steps that a solver has taken: their error, and what else could make an orbit wrong
 * while its energy stays right. One serves one thread. */
#ifndef HNN_INTEGRATORS_INSPECTOR_H
#define HNN_INTEGRATORS_INSPECTOR_H

#include "autodiff/chord.h"
#include "integrators/course.h"
#include "integrators/doubts.h"

typedef struct Inspector {
    Arena arena;
    const hnn_model *model;
    const Method *method;
    Solver *solver;     /* of one row; borrowed */
    double *scales;     /* (d), or NULL for a formula */
    double *work;       /* (3, d) */
    ChordSearch *chord; /* through what is typed of H, S and R; or NULL */
    Executor *damping;  /* a typed R that varies, on the `damped` coordinates; or NULL */
    size_t damped;
    double t; /* at the start of the step in hand, for the doubts */
    Doubts doubts;
} Inspector;

/* Close it whether or not this succeeds. */
hnn_status inspector_open(Inspector *inspector, const hnn_model *model, const Method *method,
                          Solver *solver, hnn_error *error);
void inspector_close(Inspector *inspector);

/* Two half steps from `step.x` reached `step.y` by way of `middle`, and one whole step reached
 * `whole`. Gives their error in units of what the tolerance allows, or infinity if they passed
 * over a feature. A step that gets at most 1 is taken to be kept. */
hnn_status inspect_halves(Inspector *inspector, Course *course, Step step, const double *middle,
                          const double *whole, double tolerance, double *excess, hnn_error *error);
/* After a fixed step. It may use the solver. */
hnn_status inspect_fixed_step(Inspector *inspector, Course *course, Step step, Symptoms symptoms,
                              hnn_error *error);

#endif
