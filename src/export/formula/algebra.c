#include "export/formula/algebra.h"

#include "autodiff/ops.h"
#include "discretediff/functions.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

static const double rounding = 8 * DBL_EPSILON;
/* Two ways to the same number may differ by this much. */
static const double agreement = 1e-13;
/* A term of this share of the largest may lead a bracket, so that like brackets are led alike. */
static const double leading_share = 0.3;
/* More than this stays inside exp(), where the factor in front would be huge. */
static const double most_exponent = 8;

Algebra algebra_start(Graph *graph, size_t variables, size_t first_momentum, const double *scale) {
    Node *x = op_input(graph);
    return (Algebra){graph,
                     variables,
                     first_momentum,
                     scale,
                     apply_exp(graph, x)->function,
                     apply_log(graph, x)->function,
                     apply_sin(graph, x)->function,
                     apply_cos(graph, x)->function,
                     GRAPH_NEW(graph, bool, variables)};
}

/* ---- Numbers ---- */

/* No fit lands within rounding of a small multiple of 1/8, so such a number is exact. */
static Number tidy(double value, bool is_fitted) {
    double simple = rint(8 * value) / 8;
    bool lands = fabs(value) <= 16 && fabs(value - simple) <= rounding * fabs(value);
    return lands ? exact(simple) : (Number){value, is_fitted};
}

Number number_add(Number a, Number b) {
    double sum = a.value + b.value;
    return fabs(sum) < rounding * fabs(a.value) ? exact(0) : tidy(sum, a.fitted || b.fitted);
}

Number number_multiply(Number a, Number b) {
    return tidy(a.value * b.value, a.fitted || b.fitted);
}

bool numbers_agree(double a, double b) {
    return a == b || fabs(a - b) < agreement * fabs(a);
}

/* ---- Order ---- */

#define COMPARE(a, b)                                                                              \
    do {                                                                                           \
        if ((a) != (b))                                                                            \
            return (a) < (b) ? -1 : 1;                                                             \
    } while (0)

static int number_compare(Number a, Number b) {
    return numbers_agree(a.value, b.value) ? 0 : a.value < b.value ? -1 : 1;
}

static size_t first_variable(const Power *power) {
    return power->inside ? power->inside->outline.first : power->variable;
}

static int base_compare(const Power *a, const Power *b) {
    COMPARE(a->function != NULL, b->function != NULL);
    COMPARE(first_variable(a), first_variable(b));
    COMPARE(a->inside != NULL, b->inside != NULL);
    if (a->function != b->function)
        return strcmp(a->function->name, b->function->name);
    return a->inside ? sum_compare(a->inside, b->inside) : 0;
}

int product_compare(const Product *a, const Product *b) {
    COMPARE(a->outline.opaque, b->outline.opaque);
    COMPARE(a->outline.degree, b->outline.degree);
    for (size_t k = 0; k < MIN(a->count, b->count); k++) {
        int order = base_compare(&a->powers[k], &b->powers[k]);
        order = order ? order : number_compare(b->powers[k].exponent, a->powers[k].exponent);
        if (order)
            return order;
    }
    COMPARE(a->count, b->count);
    return 0;
}

int sum_compare(const Sum *a, const Sum *b) {
    if (a == b)
        return 0;
    COMPARE(a->count, b->count);
    for (size_t k = 0; k < a->count; k++) {
        int order = number_compare(a->terms[k].coefficient, b->terms[k].coefficient);
        order = order ? order : product_compare(&a->terms[k], &b->terms[k]);
        if (order)
            return order;
    }
    return number_compare(a->constant, b->constant);
}

static int by_product(const void *a, const void *b) {
    return product_compare(a, b);
}

/* ---- Sums ---- */

static const Outline no_outline = {.first = SIZE_MAX, .leaves = 1};

static void take_in(Outline *outline, Outline part) {
    outline->first = MIN(outline->first, part.first);
    outline->last = MAX(outline->last, part.last);
    outline->leaves += part.leaves;
    outline->opaque |= part.opaque;
}

static Outline outline_of(const Product *product) {
    Outline outline = no_outline;
    for (const Power *power = product->powers; power < product->powers + product->count; power++) {
        Outline base = power->inside ? power->inside->outline
                                     : (Outline){power->variable, power->variable, 1, .leaves = 1};
        bool polynomial =
            !power->function && is_whole(power->exponent) && power->exponent.value > 0;
        base.opaque |= power->unit;
        base.leaves += power->exponent.value != 1;
        take_in(&outline, base);
        outline.degree += polynomial ? base.degree * power->exponent.value : INFINITY;
    }
    return outline;
}

void terms_add_product(Terms *terms, Product product) {
    const Power *only = product.count == 1 ? product.powers : NULL;
    if (product.count == 0) {
        terms->constant = number_add(terms->constant, product.coefficient);
    } else if (only && only->inside && !only->function && only->exponent.value == 1) {
        terms_add(terms, product.coefficient, only->inside);
    } else if (product.coefficient.value != 0) {
        if (terms->count == terms->capacity) {
            terms->capacity = 2 * terms->count + 2;
            Product *more = GRAPH_NEW(terms->algebra->graph, Product, terms->capacity);
            terms->items =
                terms->count ? memcpy(more, terms->items, terms->count * sizeof *more) : more;
        }
        product.outline = outline_of(&product);
        terms->items[terms->count++] = product;
    }
}

void terms_add(Terms *terms, Number factor, const Sum *sum) {
    for (size_t k = 0; k < sum->count; k++) {
        Product term = sum->terms[k];
        term.coefficient = number_multiply(factor, term.coefficient);
        terms_add_product(terms, term);
    }
    terms->constant = number_add(terms->constant, number_multiply(factor, sum->constant));
}

Sum *terms_finish(Terms *terms) {
    Sum *sum = GRAPH_NEW(terms->algebra->graph, Sum, 1);
    Product *items = terms->items;
    *sum = (Sum){.terms = items, .constant = terms->constant, .outline = no_outline};
    if (terms->count > 1)
        qsort(items, terms->count, sizeof *items, by_product);
    for (size_t k = 0; k < terms->count;) {
        Product term = items[k++];
        while (k < terms->count && product_compare(&term, &items[k]) == 0)
            term.coefficient = number_add(term.coefficient, items[k++].coefficient);
        if (term.coefficient.value == 0)
            continue;
        items[sum->count++] = term;
        take_in(&sum->outline, term.outline);
        sum->outline.degree = fmax(sum->outline.degree, term.outline.degree);
    }
    return sum;
}

Sum *sum_constant(const Algebra *algebra, Number value) {
    return terms_finish(&(Terms){algebra, .constant = value});
}

Sum *sum_of_product(const Algebra *algebra, Product product) {
    Terms terms = {.algebra = algebra};
    terms_add_product(&terms, product);
    return terms_finish(&terms);
}

static Product product_of(const Algebra *algebra, Number coefficient, Power power) {
    Power *kept = GRAPH_NEW(algebra->graph, Power, 1);
    *kept = power;
    return (Product){coefficient, 1, .powers = kept};
}

Sum *sum_variable(const Algebra *algebra, size_t variable) {
    return sum_of_product(algebra,
                          product_of(algebra, exact(1), (Power){variable, .exponent = exact(1)}));
}

Sum *sum_affine(const Algebra *algebra, Number alpha, const Sum *a, Number beta) {
    Terms terms = {algebra, .constant = beta};
    terms_add(&terms, alpha, a);
    return terms_finish(&terms);
}

Sum *sum_linear(const Algebra *algebra, Number alpha, const Sum *a, Number beta, const Sum *b) {
    Terms terms = {.algebra = algebra};
    terms_add(&terms, alpha, a);
    terms_add(&terms, beta, b);
    return terms_finish(&terms);
}

/* ---- Products ---- */

double product_size(const Algebra *algebra, const Product *product) {
    double size = fabs(product->coefficient.value);
    for (const Power *power = product->powers; power < product->powers + product->count; power++) {
        const Sum *inside = power->function ? NULL : power->inside;
        double base = !power->inside ? algebra->scale[power->variable] : inside ? 0 : 1;
        for (size_t k = 0; inside && k < inside->count; k++)
            base = fmax(base, product_size(algebra, &inside->terms[k]));
        if (inside && inside->outline.degree > 1)
            base = fmax(base, fabs(inside->constant.value));
        size *= pow(base, power->exponent.value);
    }
    return size;
}

static bool is_one(Number number) {
    return !number.fitted && fabs(number.value) == 1;
}

/* The coefficient that a bracket is divided by. A linear one's constant is only an origin. */
static Number common_factor(const Algebra *algebra, const Sum *sum) {
    bool linear = sum->outline.degree == 1;
    if (!linear && is_one(sum->constant))
        return sum->constant;
    for (size_t k = 0; k < sum->count; k++)
        if (is_one(sum->terms[k].coefficient))
            return sum->terms[k].coefficient;
    double largest = 0, *sizes = GRAPH_NEW(algebra->graph, double, sum->count);
    for (size_t k = 0; k < sum->count; k++) {
        sizes[k] = product_size(algebra, &sum->terms[k]);
        largest = fmax(largest, sizes[k]);
    }
    if (!linear && fabs(sum->constant.value) > largest && sum->constant.value > 0)
        return sum->constant;
    size_t lead = 0;
    while (lead + 1 < sum->count && sizes[lead] < leading_share * largest)
        lead++;
    return sum->terms[lead].coefficient;
}

static Sum *divided(const Algebra *algebra, const Sum *sum, Number factor) {
    return sum_affine(algebra, (Number){1 / factor.value, factor.fitted}, sum, exact(0));
}

Sum *sum_monic(const Algebra *algebra, const Sum *sum) {
    return divided(algebra, sum, common_factor(algebra, sum));
}

/* A bracket that must stay `positive` keeps its sign. */
static Product in_brackets(const Algebra *algebra, const Sum *sum, bool positive) {
    Number factor = common_factor(algebra, sum);
    factor.value = positive ? fabs(factor.value) : factor.value;
    return product_of(algebra, factor,
                      (Power){.inside = divided(algebra, sum, factor), .exponent = exact(1)});
}

static Product as_product(const Algebra *algebra, const Sum *sum) {
    if (sum->count == 0)
        return (Product){.coefficient = sum->constant};
    return sum->count == 1 && sum->constant.value == 0 ? sum->terms[0]
                                                       : in_brackets(algebra, sum, false);
}

static Product product_multiply(const Algebra *algebra, Product a, Product b) {
    Power *powers = GRAPH_NEW(algebra->graph, Power, a.count + b.count);
    size_t count = 0;
    for (size_t i = 0, j = 0; i < a.count || j < b.count;) {
        int order = i == a.count ? 1 : j == b.count ? -1 : base_compare(&a.powers[i], &b.powers[j]);
        powers[count] = order <= 0 ? a.powers[i++] : b.powers[j++];
        if (order == 0)
            powers[count].exponent = number_add(powers[count].exponent, b.powers[j++].exponent);
        count += powers[count].exponent.value != 0;
    }
    return (Product){number_multiply(a.coefficient, b.coefficient), count, .powers = powers};
}

Sum *sum_multiply(const Algebra *algebra, const Sum *a, const Sum *b) {
    if (a->count == 0 || b->count == 0)
        return sum_affine(algebra, (a->count ? b : a)->constant, a->count ? a : b, exact(0));
    return sum_of_product(
        algebra, product_multiply(algebra, as_product(algebra, a), as_product(algebra, b)));
}

Sum *sum_distribute(const Algebra *algebra, const Sum *a, const Sum *b) {
    Terms terms = {.algebra = algebra};
    terms_add(&terms, a->constant, b);
    for (size_t i = 0; i < a->count; i++) {
        terms_add_product(
            &terms, product_multiply(algebra, a->terms[i], (Product){.coefficient = b->constant}));
        for (size_t j = 0; j < b->count; j++)
            terms_add_product(&terms, product_multiply(algebra, a->terms[i], b->terms[j]));
    }
    return terms_finish(&terms);
}

/* Whether it is a power of one positive variable. */
static bool is_of_positive(const Algebra *algebra, Product product) {
    return product.count == 1 && !product.powers->inside &&
           algebra->positive[product.powers->variable];
}

/* Whether a root of it is a root of its one base. That of x^2 is not x. */
static bool has_plain_root(const Algebra *algebra, Product product) {
    Number exponent = product.count == 1 ? product.powers[0].exponent : exact(0);
    return product.coefficient.value > 0 &&
           (is_of_positive(algebra, product) || fmod(exponent.value, 2) != 0);
}

Sum *sum_power(const Algebra *algebra, const Sum *base, Number exponent) {
    if (exponent.value == 0)
        return sum_constant(algebra, exact(1));
    Product product = as_product(algebra, base);
    if (!is_whole(exponent) && base->count && !has_plain_root(algebra, product))
        product = in_brackets(algebra, base, true);
    Power *powers = GRAPH_NEW(algebra->graph, Power, product.count);
    for (size_t k = 0; k < product.count; k++) {
        powers[k] = product.powers[k];
        powers[k].exponent = number_multiply(powers[k].exponent, exponent);
    }
    Number factor = tidy(pow(product.coefficient.value, exponent.value),
                         product.coefficient.fitted || exponent.fitted);
    return sum_of_product(algebra, (Product){factor, product.count, .powers = powers});
}

/* ---- Functions ---- */

static Sum *call(const Algebra *algebra, Number factor, const Function *function, Sum *argument) {
    Power power = {.inside = argument, .function = function, .exponent = exact(1)};
    return sum_of_product(algebra, product_of(algebra, factor, power));
}

static Sum *with_constant(const Algebra *algebra, const Sum *sum, Number constant) {
    Sum *changed = GRAPH_NEW(algebra->graph, Sum, 1);
    *changed = (Sum){sum->count, sum->terms, constant, .outline = sum->outline};
    return changed;
}

/* exp(n log(x) + c) is a power. */
static Sum *exponential(const Algebra *algebra, const Sum *argument) {
    const Product *term = argument->terms;
    Number shift = argument->constant;
    bool is_power = argument->count == 1 && term->count == 1 &&
                    term->powers->function == algebra->log && term->powers->exponent.value == 1;
    double kept = is_power || fabs(shift.value) <= most_exponent ? 0 : rint(shift.value);
    Number factor = tidy(exp(shift.value - kept), shift.fitted);
    if (!is_power)
        return call(algebra, factor, algebra->exp, with_constant(algebra, argument, exact(kept)));
    return sum_affine(algebra, factor, sum_power(algebra, term->powers->inside, term->coefficient),
                      exact(0));
}

static Sum *logarithm(const Algebra *algebra, const Sum *argument) {
    Product product = in_brackets(algebra, argument, true);
    Number shift = tidy(log(product.coefficient.value), product.coefficient.fitted);
    Sum *inside = product.powers->inside;
    Product only =
        inside->count == 1 && inside->constant.value == 0 ? inside->terms[0] : (Product){0};
    bool plain = only.coefficient.value == 1 && is_of_positive(algebra, only);
    Sum *value = plain ? call(algebra, only.powers->exponent, algebra->log,
                              sum_variable(algebra, only.powers->variable))
                       : call(algebra, exact(1), algebra->log, inside);
    return sum_affine(algebra, exact(1), value, shift);
}

/* Whichever of the sine and the cosine has a phase within an eighth of a turn. */
static Sum *wave(const Algebra *algebra, bool sine, Sum *argument) {
    double sign = 1;
    if (argument->terms[0].coefficient.value < 0) {
        argument = sum_affine(algebra, exact(-1), argument, exact(0));
        sign = sine ? -1 : 1;
    }
    double turns = rint(argument->constant.value / M_PI_2);
    Number phase = number_add(argument->constant, exact(-turns * M_PI_2));
    int quarter = ((isfinite(turns) ? (int)fmod(turns, 4) : 0) + (sine ? 7 : 4)) % 4;
    return call(algebra, exact(quarter == 1 || quarter == 2 ? -sign : sign),
                quarter % 2 ? algebra->sin : algebra->cos, with_constant(algebra, argument, phase));
}

Sum *sum_apply(const Algebra *algebra, const Function *function, Sum *argument, bool unit) {
    if (argument->count == 0)
        return sum_constant(
            algebra, tidy(function->scalar(argument->constant.value), argument->constant.fitted));
    if (strcmp(function->name, "sqrt") == 0 || strcmp(function->name, "reciprocal") == 0)
        return sum_power(algebra, argument, exact(function->name[0] == 's' ? 0.5 : -1));
    if (!unit && function == algebra->exp)
        return exponential(algebra, argument);
    if (!unit && function == algebra->log)
        return logarithm(algebra, argument);
    if (!unit && (function == algebra->sin || function == algebra->cos))
        return wave(algebra, function == algebra->sin, argument);
    Power power = {.inside = argument, .function = function, .unit = unit, .exponent = exact(1)};
    return sum_of_product(algebra, product_of(algebra, exact(1), power));
}

double sum_value(const Sum *sum, const double *x) {
    double total = sum->constant.value;
    for (size_t k = 0; k < sum->count; k++) {
        double value = sum->terms[k].coefficient.value;
        for (size_t j = 0; j < sum->terms[k].count; j++) {
            const Power *power = &sum->terms[k].powers[j];
            double base = power->inside ? sum_value(power->inside, x) : x[power->variable];
            value *=
                pow(power->function ? power->function->scalar(base) : base, power->exponent.value);
        }
        total += value;
    }
    return total;
}
