/* Joining datasets, and sharing one among ranks. */
#ifndef HNN_DATA_JOIN_H
#define HNN_DATA_JOIN_H

#include "core/options.h"
#include "data/dataset.h"

/* Refuses a dataset whose columns cannot stand under those of `first`. */
hnn_status join_check(const hnn_data *first, const hnn_data *other, hnn_error *error);
/* A copy of `count` trajectories of the pieces laid end to end, from `first` on. */
hnn_status join_copy(hnn_data *const *pieces, size_t piece_count, size_t first, size_t count,
                     hnn_data **data, hnn_error *error);
/* Numbers the trajectories of a share among those of all ranks. */
void join_shares(Team team, hnn_data *data);

#endif
