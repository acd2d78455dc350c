/* Coordinates that were sampled at times of their own. */
#ifndef HNN_DATA_CHANNELS_H
#define HNN_DATA_CHANNELS_H

#include "data/tables/choice.h"

/* Gives each column of the state one of the choice's time columns, and drops the other times. */
hnn_status channels_assign(Table *table, Choice *choice, hnn_error *error);
/* Before that, gives each input the time column that leads it. */
hnn_status channels_assign_inputs(Table *table, Choice *choice, hnn_error *error);
/* One dataset at all the times of the pieces, of which there is one for each time column. A
 * coordinate is missing at the times of the others. The columns are left unnamed. */
hnn_status channels_weave(const Choice *choice, hnn_data *const *pieces, hnn_data **data,
                          hnn_error *error);

#endif
