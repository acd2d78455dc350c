#include "integrators/step/method.h"

#include "autodiff/ops.h"
#include "core/text.h"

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
    if (model->system)
        TRY(graph_build(ask_structure, &query, error));
    return scheme_select(name, method->gradient->class, gradient, query.constant, &method->scheme,
                         error);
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

static Node **combine(Graph *graph, size_t d, const double *weights, Node ***vectors,
                      size_t count) {
    Node **sum = vector_zero(graph, d);
    for (size_t j = 0; j < count; j++)
        if (weights[j] != 0)
            sum = vector_linear(graph, d, 1, sum, weights[j], vectors[j]);
    return sum;
}

static Node **times(Graph *graph, size_t d, Node *factor, Node **v) {
    return vector_add_scaled(graph, d, vector_zero(graph, d), factor, v);
}

static Node **explicit_slope(const MethodGraph *built, const Tableau *tableau, Node **x, Node *h) {
    Graph *graph = built->graph;
    size_t d = built->dynamics.energy.d;
    Node **slopes[TABLEAU_MOST_STAGES] = {0};
    for (size_t i = 0; i < tableau->stages; i++) {
        Node **point =
            vector_add_scaled(graph, d, x, h, combine(graph, d, tableau->a[i], slopes, i));
        slopes[i] = dynamics_field(graph, &built->dynamics, point);
    }
    return combine(graph, d, tableau->b, slopes, tableau->stages);
}

/* S-bar at one x, y and h. Points and matrices are made when a term first needs them. */
typedef struct Approximation {
    const MethodGraph *built;
    Node *h;
    Node **points[SCHEME_MOST_POINTS], **matrices[3][SCHEME_MOST_POINTS];
    bool uses_y;
} Approximation;

static Node **point_at(Approximation *bar, int k) {
    bar->uses_y |= k == POINT_Y;
    if (bar->points[k])
        return bar->points[k];
    Graph *graph = bar->built->graph;
    size_t d = bar->built->dynamics.energy.d;
    const SchemePoint *point = &bar->built->method->scheme.points[k];
    Node **slopes[SCHEME_MOST_POINTS] = {0};
    for (int j = 0; j < k; j++) {
        if (point->state[j] != 0)
            point_at(bar, j);
        if (point->slope[j] != 0)
            slopes[j] = dynamics_field(graph, &bar->built->dynamics, point_at(bar, j));
    }
    Node **state = combine(graph, d, point->state, bar->points, (size_t)k);
    bar->points[k] = vector_add_scaled(graph, d, state, bar->h,
                                       combine(graph, d, point->slope, slopes, (size_t)k));
    return bar->points[k];
}

static Node **matrix_of(Approximation *bar, Factor factor, Node **z) {
    const MethodGraph *built = bar->built;
    Graph *graph = built->graph;
    if (factor.kind == FACTOR_S)
        return dynamics_structure(graph, &built->dynamics, z);
    if (factor.kind == FACTOR_B)
        return energy_hessian(graph, &built->dynamics.energy, z);
    return gradient_skew(graph, &built->gradient, bar->points[POINT_X], z);
}

static Node **apply_factor(Approximation *bar, Factor factor, Node **v) {
    const MethodGraph *built = bar->built;
    Node **z = point_at(bar, factor.point), ***matrix = &bar->matrices[factor.kind][factor.point];
    if (factor.kind == FACTOR_B && !built->matrices)
        return energy_hessian_product(built->graph, &built->dynamics.energy, z, v);
    if (factor.kind == FACTOR_Q && !built->matrices)
        return gradient_skew_product(built->graph, &built->gradient, bar->points[POINT_X], z, v);
    if (!*matrix)
        *matrix = matrix_of(bar, factor, z);
    return matrix_apply(built->graph, built->dynamics.energy.d, *matrix, v);
}

static Node **apply_terms(Approximation *bar, Node **v) {
    Graph *graph = bar->built->graph;
    const Scheme *scheme = &bar->built->method->scheme;
    size_t d = bar->built->dynamics.energy.d;
    Node **sum = vector_zero(graph, d);
    for (const Term *term = scheme->terms; term < scheme->terms + scheme->term_count; term++) {
        Node **product = v, *weight = op_constant(graph, term->coefficient);
        for (int k = term->count; k-- > 0;) {
            product = apply_factor(bar, term->factors[k], product);
            weight = k % 2 ? op_multiply(graph, weight, bar->h) : weight;
        }
        sum = vector_add_scaled(graph, d, sum, weight, product);
    }
    return sum;
}

Node **method_slope(const MethodGraph *built, Node **x, Node **y, Node *h) {
    if (built->method->tableau)
        return explicit_slope(built, built->method->tableau, x, h);
    Graph *graph = built->graph;
    size_t d = built->dynamics.energy.d;
    Approximation bar = {.built = built, .h = h, .points = {x, y}};
    Node **g = gradient_at(graph, &built->gradient, x, y), **slope = apply_terms(&bar, g);
    if (!built->matrices || bar.uses_y || d > 8)
        return slope;
    /* S-bar does not change while the step is solved, so it is formed once. */
    slope = vector_zero(graph, d);
    for (size_t j = 0; j < d; j++)
        slope =
            vector_add_scaled(graph, d, slope, g[j], apply_terms(&bar, vector_unit(graph, d, j)));
    return slope;
}

Nodes method_equation(const MethodGraph *built, Node **x, Node **u, Node *h) {
    Graph *graph = built->graph;
    const Tableau *tableau = built->method->tableau;
    size_t d = built->dynamics.energy.d;
    if (!tableau) {
        Node **y = vector_linear(graph, d, 1, x, 1, u);
        return (Nodes){times(graph, d, h, method_slope(built, x, y, h)), d};
    }
    Node **increments[TABLEAU_MOST_STAGES];
    for (size_t i = 0; i < tableau->stages; i++)
        increments[i] = u + i * d;
    Nodes equation = {0};
    for (size_t i = 0; i < tableau->stages; i++) {
        Node **shift = combine(graph, d, tableau->a[i], increments, tableau->stages);
        Node **slope =
            dynamics_field(graph, &built->dynamics, vector_linear(graph, d, 1, x, 1, shift));
        equation = graph_append(graph, equation, (Nodes){times(graph, d, h, slope), d});
    }
    return equation;
}

/* A Hessian B that the scheme forms anyway, before it knows y, and for which f' = S B; or NULL. */
static Node **spare_hessian(const MethodGraph *built, Node **x, Node *h) {
    const Scheme *scheme = &built->method->scheme;
    if (!built->matrices || !built->dynamics.constant_structure)
        return NULL;
    for (const Term *term = scheme->terms; term < scheme->terms + scheme->term_count; term++)
        for (const Factor *factor = term->factors; factor < term->factors + term->count; factor++) {
            if (factor->kind != FACTOR_B)
                continue;
            Approximation bar = {.built = built, .h = h, .points = {x, x}};
            Node **z = point_at(&bar, factor->point);
            if (!bar.uses_y)
                return matrix_of(&bar, *factor, z);
        }
    return NULL;
}

/* Of the four terms in h^4, Ralston's step has two exactly and one nearly. This adds the last,
 * (h f')^3 h f/24, where f' = S B comes free. */
static Node **add_missing_term(const MethodGraph *built, Node **step, Node **x, Node *h) {
    Graph *graph = built->graph;
    const Dynamics *dynamics = &built->dynamics;
    size_t d = dynamics->energy.d;
    Node **hessian = spare_hessian(built, x, h);
    if (!hessian)
        return step;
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
