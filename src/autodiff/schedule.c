#include "autodiff/schedule.h"

#include <stdlib.h>

enum { SETUP = 1 << PROGRAM_MOST_STAGES };

typedef struct Ranked {
    Node *node;
    size_t depth;
} Ranked;

static int by_depth(const void *first, const void *second) {
    const Ranked *ranked[] = {first, second};
    size_t keys[2][4];
    for (int i = 0; i < 2; i++) {
        const Node *node = ranked[i]->node;
        keys[i][0] = ranked[i]->depth;
        keys[i][1] = is_wide_layer(node) ? node->layer.weight : SIZE_MAX;
        keys[i][2] = is_wide_layer(node) ? node->variant : 0;
        keys[i][3] = node->id;
    }
    for (int k = 0; k < 4; k++)
        if (keys[0][k] != keys[1][k])
            return keys[0][k] < keys[1][k] ? -1 : 1;
    return 0;
}

/* For one row, reading the weights is the cost. Sorting by the number of large products on the way
 * to a node puts independent products with one matrix side by side, where they share a pass. */
static void gather_products(Graph *graph, Nodes stage, size_t all) {
    size_t *depth = GRAPH_NEW(graph, size_t, all);
    Ranked *ranked = GRAPH_NEW(graph, Ranked, stage.count);
    for (size_t i = 0; i < stage.count; i++) {
        Node *node = stage.items[i];
        size_t deepest = 0;
        for (size_t k = 0; k < node->count; k++)
            deepest = MAX(deepest, depth[node->arguments[k]->position]);
        depth[node->position] = deepest + is_wide_layer(node);
        ranked[i] = (Ranked){node, depth[node->position]};
    }
    qsort(ranked, stage.count, sizeof *ranked, by_depth);
    for (size_t i = 0; i < stage.count; i++)
        stage.items[i] = ranked[i].node;
}

static Nodes nodes_with(Graph *graph, Nodes all, const unsigned *needed, unsigned bit) {
    Nodes nodes = {GRAPH_NEW(graph, Node *, all.count), 0};
    for (size_t i = 0; i < all.count; i++)
        if (needed[i] & bit && all.items[i]->op > OP_CONSTANT)
            nodes.items[nodes.count++] = all.items[i];
    return nodes;
}

Schedule schedule_create(Graph *graph, const ProgramSpec *spec) {
    Nodes roots = graph_append(graph, spec->inputs, spec->late_inputs);
    for (int s = 0; s < PROGRAM_MOST_STAGES; s++)
        roots = graph_append(graph, roots, spec->stages[s]);
    Schedule schedule = {.all = graph_cone(graph, roots)};
    Nodes all = schedule.all;

    const bool *late = graph_dependents(graph, all, spec->late_inputs);
    const bool *varies = graph_dependents(graph, all, spec->inputs);
    unsigned *needed = GRAPH_NEW(graph, unsigned, all.count); /* a bit for each stage */
    for (int s = 0; s < PROGRAM_MOST_STAGES; s++)
        for (size_t i = 0; i < spec->stages[s].count; i++)
            needed[spec->stages[s].items[i]->position] |= 1u << s;
    for (size_t i = all.count; i-- > 0;) {
        if (needed[i] && !late[i] && all.items[i]->op != OP_ACCUMULATE)
            needed[i] = varies[i] || !spec->fixed_parameters ? 1 : SETUP;
        for (size_t k = 0; k < all.items[i]->count; k++)
            needed[all.items[i]->arguments[k]->position] |= needed[i];
    }

    schedule.setup = nodes_with(graph, all, needed, SETUP);
    for (int s = 0; s < PROGRAM_MOST_STAGES; s++) {
        schedule.stages[s] = nodes_with(graph, all, needed, 1u << s);
        if (spec->rows == 1)
            gather_products(graph, schedule.stages[s], all.count);
    }
    return schedule;
}
