/* A dataset's measured inputs, which are no part of its state and may have times of their own. */
#ifndef HNN_DATA_INPUTS_H
#define HNN_DATA_INPUTS_H

#include "data/dataset.h"

/* Makes room for so many inputs, without names or values yet. */
hnn_status inputs_reserve(hnn_data *data, size_t inputs, hnn_error *error);
/* Takes input j from a dataset of one column and as many trajectories. */
hnn_status inputs_take(hnn_data *data, size_t j, const hnn_data *source, hnn_error *error);
/* Refuses an input that covers none of a trajectory, or stops well short of it. */
hnn_status inputs_check(const hnn_data *data, hnn_error *error);
/* Whether every input of trajectory k is known between two of its rows. */
bool inputs_cover(const hnn_data *data, size_t k, size_t first, size_t last);
/* A copy with the inputs as further columns, at the times of both. */
hnn_status inputs_as_columns(const hnn_data *data, hnn_data **result, hnn_error *error);

#endif
