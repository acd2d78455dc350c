/* A cheaper copy of a piece of graph, for results that need only about seven digits. */
#ifndef HNN_AUTODIFF_ROUGH_H
#define HNN_AUTODIFF_ROUGH_H

#include "autodiff/graph.h"

/* `outputs` again, with the layers and wide arithmetic that depend on `varying` done in f32.
 * Scalars, which carry the offsets and units, stay as they are. The copy can only be compiled, for
 * a tile in f64; nothing more can be built on it. */
Nodes rough_copy(Graph *graph, Nodes outputs, Nodes varying);

#endif
