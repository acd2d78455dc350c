/* MATLAB's files from v5 to v7, from their bytes. Those of v7.3 are HDF5. */
#ifndef HNN_DATA_MATLAB_H
#define HNN_DATA_MATLAB_H

#include "data/arrays/array_view.h"

bool matlab_is_image(const char *bytes, size_t size);
/* A struct becomes a group, as does each element of a struct array: s(2).x is s/2/x. The arrays in
 * the k-th place of neighbouring cells share a group: x{2} and t{2} are {2}/x and {2}/t. */
hnn_status matlab_list(const char *bytes, size_t size, Arena *arena, Archive *archive,
                       hnn_error *error);

#endif
