/* Expressions in a normal form, for people to read: a sum of products of powers, whose like terms
 * are merged and whose brackets have their common factor taken out. All last as long as the graph,
 * and none changes once it is made. */
#ifndef HNN_EXPORT_FORMULA_ALGEBRA_H
#define HNN_EXPORT_FORMULA_ALGEBRA_H

#include "autodiff/graph.h"

#include <math.h>

typedef struct Number {
    double value;
    bool fitted; /* it comes from the data; else it is part of the form, as the 2 of a square is */
} Number;

typedef struct Sum Sum;

/* A power of a variable, of a bracket, or of a function of a bracket. */
typedef struct Power {
    size_t variable;
    Sum *inside;              /* NULL for a variable */
    const Function *function; /* NULL for a bare bracket */
    bool unit;                /* it is a network's unit or a spline's knot, and is left as it is */
    Number exponent;
} Power;

/* What an expression is, at a glance. */
typedef struct Outline {
    size_t first, last; /* the least and the greatest of its variables */
    double degree;      /* infinite unless it is a polynomial */
    double leaves;      /* the numbers and names that it takes to write it out */
    bool opaque;        /* it has units */
} Outline;

typedef struct Product {
    Number coefficient;
    size_t count;
    const Power *powers;
    Outline outline;
} Product;

struct Sum {
    size_t count;
    const Product *terms;
    Number constant;
    Outline outline;
    /* Scratch space of the pass that is running. */
    const void *visitor;
    void *image;
};

typedef struct Algebra {
    Graph *graph;
    size_t variables, first_momentum;
    const double *scale; /* (variables): how much each varies */
    const Function *exp, *log, *sin, *cos;
    bool *positive; /* (variables): it is a distance, or the data keep it above 0 */
} Algebra;

Algebra algebra_start(Graph *graph, size_t variables, size_t first_momentum, const double *scale);

static inline Number exact(double value) {
    return (Number){value, false};
}

static inline Number fitted(double value) {
    return (Number){value, true};
}

static inline bool is_whole(Number number) {
    return !number.fitted && number.value == rint(number.value);
}

/* These clear away rounding, so that what should cancel does. */
Number number_add(Number a, Number b);
Number number_multiply(Number a, Number b);
bool numbers_agree(double a, double b);

/* A sum in the making. Start from {algebra}. */
typedef struct Terms {
    const Algebra *algebra;
    Product *items;
    size_t count, capacity;
    Number constant;
} Terms;

void terms_add(Terms *terms, Number factor, const Sum *sum);
void terms_add_product(Terms *terms, Product product);
Sum *terms_finish(Terms *terms);

Sum *sum_constant(const Algebra *algebra, Number value);
Sum *sum_variable(const Algebra *algebra, size_t variable);
Sum *sum_of_product(const Algebra *algebra, Product product);
/* alpha a + beta, and alpha a + beta b */
Sum *sum_affine(const Algebra *algebra, Number alpha, const Sum *a, Number beta);
Sum *sum_linear(const Algebra *algebra, Number alpha, const Sum *a, Number beta, const Sum *b);
/* Keeps the brackets. */
Sum *sum_multiply(const Algebra *algebra, const Sum *a, const Sum *b);
/* Multiplies them out. */
Sum *sum_distribute(const Algebra *algebra, const Sum *a, const Sum *b);
Sum *sum_power(const Algebra *algebra, const Sum *base, Number exponent);
Sum *sum_apply(const Algebra *algebra, const Function *function, Sum *argument, bool unit);
/* The same sum over its common factor. */
Sum *sum_monic(const Algebra *algebra, const Sum *sum);

/* Zero where they are equal; the second ignores the coefficients. */
int sum_compare(const Sum *a, const Sum *b);
int product_compare(const Product *a, const Product *b);
/* How much a term varies. */
double product_size(const Algebra *algebra, const Product *product);
double sum_value(const Sum *sum, const double *x);

static inline size_t sum_terms(const Sum *sum) {
    return sum->count + (sum->constant.value != 0);
}

static inline bool sum_is_zero(const Sum *sum) {
    return sum_terms(sum) == 0;
}

#endif
