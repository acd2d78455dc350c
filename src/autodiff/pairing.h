/* Second derivatives as sums over pairs of forward tangents. Differentiating a reverse sweep sends
 * each column through every layer and back. This sends it one way, and pays with a dot product for
 * each entry at each nonlinear node. */
#ifndef HNN_AUTODIFF_PAIRING_H
#define HNN_AUTODIFF_PAIRING_H

#include "autodiff/derivative.h"

/* Whether that is the cheaper way for a function of d inputs. */
bool pairing_pays(Graph *graph, Node *output, size_t d);
/* The Hessian, (d, d), symmetric to the bit. */
Node **pairing_hessian(Graph *graph, Node *output, Nodes inputs);
/* J (d, d), the Jacobian in `images` of the reverse sweep under `rule`. A node's factors may depend
 * on `images` only through the images of its arguments. */
Node **pairing_jacobian(Graph *graph, Node *output, Nodes inputs, PartialRule *rule, Nodes images);
/* (J^T - J)/2, which needs fewer of the pairs. */
Node **pairing_skew(Graph *graph, Node *output, Nodes inputs, PartialRule *rule, Nodes images);

#endif
