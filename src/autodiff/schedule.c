#include "autodiff/schedule.h"

#include <stdlib.h>

enum { SETUP = 1 << PROGRAM_MOST_STAGES };

/* The most large products, and the most scalar operations, on a way to a node and including it. */
typedef struct Ranked {
    Node *node;
    size_t depth, level;
} Ranked;

static int by_rank(const void *first, const void *second) {
    const Ranked *ranked[] = {first, second};
    size_t keys[2][5];
    for (int i = 0; i < 2; i++) {
        const Node *node = ranked[i]->node;
        keys[i][0] = ranked[i]->depth;
        keys[i][1] = is_wide_layer(node) ? node->layer.weight : SIZE_MAX;
        keys[i][2] = is_wide_layer(node) ? node->variant : 0;
        keys[i][3] = ranked[i]->level;
        keys[i][4] = node->id;
    }
    for (size_t k = 0; k < COUNT_OF(keys[0]); k++)
        if (keys[0][k] != keys[1][k])
            return keys[0][k] < keys[1][k] ? -1 : 1;
    return 0;
}

/* One row pays for each pass over the weights, and for each wait on the scalar just before. Sorting
 * by depth puts independent products with one matrix side by side, where they share a pass. Sorting
 * by level does so for independent scalars, which the processor then overlaps. */
static void order_for_one_row(Graph *graph, Nodes stage, size_t all) {
    Ranked *by_position = GRAPH_NEW(graph, Ranked, all);
    Ranked *ranked = GRAPH_NEW(graph, Ranked, stage.count);
    for (size_t i = 0; i < stage.count; i++) {
        Node *node = stage.items[i];
        Ranked rank = {node, 0, 0};
        for (size_t k = 0; k < node->count; k++) {
            rank.depth = MAX(rank.depth, by_position[node->arguments[k]->position].depth);
            rank.level = MAX(rank.level, by_position[node->arguments[k]->position].level);
        }
        rank.depth += is_wide_layer(node);
        rank.level += node->width == 1;
        ranked[i] = by_position[node->position] = rank;
    }
    qsort(ranked, stage.count, sizeof *ranked, by_rank);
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
            order_for_one_row(graph, schedule.stages[s], all.count);
    }
    return schedule;
}
