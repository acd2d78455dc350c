/* A scalar node becomes a statement, and a vector node a loop over an array that is reused once the
 * node is dead. */
#include "export/code/routine.h"

#include "core/text.h"
#include "export/code/fixed_text.h"

#include <math.h>
#include <string.h>

typedef struct Buffer {
    size_t width, free_from; /* the position after its node's last use */
} Buffer;

/* Each array is by position in the cone. */
typedef struct Writer {
    Source *source;
    Graph *graph;
    Page *page;
    const char **places; /* a scalar's name, or a vector's element up to its index */
    size_t *last_use;    /* one past it; 0 where the node is not needed */
    Buffer *buffers;
    size_t buffer_count, scalar_count;
} Writer;

Source source_start(Graph *graph, const double *parameters, size_t count) {
    return (Source){parameters, count, .support = page_start(graph),
                    .functions = page_start(graph)};
}

static const char *literal(Graph *graph, double value) {
    if (!isfinite(value))
        return isnan(value) ? "NAN" : value > 0 ? "INFINITY" : "-INFINITY";
    char digits[TEXT_NUMBER_SIZE];
    text_write_number(value, digits);
    return graph_text(graph, "%s%s", digits, strpbrk(digits, ".e") ? "" : ".0");
}

static bool is_literal(const Node *node) {
    return node->op == OP_CONSTANT || node->op == OP_PARAMETER;
}

static const char *element(const Writer *writer, const Node *node, const char *index) {
    if (is_literal(node)) {
        double value =
            node->op == OP_CONSTANT ? node->alpha : writer->source->parameters[node->layer.weight];
        const char *digits = literal(writer->graph, value);
        return *digits == '-' ? graph_text(writer->graph, "(%s)", digits) : digits;
    }
    const char *place = writer->places[node->position];
    return node->width == 1 ? place : graph_text(writer->graph, "%s%s]", place, index);
}

/* ---- What the functions call ---- */

static void need_table(Source *source) {
    enum { PER_LINE = 4 };
    if (source->has_table)
        return;
    source->has_table = true;
    page_put(&source->support, "static const double @_weights[%zu] = {", source->parameter_count);
    for (size_t k = 0; k < source->parameter_count; k++) {
        char digits[TEXT_NUMBER_SIZE];
        text_write_number(source->parameters[k], digits);
        page_put(&source->support, "%s%s,", k % PER_LINE ? " " : "\n    ", digits);
    }
    page_put(&source->support, "\n};\n\n");
}

static void need_text(Source *source, bool *has, const char *text) {
    page_put(&source->support, "%s", *has ? "" : text);
    *has = true;
}

static size_t need_series(Source *source, Node *node) {
    Graph *graph = source->support.graph;
    for (size_t k = 0; k < source->series.count; k++)
        if (source->series.items[k]->series == node->series &&
            source->series.items[k]->variant == node->variant)
            return k;
    page_put(&source->support, "static double @_series%zu(double a) {\n    double sum = 0;\n",
             source->series.count);
    for (size_t k = node->series->count; k-- > 0;)
        page_put(&source->support, "    sum = %s + a * sum;\n",
                 literal(graph, series_coefficient(node, k)));
    page_put(&source->support, "    return sum;\n}\n\n");
    source->series = graph_append(graph, source->series, (Nodes){&node, 1});
    return source->series.count - 1;
}

/* ---- Statements ---- */

/* One term of a sum: factor times `text`, or the factor alone. */
static void put_term(Page *page, bool first, double factor, const char *text) {
    page_put(page, "%s", factor < 0 ? first ? "-" : " - " : first ? "" : " + ");
    if (!text || fabs(factor) != 1)
        page_put(page, "%s%s", literal(page->graph, fabs(factor)), text ? " * " : "");
    page_put(page, "%s", text ? text : "");
}

static void put_call(const Writer *writer, const char *name, const char *a) {
    bool own = strcmp(name, "softplus") == 0; /* the others are libm's */
    if (own)
        need_text(writer->source, &writer->source->has_softplus, softplus_text);
    if (strcmp(name, "reciprocal") == 0)
        page_put(writer->page, "1 / %s", a);
    else
        page_put(writer->page, "%s%s(%s)", own ? "@_" : "", name, a);
}

/* Component i of a node that needs no more than that of its arguments. */
static void put_expression(const Writer *writer, Node *node) {
    Page *page = writer->page;
    const char *a[4] = {"", "", "", ""};
    for (size_t k = 0; k < node->count; k++)
        a[k] = element(writer, node->arguments[k],
                       node->op == OP_PART ? graph_text(writer->graph, "%zu", node->variant) : "i");
    switch (node->op) {
    case OP_AFFINE:
    case OP_LINEAR:
        put_term(page, true, node->alpha, a[0]);
        if (node->beta != 0)
            put_term(page, false, node->beta, node->op == OP_LINEAR ? a[1] : NULL);
        break;
    case OP_PRODUCT:
        page_put(page, "%s * %s", a[0], a[1]);
        break;
    case OP_SELECT:
        page_put(page, "%s > 0 ? %s : %s", a[0], a[1], a[2]);
        break;
    case OP_SERIES:
        page_put(page, "@_series%zu(%s)", need_series(writer->source, node), a[0]);
        break;
    case OP_FUNCTION:
        put_call(writer, node->function->name, a[0]);
        break;
    case OP_TANH_DIVIDED:
        need_text(writer->source, &writer->source->has_tanh_divided, tanh_divided_text);
        page_put(page, "@_tanh_divided(%zu, %s, %s, %s, %s)", node->variant - KERNEL_TANH_DIVIDED,
                 a[0], a[1], a[2], a[3]);
        break;
    case OP_PART:
    case OP_SPREAD:
        page_put(page, "%s", a[0]);
        break;
    default:
        graph_fail(writer->graph, HNN_ERROR_INPUT, "this model has an operation with no form in C");
    }
}

/* Names a node's value. Gives what must precede its first assignment. */
static const char *declare(Writer *writer, const Node *node, bool constant) {
    if (node->width == 1) {
        writer->places[node->position] = graph_text(writer->graph, "t%zu", writer->scalar_count++);
        return constant ? "const double " : "double ";
    }
    size_t k = 0;
    while (k < writer->buffer_count && (writer->buffers[k].width != node->width ||
                                        writer->buffers[k].free_from > node->position))
        k++;
    if (k == writer->buffer_count)
        page_put(writer->page, "    double a%zu[%zu];\n", writer->buffer_count++, node->width);
    writer->buffers[k] = (Buffer){node->width, writer->last_use[node->position]};
    writer->places[node->position] = graph_text(writer->graph, "a%zu[", k);
    return "";
}

static const char *loop(const Writer *writer, const char *index, size_t count) {
    return graph_text(writer->graph, "for (int %s = 0; %s < %zu; %s++) ", index, index, count,
                      index);
}

/* Writes up to the = of a statement that sets every component. */
static void begin_statement(Writer *writer, const Node *node, bool constant) {
    const char *type = declare(writer, node, constant);
    page_put(writer->page, "    %s%s = ", node->width > 1 ? loop(writer, "i", node->width) : type,
             element(writer, node, "i"));
}

static void put_layer(Writer *writer, const Node *node) {
    Layer layer = node->layer;
    need_table(writer->source);
    begin_statement(writer, node, false);
    if (layer.bias == NO_BIAS)
        page_put(writer->page, "0;\n");
    else
        page_put(writer->page, "@_weights[%zu%s];\n", layer.bias, node->width > 1 ? " + i" : "");
    page_put(writer->page, "    %s%s%s += @_weights[%zu + %zu * i + j] * %s;\n",
             loop(writer, "i", layer.outputs), loop(writer, "j", layer.inputs),
             element(writer, node, node->variant ? "j" : "i"), layer.weight, layer.inputs,
             element(writer, node->arguments[0], node->variant ? "i" : "j"));
}

static void put_node(Writer *writer, Node *node) {
    Node **a = node->arguments;
    if (node->op == OP_LAYER) {
        put_layer(writer, node);
    } else if (node->op == OP_DOT) {
        begin_statement(writer, node, false);
        page_put(writer->page, "0;\n    %s%s += %s * %s;\n", loop(writer, "i", node->variant),
                 element(writer, node, ""), element(writer, a[0], "i"), element(writer, a[1], "i"));
    } else if (node->op == OP_JOIN) {
        declare(writer, node, false);
        for (size_t k = 0; k < node->count; k++)
            page_put(writer->page, "    %s%zu] = %s;\n", writer->places[node->position], k,
                     element(writer, a[k], ""));
    } else {
        begin_statement(writer, node, true);
        put_expression(writer, node);
        page_put(writer->page, ";\n");
    }
}

/* ---- Functions ---- */

static Nodes nodes_of(Graph *graph, const Port *ports) {
    Nodes all = {0};
    for (size_t k = 0; k < ROUTINE_MOST_PORTS && ports[k].name; k++)
        all = graph_append(graph, all, ports[k].nodes);
    return all;
}

/* Scalars are read at once, so an output may be the same array as an input. */
static void read_port(Writer *writer, const Port *port) {
    bool used = false;
    for (size_t k = 0, at = 0; k < port->nodes.count; at += port->nodes.items[k++]->width) {
        const Node *node = port->nodes.items[k];
        if (!writer->last_use[node->position])
            continue;
        used = true;
        if (node->width > 1) {
            writer->places[node->position] = graph_text(writer->graph, "%s[%zu + ", port->name, at);
            continue;
        }
        begin_statement(writer, node, true);
        page_put(writer->page, "%s[%zu];\n", port->name, at);
    }
    if (!used)
        page_put(writer->page, "    (void)%s;\n", port->name);
}

static void write_port(const Writer *writer, const Port *port) {
    for (size_t k = 0, at = 0; k < port->nodes.count; at += port->nodes.items[k++]->width) {
        const Node *node = port->nodes.items[k];
        page_put(writer->page, "    %s%s[%zu%s] = %s;\n",
                 node->width > 1 ? loop(writer, "i", node->width) : "", port->name, at,
                 node->width > 1 ? " + i" : "", element(writer, node, "i"));
    }
}

static size_t *find_last_uses(Graph *graph, Nodes cone, Nodes inputs, Nodes outputs) {
    size_t *last_use = GRAPH_NEW(graph, size_t, cone.count);
    bool *given = GRAPH_NEW(graph, bool, cone.count);
    for (size_t k = 0; k < inputs.count; k++)
        given[inputs.items[k]->position] = true;
    for (size_t k = 0; k < outputs.count; k++)
        last_use[outputs.items[k]->position] = cone.count;
    for (size_t i = cone.count; i-- > 0;)
        for (size_t k = 0; last_use[i] && !given[i] && k < cone.items[i]->count; k++) {
            size_t *use = &last_use[cone.items[i]->arguments[k]->position];
            *use = MAX(*use, i + 1);
        }
    return last_use;
}

void source_add(Source *source, const Routine *routine) {
    Graph *graph = source->functions.graph;
    Node *result = routine->result;
    Nodes inputs = nodes_of(graph, routine->inputs);
    Nodes outputs =
        graph_append(graph, nodes_of(graph, routine->outputs), (Nodes){&result, result != NULL});
    Nodes cone = graph_cone(graph, graph_append(graph, inputs, outputs));
    Writer writer = {.source = source,
                     .graph = graph,
                     .page = &source->functions,
                     .places = GRAPH_NEW(graph, const char *, cone.count),
                     .last_use = find_last_uses(graph, cone, inputs, outputs),
                     .buffers = GRAPH_NEW(graph, Buffer, cone.count)};
    page_put(writer.page, "%s {\n", routine->signature);
    for (size_t k = 0; k < ROUTINE_MOST_PORTS && routine->inputs[k].name; k++)
        read_port(&writer, &routine->inputs[k]);
    for (size_t i = 0; i < cone.count; i++)
        if (writer.last_use[i] && !writer.places[i] && !is_literal(cone.items[i]))
            put_node(&writer, cone.items[i]);
    for (size_t k = 0; k < ROUTINE_MOST_PORTS && routine->outputs[k].name; k++)
        write_port(&writer, &routine->outputs[k]);
    if (result)
        page_put(writer.page, "    return %s;\n", element(&writer, result, ""));
    page_put(writer.page, "}\n\n");
}

Nodes nodes_to_keep(Graph *graph, Nodes outputs, Nodes late) {
    Nodes cone = graph_cone(graph, graph_append(graph, outputs, late));
    bool *changes = graph_dependents(graph, cone, late), *read = GRAPH_NEW(graph, bool, cone.count);
    for (size_t k = 0; k < outputs.count; k++)
        read[outputs.items[k]->position] = true;
    for (size_t i = 0; i < cone.count; i++)
        for (size_t k = 0; changes[i] && k < cone.items[i]->count; k++)
            read[cone.items[i]->arguments[k]->position] = true;
    Nodes kept = {GRAPH_NEW(graph, Node *, cone.count), 0};
    for (size_t i = 0; i < cone.count; i++)
        if (read[i] && !changes[i] && !is_literal(cone.items[i]))
            kept.items[kept.count++] = cone.items[i];
    return kept;
}

size_t nodes_width(Nodes nodes) {
    size_t width = 0;
    for (size_t k = 0; k < nodes.count; k++)
        width += nodes.items[k]->width;
    return width;
}
