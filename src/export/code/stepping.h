/* An exported model's step, which follows integrators/driver.c. */
#ifndef HNN_EXPORT_CODE_STEPPING_H
#define HNN_EXPORT_CODE_STEPPING_H

#include "export/code/routine.h"
#include "systems/model.h"

/* Adds @_advance(state, u, 0, h, 0, 0). `u` has TRACK_TERMS coefficients for each input, then the
 * time if the model is `timed`. */
void stepping_add(Source *source, const hnn_model *model, bool damping, bool timed);

#endif
