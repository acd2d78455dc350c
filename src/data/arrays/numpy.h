/* NumPy's .npy and .npz files, from their bytes. Nothing is ever unpickled. */
#ifndef HNN_DATA_NUMPY_H
#define HNN_DATA_NUMPY_H

#include "data/hdf5/h5.h"

bool numpy_is_image(const char *bytes, size_t size);
/* The arrays borrow the bytes. That of a .npy file has the name "". */
hnn_status numpy_list(const char *bytes, size_t size, Arena *arena, Array **arrays, size_t *count,
                      hnn_error *error);
/* All the values of an array, or of one of its members, in stored order. */
hnn_status numpy_read(const Array *array, size_t member, Arena *arena, double *values,
                      hnn_error *error);

#endif
