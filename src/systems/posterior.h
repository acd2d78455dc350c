/* How well a fit knows its parameters: a Gaussian about their fitted values (Laplace's method).
 *
 * It covers at most a dense solve's worth of them. The others, a large network's inner weights,
 * are held as fitted, as are those that only choose between equivalent forms. A model that is
 * loaded with a posterior has its formula's fitted constants in their slots again. Changing a
 * model's terms drops its posterior. */
#ifndef HNN_SYSTEMS_POSTERIOR_H
#define HNN_SYSTEMS_POSTERIOR_H

#include "core/random.h"
#include "systems/model.h"

#define NO_PARAMETER SIZE_MAX

enum { STRAY_WALK, STRAY_DRIFT, STRAY_CEILING, STRAY_ROWS };

struct Laplace {
    size_t columns;
    size_t *parameter; /* (columns); NO_PARAMETER for one that the model's file does not keep */
    double *precision; /* the Gauss-Newton matrix plus the prior: its lower triangle, row by row */
    double
        widening; /* multiplies every standard error; above 1 where the residuals are not white */
    /* The Gaussian is right to first order only, and a long move along a curved valley spoils H. So
     * draws have `tether` (columns) added to the precision's diagonal, and in place of `widening`
     * the factor that gives the field its full spread again. */
    double *tether, draw_widening;
    /* Where the residuals show a misfit, the true state strays from every draw. After a time t its
     * variance is walk^2 t + (drift t)^2, but at most ceiling^2. (STRAY_ROWS, d), or NULL. */
    double *stray;
};

/* Fails, and says how to get one, if the model has no posterior. All that follow begin with it. */
hnn_status posterior_require(const hnn_model *model, hnn_error *error);
/* Of `count` linear functions of the parameters, whose slopes are (count, parameter_count): their
 * covariance (count, count), or their standard errors (count). */
hnn_status posterior_covariance(const hnn_model *model, const double *slopes, size_t count,
                                double *covariance, hnn_error *error);
hnn_status posterior_errors(const hnn_model *model, const double *slopes, size_t count,
                            double *errors, hnn_error *error);
/* The standard errors of the parameters at these places; 0 for one that was held. */
hnn_status posterior_parameter_errors(const hnn_model *model, const size_t *places, size_t count,
                                      double *errors, hnn_error *error);

/* The standard deviation of that straying, in one of the user's columns. */
double posterior_stray(const hnn_model *model, size_t column, double time);

/* Draws from a posterior. They suit the field and the orbits, but not one parameter's error. */
typedef struct Sampler {
    const hnn_model *model;
    double *factor,
        *offset; /* (columns, columns): L, for the tethered precision L L^T; (columns) */
} Sampler;

hnn_status sampler_create(const hnn_model *model, Arena *arena, Sampler *sampler, hnn_error *error);
/* Takes up a changed tether. False if the precision is not positive definite. */
bool sampler_refactor(Sampler *sampler);
/* Draws the next offset from the fitted parameters, without any widening. */
void sampler_next(Sampler *sampler, Random *random);
/* In its place, the offset along the k-th of `columns` axes. Their squares sum to the covariance.
 */
void sampler_axis(Sampler *sampler, size_t k);
/* The model with its parameters moved by `size` times that offset, and kept in `parameters`
 * (parameter_count); `size` is plus or minus draw_widening for a draw. It borrows all else from the
 * model, so it is not to be freed. */
hnn_model sampler_model(const Sampler *sampler, double size, double *parameters);

/* ---- For the fit ---- */

static inline size_t packed_at(size_t row, size_t column) {
    return row * (row + 1) / 2 + column;
}

/* Gives the model a posterior to fill in, with no tether and no widening. */
hnn_status posterior_create(hnn_model *model, size_t columns, hnn_error *error);
/* Leaves a model that has just been loaded as if its file had no posterior. */
void posterior_forget(hnn_model *model);

#endif
