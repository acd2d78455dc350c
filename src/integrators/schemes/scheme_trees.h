/* The rooted trees that index the series of a step (B-, P-, G- and V-series).
 *
 * A node stands for S times a vector: a derivative of grad H (a circle) or of Q (a triangle).
 * Black children are the directions of that derivative, and white ones those of a derivative of S.
 * A triangle has one more child, the operand that Q multiplies. */
#ifndef HNN_INTEGRATORS_SCHEME_TREES_H
#define HNN_INTEGRATORS_SCHEME_TREES_H

#include "core/arena.h"
#include "integrators/schemes/scheme_tables.h"

enum { TREE_MOST_NODES = SCHEME_MOST_ORDER + 1 };

typedef struct Tree {
    int nodes, black_count, white_count;
    const struct Tree *operand; /* NULL for a circle */
    const struct Tree *black[TREE_MOST_NODES], *white[TREE_MOST_NODES];
    double exact;   /* its coefficient in the true solution: 1/gamma, or 0 with any triangle */
    double *series; /* its coefficients in whatever series the caller builds */
    struct Tree *next;
} Tree;

/* The trees whose differentials do not vanish in a setting, smallest first. */
typedef struct Forest {
    Setting setting;
    size_t width; /* the length of each tree's `series` */
    int nodes;    /* of the largest trees so far */
    Tree *first, *last;
    Arena arena;
} Forest;

/* Appends all trees with one more node, and returns the first; NULL if memory ran out. */
Tree *forest_grow(Forest *forest);
/* Appends the tree's elementary differential, such as S'(f) H''(f). */
void tree_describe(const Tree *tree, char *text, size_t size);

#endif
