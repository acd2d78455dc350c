#include "integrators/schemes/scheme_trees.h"

#include "core/text.h"

static void plant(Forest *forest, const Tree *shape) {
    bool flat_q = shape->operand && shape->black_count == 0; /* Q(x, x) */
    if (flat_q && forest->setting.gradient != GRADIENT_CLASS_ANY)
        return;
    Tree *tree = arena_copy(&forest->arena, shape, 1, sizeof *shape);
    double *series = ARENA_NEW(&forest->arena, double, forest->width);
    if (!tree || !series)
        return;
    tree->series = series;
    tree->exact = tree->operand ? 0 : 1.0 / tree->nodes;
    for (int i = 0; i < tree->black_count; i++)
        tree->exact *= tree->black[i]->exact;
    for (int i = 0; i < tree->white_count; i++)
        tree->exact *= tree->white[i]->exact;
    *(forest->last ? &forest->last->next : &forest->first) = tree;
    forest->last = tree;
}

/* Gives `shape` children of `room` nodes in all, in every way. Black children come before white
 * ones, and each colour in the forest's order starting at `from`, so no tree is made twice. */
static void add_children(Forest *forest, const Tree *shape, int room, const Tree *from,
                         bool white) {
    if (room == 0) {
        plant(forest, shape);
        return;
    }
    for (const Tree *child = from; child && child->nodes <= room; child = child->next) {
        Tree grown = *shape;
        if (white)
            grown.white[grown.white_count++] = child;
        else
            grown.black[grown.black_count++] = child;
        add_children(forest, &grown, room - child->nodes, child, white);
    }
    if (!white && forest->setting.varying)
        add_children(forest, shape, room, forest->first, true);
}

Tree *forest_grow(Forest *forest) {
    Tree *before = forest->last, shape = {.nodes = ++forest->nodes};
    add_children(forest, &shape, shape.nodes - 1, forest->first, false);
    if (forest->setting.gradient != GRADIENT_CLASS_AVF)
        for (const Tree *tree = forest->first; tree && tree->nodes < shape.nodes;
             tree = tree->next) {
            shape.operand = tree;
            add_children(forest, &shape, shape.nodes - 1 - tree->nodes, forest->first, false);
        }
    return forest->arena.failed ? NULL : before ? before->next : forest->first;
}

/* name, a prime for each derivative, and (children; operand) */
static void describe_factor(const char *name, const Tree *const *children, int count,
                            const Tree *operand, char *text, size_t size) {
    text_append(text, size, "%s%.*s", name, count, "'''''''''");
    for (int i = 0; i < count; i++) {
        text_append(text, size, "%s", i ? ", " : "(");
        tree_describe(children[i], text, size);
    }
    if (operand) {
        text_append(text, size, "%s", count ? "; " : "(");
        tree_describe(operand, text, size);
    }
    if (count || operand)
        text_append(text, size, ")");
}

void tree_describe(const Tree *tree, char *text, size_t size) {
    if (tree->nodes == 1) {
        text_append(text, size, "f");
        return;
    }
    describe_factor("S", tree->white, tree->white_count, NULL, text, size);
    describe_factor(tree->operand ? " Q" : " H'", tree->black, tree->black_count, tree->operand,
                    text, size);
}
