/* The joint problem of the smooth fit, in the states z and the parameters theta:
 *
 *     sum |z_n - y_n|^2 / noise^2 + sum |z_(n+1) - flow(z_n)|^2 / slack^2 + prior(theta),
 *
 * with both squares softened for large values, and its Levenberg-Marquardt step. */
#ifndef HNN_TRAIN_SMOOTHER_H
#define HNN_TRAIN_SMOOTHER_H

#include "train/smooth/elimination.h"
#include "train/smooth/flow.h"
#include "train/smooth/prior.h"

/* States (knots, d) with their residuals r = z - y (0 if unseen) and defects e (intervals, d). */
typedef struct Point {
    double *z, *r, *e;
    bool *broken; /* (intervals): the flow could not be solved, and e is 0 */
} Point;

typedef struct SmootherSpec {
    hnn_model *model; /* only read if there is no prior */
    const Method *method;
    const Survey *survey;
    const Knots *knots;
    Prior *prior; /* NULL keeps the parameters as they are */
    Team team;
    int threads;
    bool robust;
    size_t substeps; /* 0 to have them chosen */
} SmootherSpec;

typedef struct Smoother {
    SmootherSpec spec;
    Arena arena;
    size_t d, rows, columns; /* `rows` is intervals times d */
    double all_rows;         /* over the ranks */
    /* What carries from step to step, besides now.z and the model. */
    double *noise, *slack; /* (d): of one sample, and of a typical interval */
    double damping;        /* Marquardt's lambda, relative to the mean curvature */
    size_t substeps;
    double occam; /* log det of the posterior precision, less that of the prior */

    Point now, trial;
    bool flow_is_now; /* the flow's last run, and now.e, belong to `now` */
    Flow *flow;
    Elimination elimination;
    double *starts, *dz, *shifted, *reduced; /* (rows), (knots, d), (rows), (rows) */
    double *of_knots, *of_flow, *sums;       /* redundancies, and (6, d) */
    double *b, *reduced_b;                   /* (rows, columns) */
    double *grams, *factor, *dense;          /* (threads, columns, columns), one such, (columns) */
    double *step, *before, *work;            /* (parameters) twice; for conjugate gradients */
} Smoother;

/* Starts from the knots' guess. Close the smoother whether or not this succeeds. */
hnn_status smoother_open(Smoother *smoother, const SmootherSpec *spec, hnn_error *error);
void smoother_close(Smoother *smoother);
/* Back to the knots' guess and a loose flow. */
void smoother_restart(Smoother *smoother);
/* Sets the substeps so that the scheme's error is well below the noise. */
hnn_status smoother_choose_substeps(Smoother *smoother, hnn_error *error);
/* Brings the residuals and defects up to date, adding substeps if the flow often fails. */
hnn_status smoother_evaluate(Smoother *smoother, hnn_error *error);
/* The same, after moving states that sit on a wild sample back to their orbit. */
hnn_status smoother_repair(Smoother *smoother, hnn_error *error);
/* After smoother_evaluate(): takes the flow's derivatives. */
void smoother_linearise(Smoother *smoother);
/* Weighs the rows and eliminates the states; again whenever the noise or the slack has changed. */
void smoother_factor(Smoother *smoother);
/* Forms the Gauss-Newton matrix of the dense parameters; returns their posterior covariance, which
 * lasts until the step, or NULL if that is singular. */
const double *smoother_curvature(Smoother *smoother);
/* After smoother_curvature(): -2 log of the data's probability under the model and its prior, by
 * Laplace's method and up to a constant. */
double smoother_surprise(const Smoother *smoother);
/* Takes one step, in all the parameters if `matrix_free`. Gives the objective's fall, or 0. */
double smoother_step(Smoother *smoother, bool matrix_free);

/* Fills in a point's residuals and defects from its states. */
void smoother_run_flow(Smoother *smoother, Point point, size_t substeps);
/* The objective's terms for one knot, and for one interval. */
double smoother_knot_loss(const Smoother *smoother, Point point, size_t knot);
double smoother_flow_loss(const Smoother *smoother, Point point, size_t interval);
/* The standard deviations of knot row i and of defect row i. */
double smoother_knot_size(const Smoother *smoother, size_t i);
double smoother_flow_size(const Smoother *smoother, size_t i);
/* Beyond this many standard deviations a residual counts for less. */
#define SMOOTHER_WILD 3.0

#endif
