/* Between graphs and expressions. */
#ifndef HNN_EXPORT_FORMULA_CONVERT_H
#define HNN_EXPORT_FORMULA_CONVERT_H

#include "export/formula/algebra.h"

/* The scalar `outputs` in the input nodes `variables`. In a `learned` graph a variable's origin
 * counts as fitted, and tanh and softplus as units. */
Sum **sums_of_nodes(const Algebra *algebra, Nodes outputs, Node **variables,
                    const double *parameters, bool learned);

/* The fitted numbers of some expressions. Those of one magnitude are one constant. */
typedef struct Magnitudes {
    double *values;
    size_t count;
} Magnitudes;

/* The place of a number among them, or their count. */
size_t magnitude_index(Magnitudes magnitudes, Number number);
/* Magnitude k becomes parameter k. */
Node *node_of_sum(Graph *graph, const Sum *sum, Node **variables, Magnitudes magnitudes);

#endif
