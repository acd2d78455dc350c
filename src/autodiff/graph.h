/* A graph of operations, each applied to every row of a batch.
 *
 * A state is an array of scalar nodes; vector nodes occur only inside networks. Making a node folds
 * constants and returns the existing node if there is one, so equal expressions are shared. */
#ifndef HNN_AUTODIFF_GRAPH_H
#define HNN_AUTODIFF_GRAPH_H

#include "core/arena.h"
#include "core/error.h"
#include "kernels/kernels.h"

#include <stdint.h>

typedef struct Graph Graph;
typedef struct Node Node;

typedef enum Op {
    OP_INPUT,
    OP_CONSTANT,  /* alpha */
    OP_PARAMETER, /* parameters[layer.weight] */
    /* Elementwise */
    OP_AFFINE,       /* alpha a + beta */
    OP_LINEAR,       /* alpha a + beta b */
    OP_PRODUCT,      /* a b */
    OP_SELECT,       /* a > 0 ? b : c */
    OP_SERIES,       /* a power series of a, differentiated `variant` times */
    OP_FUNCTION,     /* function(a) */
    OP_TANH_DIVIDED, /* the kernel `variant` of a, b, tanh a, tanh b */
    /* Across the width */
    OP_DOT, /* the sum of a b over their width, `variant` */
    /* Linear maps */
    OP_LAYER,        /* W a + bias, or W^T a */
    OP_JOIN,         /* scalars to a vector node */
    OP_PART,         /* component `variant` of a */
    OP_SPREAD,       /* a scalar in every component */
    OP_NEXT_ROW,     /* a of the next row; the last row of a tile is meaningless */
    OP_PREVIOUS_ROW, /* the transpose of that */
    OP_ACCUMULATE    /* no value: gradient[layer.weight ...] += a b^T, or a alone */
} Op;

#define NO_BIAS SIZE_MAX

/* Where W (outputs, inputs) and its bias lie in the parameter vector. */
typedef struct Layer {
    size_t weight, bias, outputs, inputs;
} Layer;

typedef struct Series {
    size_t count;
    double (*coefficient)(int power);
} Series;

/* Where a function has its extremes, which gives its range over an interval. */
typedef enum Extremes {
    EXTREMES_NONE,   /* it is monotone */
    EXTREMES_POWER,  /* monotone on either side of 0, where it is singular, and with no scale of its
                      * own
                      */
    EXTREMES_VALLEY, /* least at 0 */
    EXTREMES_SINE,
    EXTREMES_COSINE
} Extremes;

/* A smooth function of one variable. */
typedef struct Function {
    const char *name; /* of `scalar` */
    double (*scalar)(double);
    Elementwise kernel; /* KERNEL_NONE: loop over `scalar` */
    /* f'(a), given fa = f(a) */
    Node *(*derivative)(Graph *graph, Node *a, Node *fa);
    /* (fb - fa)/(b - a), accurate for every b - a */
    Node *(*divided)(Graph *graph, Node *a, Node *b, Node *fa, Node *fb);
    Extremes extremes;
} Function;

struct Node {
    Op op;
    size_t id; /* above those of its arguments */
    size_t width, count;
    Node **arguments;
    double alpha, beta;
    size_t variant; /* for a layer, 1 if transposed */
    Layer layer;
    const Function *function;
    const Series *series;
    /* Scratch space of the pass that is running. */
    size_t visit, position;
    Node *image, *derivative, **parts;
    Node *next_in_bucket;
};

/* From this width on, a step's time goes into its products with the weights, so that it pays to
 * save one at the price of more elementwise work. This is the one meaning of a "wide" layer. */
enum { WIDE_LAYER = 24 };

static inline bool is_wide_layer(const Node *node) {
    return node->op == OP_LAYER && MIN(node->layer.outputs, node->layer.inputs) >= WIDE_LAYER;
}

static inline bool is_elementwise(const Node *node) {
    return node->op >= OP_AFFINE && node->op <= OP_TANH_DIVIDED;
}

/* That of a^k in a series node. */
static inline double series_coefficient(const Node *node, size_t k) {
    double coefficient = node->series->coefficient((int)(k + node->variant));
    for (size_t j = 1; j <= node->variant; j++)
        coefficient *= (double)(k + j);
    return coefficient;
}

/* Runs `build` on a new graph, then frees the graph. Inside it nothing returns an error:
 * graph_fail(), which a failed allocation calls too, leaves straight back to here. So `build` may
 * hold memory only in arenas. */
hnn_status graph_build(void (*build)(Graph *graph, void *context), void *context, hnn_error *error);
_Noreturn void graph_fail(Graph *graph, hnn_status status, const char *format, ...) PRINTF_LIKE(3);
/* Fails the graph if a call that filled in `error` has failed. */
static inline void graph_check(Graph *graph, hnn_status status, const hnn_error *error) {
    if (status != HNN_OK)
        graph_fail(graph, status, "%s", error->message);
}
/* Zeroed memory that lasts as long as the graph. */
void *graph_allocate(Graph *graph, size_t count, size_t size);
/* Zeroed memory from `arena`, for what outlives the graph. */
void *graph_keep(Graph *graph, Arena *arena, size_t count, size_t size);
#define GRAPH_NEW(graph, type, count) ((type *)graph_allocate(graph, count, sizeof(type)))
#define GRAPH_KEEP(graph, arena, type, count)                                                      \
    ((type *)graph_keep(graph, arena, count, sizeof(type)))

/* The node with these fields, made if it is new. Inputs and accumulations are always new. */
Node *graph_intern(Graph *graph, const Node *fields);

typedef struct Nodes {
    Node **items;
    size_t count;
} Nodes;

/* All that `roots` depend on, arguments first. Sets each one's `position` in the list. */
Nodes graph_cone(Graph *graph, Nodes roots);
/* By position in the latest cone, which holds `sources`: whether a node depends on one of them. */
bool *graph_dependents(Graph *graph, Nodes cone, Nodes sources);
bool graph_has_wide_layer(Graph *graph, Nodes roots);
Nodes graph_append(Graph *graph, Nodes first, Nodes second);

#endif
