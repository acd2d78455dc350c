/* Keeping a fit whose output has become impossible to write. */
#ifndef HNN_CORE_RESCUE_H
#define HNN_CORE_RESCUE_H

#include <hnn/hnn.h>

typedef hnn_status (*SaveModel)(const hnn_model *model, const char *path, hnn_error *error);

/* Calls `save`. If that fails, the failure stands, but the model goes to a new file in the
 * first folder that takes it, and the message ends with that file's name. */
hnn_status save_or_rescue(SaveModel save, const hnn_model *model, const char *path,
                          hnn_error *error);

#endif
