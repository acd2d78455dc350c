/* One step of a method for an array, on the site engine. Nothing of size d by d is formed: the step
 * is solved by plain iteration, or in a lattice by Newton's method with a banded matrix. */
#ifndef HNN_INTEGRATORS_SITES_SITE_STEP_H
#define HNN_INTEGRATORS_SITES_SITE_STEP_H

#include "integrators/step/iteration.h"
#include "kernels/band.h"
#include "systems/sites/engine.h"

typedef struct SiteStep SiteStep;

/* Whether the model is an array, and the method has the chain gradient or is explicit. */
bool site_step_suits(const hnn_model *model, const Method *method);
/* "dgm4"; but "dgm2" for a
 * dissipative field, whose H only the second order is sure to lower. */
const char *site_default_method(const hnn_model *model);

typedef struct SiteStepSpec {
    EngineSpec engine; /* with what the caller wants of it; its matrices come first */
    const Method *method;
    size_t width; /* if not 0, site_step_factor() will be wanted, for so many right-hand sides */
} SiteStepSpec;

/* The step lives in `arena`, and may take more from it later. */
hnn_status site_step_create(const SiteStepSpec *spec, Arena *arena, SiteStep **step,
                            hnn_error *error);
Engine *site_step_engine(const SiteStep *step);

typedef struct SiteSolve {
    const double *x;
    double h, tolerance; /* relative; 0 for rounding */
    bool *newton;        /* whether to use it; raised where plain iteration fails */
    double *y;
    double *miss; /* (d): raised to the first guess's distance from y; or NULL */
    Outcome outcome;
    size_t evaluations; /* is added to */
} SiteSolve;

/* Of one of a scheme's substeps. It fails only for want of memory, or for too many pairs. */
hnn_status site_step_solve(SiteStep *step, SiteSolve *solve, hnn_error *error);
/* One try, which cannot fail: with no range in the forces, and Newton's method only if there is a
 * `width`. */
Outcome site_step_try(SiteStep *step, SiteSolve *solve, bool newton);
/* Newton's matrix I - h S D2(x, y) of a second-order step, factored; or NULL if it is singular. */
const Band *site_step_factor(SiteStep *step, const double *x, const double *y, double h);
/* That matrix, whatever it now holds. */
const Band *site_step_band(const SiteStep *step);

#endif
