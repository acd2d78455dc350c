/* Functions of an array's state, row by row on the site engine. */
#ifndef HNN_SYSTEMS_SITES_OBSERVE_H
#define HNN_SYSTEMS_SITES_OBSERVE_H

#include "systems/sites/engine.h"

typedef enum Observable {
    OBSERVE_STATE,   /* (d), of the user's columns */
    OBSERVE_COLUMNS, /* (d + 1): the columns and H, of the state */
    /* Of the user's columns */
    OBSERVE_ENERGY,
    OBSERVE_FIELD,
    OBSERVE_GRADIENT,
    OBSERVE_DISCRETE_GRADIENT,
    OBSERVE_FIELD_AND_ENERGY, /* (d + 1) */
    OBSERVABLES
} Observable;

typedef struct Observer Observer;

hnn_status observer_create(const hnn_model *model, Observable observable, int threads, Arena *arena,
                           Observer **observer, hnn_error *error);
/* They must last while it runs. */
void observer_set_parameters(Observer *observer, const double *parameters);
/* x and y are (n, d), and y may be NULL. A row whose pairs cannot be listed gets NaN, as do those
 * after it. */
hnn_status observer_run(const Observer *observer, const double *x, const double *y, size_t n,
                        double *out, hnn_error *error);
/* Creates, runs and frees. */
hnn_status observe_once(const hnn_model *model, Observable observable, int threads, const double *x,
                        const double *y, size_t n, double *out, hnn_error *error);

/* Whether some curve's argument at these columns is well outside what the data covered. If so, says
 * which, as in "the distance between particles 3 and 7 is 0.81, and ...". */
bool sites_leave_data(const hnn_model *model, const double *x, char *text, size_t size);

#endif
