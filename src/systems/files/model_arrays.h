/* The arrays of a model file. One list of them serves both writing and reading. */
#ifndef HNN_SYSTEMS_FILES_MODEL_ARRAYS_H
#define HNN_SYSTEMS_FILES_MODEL_ARRAYS_H

#include "data/hdf5/h5.h"
#include "systems/model.h"

enum { PATH_SIZE = 96 };

/* Writes an array, or reads one that must have this shape and finite values. */
typedef hnn_status Visit(H5File *file, const char *name, Shape shape, double *values,
                         hnn_error *error);

hnn_status visit_scaling(H5File *file, Visit *visit, hnn_model *model, hnn_error *error);
/* The parameters, and what a fit leaves but for its posterior. */
hnn_status visit_arrays(H5File *file, Visit *visit, const hnn_model *model, int version,
                        hnn_error *error);

/* The size of one axis of an array, which must be between 1 and `limit`. */
hnn_status read_axis(H5File *file, const char *name, int rank, int axis, size_t limit, size_t *size,
                     hnn_error *error);

static inline Shape vector_shape(size_t count) {
    return (Shape){1, {count}};
}

#endif
