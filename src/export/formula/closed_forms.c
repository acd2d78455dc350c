#include "export/formula/closed_forms.h"

#include "export/formula/rewrite.h"
#include "export/formula/unknowns.h"
#include "kernels/dense.h"

const char *const closed_form_names[CLOSED_FORMS] = {
    "a logarithm",      "a power",    "an exponential", "a cosine",
    "two exponentials", "two powers", "a quartic",      "a closed form"};

enum { SAMPLES = 96, SHAPES = 48, MOST_BASIS = 6 };

/* Of a curve's deviation. A first guess that misses by more is not worth a fit. */
static const double most_miss = 0.05;

/* ---- Groups ---- */

static Sum *argument_of_sum(const Algebra *algebra, const Sum *sum);

static Sum *argument_of_term(const Algebra *algebra, const Product *term) {
    if (term->outline.first == term->outline.last)
        return sum_variable(algebra, term->outline.first);
    return term->count == 1 ? argument_of_sum(algebra, term->powers->inside) : NULL;
}

static Sum *argument_of_sum(const Algebra *algebra, const Sum *sum) {
    if (sum->outline.degree <= 2)
        return sum_monic(algebra, sum->outline.degree == 1 ? without_constant(algebra, sum) : sum);
    Sum *argument = argument_of_term(algebra, sum->terms);
    for (size_t k = 1; argument && k < sum->count; k++) {
        Sum *other = argument_of_term(algebra, &sum->terms[k]);
        argument = other && sum_compare(argument, other) == 0 ? argument : NULL;
    }
    return argument;
}

size_t groups_of(const Algebra *algebra, const Sum *energy, Group **result, Sum **rest) {
    Group *groups = *result = GRAPH_NEW(algebra->graph, Group, energy->count);
    Terms *terms = GRAPH_NEW(algebra->graph, Terms, energy->count), others = {.algebra = algebra};
    size_t count = 0;
    for (const Product *term = energy->terms; term < energy->terms + energy->count; term++) {
        Sum *argument = argument_of_term(algebra, term);
        size_t k = 0;
        while (argument && k < count && sum_compare(groups[k].argument, argument) != 0)
            k++;
        if (argument && k == count) {
            groups[count].argument = argument;
            terms[count++].algebra = algebra;
        }
        terms_add_product(argument ? &terms[k] : &others, *term);
        if (argument && !term->outline.opaque && term->outline.degree > 2)
            groups[k].shape += product_shape(algebra, term);
    }
    for (size_t k = 0; k < count; k++) {
        groups[k].terms = terms_finish(&terms[k]);
        groups[k].shape = groups[k].terms->outline.opaque ? 0 : groups[k].shape | 1;
    }
    *rest = terms_finish(&others);
    return count;
}

/* ---- Forms, each a few functions whose amplitudes are found by least squares ---- */

typedef struct Scan {
    const Algebra *algebra;
    const double *points;
    Sum *line, *square; /* the argument s; and s^2 if s is a distance */
    double middle, half, values[SAMPLES], deviation;
    Sum *best;
    double miss;
} Scan;

static Sum *from_origin(const Scan *scan, double rate, double origin) {
    return sum_affine(scan->algebra, fitted(rate), scan->line, fitted(-rate * origin));
}

/* In half ranges. A power of a linear form may be even about its middle, or singular past an end.
 * That of a distance may be softened by a core. */
static const double poles[] = {0.003, -1.13, -1.53, -2.7, 1.13, 1.53, 2.7};
static const double cores[] = {0, 0.11, 0.23, 0.47};

static Sum *square_about(const Scan *scan, size_t pole) {
    if (scan->square)
        return sum_affine(scan->algebra, exact(1), scan->square,
                          fitted(pow(cores[pole] * scan->half, 2)));
    return sum_power(scan->algebra, from_origin(scan, 1, scan->middle + poles[pole] * scan->half),
                     exact(2));
}

/* `shape` runs from -1 to 1, and is never 0. Gives the number of functions. */
static size_t basis_of(const Scan *scan, ClosedForm form, double shape, size_t pole, Sum **basis) {
    const Algebra *algebra = scan->algebra;
    double rate = copysign(0.21 * exp(3.5 * fabs(shape)), shape) / scan->half;
    double frequency = 0.21 * exp(2.5 * (shape + 1)) / scan->half,
           power = 7.3 * shape * fabs(shape);
    size_t count = 0;
    for (int k = 1; k <= (form == FORM_TWO_EXPONENTIALS ? 2 : form == FORM_EXPONENTIAL); k++)
        basis[count++] =
            sum_apply(algebra, algebra->exp, from_origin(scan, k * rate, scan->middle), false);
    for (int k = 1; k <= (form == FORM_TWO_POWERS ? 2 : form == FORM_POWER); k++)
        basis[count++] = sum_power(algebra, square_about(scan, pole), fitted(k * power));
    for (int k = 0; form == FORM_COSINE && k < 2; k++)
        basis[count++] = sum_apply(algebra, k ? algebra->sin : algebra->cos,
                                   from_origin(scan, frequency, scan->middle), false);
    for (int k = 2; k <= (form == FORM_QUARTIC ? 4 : 0); k++)
        basis[count++] = sum_power(algebra, from_origin(scan, 1, scan->middle), exact(k));
    if (form == FORM_LOGARITHM)
        basis[count++] = sum_apply(algebra, algebra->log, square_about(scan, pole), false);
    basis[count++] = scan->line;
    return count;
}

static double centre_values(const Scan *scan, const Sum *sum, double *values) {
    double mean = 0;
    for (size_t n = 0; n < SAMPLES; n++) {
        values[n] = sum_value(sum, scan->points + n * scan->algebra->variables);
        mean += values[n] / SAMPLES;
    }
    for (size_t n = 0; n < SAMPLES; n++)
        values[n] -= mean;
    return sqrt(dense_dot(values, values, SAMPLES));
}

/* `handicap` multiplies its miss, so that a longer form must do clearly better. */
static void try_basis(Scan *scan, Sum **basis, size_t count, double handicap) {
    double columns[MOST_BASIS][SAMPLES], lengths[MOST_BASIS];
    double gram[MOST_BASIS * MOST_BASIS], amplitudes[MOST_BASIS], squares = 0;
    for (size_t i = 0; i < count; i++) {
        lengths[i] = centre_values(scan, basis[i], columns[i]);
        for (size_t j = 0; j <= i; j++)
            gram[i * count + j] =
                dense_dot(columns[i], columns[j], SAMPLES) / lengths[i] / lengths[j];
        amplitudes[i] = dense_dot(columns[i], scan->values, SAMPLES) / lengths[i];
    }
    if (!cholesky_factor(gram, count))
        return;
    cholesky_solve(gram, count, amplitudes, 1);
    for (size_t n = 0; n < SAMPLES; n++) {
        double rest = scan->values[n];
        for (size_t i = 0; i < count; i++)
            rest -= amplitudes[i] / lengths[i] * columns[i][n];
        squares += rest * rest;
    }
    double miss = sqrt(squares) / scan->deviation;
    if (!(miss < most_miss && handicap * miss < scan->miss))
        return;
    Terms terms = {.algebra = scan->algebra};
    for (size_t i = 0; i < count; i++)
        terms_add(&terms, fitted(amplitudes[i] / lengths[i]), basis[i]);
    scan->best = terms_finish(&terms);
    scan->miss = handicap * miss;
}

static void try_form(Scan *scan, ClosedForm form) {
    bool has_pole = form == FORM_LOGARITHM || form == FORM_POWER || form == FORM_TWO_POWERS;
    size_t shapes = form == FORM_LOGARITHM || form == FORM_QUARTIC ? 1 : SHAPES;
    for (size_t p = 0; p < (!has_pole ? 1 : scan->square ? COUNT_OF(cores) : COUNT_OF(poles)); p++)
        for (size_t s = 0; s < shapes; s++) {
            Sum *basis[MOST_BASIS];
            size_t count = basis_of(scan, form, (2 * (double)s + 1) / SHAPES - 1, p, basis);
            try_basis(scan, basis, count, form >= FORM_TWO_EXPONENTIALS ? 2 : 1);
        }
}

Sum *closed_form_for(const Equations *equations, const Group *group, ClosedForm form) {
    const Algebra *algebra = &equations->algebra;
    Scan scan = {algebra, equations->points, group->argument, .miss = INFINITY};
    if (group->argument->outline.degree == 2) {
        scan.square = group->argument;
        scan.line = sum_power(algebra, scan.square, exact(0.5));
    }
    double least = INFINITY, most = -INFINITY;
    for (size_t n = 0; n < SAMPLES; n++) {
        double value = sum_value(scan.line, scan.points + n * algebra->variables);
        least = fmin(least, value);
        most = fmax(most, value);
    }
    scan.middle = (least + most) / 2;
    scan.half = (most - least) / 2;
    scan.deviation = centre_values(&scan, group->terms, scan.values);
    for (ClosedForm tried = 0; scan.half > 0 && tried < FORM_NEAREST; tried++)
        if (form == tried || form == FORM_NEAREST)
            try_form(&scan, tried);
    return scan.best ? sum_in_waves(algebra, scan.best) : NULL;
}

Sum *levelled_form(const Equations *equations, const Sum *sum) {
    const Algebra *algebra = &equations->algebra;
    Terms terms = {algebra, .constant = sum->constant};
    for (const Product *term = sum->terms; term < sum->terms + sum->count; term++) {
        Power *kept = GRAPH_NEW(algebra->graph, Power, term->count);
        Product rest = {term->coefficient, .powers = kept};
        for (const Power *power = term->powers; power < term->powers + term->count; power++) {
            Sum *factor = sum_of_product(algebra, (Product){exact(1), 1, .powers = power});
            double mean = 0;
            for (size_t n = 0; factor->outline.opaque && n < SAMPLES; n++)
                mean += sum_value(factor, equations->points + n * algebra->variables) / SAMPLES;
            if (factor->outline.opaque)
                rest.coefficient = number_multiply(rest.coefficient, fitted(mean));
            else
                kept[rest.count++] = *power;
        }
        terms_add_product(&terms, rest);
    }
    return terms_finish(&terms);
}
