/* A running error bound: each node passes on its arguments' errors by the size of its partial
 * derivatives, and adds its own. The bound is in units of the rounding until the end. */
#include "integrators/step/rounding.h"

#include "autodiff/derivative.h"
#include "autodiff/ops.h"
#include "systems/drive.h"

#include <float.h>

static Node *magnitude(Graph *graph, Node *a) {
    return op_select(graph, a, a, op_scale(graph, -1, a));
}

/* `errors` is by position in the cone. */
static Node *error_of(Graph *graph, Node *node, Node **errors) {
    Node **a = node->arguments;
    if (node->op == OP_CONSTANT || node->op == OP_PARAMETER)
        return op_constant(graph, 0);
    if (node->op == OP_SELECT)
        return op_select(graph, a[0], errors[a[1]->position], errors[a[2]->position]);
    if (node->op == OP_TANH_DIVIDED) /* its terms are of size 1, and may cancel */
        return op_affine(graph, 1, op_add(graph, errors[a[0]->position], errors[a[1]->position]),
                         1);
    Node *sum = magnitude(graph, node);
    for (size_t k = 0; is_elementwise(node) && k < node->count; k++) {
        Node *partial = magnitude(graph, ordinary_partial(graph, node, k));
        sum = op_add(graph, sum, op_multiply(graph, partial, errors[a[k]->position]));
    }
    return sum;
}

static Nodes bound_rounding(Graph *graph, Nodes outputs) {
    Nodes cone = graph_cone(graph, outputs);
    Node **errors = GRAPH_NEW(graph, Node *, cone.count);
    for (size_t i = 0; i < cone.count; i++)
        errors[i] = error_of(graph, cone.items[i], errors);
    Nodes bounds = {GRAPH_NEW(graph, Node *, outputs.count), outputs.count};
    for (size_t i = 0; i < outputs.count; i++)
        bounds.items[i] = op_scale(graph, DBL_EPSILON / 2, errors[outputs.items[i]->position]);
    return bounds;
}

static size_t unknowns_of(const Rounding *rounding) {
    return rounding->model->d * MAX(method_unknowns(rounding->method), 1);
}

/* The inputs are x, h, u and any drive. */
static void build(Graph *graph, void *context) {
    Rounding *rounding = context;
    size_t d = rounding->model->d, count = d + 1 + unknowns_of(rounding);
    MethodGraph built =
        method_graph(graph, rounding->model, rounding->method, 0, rounding->matrices);
    size_t width = drive_width(rounding->model);
    Node **x = vector_inputs(graph, count + width), *h = x[d], **u = x + d + 1;
    built.drive = width ? x + count : NULL;
    Nodes step = method_unknowns(rounding->method) ? method_equation(&built, x, u, h)
                                                   : method_guess(&built, x, h);
    Nodes bounds = bound_rounding(graph, step);
    /* u comes from G, so a momentum's rounding goes on to its position. */
    Node **passed_on = derive_forward(graph, step, (Nodes){u, step.count}, bounds.items);
    for (size_t i = 0; i < step.count; i++)
        bounds.items[i] = op_add(graph, bounds.items[i], magnitude(graph, passed_on[i]));
    ProgramSpec spec = {.inputs = {x, count + width},
                        .stages = {graph_append(graph, method_shares(&built, x, u), bounds)},
                        .rows = 1};
    rounding->executor = executors_create(graph, &spec, 1, &rounding->arena);
}

hnn_status rounding_compile(Rounding *rounding, hnn_error *error) {
    if (!rounding->compiled && !rounding->model->sites.count &&
        graph_build(build, rounding, NULL) == HNN_ERROR_MEMORY)
        return FAIL_MEMORY(error);
    rounding->compiled = true;
    return HNN_OK;
}

hnn_status rounding_at(Rounding *rounding, StepPoint point, StepRounding *result,
                       hnn_error *error) {
    *result = (StepRounding){0};
    TRY(rounding_compile(rounding, error));
    if (!rounding->executor)
        return HNN_OK;
    size_t d = rounding->model->d;
    double *inputs = rounding->executor->inputs;
    for (size_t i = 0; i < d; i++)
        inputs[i] = point.x[i * point.stride];
    inputs[d] = point.h;
    for (size_t i = 0; i < unknowns_of(rounding); i++)
        inputs[d + 1 + i] = point.u[i % point.count * point.stride];
    for (size_t i = 0; i < drive_width(rounding->model); i++)
        inputs[d + 1 + unknowns_of(rounding) + i] = point.drive[i * point.stride];
    executor_set_parameters(rounding->executor, rounding->model->parameters);
    executor_run(rounding->executor, 0);
    const double *outputs = rounding->executor->outputs[0];
    *result = (StepRounding){outputs + d, shares_of(outputs, d, 1)};
    return HNN_OK;
}

void rounding_free(Rounding *rounding) {
    arena_free(&rounding->arena);
}
