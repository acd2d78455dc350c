#include "discretediff/gradients.h"

#include "autodiff/derivative.h"
#include "autodiff/ops.h"
#include "autodiff/pairing.h"
#include "discretediff/functions.h"
#include "discretediff/furihata.h"

#include <float.h>
#include <math.h>
#include <string.h>

Node *discrete_partial(Graph *graph, Node *node, size_t k) {
    Node **a = node->arguments;
    if (node->op == OP_PRODUCT)
        return op_mean(graph, a[1 - k], a[1 - k]->image);
    if (node->op == OP_FUNCTION && a[0] != a[0]->image)
        return node->function->divided(graph, a[0], a[0]->image, node, node->image);
    return ordinary_partial(graph, node, k);
}

/* Automatic discrete differentiation of `value`, a function of the energy's x. */
static Node **discrete_sweep(Graph *graph, const Energy *energy, Node *value) {
    Template forward = template_create(graph, energy->value.inputs, (Nodes){&value, 1});
    template_apply(graph, &forward, energy->y, NULL, NULL);
    Node *one = op_constant(graph, 1);
    return derive_reverse(graph, forward.outputs, &one, forward.inputs, discrete_partial, NULL);
}

static Node **chain(Graph *graph, const Energy *energy, int level) {
    (void)level;
    return discrete_sweep(graph, energy, energy->value.outputs.items[0]);
}

static Template of_pair(Graph *graph, const Energy *energy, Node **outputs) {
    size_t d = energy->d;
    Nodes inputs = graph_append(graph, (Nodes){energy->x, d}, (Nodes){energy->y, d});
    return template_create(graph, inputs, (Nodes){outputs, d});
}

static Node **furihata(Graph *graph, const Energy *energy, int level) {
    (void)level;
    return discrete_sweep(graph, energy, furihata_form(graph, energy));
}

/* Component j is the difference quotient as coordinate j moves. Between points that differ in j
 * alone, the chain gradient is that quotient, with no digits lost. */
static Node **itoh_abe(Graph *graph, const Energy *energy, int level) {
    size_t d = energy->d;
    Template quotient = of_pair(graph, energy, chain(graph, energy, level));
    Node **g = GRAPH_NEW(graph, Node *, d), **before = energy->x;
    for (size_t j = 0; j < d; j++) {
        Nodes moved = {energy->y, j + 1}, rest = {energy->x + j + 1, d - j - 1};
        Node **after = graph_append(graph, moved, rest).items;
        g[j] = template_apply(graph, &quotient, before, after, NULL)[j];
        before = after;
    }
    return g;
}

static Node **symmetric_itoh_abe(Graph *graph, const Energy *energy, int level) {
    Template there = of_pair(graph, energy, itoh_abe(graph, energy, level));
    Node **back = template_apply(graph, &there, energy->y, energy->x, NULL);
    return vector_linear(graph, energy->d, 0.5, there.outputs.items, 0.5, back);
}

/* The i-th of n Gauss-Legendre points on [-1, 1], by Newton's method on P_n. */
static double gauss_point(int n, int i, double *weight) {
    long double t = cos(M_PI * (i + 0.75) / (n + 0.5)), slope = 1;
    for (int iteration = 0; iteration < 8; iteration++) {
        long double p = 1, previous = 0;
        for (int k = 1; k <= n; k++) {
            long double next = ((2 * k - 1) * t * p - (k - 1) * previous) / k;
            previous = p;
            p = next;
        }
        slope = n * (t * p - previous) / (t * t - 1);
        t -= p / slope;
    }
    *weight = (double)(2 / ((1 - t * t) * slope * slope));
    return (double)t;
}

static Node **average_vector_field(Graph *graph, const Energy *energy, int level) {
    static const int counts[AVF_LEVELS] = {2, 3, 4, 6, 8, 12, 16, 24, 40, 80, 200, 600};
    size_t d = energy->d;
    Node **middle = vector_linear(graph, d, 0.5, energy->x, 0.5, energy->y);
    Node **step = vector_linear(graph, d, 1, energy->y, -1, energy->x);
    Node **sum = vector_zero(graph, d);
    for (int i = 0; i < counts[level]; i++) {
        double weight, t = gauss_point(counts[level], i, &weight);
        Node **point = vector_linear(graph, d, 1, middle, t / 2, step);
        sum = vector_linear(graph, d, 1, sum, weight / 2, energy_gradient(graph, energy, point));
    }
    return sum;
}

/* Positive where `difference` exceeds the rounding error of g . step. Rounding in x moves g too,
 * which matters where g is small: `curvature`, B x or NULL, allows for that. */
static Node *beyond_rounding(Graph *graph, size_t d, Node *difference, Node **g, Node **curvature,
                             Node **step) {
    const double tolerance = 8 * DBL_EPSILON;
    Node *size = op_constant(graph, 0);
    for (size_t i = 0; i < d; i++) {
        Node *terms[] = {op_multiply(graph, g[i], step[i]),
                         op_multiply(graph, curvature[i], step[i])};
        size = op_add(graph, size, vector_dot(graph, 2, terms, terms));
    }
    return op_linear(graph, 1, op_multiply(graph, difference, difference), -tolerance * tolerance,
                     size);
}

/* grad H(m) + c (y - x), where c |y - x|^2 = (chain - grad H(m)) . (y - x). For short steps that
 * remainder drowns in rounding, which D2 would magnify. There it is taken from the Hessian, by a
 * two-point rule for the integral of (1/2 - |s|) sign(s) step^T B(m + s step) step. */
static Node **gonzalez(Graph *graph, const Energy *energy, int level) {
    size_t d = energy->d;
    Node **middle = vector_linear(graph, d, 0.5, energy->x, 0.5, energy->y);
    Node **step = vector_linear(graph, d, 1, energy->y, -1, energy->x);
    Node **exact = chain(graph, energy, level), **g = energy_gradient(graph, energy, middle);
    Node *direct = vector_dot(graph, d, vector_linear(graph, d, 1, exact, -1, g), step);

    Node *integral = op_constant(graph, 0);
    for (int sign = -1; sign <= 1; sign += 2) {
        double s = sign * sqrt(0.075);
        Node **point = vector_linear(graph, d, 1, middle, s, step);
        Node *form = vector_dot(graph, d, step, energy_hessian_product(graph, energy, point, step));
        integral = op_linear(graph, 1, integral, 1 / (48 * s), form);
    }
    Node *differs = beyond_rounding(graph, d, op_subtract(graph, direct, integral), g,
                                    energy_hessian_product(graph, energy, middle, middle), step);
    Node *length = op_affine(graph, 1, vector_dot(graph, d, step, step), 1e-140);
    Node *c = op_multiply(graph, op_select(graph, differs, direct, integral),
                          apply_reciprocal(graph, length));
    return vector_add_scaled(graph, d, g, c, step);
}

static const GradientKind kinds[] = {
    {"chain", GRADIENT_CLASS_SYMMETRIC, chain},
    {"avf", GRADIENT_CLASS_AVF, average_vector_field},
    {"itoh-abe", GRADIENT_CLASS_ANY, itoh_abe},
    {"sym-itoh-abe", GRADIENT_CLASS_SYMMETRIC, symmetric_itoh_abe},
    {"furihata", GRADIENT_CLASS_SYMMETRIC, furihata},
    {"gonzalez", GRADIENT_CLASS_NONSMOOTH, gonzalez},
};

hnn_status gradient_find(const char *name, const GradientKind **kind, hnn_error *error) {
    for (*kind = kinds; *kind < kinds + COUNT_OF(kinds); ++*kind)
        if (strcmp((*kind)->name, name) == 0)
            return HNN_OK;
    return FAIL_INPUT(error, "unknown gradient \"%s\"", name);
}

static Nodes chain_skew(Graph *graph, const Energy *energy) {
    size_t d = energy->d;
    energy_at(graph, energy, energy->y); /* sets the images */
    return (Nodes){pairing_skew(graph, energy->value.outputs.items[0], energy->value.inputs,
                                discrete_partial, (Nodes){energy->y, d}),
                   d * d};
}

DiscreteGradient gradient_create(Graph *graph, const Energy *energy, const GradientKind *kind,
                                 int level) {
    size_t d = energy->d;
    DiscreteGradient gradient = {.d = d};
    gradient.value = of_pair(graph, energy, kind->build(graph, energy, level));
    Nodes g = gradient.value.outputs, y = {energy->y, d};
    Nodes inputs = graph_append(graph, gradient.value.inputs, (Nodes){energy->v, d});
    gradient.product =
        template_create(graph, inputs, (Nodes){derive_forward(graph, g, y, energy->v), d});
    gradient.transposed_product = template_create(
        graph, inputs, (Nodes){derive_reverse(graph, g, energy->v, y, ordinary_partial, NULL), d});
    if (energy->paired && kind->build == chain)
        gradient.skew = template_create(graph, gradient.value.inputs, chain_skew(graph, energy));
    return gradient;
}

Node **gradient_at(Graph *graph, const DiscreteGradient *gradient, Node **x, Node **y) {
    return template_apply(graph, &gradient->value, x, y, NULL);
}

Node **gradient_jacobian(Graph *graph, const DiscreteGradient *gradient, Node **x, Node **y) {
    return matrix_of_products(graph, gradient->d, &gradient->product, x, y);
}

Node **gradient_skew(Graph *graph, const DiscreteGradient *gradient, Node **x, Node **y) {
    if (gradient->skew.outputs.count)
        return template_apply(graph, &gradient->skew, x, y, NULL);
    return matrix_skew_part(graph, gradient->d, gradient_jacobian(graph, gradient, x, y));
}

Node **gradient_skew_product(Graph *graph, const DiscreteGradient *gradient, Node **x, Node **y,
                             Node **v) {
    Node **plain = template_apply(graph, &gradient->product, x, y, v);
    Node **transposed = template_apply(graph, &gradient->transposed_product, x, y, v);
    return vector_linear(graph, gradient->d, 0.5, transposed, -0.5, plain);
}

Node *gradient_defect(Graph *graph, const Energy *energy, Node **g, Node **x, Node **y) {
    size_t d = energy->d;
    Template exact = of_pair(graph, energy, chain(graph, energy, 0));
    Node **step = vector_linear(graph, d, 1, y, -1, x);
    Node **gap = vector_linear(graph, d, 1, g, -1, template_apply(graph, &exact, x, y, NULL));
    Node *excess = beyond_rounding(graph, d, vector_dot(graph, d, gap, step), g,
                                   energy_hessian_product(graph, energy, x, x), step);
    /* A component of g that is small by cancellation, as in a network, has more rounding than its
     * size shows. So a defect also passes where it is lost in the rounding of H or of the state. */
    Node **sizes = GRAPH_NEW(graph, Node *, d + 1);
    for (size_t i = 0; i < d; i++)
        sizes[i] = op_multiply(graph, g[i], x[i]);
    sizes[d] = energy_at(graph, energy, x);
    const double lost = DBL_EPSILON / 2;
    return op_linear(graph, 1, excess, -lost * lost, vector_dot(graph, d + 1, sizes, sizes));
}
