#include "integrators/step/approximation.h"

#include "autodiff/ops.h"
#include "systems/drive.h"

Node **combine(Graph *graph, size_t d, const double *weights, Node ***vectors, size_t count) {
    Node **sum = vector_zero(graph, d);
    for (size_t j = 0; j < count; j++)
        if (weights[j] != 0)
            sum = vector_linear(graph, d, 1, sum, weights[j], vectors[j]);
    return sum;
}

Node **moment_in_step(const MethodGraph *built, Node *h, double fraction) {
    return built->drive
               ? drive_moment(built->graph, built->dynamics.model, built->drive, h, fraction)
               : built->dynamics.moment;
}

/* The fraction of the step that point k stands for. */
static double fraction_of(const Scheme *scheme, int k) {
    double fractions[SCHEME_MOST_POINTS] = {[POINT_Y] = 1};
    for (int i = POINT_Y + 1; i <= k; i++)
        for (int j = 0; j < i; j++)
            fractions[i] += scheme->points[i].state[j] * fractions[j] + scheme->points[i].slope[j];
    return fractions[k];
}

static Node **moment_at(const Approximation *bar, int k) {
    return moment_in_step(bar->built, bar->h, fraction_of(&bar->built->method->scheme, k));
}

Node **point_at(Approximation *bar, int k) {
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
            slopes[j] = dynamics_field_at(graph, &bar->built->dynamics, point_at(bar, j),
                                          moment_at(bar, j));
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
    if (built->tangents)
        return template_apply(graph, &built->tangents->skew, bar->points[POINT_X], z, NULL);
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

/* With S-bar = S(z) and a symmetric discrete gradient g, that is as good as the gradient at z. The
 * step then dissipates g^T R g, which is never negative, however stiff the friction. */
static Node **friction_at(Approximation *bar, int k, Node **g) {
    const MethodGraph *built = bar->built;
    const Method *method = built->method;
    Node **z = point_at(bar, k);
    bool plain = method->scheme.term_count == 1 && method->gradient->class != GRADIENT_CLASS_ANY;
    return dynamics_friction(built->graph, &built->dynamics, z,
                             plain ? g : energy_gradient(built->graph, &built->dynamics.energy, z));
}

/* A term's factors from the `first` on, times v. */
static Node **apply_factors(Approximation *bar, const SchemeTerm *term, int first, Node **v) {
    Graph *graph = bar->built->graph;
    const Dynamics *dynamics = &bar->built->dynamics;
    size_t d = dynamics->energy.d;
    Node **product = v;
    for (int k = term->count; k-- > first;) {
        int point = term->factors[k].point;
        product = apply_factor(bar, term->factors[k], product);
        if (!dynamics->ported || k + 1 < term->count)
            continue;
        Node **forcing =
            dynamics_forcing(graph, dynamics, point_at(bar, point), moment_at(bar, point));
        product =
            vector_linear(graph, d, 1, product, 1,
                          vector_linear(graph, d, 1, forcing, -1, friction_at(bar, point, v)));
    }
    return product;
}

static Node *weight_of(const Approximation *bar, const SchemeTerm *term) {
    Node *weight = op_constant(bar->built->graph, term->coefficient);
    for (int k = 0; k < term->count / 2; k++)
        weight = op_multiply(bar->built->graph, weight, bar->h);
    return weight;
}

static Node **apply_terms(Approximation *bar, Node **v) {
    Graph *graph = bar->built->graph;
    const Scheme *scheme = &bar->built->method->scheme;
    size_t d = bar->built->dynamics.energy.d;
    Node **sum = vector_zero(graph, d);
    for (const SchemeTerm *term = scheme->terms; term < scheme->terms + scheme->term_count;
         term++) {
        Node **product = apply_factors(bar, term, 0, v);
        sum = vector_add_scaled(graph, d, sum, weight_of(bar, term), product);
    }
    return sum;
}

/* If S-bar does not change while the step is solved, a small one is formed once. */
Node **apply_bar(Approximation *bar, Node **v) {
    enum { FORMED_MOST_DIMENSION = 8 }; /* forming it costs d products */
    Graph *graph = bar->built->graph;
    size_t d = bar->built->dynamics.energy.d;
    Node **product = apply_terms(bar, v);
    if (!bar->built->matrices || bar->uses_y || d > FORMED_MOST_DIMENSION ||
        bar->built->dynamics.ported)
        return product;
    product = vector_zero(graph, d);
    for (size_t j = 0; j < d; j++)
        product =
            vector_add_scaled(graph, d, product, v[j], apply_terms(bar, vector_unit(graph, d, j)));
    return product;
}

void bar_balance(Approximation *bar, Node **g, Node **work, Node **dissipated) {
    Graph *graph = bar->built->graph;
    const Dynamics *dynamics = &bar->built->dynamics;
    const Scheme *scheme = &bar->built->method->scheme;
    size_t d = dynamics->energy.d;
    *work = *dissipated = op_constant(graph, 0);
    for (const SchemeTerm *term = scheme->terms; term < scheme->terms + scheme->term_count;
         term++) {
        int k = term->factors[0].point;
        Node **product = apply_factors(bar, term, 1, g);
        Node *weight = op_multiply(graph, bar->h, weight_of(bar, term));
        Node **forcing = dynamics_forcing(graph, dynamics, point_at(bar, k), moment_at(bar, k));
        Node *gained = vector_dot(graph, d, forcing, product);
        Node *lost = vector_dot(graph, d, friction_at(bar, k, g), product);
        *work = op_add(graph, *work, op_multiply(graph, weight, gained));
        *dissipated = op_add(graph, *dissipated, op_multiply(graph, weight, lost));
    }
}
