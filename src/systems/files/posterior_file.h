/* The group /posterior of a model file. Readers that do not know it pass over it, so it belongs to
 * every format version. */
#ifndef HNN_SYSTEMS_FILES_POSTERIOR_FILE_H
#define HNN_SYSTEMS_FILES_POSTERIOR_FILE_H

#include "systems/files/model_arrays.h"

/* Both do nothing where there is no posterior. Reading comes after the parameters'. */
hnn_status posterior_write(H5File *file, Visit *write, const hnn_model *model, hnn_error *error);
hnn_status posterior_read(H5File *file, Visit *read, hnn_model *model, hnn_error *error);

#endif
