/* The unit of angle columns, and their unwrapping. */
#ifndef HNN_DATA_ANGLES_H
#define HNN_DATA_ANGLES_H

#include "data/tables/table.h"

/* Gives each column whose period is NaN its period, and unwraps it. The ranks of the team pool
 * what their shares show. `giver` says where the option angle-unit comes from. */
hnn_status settle_angles(hnn_data *data, const hnn_options *options, const char *giver, Team team,
                         Notes *notes, hnn_error *error);

#endif
