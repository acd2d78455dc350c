/* The user's column names, as formulas and as LaTeX can hold them. */
#ifndef HNN_EXPORT_FORMULA_NAMES_H
#define HNN_EXPORT_FORMULA_NAMES_H

#include "autodiff/graph.h"

/* Start from {graph}. */
typedef struct Names {
    Graph *graph;
    size_t count, capacity;
    const char **plain, **latex; /* no two plain ones are alike */
} Names;

void names_add_column(Names *names, const char *column);
/* That of the name at this place. */
void names_add_momentum(Names *names, size_t position);
/* A letter and the next number from *number on that is free. */
void names_add_numbered(Names *names, char letter, size_t *number);
/* A list that can grow apart from this one. */
Names names_copy(const Names *names);

#endif
