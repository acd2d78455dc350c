/* Gives an array its columns, for any number of like sites. */
#ifndef HNN_SYSTEMS_SITES_COUNT_H
#define HNN_SYSTEMS_SITES_COUNT_H

#include "systems/model.h"

/* q1, q2, ..., p1, ...; or x1, y1, x2, ...; or a typed site's variables, numbered likewise. */
hnn_status sites_name_columns(hnn_model *model, hnn_error *error);
/* Moves the sites' lists to copies in `arena`. */
hnn_status sites_keep_lists(Sites *sites, Arena *arena, hnn_error *error);
/* Every site gets the scales and the noise of the middle one, and the columns get default names. */
hnn_status model_set_count(hnn_model *model, size_t count, hnn_error *error);

#endif
