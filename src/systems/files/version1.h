/* Format version 1, which has fixed places for a few lists of terms. */
#ifndef HNN_SYSTEMS_FILES_VERSION1_H
#define HNN_SYSTEMS_FILES_VERSION1_H

#include "systems/files/model_arrays.h"

bool version1_can_hold(const hnn_model *model);
/* Where a block of term k lies. */
void version1_path(const hnn_model *model, size_t k, const Block *block, char path[PATH_SIZE]);
/* Gives a model, whose kind is `kind`, the terms that the file's arrays imply. */
hnn_status version1_read_terms(H5File *file, const char *kind, hnn_model *model, hnn_error *error);
#endif
