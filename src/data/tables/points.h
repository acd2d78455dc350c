/* A table of bare states, without times. */
#ifndef HNN_DATA_POINTS_H
#define HNN_DATA_POINTS_H

#include "data/tables/table.h"

/* One trajectory of all the rows, at times 0, 1, ... */
hnn_status assemble_points(Table *table, hnn_data **data, hnn_error *error);

#endif
