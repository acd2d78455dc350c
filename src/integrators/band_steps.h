/* A band is of the true state, so its draws need steps whose own error is small beside its width.
 */
#ifndef HNN_INTEGRATORS_BAND_STEPS_H
#define HNN_INTEGRATORS_BAND_STEPS_H

#include "core/error.h"

#include <stdbool.h>

typedef struct BandSteps {
    size_t parts; /* into which each step is to be cut */
    bool strays;  /* with whole steps, the orbits are about as far off as the band is wide */
} BandSteps;

/* `orbits` have their band, and are the model's from `starts` with these options. */
hnn_status band_steps_choose(const hnn_model *model, const double *starts, const hnn_data *orbits,
                             const hnn_options *options, BandSteps *steps, hnn_error *error);
/* Keeps the samples' times. Steps to listed times get a tolerance instead. */
hnn_status band_steps_cut(hnn_options *options, size_t parts, hnn_error *error);

#endif
