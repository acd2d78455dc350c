/* A piece of graph on placeholder inputs, to be repeated at other arguments. */
#ifndef HNN_AUTODIFF_TEMPLATE_H
#define HNN_AUTODIFF_TEMPLATE_H

#include "autodiff/graph.h"

typedef struct Template {
    Nodes inputs, outputs, body;
} Template;

Template template_create(Graph *graph, Nodes inputs, Nodes outputs);
/* The outputs at these arguments: the inputs, split evenly among the arrays that are not NULL.
 * Leaves each body node's counterpart in its `image`. */
Node **template_apply(Graph *graph, const Template *template, Node **first, Node **second,
                      Node **third);

#endif
