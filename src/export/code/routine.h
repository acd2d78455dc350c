/* Pieces of graph as the bodies of C functions. In all this text, @ stands for the file's prefix.
 */
#ifndef HNN_EXPORT_CODE_ROUTINE_H
#define HNN_EXPORT_CODE_ROUTINE_H

#include "export/page.h"

enum { ROUTINE_MOST_PORTS = 4 };

/* An array that a function takes, in which these nodes lie end to end. */
typedef struct Port {
    const char *name; /* NULL ends the list */
    Nodes nodes;
} Port;

typedef struct Routine {
    const char *signature;
    Port inputs[ROUTINE_MOST_PORTS], outputs[ROUTINE_MOST_PORTS];
    Node *result; /* is returned; or NULL */
} Routine;

/* A file's functions, and what must come before them. */
typedef struct Source {
    const double *parameters;
    size_t parameter_count;
    Page support, functions;
    bool has_table, has_softplus, has_tanh_divided;
    Nodes series; /* one node for each function @_seriesK */
} Source;

Source source_start(Graph *graph, const double *parameters, size_t count);
void source_add(Source *source, const Routine *routine);

/* What `outputs` need that does not depend on the input nodes `late`, and so can be kept. */
Nodes nodes_to_keep(Graph *graph, Nodes outputs, Nodes late);
size_t nodes_width(Nodes nodes);

#endif
