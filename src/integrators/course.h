/* What an orbit carries from step to step. Nothing else is carried, so an orbit does not depend on
 * the thread or the tile that takes it. */
#ifndef HNN_INTEGRATORS_COURSE_H
#define HNN_INTEGRATORS_COURSE_H

#include "integrators/step/solver.h"

/* The work that forcing has done, and the energy that friction has taken. */
typedef struct Balance {
    double work, dissipated;
} Balance;

/* Zero at first, but for `orbit`, the room for `reach`, and any `tracks`. */
typedef struct Course {
    size_t orbit;  /* its number, from 0 */
    double *reach; /* (d): the largest magnitude of each coordinate so far */
    double hint;   /* the next adaptive step; 0 for as long as need be */
    double probed; /* how poor the first guess was where the error was last measured */
    Effort effort;
    const Track *tracks; /* its inputs; NULL if the caller fills in the solver's drive */
    Balance balance;
} Course;

/* A step that has been solved. */
typedef struct Step {
    const double *x, *y;
    double h;
} Step;

/* Before a step from x to y. An array's positions share one reach, and so do its momenta, since a
 * site that the motion has not yet come to has none of its own. */
static inline void course_visit(Course *course, const hnn_model *model, const double *x,
                                const double *y) {
    size_t d = model->d, n = sites_positions(&model->sites);
    for (size_t i = 0; n == 0 && i < d; i++)
        course->reach[i] = MAX(course->reach[i], fabs(x[i]));
    for (size_t half = 0; n && half < d; half += n) {
        double most = course->reach[half];
#pragma omp simd reduction(max : most)
        for (size_t i = half; i < half + n; i++)
            most = MAX(MAX(fabs(x[i]), fabs(y[i])), most);
        for (size_t i = half + n; most > course->reach[half] && i-- > half;)
            course->reach[i] = most;
    }
}

/* What an error in coordinate i is measured against, after a step to `value`. `scales` (d) are the
 * model's, or NULL for a formula. */
static inline double course_size(const Course *course, const hnn_model *model, const double *scales,
                                 size_t i, double value) {
    return scales ? scales[i] + fabs(value - model->offset[i]) : MAX(course->reach[i], fabs(value));
}

#endif
