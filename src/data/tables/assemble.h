/* From a table to a dataset. Channels with times of their own, and inputs, are cut one by one. */
#ifndef HNN_DATA_ASSEMBLE_H
#define HNN_DATA_ASSEMBLE_H

#include "data/tables/table.h"

/* Chooses the columns, and copies them. An angle that is still to be unwrapped gets the period
 * NaN. Trajectories without samples are left out, so there may be none. */
hnn_status assemble(Table *table, const hnn_options *options, hnn_data **data, hnn_error *error);

#endif
