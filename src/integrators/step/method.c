#include "integrators/step/method.h"

#include "autodiff/derivative.h"
#include "autodiff/ops.h"
#include "core/text.h"
#include "integrators/step/approximation.h"

#include <math.h>
#include <string.h>

#define GAUSS 0.28867513459481288225 /* sqrt(3)/6 */

static const Tableau baselines[] = {
    {"euler", 1, false, 1, {{0}}, {1}},
    {"rk4", 4, false, 4, {{0}, {0.5}, {0, 0.5}, {0, 0, 1}}, {1. / 6, 1. / 3, 1. / 3, 1. / 6}},
    {"midpoint", 2, true, 1, {{0.5}}, {1}},
    {"gl4", 4, true, 2, {{0.25, 0.25 - GAUSS}, {0.25 + GAUSS, 0.25}}, {0.5, 0.5}},
};

/* First guesses. Ralston's stage points are those of dgm4, so it comes almost free. */
static const Tableau runge = {"runge", 2, false, 2, {{0}, {0.5}}, {0, 1}};
static const Tableau ralston = {
    "ralston", 3, false, 3, {{0}, {0.5}, {0, 0.75}}, {2. / 9, 1. / 3, 4. / 9}};

typedef struct StructureQuery {
    const hnn_model *model;
    bool damping, constant;
} StructureQuery;

static void ask_structure(Graph *graph, void *context) {
    StructureQuery *query = context;
    query->constant = dynamics_create(graph, query->model, query->damping).constant_structure;
}

hnn_status method_select(const hnn_model *model, const char *name, const char *gradient,
                         bool damping, Method *method, hnn_error *error) {
    memset(method, 0, sizeof *method);
    method->damping = damping;
    for (const Tableau *tableau = baselines; tableau < baselines + COUNT_OF(baselines); tableau++) {
        if (strcmp(tableau->name, name) != 0)
            continue;
        method->tableau = tableau;
        text_format(method->scheme.name, sizeof method->scheme.name, "%s", name);
        method->scheme.order = tableau->order;
        method->scheme.fractions[0] = method->scheme.substeps = 1;
        return HNN_OK;
    }
    if (!gradient)
        gradient = scheme_needs_avf(name) ? "avf" : "chain";
    TRY(gradient_find(gradient, &method->gradient, error));
    StructureQuery query = {model, damping, true};
    if (model->system && !model->sites.count)
        TRY(graph_build(ask_structure, &query, error));
    bool ported = damping ? model_has_ports(model) : model_is_driven(model);
    /* Whether --damping finds friction that is not viscous is up to the data, and must not decide
     * whether the next command runs. */
    const char *instead = ported && query.constant && !model_is_driven(model)
                              ? scheme_for_varying(name, method->gradient->class)
                              : NULL;
    method->substitute = instead != NULL;
    hnn_status status = scheme_select(instead ? instead : name, method->gradient->class, gradient,
                                      query.constant && !ported, &method->scheme, error);
    if (status == HNN_ERROR_INPUT && ported && error && strstr(error->message, "constant S"))
        error_prefix(error, "forcing and nonlinear friction act as a varying S");
    return status;
}

size_t method_unknowns(const Method *method) {
    return !method->tableau ? 1 : method->tableau->implicit ? method->tableau->stages : 0;
}

MethodGraph method_graph(Graph *graph, const hnn_model *model, const Method *method, int avf_level,
                         bool matrices) {
    MethodGraph built = {.graph = graph, .method = method, .matrices = matrices};
    built.dynamics = dynamics_create(graph, model, method->damping);
    if (!method->tableau)
        built.gradient =
            gradient_create(graph, &built.dynamics.energy, method->gradient, avf_level);
    return built;
}

static Node **times(Graph *graph, size_t d, Node *factor, Node **v) {
    return vector_add_scaled(graph, d, vector_zero(graph, d), factor, v);
}

static bool bar_uses_y(const MethodGraph *built) {
    Graph *graph = built->graph;
    const Energy *energy = &built->dynamics.energy;
    Approximation bar = {.built = built, .h = op_input(graph), .points = {energy->x, energy->y}};
    const Scheme *scheme = &built->method->scheme;
    for (const SchemeTerm *term = scheme->terms; term < scheme->terms + scheme->term_count; term++)
        for (int k = 0; k < term->count; k++)
            point_at(&bar, term->factors[k].point);
    return bar.uses_y;
}

/* Forward mode sends d vectors through the weights where reverse mode sends two. A tile pays for
 * each vector, but one row mostly for each pass, which takes KERNEL_MOST_VECTORS. */
void method_prefer_tangents(MethodGraph *built, size_t rows) {
    Graph *graph = built->graph;
    Energy *energy = &built->dynamics.energy;
    if (!energy->paired || built->dynamics.ported ||
        (built->method->tableau && built->method->tableau->implicit))
        return;
    if (built->gradient.skew.outputs.count && !bar_uses_y(built)) {
        TangentForms *forms = GRAPH_NEW(graph, TangentForms, 1);
        *forms = tangent_forms(graph, energy);
        built->tangents = forms;
        built->forward = energy->d <= (rows == 1 ? KERNEL_MOST_VECTORS : 2);
    }
    if (rows == 1 && energy->d + 1 <= KERNEL_MOST_VECTORS)
        energy->gradient = tangent_gradient(graph, energy);
}

/* The first point, known before y is, at which the scheme takes a factor of this kind; or NULL. */
static Node **early_point(const MethodGraph *built, FactorKind kind, Node **x, Node *h) {
    const Scheme *scheme = &built->method->scheme;
    for (const SchemeTerm *term = scheme->terms; term < scheme->terms + scheme->term_count; term++)
        for (const Factor *factor = term->factors; factor < term->factors + term->count; factor++) {
            if (factor->kind != kind)
                continue;
            Approximation bar = {.built = built, .h = h, .points = {x, x}};
            Node **z = point_at(&bar, factor->point);
            if (!bar.uses_y)
                return z;
        }
    return NULL;
}

/* f(z), from the tangents of Q(x, z) if the scheme has that. */
static Node **stage_field(const MethodGraph *built, Node **x, Node *h, Node **z, double fraction) {
    Graph *graph = built->graph;
    size_t d = built->dynamics.energy.d;
    Node **end = built->tangents ? early_point(built, FACTOR_Q, x, h) : NULL;
    if (!end || memcmp(end, z, d * sizeof(Node *)) != 0)
        return dynamics_field_at(graph, &built->dynamics, z, moment_in_step(built, h, fraction));
    return matrix_apply(graph, d, dynamics_structure(graph, &built->dynamics, z),
                        template_apply(graph, &built->tangents->end_gradient, x, z, NULL));
}

static double stage_fraction(const Tableau *tableau, size_t i) {
    double sum = 0;
    for (size_t j = 0; j < tableau->stages; j++)
        sum += tableau->a[i][j];
    return sum;
}

typedef struct Stages {
    Node **points[TABLEAU_MOST_STAGES], **slopes[TABLEAU_MOST_STAGES];
} Stages;

static Stages explicit_stages(const MethodGraph *built, const Tableau *tableau, Node **x, Node *h) {
    Graph *graph = built->graph;
    size_t d = built->dynamics.energy.d;
    Stages stages = {0};
    for (size_t i = 0; i < tableau->stages; i++) {
        stages.points[i] =
            vector_add_scaled(graph, d, x, h, combine(graph, d, tableau->a[i], stages.slopes, i));
        stages.slopes[i] = stage_field(built, x, h, stages.points[i], stage_fraction(tableau, i));
    }
    return stages;
}

static Node **explicit_slope(const MethodGraph *built, const Tableau *tableau, Node **x, Node *h) {
    Stages stages = explicit_stages(built, tableau, x, h);
    return combine(built->graph, built->dynamics.energy.d, tableau->b, stages.slopes,
                   tableau->stages);
}

static Node **discrete_gradient(const MethodGraph *built, Node **x, Node **y) {
    return built->forward ? template_apply(built->graph, &built->tangents->value, x, y, NULL)
                          : gradient_at(built->graph, &built->gradient, x, y);
}

Node **method_slope(const MethodGraph *built, Node **x, Node **y, Node *h) {
    if (built->method->tableau)
        return explicit_slope(built, built->method->tableau, x, h);
    Approximation bar = {.built = built, .h = h, .points = {x, y}};
    return apply_bar(&bar, discrete_gradient(built, x, y));
}

/* Where an implicit tableau takes its i-th slope. */
static Node **stage_point(const MethodGraph *built, size_t i, Node **x, Node **u) {
    const Tableau *tableau = built->method->tableau;
    size_t d = built->dynamics.energy.d;
    Node **increments[TABLEAU_MOST_STAGES] = {0};
    for (size_t j = 0; j < tableau->stages; j++)
        increments[j] = u + j * d;
    Node **shift = combine(built->graph, d, tableau->a[i], increments, tableau->stages);
    return vector_linear(built->graph, d, 1, x, 1, shift);
}

Nodes method_equation(const MethodGraph *built, Node **x, Node **u, Node *h) {
    Graph *graph = built->graph;
    const Tableau *tableau = built->method->tableau;
    size_t d = built->dynamics.energy.d;
    if (!tableau) {
        Node **y = vector_linear(graph, d, 1, x, 1, u);
        return (Nodes){times(graph, d, h, method_slope(built, x, y, h)), d};
    }
    Nodes equation = {0};
    for (size_t i = 0; i < tableau->stages; i++) {
        Node **slope = dynamics_field_at(graph, &built->dynamics, stage_point(built, i, x, u),
                                         moment_in_step(built, h, stage_fraction(tableau, i)));
        equation = graph_append(graph, equation, (Nodes){times(graph, d, h, slope), d});
    }
    return equation;
}

/* A tableau integrates the power as it would any other rate. */
static void tableau_balance(const MethodGraph *built, Node **x, Node **u, Node *h, Node **ledger) {
    Graph *graph = built->graph;
    const Dynamics *dynamics = &built->dynamics;
    const Tableau *tableau = built->method->tableau;
    Stages stages = tableau->implicit ? (Stages){0} : explicit_stages(built, tableau, x, h);
    for (size_t i = 0; i < tableau->stages; i++) {
        Node **z = tableau->implicit ? stage_point(built, i, x, u) : stages.points[i];
        Node **g = energy_gradient(graph, &dynamics->energy, z);
        Node **moment = moment_in_step(built, h, stage_fraction(tableau, i));
        Node **forces[] = {[LEDGER_WORK] = dynamics_forcing(graph, dynamics, z, moment),
                           [LEDGER_DISSIPATED] = dynamics_friction(graph, dynamics, z, g)};
        for (size_t k = 0; k < COUNT_OF(forces); k++) {
            Node *power = vector_dot(graph, dynamics->energy.d, forces[k], g);
            ledger[k] = op_linear(graph, 1, ledger[k], tableau->b[i], op_multiply(graph, h, power));
        }
    }
}

/* The trace of R B: the sum of the rates at which friction alone would bring the motion to rest. */
static Node *braking_rate(const MethodGraph *built, Node **z) {
    Graph *graph = built->graph;
    const Energy *energy = &built->dynamics.energy;
    size_t d = energy->d;
    Node **r = dynamics_resistance(graph, &built->dynamics, z, energy_gradient(graph, energy, z));
    Node *sum = op_constant(graph, 0);
    for (size_t i = 0; i < d; i++)
        if (!is_zero(r[i * d + i]))
            sum = op_add(graph, sum, energy_hessian_product(graph, energy, z, r + i * d)[i]);
    return sum;
}

Nodes method_ledger(const MethodGraph *built, Node **x, Node **u, Node *h) {
    Graph *graph = built->graph;
    size_t d = built->dynamics.energy.d;
    Node **ledger = vector_zero(graph, LEDGER_SIZE);
    if (built->method->tableau) {
        tableau_balance(built, x, u, h, ledger);
        return (Nodes){ledger, LEDGER_SIZE};
    }
    Node **y = vector_linear(graph, d, 1, x, 1, u);
    Approximation bar = {.built = built, .h = h, .points = {x, y}};
    bar_balance(&bar, discrete_gradient(built, x, y), &ledger[LEDGER_WORK],
                &ledger[LEDGER_DISSIPATED]);
    ledger[LEDGER_RATES] = braking_rate(built, x);
    ledger[LEDGER_RATES + 1] = braking_rate(built, vector_linear(graph, d, 1, x, 0.5, u));
    ledger[LEDGER_RATES + 2] = braking_rate(built, y);
    return (Nodes){ledger, LEDGER_SIZE};
}

Nodes method_shares(const MethodGraph *built, Node **x, Node **u) {
    Graph *graph = built->graph;
    const Tableau *tableau = built->method->tableau;
    const Dynamics *dynamics = &built->dynamics;
    size_t d = dynamics->energy.d;
    Node **z = tableau && tableau->implicit ? stage_point(built, tableau->stages - 1, x, u)
                                            : vector_linear(graph, d, 1, x, 1, u);
    Node **g =
        tableau ? energy_gradient(graph, &dynamics->energy, z) : discrete_gradient(built, x, z);
    Node **own = vector_zero(graph, d), **shares = vector_zero(graph, d);
    for (size_t i = 0; i < d; i++) {
        Node *works[] = {op_multiply(graph, g[i], x[i]), op_multiply(graph, g[i], u[i])};
        own[i] = vector_dot(graph, 2, works, works);
    }
    for (size_t i = 0; i < d; i++) {
        shares[i] = is_zero(g[i]) ? op_constant(graph, NAN) : own[i];
        for (size_t j = 0; j < d; j++)
            if (j != i && !is_zero(dynamics->structure.outputs.items[i * d + j]))
                shares[i] = op_add(graph, shares[i], own[j]);
    }
    return (Nodes){shares, d};
}

Nodes method_jacobian(const MethodGraph *built, Node **x, Nodes u, Node *h) {
    Graph *graph = built->graph;
    if (!built->forward)
        return derive_jacobian(graph, method_equation(built, x, u.items, h), u);
    size_t d = u.count;
    Node **y = vector_linear(graph, d, 1, x, 1, u.items);
    Node **d2 = template_apply(graph, &built->tangents->jacobian, x, y, NULL);
    Approximation bar = {.built = built, .h = h, .points = {x, y}};
    Nodes columns = {0};
    for (size_t j = 0; j < d; j++) {
        Node **column = apply_bar(&bar, matrix_apply(graph, d, d2, vector_unit(graph, d, j)));
        columns = graph_append(graph, columns, (Nodes){times(graph, d, h, column), d});
    }
    return columns;
}

/* Of the four terms in h^4, Ralston's step has two exactly and one nearly. This adds the last,
 * (h f')^3 h f/24, where the scheme forms a B anyway, for which f' = S B. */
static Node **add_missing_term(const MethodGraph *built, Node **step, Node **x, Node *h) {
    Graph *graph = built->graph;
    const Dynamics *dynamics = &built->dynamics;
    size_t d = dynamics->energy.d;
    Node **z = early_point(built, FACTOR_B, x, h);
    if (!z || !built->matrices || !dynamics->constant_structure || dynamics->ported)
        return step;
    Node **hessian = energy_hessian(graph, &dynamics->energy, z);
    Node **structure = dynamics_structure(graph, dynamics, x);
    Node **term = times(graph, d, h, dynamics_field(graph, dynamics, x));
    for (int power = 0; power < 3; power++)
        term = times(graph, d, h,
                     matrix_apply(graph, d, structure, matrix_apply(graph, d, hessian, term)));
    return vector_linear(graph, d, 1, step, 1. / 24, term);
}

Nodes method_guess(const MethodGraph *built, Node **x, Node *h) {
    const Method *method = built->method;
    size_t d = built->dynamics.energy.d, unknowns = method_unknowns(method);
    if (method->stiff) /* an explicit guess would overshoot, and Newton's method not return */
        return (Nodes){vector_zero(built->graph, d), d};
    bool cheap = method->tableau || method->scheme.order <= 2 || method->scheme.substeps > 1;
    const Tableau *tableau = unknowns == 0 ? method->tableau : cheap ? &runge : &ralston;
    Nodes step = {times(built->graph, d, h, explicit_slope(built, tableau, x, h)), d};
    if (tableau == &ralston)
        step.items = add_missing_term(built, step.items, x, h);
    Nodes guess = step;
    for (size_t i = 1; i < unknowns; i++)
        guess = graph_append(built->graph, guess, step);
    return guess;
}
