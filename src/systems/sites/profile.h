/* An array's learned curves, each over the range of its argument in the data. */
#ifndef HNN_SYSTEMS_SITES_PROFILE_H
#define HNN_SYSTEMS_SITES_PROFILE_H

#include "core/arena.h"
#include "core/error.h"
#include "data/dataset.h"

enum { PROFILE_POINTS = 121, MOST_PROFILES = 12 };

/* An energy has no zero of its own. It is given from its least, or for a pair from its value at the
 * largest distance; and for masses of `mass_unit`. */
typedef struct Profile {
    const char *title, *argument;
    bool logarithmic; /* the argument spans decades */
    bool has_errors;  /* the model has a posterior */
    double x[PROFILE_POINTS], y[PROFILE_POINTS];
    double errors[PROFILE_POINTS]; /* about the mean */
} Profile;

/* Its count is 0 if the model is no array. */
ArrayShape model_shape(const hnn_model *model);
/* Gives the first MOST_PROFILES, in `arena`. */
hnn_status model_profiles(const hnn_model *model, Arena *arena, Profile **profiles, size_t *count,
                          hnn_error *error);

#endif
