/* A table from the arrays of an HDF5, MATLAB or NumPy file. */
#ifndef HNN_DATA_ARRAY_TABLE_H
#define HNN_DATA_ARRAY_TABLE_H

#include "data/arrays/array_view.h"

hnn_status array_table(Table *table, Archive *archive, const hnn_options *options, Team team,
                       hnn_error *error);
/* From the one array of this name, which is (points, d) or a single point. */
hnn_status array_points(Table *table, const Archive *archive, const char *name, hnn_error *error);

#endif
