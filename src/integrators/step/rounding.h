/* How much rounding a formula's step carries. Terms that cancel, as in exp(q) - 1 for a small q,
 * leave far more than the size of the result suggests. */
#ifndef HNN_INTEGRATORS_ROUNDING_H
#define HNN_INTEGRATORS_ROUNDING_H

#include "autodiff/program.h"
#include "integrators/step/method.h"
#include "integrators/step/scale.h"

/* Start from the model and the method. Its program is compiled at the first use, which most runs
 * with fixed steps never reach. */
typedef struct Rounding {
    const hnn_model *model;
    const Method *method;
    bool matrices; /* as in the step's own graph */
    bool compiled;
    Arena arena;
    Executor *executor; /* stays NULL if the graph would be past its limit */
} Rounding;

/* Both last until the next call. They are zero for a formula too large to bound. */
typedef struct StepRounding {
    const double *bound; /* (unknowns, or d): on the rounding of G(u), or of an explicit step */
    Shares shares;
} StepRounding;

/* For the step of length h from x (d). u has `count` of the unknowns, and repeats for the rest; the
 * numbers of both lie `stride` apart. */
typedef struct StepPoint {
    const double *x, *u;
    size_t count, stride;
    double h;
    const double *drive; /* of a driven model; its numbers too */
} StepPoint;

hnn_status rounding_compile(Rounding *rounding, hnn_error *error);
hnn_status rounding_at(Rounding *rounding, StepPoint point, StepRounding *result, hnn_error *error);
void rounding_free(Rounding *rounding);

#endif
