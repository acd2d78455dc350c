/* The inputs that the options give a driven model's orbits, and what may be wrong with them. */
#ifndef HNN_INTEGRATORS_DRIVING_H
#define HNN_INTEGRATORS_DRIVING_H

#include "core/options.h"
#include "systems/drive.h"

typedef struct Driving {
    const hnn_model *model;
    const hnn_data *data; /* NULL if there is no drive */
    const Track *tracks;  /* (its trajectories, inputs) */
    Interpolation interpolation;
} Driving;

hnn_status driving_open(const hnn_model *model, const hnn_options *options, size_t orbits,
                        Arena *arena, Driving *driving, hnn_error *error);
/* NULL if there is no drive. */
const Track *driving_tracks(const Driving *driving, size_t orbit);
/* The option t0; or else the drive's first time, or 0. */
double driving_start(const Driving *driving, const hnn_options *options);
/* The option tol, or 0. Where a drive gives the times, and the user has chosen neither a step nor a
 * method, the steps are adapted all the same: its samples may be far too long as steps. */
double driving_tolerance(const Driving *driving, const hnn_options *options);

/* These refuse: a model with inputs that has no drive; a drive whose first or last rows have no
 * values; and one that is not known throughout a run. */
hnn_status driving_require(const Driving *driving, hnn_error *error);
hnn_status driving_check_whole(const Driving *driving, hnn_error *error);
hnn_status driving_check_span(const Driving *driving, double from, double to, hnn_error *error);
/* Adds any warnings to an array. */
void driving_warn(const Driving *driving, Json *json);

#endif
