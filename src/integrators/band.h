/* The option `band`: the orbits of models drawn from the posterior, and their central interval.
 * Each draw goes through hnn_integrate(), with the user's options but for any finer steps. */
#ifndef HNN_INTEGRATORS_BAND_H
#define HNN_INTEGRATORS_BAND_H

#include "systems/posterior.h"

typedef struct BandPlan {
    double share; /* of the draws that lie within the band */
    size_t draws; /* in opposite pairs */
    uint64_t seed;
    Sampler sampler;
    double
        *shifts; /* (draws, starts, d): what each draw adds to the starts; NULL if they are exact */
} BandPlan;

hnn_status band_plan(const hnn_model *model, const hnn_options *options, Arena *arena,
                     BandPlan *plan, hnn_error *error);
/* Draw k's model, as in sampler_model(). */
hnn_model band_model(BandPlan *plan, size_t k, double *parameters);

static inline double band_sign(size_t k) {
    return k % 2 ? -1 : 1;
}

/* As hnn_integrate(). */
hnn_status band_integrate(BandPlan *plan, const double *starts, size_t count,
                          const hnn_options *options, hnn_data **orbits, char **json,
                          hnn_error *error);
/* The same from exact starts, with a plan of its own. */
hnn_status band_integrate_exact(const hnn_model *model, const double *starts, size_t count,
                                const hnn_options *options, hnn_data **orbits, char **json,
                                hnn_error *error);

#endif
