/* Each function with its derivative and its divided difference f[a, b], in which d = b - a.
 * To add one, write apply_NAME() and give it a row of the table at the end. */
#include "discretediff/functions.h"

#include "autodiff/ops.h"
#include "core/text.h"

#include <math.h>
#include <string.h>

/* Series in u^2, each exact to rounding within the radius at which it is used. */
static double sinh_ratio(int k) { /* sinh(u)/u */
    return k ? sinh_ratio(k - 1) / (2.0 * k * (2 * k + 1)) : 1;
}

static double sin_ratio(int k) { /* sin(u)/u */
    return k % 2 ? -sinh_ratio(k) : sinh_ratio(k);
}

static double atanh_ratio(int k) { /* atanh(u)/u */
    return 1.0 / (2 * k + 1);
}

static double atan_ratio(int k) { /* atan(u)/u */
    return k % 2 ? -atanh_ratio(k) : atanh_ratio(k);
}

static const Series sinh_series = {8, sinh_ratio}, sin_series = {8, sin_ratio},
                    atanh_series = {14, atanh_ratio}, atan_series = {14, atan_ratio};

/* Splits the plane into |u| < radius, where a closed form with a series in u holds, and the rest,
 * where the plain quotient loses nothing. */
typedef struct Split {
    Node *near, *u; /* near > 0 inside; u is 0 outside, where a series would overflow */
} Split;

static Split split_at(Graph *graph, Node *u, double radius) {
    Node *near = op_affine(graph, -1, op_multiply(graph, u, u), radius * radius);
    return (Split){near, op_select(graph, near, u, op_constant(graph, 0))};
}

static Node *series_of_square(Graph *graph, const Series *series, Node *u) {
    return op_series(graph, series, 0, op_multiply(graph, u, u));
}

static Node *or_quotient(Graph *graph, Split split, Node *closed_form, Node *d, Node *change) {
    Node *divisor = op_select(graph, split.near, op_constant(graph, 1), d);
    return op_select(graph, split.near, closed_form,
                     op_multiply(graph, change, apply_reciprocal(graph, divisor)));
}

/* f[a, b] = f'((a + b)/2) series(d/2), which holds for exp and for the circular and hyperbolic
 * sines and cosines */
static Node *midpoint_form(Graph *graph, const Series *series, Node *slope, Node *a, Node *b,
                           Node *fa, Node *fb) {
    Node *d = op_subtract(graph, b, a);
    Split split = split_at(graph, op_scale(graph, 0.5, d), 0.5);
    Node *closed_form = op_multiply(graph, slope, series_of_square(graph, series, split.u));
    return or_quotient(graph, split, closed_form, d, op_subtract(graph, fb, fa));
}

/* The same for sin and cos. A layer has fa and fb anyway, but a formula's step would compute them
 * for the quotient alone. It takes sin(d/2) instead, as sin 0 where the series holds. */
static Node *circular_form(Graph *graph, Node *slope, Node *a, Node *b, Node *fa, Node *fb) {
    if (a->width > 1)
        return midpoint_form(graph, &sin_series, slope, a, b, fa, fb);
    Node *u = op_scale(graph, 0.5, op_subtract(graph, b, a));
    Split split = split_at(graph, u, 0.5);
    Node *far = apply_sin(graph, op_select(graph, split.near, op_constant(graph, 0), u));
    Node *ratio = or_quotient(graph, split, series_of_square(graph, &sin_series, split.u), u, far);
    return op_multiply(graph, slope, ratio);
}

/* f[a, b] = 2 atanh(u)/d with u = d `inverse`, which holds for log, log1p and asinh */
static Node *atanh_form(Graph *graph, Node *inverse, Node *a, Node *b, Node *fa, Node *fb) {
    Node *d = op_subtract(graph, b, a);
    Split split = split_at(graph, op_multiply(graph, d, inverse), 0.25);
    Node *half = op_multiply(graph, inverse, series_of_square(graph, &atanh_series, split.u));
    return or_quotient(graph, split, op_scale(graph, 2, half), d, op_subtract(graph, fb, fa));
}

#define DERIVATIVE(name) static Node *name##_derivative(Graph *graph, Node *a, Node *fa)
#define DIVIDED(name)                                                                              \
    static Node *name##_divided(Graph *graph, Node *a, Node *b, Node *fa, Node *fb)
#define PRIMITIVE(name, kernel, extremes)                                                          \
    static const Function function = {#name,          name,    kernel, name##_derivative,          \
                                      name##_divided, extremes};                                   \
    return op_function(graph, &function, a)

static double reciprocal(double x) {
    return 1 / x;
}

DERIVATIVE(reciprocal) {
    (void)a;
    return op_scale(graph, -1, op_multiply(graph, fa, fa));
}

DIVIDED(reciprocal) { /* -1/(a b) */
    (void)a, (void)b;
    return op_scale(graph, -1, op_multiply(graph, fa, fb));
}

Node *apply_reciprocal(Graph *graph, Node *a) {
    PRIMITIVE(reciprocal, KERNEL_RECIPROCAL, EXTREMES_POWER);
}

DERIVATIVE(sqrt) {
    (void)a;
    return op_scale(graph, 0.5, apply_reciprocal(graph, fa));
}

DIVIDED(sqrt) { /* 1/(sqrt a + sqrt b) */
    (void)a, (void)b;
    return apply_reciprocal(graph, op_add(graph, fa, fb));
}

Node *apply_sqrt(Graph *graph, Node *a) {
    PRIMITIVE(sqrt, KERNEL_SQRT, EXTREMES_POWER);
}

DERIVATIVE(exp) {
    (void)graph, (void)a;
    return fa;
}

DIVIDED(exp) {
    Node *slope = apply_exp(graph, op_mean(graph, a, b));
    return midpoint_form(graph, &sinh_series, slope, a, b, fa, fb);
}

Node *apply_exp(Graph *graph, Node *a) {
    PRIMITIVE(exp, KERNEL_EXP, EXTREMES_NONE);
}

DERIVATIVE(expm1) {
    (void)fa;
    return apply_exp(graph, a);
}

DIVIDED(expm1) { /* not from fa and fb, which lose their digits near -1 */
    (void)fa, (void)fb;
    return exp_divided(graph, a, b, apply_exp(graph, a), apply_exp(graph, b));
}

static Node *apply_expm1(Graph *graph, Node *a) {
    PRIMITIVE(expm1, KERNEL_NONE, EXTREMES_NONE);
}

/* 1/a, but NaN where log a is, so that a step cannot cross the edge of the domain unseen. */
static Node *log_slope(Graph *graph, Node *a) {
    return op_select(graph, a, apply_reciprocal(graph, a), op_constant(graph, NAN));
}

DERIVATIVE(log) {
    (void)fa;
    return log_slope(graph, a);
}

DIVIDED(log) { /* u = d/(a + b) */
    return atanh_form(graph, log_slope(graph, op_add(graph, a, b)), a, b, fa, fb);
}

Node *apply_log(Graph *graph, Node *a) {
    PRIMITIVE(log, KERNEL_LOG, EXTREMES_POWER);
}

DERIVATIVE(log1p) {
    (void)fa;
    return log_slope(graph, op_affine(graph, 1, a, 1));
}

DIVIDED(log1p) { /* u = d/((1 + a) + (1 + b)) */
    Node *sum = op_add(graph, op_affine(graph, 1, a, 1), op_affine(graph, 1, b, 1));
    return atanh_form(graph, log_slope(graph, sum), a, b, fa, fb);
}

static Node *apply_log1p(Graph *graph, Node *a) {
    PRIMITIVE(log1p, KERNEL_NONE, EXTREMES_NONE);
}

DERIVATIVE(sin) {
    (void)fa;
    return apply_cos(graph, a);
}

DIVIDED(sin) {
    return circular_form(graph, apply_cos(graph, op_mean(graph, a, b)), a, b, fa, fb);
}

Node *apply_sin(Graph *graph, Node *a) {
    PRIMITIVE(sin, KERNEL_SIN, EXTREMES_SINE);
}

DERIVATIVE(cos) {
    (void)fa;
    return op_scale(graph, -1, apply_sin(graph, a));
}

DIVIDED(cos) {
    Node *slope = cos_derivative(graph, op_mean(graph, a, b), NULL);
    return circular_form(graph, slope, a, b, fa, fb);
}

Node *apply_cos(Graph *graph, Node *a) {
    PRIMITIVE(cos, KERNEL_COS, EXTREMES_COSINE);
}

static Node *apply_tan(Graph *graph, Node *a) {
    return op_multiply(graph, apply_sin(graph, a), apply_reciprocal(graph, apply_cos(graph, a)));
}

DERIVATIVE(atan) {
    (void)fa;
    return apply_reciprocal(graph, op_affine(graph, 1, op_multiply(graph, a, a), 1));
}

DIVIDED(atan) { /* atan(u)/d with u = d/(1 + a b), while the angles differ by less than pi/2 */
    Node *d = op_subtract(graph, b, a), *w = op_affine(graph, 1, op_multiply(graph, a, b), 1);
    Node *one = op_constant(graph, 1);
    Node *inverse = apply_reciprocal(graph, op_select(graph, w, w, one));
    Split split = split_at(graph, op_select(graph, w, op_multiply(graph, d, inverse), one), 0.25);
    Node *closed_form = op_multiply(graph, inverse, series_of_square(graph, &atan_series, split.u));
    return or_quotient(graph, split, closed_form, d, op_subtract(graph, fb, fa));
}

static Node *apply_atan(Graph *graph, Node *a) {
    PRIMITIVE(atan, KERNEL_NONE, EXTREMES_NONE);
}

static Node *apply_cosh(Graph *graph, Node *a);

DERIVATIVE(sinh) {
    (void)fa;
    return apply_cosh(graph, a);
}

DIVIDED(sinh) {
    return midpoint_form(graph, &sinh_series, apply_cosh(graph, op_mean(graph, a, b)), a, b, fa,
                         fb);
}

static Node *apply_sinh(Graph *graph, Node *a) {
    PRIMITIVE(sinh, KERNEL_NONE, EXTREMES_NONE);
}

DERIVATIVE(cosh) {
    (void)fa;
    return apply_sinh(graph, a);
}

DIVIDED(cosh) {
    return midpoint_form(graph, &sinh_series, apply_sinh(graph, op_mean(graph, a, b)), a, b, fa,
                         fb);
}

static Node *apply_cosh(Graph *graph, Node *a) {
    PRIMITIVE(cosh, KERNEL_NONE, EXTREMES_VALLEY);
}

static Node *root_of_one_plus_square(Graph *graph, Node *a) {
    return apply_sqrt(graph, op_affine(graph, 1, op_multiply(graph, a, a), 1));
}

DERIVATIVE(asinh) {
    (void)fa;
    return apply_reciprocal(graph, root_of_one_plus_square(graph, a));
}

DIVIDED(asinh) { /* u = d/(sqrt(1 + a^2) + sqrt(1 + b^2)) */
    Node *sum = op_add(graph, root_of_one_plus_square(graph, a), root_of_one_plus_square(graph, b));
    return atanh_form(graph, apply_reciprocal(graph, sum), a, b, fa, fb);
}

static Node *apply_asinh(Graph *graph, Node *a) {
    PRIMITIVE(asinh, KERNEL_NONE, EXTREMES_NONE);
}

DERIVATIVE(tanh) {
    (void)a;
    return op_affine(graph, -1, op_multiply(graph, fa, fa), 1);
}

DIVIDED(tanh) { /* the default activation has a fused kernel */
    return op_tanh_divided(graph, KERNEL_TANH_DIVIDED, a, b, fa, fb);
}

Node *apply_tanh(Graph *graph, Node *a) {
    PRIMITIVE(tanh, KERNEL_TANH, EXTREMES_NONE);
}

static Node *apply_sigmoid(Graph *graph, Node *a) { /* (1 + tanh(a/2))/2 */
    return op_affine(graph, 0.5, apply_tanh(graph, op_scale(graph, 0.5, a)), 0.5);
}

static double softplus(double x) {
    return fmax(x, 0) + log1p(exp(-fabs(x)));
}

DERIVATIVE(softplus) {
    (void)fa;
    return apply_sigmoid(graph, a);
}

DIVIDED(softplus) { /* 1/2 + 2 atanh(t)/d with t = tanh((a + b)/4) tanh(d/4) */
    Node *d = op_subtract(graph, b, a);
    Split split = split_at(graph, op_scale(graph, 0.25, d), 0.25);
    Node *opposite = op_scale(graph, -1, split.u), *tanh_u = apply_tanh(graph, split.u);
    Node *tanh_ratio = tanh_divided(graph, opposite, split.u, op_scale(graph, -1, tanh_u), tanh_u);
    Node *middle = apply_tanh(graph, op_linear(graph, 0.25, a, 0.25, b));
    Node *series = series_of_square(graph, &atanh_series, op_multiply(graph, middle, tanh_u));
    Node *odd = op_multiply(graph, op_multiply(graph, middle, tanh_ratio), series);
    return or_quotient(graph, split, op_affine(graph, 0.5, odd, 0.5), d,
                       op_subtract(graph, fb, fa));
}

Node *apply_softplus(Graph *graph, Node *a) {
    PRIMITIVE(softplus, KERNEL_SOFTPLUS, EXTREMES_NONE);
}

static const NamedFunction functions[] = {
    {"tanh", apply_tanh, .activation = true, .reserved = true},
    {"softplus", apply_softplus, .activation = true, .reserved = true},
    {"sigmoid", apply_sigmoid, .activation = true, .reserved = true},
    {"sin", apply_sin, .activation = true, .reserved = true},
    {"cos", apply_cos, .reserved = true},
    {"tan", apply_tan, .reserved = true},
    {"sqrt", apply_sqrt, .reserved = true},
    {"exp", apply_exp, .reserved = true},
    {"log", apply_log, .reserved = true},
    {"expm1", apply_expm1, .activation = false},
    {"log1p", apply_log1p, .activation = false},
    {"sinh", apply_sinh, .activation = false},
    {"cosh", apply_cosh, .activation = false},
    {"asinh", apply_asinh, .activation = false},
    {"atan", apply_atan, .activation = false},
};

const NamedFunction *function_find(const char *name, size_t length) {
    for (size_t i = 0; i < COUNT_OF(functions); i++)
        if (strlen(functions[i].name) == length && strncmp(functions[i].name, name, length) == 0)
            return &functions[i];
    return NULL;
}

void function_names(bool activations, char *text, size_t size) {
    text[0] = 0;
    for (size_t i = 0; i < COUNT_OF(functions); i++)
        if (functions[i].activation || !activations)
            text_append(text, size, "%s%s", text[0] ? ", " : "", functions[i].name);
}
