/* Formulas to graphs: + - * / ^ (or **), brackets, pi, and the functions of functions.h. */
#ifndef HNN_SYSTEMS_FORMULA_H
#define HNN_SYSTEMS_FORMULA_H

#include "autodiff/graph.h"

typedef struct Symbols {
    size_t count;
    const char *const *names;
    Node **values;
} Symbols;

/* Fails the graph on an error, naming `place` and the column. */
Node *formula_parse(Graph *graph, const char *text, const Symbols *symbols, const char *place);
Node *formula_power(Graph *graph, Node *base, Node *exponent);
/* Whether a formula could use this as the name of a variable or parameter. */
bool formula_is_name(const char *text);

#endif
