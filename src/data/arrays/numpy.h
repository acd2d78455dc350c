/* NumPy's .npy and .npz files, from their bytes. Nothing is ever unpickled. */
#ifndef HNN_DATA_NUMPY_H
#define HNN_DATA_NUMPY_H

#include "data/arrays/array_view.h"

bool numpy_is_image(const char *bytes, size_t size);
/* The arrays borrow the bytes, and live in the table's arena. That of a .npy file has the name "".
 */
hnn_status numpy_list(const char *bytes, size_t size, Table *table, Archive *archive,
                      hnn_error *error);

#endif
