/* Whether a fit's slack stands for real kicks to the motion, or for noise that is correlated.
 *
 * From one sample to the next the two look alike, and the likelihood takes both for kicks. But
 * kicks add up, and noise does not. Taken for kicks, it spoils the last state, from which a
 * forecast starts, and the fit learns far less of a period than a long record tells. */
#ifndef HNN_TRAIN_ASSESS_KICKS_H
#define HNN_TRAIN_ASSESS_KICKS_H

#include "train/optimiser/prior.h"

/* Start from zero, and free the arena. */
typedef struct KickTrial {
    Arena arena;
    Problem *problem;
    Prior *prior;
    const double *known;
    double *z, *parameters, *noise, *slack; /* as they were; NULL unless they have been changed */
    size_t substeps;
} KickTrial;

/* At a fit's solution, fits again with no slack. Keeps that if the orbits then follow the data with
 * no wandering, and leave residuals that go with the time and not with the state. Otherwise, and if
 * the problem's alarm is raised, all is as it was. `known` (d) is the noise, or NULL. */
hnn_status kicks_drop_if_false(Problem *problem, Prior *prior, const double *known,
                               KickTrial *trial, hnn_error *error);
/* Puts back what that changed. */
void kicks_restore(KickTrial *trial);

#endif
