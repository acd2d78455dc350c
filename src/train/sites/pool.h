/* Columns of an array that are alike share their estimates. */
#ifndef HNN_TRAIN_SITES_POOL_H
#define HNN_TRAIN_SITES_POOL_H

#include "systems/sites/sites.h"
#include "train/survey.h"

/* Gives the positions of all sites of one kind, along all axes, one unit and one bound; and their
 * momenta likewise. So a column may stand still while others move. */
hnn_status pool_survey(const Sites *sites, const hnn_data *data, Survey *survey, hnn_error *error);
/* Replaces each of `values` (d) by the mean over the columns that are like it. */
void pool_columns(const Sites *sites, double *values);
/* Gives all `count` velocities the median of those units that are known, which are not 0. */
void pool_velocity_units(double *units, size_t count);

#endif
