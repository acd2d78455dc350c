/* The group /posterior of a model file. Readers that do not know it pass over it, so it belongs to
 * every format version. */
#ifndef HNN_SYSTEMS_FILES_POSTERIOR_FILE_H
#define HNN_SYSTEMS_FILES_POSTERIOR_FILE_H

#include "data/hdf5/h5.h"
#include "systems/model.h"

/* Writes an array, or reads one that must have this shape and finite values. */
typedef hnn_status Visit(H5File *file, const char *name, Shape shape, double *values,
                         hnn_error *error);

/* Both do nothing where there is no posterior. Reading comes after the parameters'. */
hnn_status posterior_write(H5File *file, Visit *write, const hnn_model *model, hnn_error *error);
hnn_status posterior_read(H5File *file, Visit *read, hnn_model *model, hnn_error *error);

#endif
