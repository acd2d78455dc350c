/* A model's list of terms as JSON, without the parameters (docs/formats.md). */
#ifndef HNN_SYSTEMS_FILES_TERM_TEXT_H
#define HNN_SYSTEMS_FILES_TERM_TEXT_H

#include "systems/model.h"

/* Adds the members "terms" and "features" to the open object. */
void terms_write(const hnn_model *model, Json *json);
/* Appends what those members of `object` list, with each feature's parameters before those of the
 * first term that uses it. */
hnn_status terms_read(const cJSON *object, hnn_model *model, hnn_error *error);

#endif
