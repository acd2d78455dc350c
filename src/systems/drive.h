/* How a driven model's time and inputs reach its graphs.
 *
 * A *moment* is the time, then each input as it acts: after any delay. A *drive* gives the moments
 * throughout one step, with each input as a polynomial in the time since an origin. */
#ifndef HNN_SYSTEMS_DRIVE_H
#define HNN_SYSTEMS_DRIVE_H

#include "data/dataset.h"
#include "systems/model.h"

/* A drive's numbers: the step's start, the origin, then TRACK_TERMS coefficients for each input. */
enum { DRIVE_START, DRIVE_ORIGIN, DRIVE_INPUTS };

/* Both are 0 for a model that is not driven. */
size_t moment_width(const hnn_model *model);
size_t drive_width(const hnn_model *model);
/* The moment at this fraction of a step of length h. */
Node **drive_moment(Graph *graph, const hnn_model *model, Node **drive, Node *h, double fraction);

Interpolation model_interpolation(const hnn_model *model);
double model_delay(const hnn_model *model, size_t input);
/* Writes the model's system file, with the interpolation and the delays that a fit has chosen. */
void drive_write_system(const hnn_model *model, const char *key, Json *json);
/* What a delayed input comes to, to first order in the model's delay: from its `value` and its
 * `drift` in time, both taken with the delay `taken`. */
Node *delayed_node(Graph *graph, const hnn_model *model, size_t input, Node *value, Node *drift,
                   Node *taken);

/* A time in one trajectory, with that trajectory's inputs. */
typedef struct Instant {
    const Track *tracks; /* NULL stands for inputs of 0 */
    double t;
} Instant;

/* Fills in the exact drive from this instant on, and gives the time up to which it holds. */
double drive_exact(const hnn_model *model, Interpolation how, Instant from, bool backward,
                   double *drive);
/* One delayed input over the time h from this instant. */
Projection drive_project(const hnn_model *model, Instant from, double h, size_t input);
/* Fills in the moment at an instant. */
void drive_sample(const hnn_model *model, Instant at, double *moment);

/* A fit's step may span many samples, and takes the best straight line through each input, which
 * keeps the fourth order. Such a drive is followed by what makes it a function of the delays. */
size_t drive_fitted_width(const hnn_model *model);
void drive_fitted(const hnn_model *model, Instant from, double h, double *numbers);
/* The drive, from input nodes for those numbers; NULL if the model is not driven. */
Node **drive_fitted_nodes(Graph *graph, const hnn_model *model, Node **numbers);

/* Refuses data whose inputs are not the model's. */
hnn_status drive_check_data(const hnn_model *model, const hnn_data *data, hnn_error *error);
/* "u", or "u1, u2". */
void drive_names(const hnn_model *model, char *text, size_t size);

#endif
