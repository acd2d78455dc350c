/* The optional root attribute "column_info" of an HDF5 dataset: a JSON object that holds the
 * columns' `names`, their `layout` and each one's `period`. */
#ifndef HNN_DATA_COLUMN_INFO_H
#define HNN_DATA_COLUMN_INFO_H

#include "data/dataset.h"
#include "data/hdf5/h5.h"

typedef struct ColumnInfo {
    size_t columns; /* 0 where a file has none */
    const char **names;
    Layout layout;
    double *period; /* NULL for none */
} ColumnInfo;

hnn_status column_info_write(H5File *file, ColumnInfo info, hnn_error *error);
hnn_status column_info_read(H5File *file, Arena *arena, ColumnInfo *info, hnn_error *error);

#endif
