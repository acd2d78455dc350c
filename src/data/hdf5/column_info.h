/* What a file says of its columns. In HDF5, the optional root attribute "column_info" is a JSON
 * object with their `names`, `layout`, `period` and `inputs`, and "column_elements" has a word for
 * each. */
#ifndef HNN_DATA_COLUMN_INFO_H
#define HNN_DATA_COLUMN_INFO_H

#include "data/dataset.h"
#include "data/hdf5/h5.h"

typedef struct ColumnInfo {
    size_t columns; /* 0 where a file has none */
    const char **names;
    Layout layout;
    double *period;              /* NULL for none */
    const char *const *elements; /* likewise */
    size_t inputs;               /* so many of the last columns; the layout is that of the others */
} ColumnInfo;

hnn_status column_info_write(H5File *file, ColumnInfo info, hnn_error *error);
hnn_status column_info_read(H5File *file, Arena *arena, ColumnInfo *info, hnn_error *error);

#endif
