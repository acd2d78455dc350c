/* Panels for a state that is an array: orbits in space, and a row of sites over space and time. */
#ifndef HNN_PLOT_ARRAYS_H
#define HNN_PLOT_ARRAYS_H

#include "data/dataset.h"
#include "plot/chart.h"

/* Of the first trajectory, as an array of this shape. It adds none if that is no array's. */
bool add_array_panels(Chart *chart, const hnn_data *data, ArrayShape shape);

#endif
