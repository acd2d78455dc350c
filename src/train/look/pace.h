/* How fast each column moves, from its variogram; and which columns hardly move. */
#ifndef HNN_TRAIN_LOOK_PACE_H
#define HNN_TRAIN_LOOK_PACE_H

#include "train/survey.h"

#include <math.h>

/* Once column c has its centre and its unit. */
Pace pace_of_column(const hnn_data *data, Team team, const Survey *survey, size_t c);
/* Once every column has its pace: gives those that hardly move a unit in which they are small, so
 * that their noise is not mistaken for motion. Refuses a constant column that the fit needs.
 * If the columns are `trusted`, only a constant one counts. */
hnn_status scale_still_columns(const hnn_data *data, bool trusted, Survey *survey,
                               hnn_error *error);

/* The shortest way round, for an angle. */
static inline double column_difference(double a, double b, double period) {
    return period > 0 ? remainder(a - b, period) : a - b;
}

#endif
