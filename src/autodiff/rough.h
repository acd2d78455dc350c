/* A cheaper copy of a piece of graph, for results that need only about seven digits. */
#ifndef HNN_AUTODIFF_ROUGH_H
#define HNN_AUTODIFF_ROUGH_H

#include "autodiff/graph.h"

/* `outputs` again, with layers and wide arithmetic in f32. Scalars, which carry the offsets and
 * units, stay in f64, and so does what `exact` needs anyway before the `late` inputs are known.
 * The copy can only be compiled, for a tile in f64; nothing more can be built on it. */
Nodes rough_copy(Graph *graph, Nodes outputs, Nodes exact, Nodes late);

#endif
