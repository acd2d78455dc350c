#include "autodiff/graph.h"

#include "core/limits.h"

#include <math.h>
#include <setjmp.h>
#include <stdlib.h>
#include <string.h>

enum { POOL_BYTES = 1 << 16 };

struct Graph {
    Arena arena;
    char *pool; /* small allocations share blocks */
    size_t pool_left;
    Node **buckets;
    size_t bucket_count, node_count, visit;
    hnn_error *error;
    hnn_status status;
    jmp_buf exit;
};

static void run(Graph *graph, void (*build)(Graph *, void *), void *context) {
    if (setjmp(graph->exit) == 0)
        build(graph, context);
}

hnn_status graph_build(void (*build)(Graph *, void *), void *context, hnn_error *error) {
    Graph *graph = calloc(1, sizeof *graph);
    if (!graph)
        return FAIL_MEMORY(error);
    graph->error = error;
    run(graph, build, context);
    hnn_status status = graph->status;
    arena_free(&graph->arena);
    free(graph);
    return status;
}

void graph_fail(Graph *graph, hnn_status status, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    error_set_list(graph->error, format, arguments);
    va_end(arguments);
    graph->status = status;
    longjmp(graph->exit, 1);
}

void *graph_keep(Graph *graph, Arena *arena, size_t count, size_t size) {
    void *memory = arena_allocate(arena, count, size);
    if (!memory)
        graph_fail(graph, HNN_ERROR_MEMORY, "out of memory");
    return memory;
}

void *graph_allocate(Graph *graph, size_t count, size_t size) {
    if (count >= POOL_BYTES / 4 / size)
        return graph_keep(graph, &graph->arena, count, size);
    size_t bytes = (count * size + 15) / 16 * 16;
    if (bytes >= graph->pool_left) {
        graph->pool = graph_keep(graph, &graph->arena, POOL_BYTES, 1);
        graph->pool_left = POOL_BYTES;
    }
    graph->pool_left -= bytes;
    return graph->pool + graph->pool_left;
}

static size_t hash(const Node *node) {
    uint64_t words[6] = {node->op, node->variant, node->layer.weight, node->width}, mixed = 0;
    memcpy(&words[4], &node->alpha, sizeof(double));
    memcpy(&words[5], &node->beta, sizeof(double));
    for (size_t i = 0; i < COUNT_OF(words) + node->count; i++) {
        mixed ^= i < COUNT_OF(words) ? words[i] : node->arguments[i - COUNT_OF(words)]->id;
        mixed *= 0x9e3779b97f4a7c15u;
        mixed ^= mixed >> 32;
    }
    return mixed;
}

static bool same(const Node *a, const Node *b) {
    bool equal = a->op == b->op && a->width == b->width && a->count == b->count &&
                 (a->alpha == b->alpha || (isnan(a->alpha) && isnan(b->alpha))) &&
                 a->beta == b->beta && a->variant == b->variant &&
                 a->layer.weight == b->layer.weight && a->layer.bias == b->layer.bias &&
                 a->function == b->function && a->series == b->series;
    for (size_t i = 0; equal && i < a->count; i++)
        equal = a->arguments[i] == b->arguments[i];
    return equal;
}

static void insert(Graph *graph, Node *node) {
    Node **bucket = &graph->buckets[hash(node) % graph->bucket_count];
    node->next_in_bucket = *bucket;
    *bucket = node;
}

static void grow_table(Graph *graph) {
    Node **old = graph->buckets;
    size_t old_count = graph->bucket_count;
    graph->bucket_count = old_count ? 4 * old_count : 1024;
    graph->buckets = GRAPH_NEW(graph, Node *, graph->bucket_count);
    for (size_t i = 0; i < old_count; i++)
        for (Node *node = old[i], *next; node; node = next) {
            next = node->next_in_bucket;
            insert(graph, node);
        }
}

Node *graph_intern(Graph *graph, const Node *fields) {
    if (graph->node_count >= graph->bucket_count)
        grow_table(graph);
    bool shared = fields->op != OP_INPUT && fields->op != OP_ACCUMULATE;
    Node *node = shared ? graph->buckets[hash(fields) % graph->bucket_count] : NULL;
    for (; node; node = node->next_in_bucket)
        if (same(node, fields))
            return node;
    if (graph->node_count == LIMIT_GRAPH_NODES)
        graph_fail(graph, HNN_ERROR_INPUT,
                   "this model and method need more than the limit of %d operations; use a lower "
                   "order or the chain gradient",
                   LIMIT_GRAPH_NODES);
    node = GRAPH_NEW(graph, Node, 1);
    *node = *fields;
    node->id = graph->node_count++;
    node->visit = 0;
    node->arguments = GRAPH_NEW(graph, Node *, fields->count);
    for (size_t i = 0; i < fields->count; i++)
        node->arguments[i] = fields->arguments[i];
    if (shared)
        insert(graph, node);
    return node;
}

static int by_id(const void *a, const void *b) {
    size_t first = (*(Node *const *)a)->id, second = (*(Node *const *)b)->id;
    return (first > second) - (first < second);
}

static void visit(Graph *graph, Node *node, Nodes *found, size_t *capacity) {
    if (node->visit == graph->visit)
        return;
    node->visit = graph->visit;
    if (found->count == *capacity) {
        *capacity *= 2;
        found->items = memcpy(GRAPH_NEW(graph, Node *, *capacity), found->items,
                              found->count * sizeof(Node *));
    }
    found->items[found->count++] = node;
}

Nodes graph_cone(Graph *graph, Nodes roots) {
    size_t capacity = 64;
    Nodes found = {GRAPH_NEW(graph, Node *, capacity), 0};
    graph->visit++;
    for (size_t i = 0; i < roots.count; i++)
        visit(graph, roots.items[i], &found, &capacity);
    for (size_t i = 0; i < found.count; i++)
        for (size_t k = 0; k < found.items[i]->count; k++)
            visit(graph, found.items[i]->arguments[k], &found, &capacity);
    qsort(found.items, found.count, sizeof(Node *), by_id);
    for (size_t i = 0; i < found.count; i++)
        found.items[i]->position = i;
    return found;
}

bool *graph_dependents(Graph *graph, Nodes cone, Nodes sources) {
    bool *depends = GRAPH_NEW(graph, bool, cone.count);
    for (size_t i = 0; i < sources.count; i++)
        depends[sources.items[i]->position] = true;
    for (size_t i = 0; i < cone.count; i++)
        for (size_t k = 0; k < cone.items[i]->count; k++)
            depends[i] |= depends[cone.items[i]->arguments[k]->position];
    return depends;
}

bool graph_has_wide_layer(Graph *graph, Nodes roots) {
    Nodes cone = graph_cone(graph, roots);
    for (size_t i = 0; i < cone.count; i++)
        if (is_wide_layer(cone.items[i]))
            return true;
    return false;
}

Nodes graph_append(Graph *graph, Nodes first, Nodes second) {
    Nodes both = {GRAPH_NEW(graph, Node *, first.count + second.count), first.count + second.count};
    for (size_t i = 0; i < both.count; i++)
        both.items[i] = i < first.count ? first.items[i] : second.items[i - first.count];
    return both;
}
