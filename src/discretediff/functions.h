/* The functions of one variable that formulas and networks are made of. */
#ifndef HNN_DISCRETEDIFF_FUNCTIONS_H
#define HNN_DISCRETEDIFF_FUNCTIONS_H

#include "autodiff/graph.h"

typedef struct NamedFunction {
    const char *name;
    Node *(*apply)(Graph *graph, Node *a);
    bool activation; /* smooth and defined everywhere, so a network may use it */
    bool reserved; /* no variable may have its name; never for a new one, which stored files may use
                    */
} NamedFunction;

/* NULL if there is none. */
const NamedFunction *function_find(const char *name, size_t length);
/* Writes the names, with commas between. */
void function_names(bool activations, char *text, size_t size);

Node *apply_reciprocal(Graph *graph, Node *a);
Node *apply_sqrt(Graph *graph, Node *a);
Node *apply_exp(Graph *graph, Node *a);
Node *apply_log(Graph *graph, Node *a);
Node *apply_sin(Graph *graph, Node *a);
Node *apply_cos(Graph *graph, Node *a);
Node *apply_tanh(Graph *graph, Node *a);
Node *apply_softplus(Graph *graph, Node *a);

#endif
