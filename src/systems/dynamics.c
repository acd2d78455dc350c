#include "systems/dynamics.h"

#include "autodiff/ops.h"

#include <math.h>

static Node *scaled(Graph *graph, const hnn_model *model, Node **x, size_t i) {
    return op_scale(graph, 1 / model->scale[i], op_affine(graph, 1, x[i], -model->offset[i]));
}

/* An angle a of typical size r gives sin(a)/r and (1 - cos a)/r^2, which are near u and u^2/2. */
static Node **features(Graph *graph, const hnn_model *model, Node **x, size_t first, size_t count) {
    Node **list = GRAPH_NEW(graph, Node *, 2 * count), **next = list;
    for (size_t i = first; i < first + count; i++) {
        Node *u = scaled(graph, model, x, i);
        if (model->period[i] == 0) {
            *next++ = u;
            continue;
        }
        double radians = 2 * M_PI * model->scale[i] / model->period[i], r = fmin(radians, 1);
        Node *half = apply_sin(graph, op_scale(graph, radians / 2, u));
        *next++ = op_scale(graph, 1 / r, apply_sin(graph, op_scale(graph, radians, u)));
        *next++ = op_scale(graph, 2 / (r * r), op_multiply(graph, half, half));
    }
    return list;
}

/* Gaussian elimination on the lower triangle of a symmetric `a` (n, n), and on b. Leaves the
 * pivots' inverses on the diagonal. A positive `floor` lifts each pivot smoothly above zero, which
 * makes any `a` stand for a positive-definite matrix. */
static void eliminate(Graph *graph, size_t n, Node **a, Node **b, double floor) {
    for (size_t k = 0; k < n; k++) {
        Node *pivot = a[k * n + k];
        if (floor > 0) {
            Node *square = op_affine(graph, 1, op_multiply(graph, pivot, pivot), floor * floor);
            pivot = op_mean(graph, pivot, apply_sqrt(graph, square));
        }
        a[k * n + k] = apply_reciprocal(graph, pivot);
        for (size_t i = k + 1; i < n; i++) {
            Node *factor = op_multiply(graph, a[i * n + k], a[k * n + k]);
            b[i] = op_subtract(graph, b[i], op_multiply(graph, factor, b[k]));
            for (size_t j = k + 1; j <= i; j++)
                a[i * n + j] =
                    op_subtract(graph, a[i * n + j], op_multiply(graph, factor, a[j * n + k]));
        }
    }
}

/* p^T M^-1 p / 2, where M is the identity plus the lower triangle that the network gives. Learning
 * M itself keeps the usual mass matrices linear in the parameters. */
static Node *kinetic_energy(Graph *graph, const hnn_model *model, Node **x, Node **triangle) {
    size_t n = model->d / 2;
    Node **mass = GRAPH_NEW(graph, Node *, n * n), **p = GRAPH_NEW(graph, Node *, n);
    for (size_t i = 0; i < n; i++) {
        p[i] = scaled(graph, model, x, n + i);
        for (size_t j = 0; j <= i; j++)
            mass[i * n + j] = op_affine(graph, 1, *triangle++, i == j);
    }
    eliminate(graph, n, mass, p, 0.02);
    Node *sum = op_constant(graph, 0);
    for (size_t k = 0; k < n; k++) {
        Node *term = op_multiply(graph, op_multiply(graph, p[k], p[k]), mass[k * n + k]);
        sum = op_linear(graph, 1, sum, 0.5, term);
    }
    return sum;
}

static Node *energy_of(Graph *graph, const hnn_model *model, Node **x) {
    if (model->kind == MODEL_FORMULA)
        return system_energy(graph, model->system, x);
    size_t n = model->kind == MODEL_GENERAL ? model->d : model->d / 2;
    Node **inputs = features(graph, model, x, 0, n);
    Node *energy = network_apply(graph, &model->networks[0], model->activation, inputs)[0];
    if (model->kind != MODEL_GENERAL) {
        bool separable = model->kind == MODEL_SEPARABLE;
        Node **second = network_apply(graph, &model->networks[1], model->activation,
                                      separable ? features(graph, model, x, n, n) : inputs);
        energy =
            op_add(graph, energy, separable ? second[0] : kinetic_energy(graph, model, x, second));
    }
    return op_scale(graph, model->energy_scale, energy);
}

static void subtract_learned_damping(Graph *graph, const hnn_model *model, Node **matrix) {
    size_t d = model->d, n = model->damped, first = d - n;
    Node **l = vector_zero(graph, n * n);
    for (size_t i = 0, next = model->damping; i < n; i++)
        for (size_t j = 0; j <= i; j++)
            l[i * n + j] = op_scale(graph, model->scale[first + i], op_parameter(graph, next++));
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < n; j++) {
            Node **entry = &matrix[(first + i) * d + first + j];
            *entry = op_linear(graph, 1, *entry, -model->rate / model->energy_scale,
                               vector_dot(graph, n, l + i * n, l + j * n));
        }
}

static Node **structure_of(Graph *graph, const hnn_model *model, bool damping, Node **x) {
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
    if (damping && system && system->damping)
        matrix = vector_linear(graph, d * d, 1, matrix, -1, system_matrix(graph, system, true, x));
    if (damping)
        subtract_learned_damping(graph, model, matrix);
    return matrix;
}

Dynamics dynamics_create(Graph *graph, const hnn_model *model, bool damping) {
    size_t d = model->d;
    Node **x = vector_inputs(graph, d);
    Dynamics dynamics = {.model = model, .constant_structure = true};
    dynamics.energy = energy_create(graph, d, x, energy_of(graph, model, x));
    dynamics.structure = template_create(graph, (Nodes){x, d},
                                         (Nodes){structure_of(graph, model, damping, x), d * d});
    for (size_t i = 0; i < dynamics.structure.body.count; i++)
        dynamics.constant_structure &= dynamics.structure.body.items[i]->op != OP_INPUT;
    return dynamics;
}

Node **dynamics_structure(Graph *graph, const Dynamics *dynamics, Node **x) {
    return dynamics->constant_structure
               ? dynamics->structure.outputs.items
               : template_apply(graph, &dynamics->structure, x, NULL, NULL);
}

Node **dynamics_field(Graph *graph, const Dynamics *dynamics, Node **x) {
    Node **gradient = energy_gradient(graph, &dynamics->energy, x);
    return matrix_apply(graph, dynamics->energy.d, dynamics_structure(graph, dynamics, x),
                        gradient);
}

Node **dynamics_to_columns(Graph *graph, const Dynamics *dynamics, Node **x) {
    size_t n = dynamics->energy.d / 2;
    if (!dynamics->model->velocities)
        return x;
    Node **gradient = energy_gradient(graph, &dynamics->energy, x);
    return graph_append(graph, (Nodes){x, n}, (Nodes){gradient + n, n}).items;
}

/* H is quadratic in p, so v = v(q, 0) + A p with A the Hessian in p. */
Node **dynamics_to_state(Graph *graph, const Dynamics *dynamics, Node **columns) {
    size_t d = dynamics->energy.d, n = d / 2;
    if (!dynamics->model->velocities)
        return columns;
    Node **x = graph_append(graph, (Nodes){columns, n}, (Nodes){vector_zero(graph, n), n}).items;
    Node **p =
        vector_linear(graph, n, 1, columns + n, -1, dynamics_to_columns(graph, dynamics, x) + n);
    Node **a = GRAPH_NEW(graph, Node *, n * n);
    for (size_t j = 0; j < n; j++) {
        Node **column =
            energy_hessian_product(graph, &dynamics->energy, x, vector_unit(graph, d, n + j));
        for (size_t i = j; i < n; i++)
            a[i * n + j] = column[n + i];
    }
    eliminate(graph, n, a, p, 0);
    for (size_t k = n; k-- > 0;) {
        for (size_t i = k + 1; i < n; i++)
            p[k] = op_subtract(graph, p[k], op_multiply(graph, a[i * n + k], x[n + i]));
        x[n + k] = op_multiply(graph, p[k], a[k * n + k]);
    }
    return x;
}
