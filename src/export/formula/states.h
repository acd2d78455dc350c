/* States like those of the data, which a model does not keep. */
#ifndef HNN_EXPORT_FORMULA_STATES_H
#define HNN_EXPORT_FORMULA_STATES_H

#include "export/formula/equations.h"

/* Fills in `columns` and `points`, the same every time. */
void states_sample(Equations *equations);
void states_sample_cells(Equations *equations);
/* The state less its offsets and over its scales, as features take it. */
Node **states_scaled(Graph *graph, const hnn_model *model, Node **x);

#endif
