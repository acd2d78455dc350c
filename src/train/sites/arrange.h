/* Sets a smooth fit up for sites or particles: from its flags and its data to its first model. */
#ifndef HNN_TRAIN_SITES_ARRANGE_H
#define HNN_TRAIN_SITES_ARRANGE_H

#include "train/job.h"
#include "train/survey.h"

/* Finds the fit's sites, if it has any. If they need windows, those become its data. */
hnn_status arrange_fit(Fit *fit, hnn_error *error);
/* The same sites for a model that was loaded to start from or to resume. */
hnn_status arrange_loaded_model(Fit *fit, hnn_error *error);
/* Turns the fit's model, or a shallow copy with its own arena, from one window's into the whole's.
 */
hnn_status arrange_whole_model(const Fit *fit, hnn_model *model, hnn_error *error);

/* How many knots a fit of these sites can afford. */
typedef struct Allowance {
    size_t searched, fitted, forecast; /* in all */
    size_t searched_run, fitted_run;   /* in a row */
} Allowance;

Allowance arrange_allowance(const Sites *sites);

/* A report's members, and its summary's line. `sampled` is 0 if all the samples were fitted. */
void arrange_report(const Fit *fit, Json *report);
void arrange_summarise(const Fit *fit, size_t sampled, Json *summary);

/* ---- start.c ---- */

/* All ranks call it. Gives the fit its spans and its first masses, and its sites their scaling. */
hnn_status start_measure(Fit *fit, const Survey *survey, hnn_error *error);
/* Makes the fit's model: its masses, and for a lattice or a field a quadratic. */
hnn_status start_model(Fit *fit, const Survey *survey, hnn_error *error);

#endif
