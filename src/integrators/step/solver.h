/* One step of a method for a tile of states, solved to rounding. */
#ifndef HNN_INTEGRATORS_SOLVER_H
#define HNN_INTEGRATORS_SOLVER_H

#include "integrators/step/iteration.h"
#include "integrators/step/method.h"

typedef struct Solver Solver;

/* What a step has been found to need. It starts from zero, and only ever moves up. */
typedef struct Effort {
    int avf_level;
    bool newton; /* though the dimension is high */
} Effort;

/* `rows` is 1 or a multiple of KERNEL_ROWS. The model and the method must outlive the solver. */
hnn_status solver_create(const hnn_model *model, const Method *method, size_t rows, bool observes,
                         Solver **solver, hnn_error *error);
void solver_free(Solver *solver);
/* After the model's parameters have changed. */
void solver_reload(Solver *solver);
/* From now on, whatever the dimension; a step then does not depend on those before it. */
hnn_status solver_use_newton(Solver *solver, hnn_error *error);
/* Solves no further than this relative error, in place of rounding. */
void solver_set_tolerance(Solver *solver, double tolerance);
/* Steps x (count, d) by h (count) into y, which may not be x. A row of y is valid only where its
 * outcome is STEP_SOLVED. This allocates only when it has to move to finer quadrature or to
 * Newton's method, or first needs a formula's rounding, and can fail only then. */
hnn_status solver_step(Solver *solver, size_t count, const double *x, const double *h, double *y,
                       Outcome *outcomes, hnn_error *error);
/* The next step also writes its x as formula_observed() does, to `seen` (count, d + 1); it has H
 * there almost free. Only for a solver that `observes`. */
void solver_observe_next(Solver *solver, double *seen);
/* The next step takes each row at its own effort (count), and raises it as need be; a row's result
 * then does not depend on the others. Otherwise all rows share the solver's effort. */
void solver_follow_next(Solver *solver, Effort *efforts);
/* What the last step shows of a row's accuracy. Both are (d), and last until the next step. */
typedef struct Symptoms {
    const double *miss; /* how far the first guess was from the result; of substeps, the farthest */
    const double *noise; /* the update at which a formula's rounding stopped the solve, or 0 */
} Symptoms;
Symptoms solver_symptoms(const Solver *solver, size_t row);
/* For a driven model, (rows, drive_width()): the caller fills in each row's drive before a step. */
double *solver_drives(Solver *solver);
/* Of the last step of a row, for a model with ports: method_ledger(), summed over any substeps. */
typedef struct Ledger {
    double work, dissipated;
    double first_rate, least_rate, most_rate; /* only the first is valid unless it was solved */
} Ledger;
/* Steps keep ledgers from now on. */
void solver_keep_ledgers(Solver *solver);
Ledger solver_ledger(const Solver *solver, size_t row);
Rounding *solver_rounding(Solver *solver);
/* Evaluations of the step's equation so far, summed over the rows. */
size_t solver_iterations(const Solver *solver);

#endif
