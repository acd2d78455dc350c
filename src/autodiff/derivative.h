/* Forward and reverse mode. Both append nodes, so what they return can be differentiated again.
 * `inputs` are input nodes. */
#ifndef HNN_AUTODIFF_DERIVATIVE_H
#define HNN_AUTODIFF_DERIVATIVE_H

#include "autodiff/graph.h"

/* The factor by which an elementwise node passes on a change in its k-th argument. */
typedef Node *PartialRule(Graph *graph, Node *node, size_t k);

Node *ordinary_partial(Graph *graph, Node *node, size_t k);

/* J v, for J the outputs' Jacobian in the inputs. */
Node **derive_forward(Graph *graph, Nodes outputs, Nodes inputs, Node **v);
/* The same with the factors of `rule`. */
Node **derive_forward_under(Graph *graph, Nodes outputs, Nodes inputs, Node **v, PartialRule *rule);
/* The same where parameter i also moves, by parameter i + `direction`. */
Node **derive_forward_with_parameters(Graph *graph, Nodes outputs, Nodes inputs, Node **v,
                                      size_t direction);
/* J^T seeds under `rule`. If `accumulations` is not NULL, it gets the nodes that add the same
 * product for the parameters to the gradient. */
Node **derive_reverse(Graph *graph, Nodes outputs, Node **seeds, Nodes inputs, PartialRule *rule,
                      Nodes *accumulations);
Node **derive_gradient(Graph *graph, Node *output, Nodes inputs);
/* J, column after column. */
Nodes derive_jacobian(Graph *graph, Nodes outputs, Nodes inputs);

#endif
