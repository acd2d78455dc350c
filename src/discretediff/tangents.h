/* The chain gradient in forward mode, for a wide network in few dimensions.
 *
 * With the discrete tangents T_j of a layer, one for each coordinate, its value at y is its value
 * at x plus the sum of T_j (y_j - x_j). So y takes no product of its own, nothing waits for a pass
 * back through the layers, and one orbit sends all its vectors through the weights at once. */
#ifndef HNN_DISCRETEDIFF_TANGENTS_H
#define HNN_DISCRETEDIFF_TANGENTS_H

#include "discretediff/energy.h"

/* Templates of x and y that share their tangents. They are dear to differentiate. */
typedef struct TangentForms {
    Template value, jacobian, skew; /* g, D2 (d, d) and Q (d, d) */
    Template end_gradient;          /* grad H(y), which is free beside D2 or Q */
} TangentForms;

TangentForms tangent_forms(Graph *graph, const Energy *energy);
/* grad H in forward mode, to stand for the energy's own template. */
Template tangent_gradient(Graph *graph, const Energy *energy);

#endif
