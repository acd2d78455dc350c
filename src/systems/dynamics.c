#include "systems/dynamics.h"

#include "autodiff/ops.h"
#include "systems/runs.h"
#include "systems/sites/cell.h"

static TermInputs inputs_at(Graph *graph, const hnn_model *model, Node **x) {
    TermInputs in = {graph, model, x, .u = GRAPH_NEW(graph, Node *, model->d)};
    for (size_t i = 0; i < model->d; i++)
        in.u[i] =
            op_scale(graph, 1 / model->scale[i], op_affine(graph, 1, x[i], -model->offset[i]));
    return in;
}

static Node *energy_of(Graph *graph, const hnn_model *model, Node **x) {
    if (model->sites.count)
        return cells_energy(graph, model, x);
    TermInputs in = inputs_at(graph, model, x);
    Node *sum = op_constant(graph, 0);
    for (size_t k = 0; k < model->term_count; k++) {
        Node *part = term_energy(&in, &model->terms[k]);
        sum = part ? op_add(graph, sum, part) : sum;
    }
    return sum;
}

static Node **structure_of(Graph *graph, const hnn_model *model, Node **x) {
    if (model->sites.derivative)
        return cells_operator(graph, &model->sites);
    size_t d = model->d;
    const System *system = model->system;
    bool typed = system && system->structure;
    Node **matrix = typed ? system_matrix(graph, system, false, x) : vector_zero(graph, d * d);
    for (size_t i = 0; i < d; i++) {
        if (!typed && i >= d / 2)
            matrix[i * d + i - d / 2] = op_constant(graph, -1);
        for (size_t j = 0; j < i; j++) /* skew to the bit */
            matrix[j * d + i] = op_scale(graph, -1, matrix[i * d + j]);
    }
    return matrix;
}

/* The matrix less R. Only nonlinear friction needs the gradient. */
static Node **less_friction(Graph *graph, const hnn_model *model, Node **matrix, Node **x,
                            Node **gradient) {
    size_t d = model->d;
    const System *system = model->system;
    if (system && system->damping)
        matrix = vector_linear(graph, d * d, 1, matrix, -1, system_matrix(graph, system, true, x));
    TermInputs in = inputs_at(graph, model, x);
    in.gradient = gradient;
    for (size_t k = 0; k < model->term_count; k++)
        if (model->terms[k].kind->friction)
            model->terms[k].kind->friction(&in, &model->terms[k], matrix);
    return matrix;
}

static void add_ports(Graph *graph, Dynamics *dynamics, bool damping, Node **x) {
    const hnn_model *model = dynamics->model;
    const System *system = model->system;
    size_t d = model->d;
    TermInputs in = inputs_at(graph, model, x);
    in.moment = vector_inputs(graph, 1 + model->inputs);
    Node **force = system && system->forcing ? system_forcing(graph, system, x, in.moment)
                                             : vector_zero(graph, d);
    for (size_t k = 0; k < model->term_count; k++)
        if (model->terms[k].kind->force)
            model->terms[k].kind->force(&in, &model->terms[k], force);
    dynamics->forcing = template_create(
        graph, graph_append(graph, (Nodes){x, d}, (Nodes){in.moment, 1 + model->inputs}),
        (Nodes){force, d});
    Node **gradient = vector_inputs(graph, d), **r = vector_zero(graph, d * d);
    r = damping ? less_friction(graph, model, r, x, gradient) : r;
    for (size_t i = 0; i < d * d; i++)
        r[i] = op_scale(graph, -1, r[i]);
    dynamics->resistance = template_create(
        graph, graph_append(graph, (Nodes){x, d}, (Nodes){gradient, d}), (Nodes){r, d * d});
    dynamics->moment = vector_zero(graph, 1 + model->inputs);
}

Dynamics dynamics_create(Graph *graph, const hnn_model *model, bool damping) {
    if (model_runs(model) > 1 && !model->any_run)
        graph_fail(graph, HNN_ERROR_INPUT,
                   "the model has constants for each of %zu runs; choose one with --run",
                   model_runs(model));
    size_t d = model->d;
    Node **x = vector_inputs(graph, d);
    Dynamics dynamics = {
        .model = model, .constant_structure = true, .ported = model_has_ports(model)};
    dynamics.energy = energy_create(graph, d, x, energy_of(graph, model, x));
    Node **matrix = structure_of(graph, model, x);
    if (dynamics.ported)
        add_ports(graph, &dynamics, damping, x);
    else if (damping)
        matrix = less_friction(graph, model, matrix, x, NULL);
    dynamics.structure = template_create(graph, (Nodes){x, d}, (Nodes){matrix, d * d});
    for (size_t i = 0; i < dynamics.structure.body.count; i++)
        dynamics.constant_structure &= dynamics.structure.body.items[i]->op != OP_INPUT;
    return dynamics;
}

Node **dynamics_structure(Graph *graph, const Dynamics *dynamics, Node **x) {
    return dynamics->constant_structure
               ? dynamics->structure.outputs.items
               : template_apply(graph, &dynamics->structure, x, NULL, NULL);
}

Node **dynamics_forcing(Graph *graph, const Dynamics *dynamics, Node **x, Node **moment) {
    Nodes both = graph_append(graph, (Nodes){x, dynamics->energy.d},
                              (Nodes){moment, 1 + dynamics->model->inputs});
    return template_apply(graph, &dynamics->forcing, both.items, NULL, NULL);
}

Node **dynamics_resistance(Graph *graph, const Dynamics *dynamics, Node **x, Node **g) {
    return template_apply(graph, &dynamics->resistance, x, g, NULL);
}

Node **dynamics_friction(Graph *graph, const Dynamics *dynamics, Node **x, Node **g) {
    return matrix_apply(graph, dynamics->energy.d, dynamics_resistance(graph, dynamics, x, g), g);
}

Node **dynamics_field_at(Graph *graph, const Dynamics *dynamics, Node **x, Node **moment) {
    size_t d = dynamics->energy.d;
    Node **gradient = energy_gradient(graph, &dynamics->energy, x);
    Node **field = matrix_apply(graph, d, dynamics_structure(graph, dynamics, x), gradient);
    if (!dynamics->ported)
        return field;
    field = vector_linear(graph, d, 1, field, 1, dynamics_forcing(graph, dynamics, x, moment));
    return vector_linear(graph, d, 1, field, -1, dynamics_friction(graph, dynamics, x, gradient));
}

Node **dynamics_field(Graph *graph, const Dynamics *dynamics, Node **x) {
    return dynamics_field_at(graph, dynamics, x, dynamics->moment);
}

Node **dynamics_to_columns(Graph *graph, const Dynamics *dynamics, Node **x) {
    size_t n = dynamics->energy.d / 2;
    if (!dynamics->model->velocities)
        return x;
    Node **gradient = energy_gradient(graph, &dynamics->energy, x);
    Node **columns = graph_append(graph, (Nodes){x, n}, (Nodes){gradient + n, n}).items;
    for (size_t i = 0; dynamics->model->velocity_unit && i < n; i++)
        columns[n + i] = op_scale(graph, dynamics->model->velocity_unit[i], columns[n + i]);
    return columns;
}

/* H is quadratic in p, so v = v(q, 0) + A p with A the Hessian in p. */
Node **dynamics_to_state(Graph *graph, const Dynamics *dynamics, Node **columns) {
    size_t d = dynamics->energy.d, n = d / 2;
    if (!dynamics->model->velocities)
        return columns;
    Node **x = graph_append(graph, (Nodes){columns, n}, (Nodes){vector_zero(graph, n), n}).items;
    Node **p =
        vector_linear(graph, n, 1, columns + n, -1, dynamics_to_columns(graph, dynamics, x) + n);
    for (size_t i = 0; dynamics->model->velocity_unit && i < n; i++)
        p[i] = op_scale(graph, 1 / dynamics->model->velocity_unit[i], p[i]);
    Node **a = GRAPH_NEW(graph, Node *, n * n);
    for (size_t j = 0; j < n; j++) {
        Node **column =
            energy_hessian_product(graph, &dynamics->energy, x, vector_unit(graph, d, n + j));
        for (size_t i = j; i < n; i++)
            a[i * n + j] = column[n + i];
    }
    symmetric_eliminate(graph, n, a, p, 0);
    for (size_t k = n; k-- > 0;) {
        for (size_t i = k + 1; i < n; i++)
            p[k] = op_subtract(graph, p[k], op_multiply(graph, a[i * n + k], x[n + i]));
        x[n + k] = op_multiply(graph, p[k], a[k * n + k]);
    }
    return x;
}
