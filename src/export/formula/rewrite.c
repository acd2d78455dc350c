#include "export/formula/rewrite.h"

#include <math.h>

/* A term that would multiply out to more than this is better left in its brackets. */
static const double most_expanded = 256;

typedef struct Rewrite {
    const Algebra *algebra;
    Magnitudes magnitudes;
    const Number *values;
    bool waves;
} Rewrite;

/* ---- Waves ---- */

static bool is_wave(const Algebra *algebra, const Power *power) {
    return (power->function == algebra->sin || power->function == algebra->cos) && !power->unit &&
           is_whole(power->exponent) && power->exponent.value > 0;
}

/* The same as cos(angle). */
static Sum *angle_of(const Algebra *algebra, const Power *wave) {
    return sum_affine(algebra, exact(1), wave->inside,
                      exact(wave->function == algebra->sin ? -M_PI_2 : 0));
}

/* A constant and single waves, times cos(b): cos a cos b = (cos(a + b) + cos(a - b))/2. */
static Sum *times_cosine(const Algebra *algebra, const Sum *waves, Sum *b) {
    Terms terms = {.algebra = algebra};
    terms_add(&terms, waves->constant, sum_apply(algebra, algebra->cos, b, false));
    for (size_t k = 0; k < waves->count; k++)
        for (int sign = -1; sign <= 1; sign += 2) {
            Sum *a = angle_of(algebra, waves->terms[k].powers);
            Sum *angle = sum_linear(algebra, exact(1), a, exact(sign), b);
            terms_add(&terms, number_multiply(waves->terms[k].coefficient, exact(0.5)),
                      sum_apply(algebra, algebra->cos, angle, false));
        }
    return terms_finish(&terms);
}

/* A term as the real part of rest (real + i imaginary) exp(i angle); with no angle if it has not
 * exactly one wave. */
typedef struct Phasor {
    Product rest;
    Sum *angle;
    double real, imaginary;
    size_t joined;
} Phasor;

static Phasor phasor_of(const Algebra *algebra, const Product *term) {
    Power *others = GRAPH_NEW(algebra->graph, Power, term->count);
    const Power *wave = NULL;
    Product rest = {exact(1), .powers = others};
    for (const Power *power = term->powers; power < term->powers + term->count; power++)
        if (!wave && is_wave(algebra, power) && power->exponent.value == 1)
            wave = power;
        else
            others[rest.count++] = *power;
    if (!wave)
        return (Phasor){.rest = rest};
    Number phase = wave->inside->constant;
    double c = term->coefficient.value * cos(phase.value);
    double s = term->coefficient.value * sin(phase.value);
    Sum *angle = sum_affine(algebra, exact(1), wave->inside, (Number){-phase.value, phase.fitted});
    bool sine = wave->function == algebra->sin;
    return (Phasor){rest, angle, sine ? s : c, sine ? -c : s, 1};
}

static Sum *join_waves(const Algebra *algebra, const Sum *sum) {
    const double cancelled = 1e-14; /* of the parts, which leaves only their rounding */
    Terms terms = {algebra, .constant = sum->constant};
    Phasor *phasors = GRAPH_NEW(algebra->graph, Phasor, sum->count);
    for (size_t k = 0; k < sum->count; k++)
        phasors[k] = phasor_of(algebra, &sum->terms[k]);
    for (Phasor *own = phasors; own < phasors + sum->count; own++) {
        for (Phasor *other = own + 1; own->joined && other < phasors + sum->count; other++) {
            if (!other->joined || product_compare(&own->rest, &other->rest) != 0 ||
                sum_compare(own->angle, other->angle) != 0)
                continue;
            own->real += other->real;
            own->imaginary += other->imaginary;
            own->joined++;
            other->joined = 0;
        }
        const Product *term = &sum->terms[own - phasors];
        double size = hypot(own->real, own->imaginary);
        if (!own->angle || own->joined == 1) {
            terms_add_product(&terms, *term);
        } else if (own->joined && size > cancelled * fabs(term->coefficient.value)) {
            Number phase = fitted(atan2(own->imaginary, own->real));
            Sum *angle = sum_affine(algebra, exact(1), own->angle, phase);
            terms_add(&terms, fitted(size),
                      sum_multiply(algebra, sum_of_product(algebra, own->rest),
                                   sum_apply(algebra, algebra->cos, angle, false)));
        }
    }
    return terms_finish(&terms);
}

/* A bracket of waves is multiplied out, unless it is a divisor or under a root. */
static bool is_sum_of_waves(const Algebra *algebra, const Sum *sum) {
    for (size_t k = 0; k < sum->count; k++)
        if (sum->terms[k].count != 1 || !is_wave(algebra, sum->terms[k].powers) ||
            sum->terms[k].powers->exponent.value != 1)
            return false;
    return true;
}

static Sum *times_waves(const Algebra *algebra, const Sum *a, const Sum *b) {
    Terms terms = {.algebra = algebra};
    terms_add(&terms, b->constant, a);
    for (size_t k = 0; k < b->count; k++)
        terms_add(&terms, b->terms[k].coefficient,
                  times_cosine(algebra, a, angle_of(algebra, b->terms[k].powers)));
    return join_waves(algebra, terms_finish(&terms));
}

/* ---- Building a sum again, from the inside out ---- */

static Number new_number(const Rewrite *rewrite, Number number) {
    size_t k = magnitude_index(rewrite->magnitudes, number);
    return !rewrite->values || k == rewrite->magnitudes.count
               ? number
               : number_multiply(exact(copysign(1, number.value)), rewrite->values[k]);
}

static Sum *rebuild(const Rewrite *rewrite, const Sum *sum);

static Sum *new_base(const Rewrite *rewrite, const Power *power) {
    if (!power->inside)
        return sum_variable(rewrite->algebra, power->variable);
    Sum *inside = power->unit ? power->inside : rebuild(rewrite, power->inside);
    return power->function ? sum_apply(rewrite->algebra, power->function, inside, power->unit)
                           : inside;
}

static Sum *rebuild(const Rewrite *rewrite, const Sum *sum) {
    const Algebra *algebra = rewrite->algebra;
    Terms terms = {algebra, .constant = new_number(rewrite, sum->constant)};
    for (size_t k = 0; k < sum->count; k++) {
        const Product *term = &sum->terms[k];
        Sum *rest = sum_constant(algebra, exact(1)), *waves = rest;
        for (const Power *power = term->powers; power < term->powers + term->count; power++) {
            Sum *base = new_base(rewrite, power);
            Number exponent = new_number(rewrite, power->exponent);
            bool spread = rewrite->waves && is_whole(exponent) && exponent.value > 0 &&
                          is_sum_of_waves(algebra, base) &&
                          (double)(waves->count + 1) * pow((double)base->count, exponent.value) *
                                  exponent.value <=
                              most_expanded;
            for (int n = 0; spread && n < (int)exponent.value; n++)
                waves = times_waves(algebra, waves, base);
            if (!spread)
                rest = sum_multiply(algebra, rest, sum_power(algebra, base, exponent));
        }
        terms_add(&terms, new_number(rewrite, term->coefficient),
                  sum_distribute(algebra, rest, waves));
    }
    return rewrite->waves ? join_waves(algebra, terms_finish(&terms)) : terms_finish(&terms);
}

Sum *sum_substitute(const Algebra *algebra, const Sum *sum, Magnitudes magnitudes,
                    const Number *values) {
    return rebuild(&(Rewrite){algebra, magnitudes, .values = values}, sum);
}

Sum *sum_in_waves(const Algebra *algebra, const Sum *sum) {
    return rebuild(&(Rewrite){algebra, .waves = true}, sum);
}

/* ---- Multiplying out ---- */

static bool opens(const Algebra *algebra, const Product *term, bool masses) {
    double size = 1;
    for (const Power *power = term->powers; power < term->powers + term->count; power++) {
        const Sum *inside = power->inside;
        if (inside && (inside->outline.degree != 1 ||
                       (masses ? inside->constant.value != 0 : inside->count > 1)))
            return false;
        size *= inside ? power->exponent.value + 1 : 1;
    }
    return masses ? term->outline.degree == 2 && term->outline.first >= algebra->first_momentum
                  : isfinite(term->outline.degree) && size <= most_expanded;
}

static Sum *multiply_out(const Algebra *algebra, const Sum *sum, bool masses) {
    Terms terms = {algebra, .constant = sum->constant};
    for (size_t k = 0; k < sum->count; k++) {
        const Product *term = &sum->terms[k];
        if (!opens(algebra, term, masses)) {
            terms_add_product(&terms, *term);
            continue;
        }
        Sum *product = sum_constant(algebra, term->coefficient);
        for (const Power *power = term->powers; power < term->powers + term->count; power++)
            for (int n = 0; n < (int)power->exponent.value; n++)
                product = sum_distribute(algebra, product,
                                         power->inside ? power->inside
                                                       : sum_variable(algebra, power->variable));
        terms_add(&terms, exact(1), product);
    }
    return terms_finish(&terms);
}

Sum *sum_about_origin(const Algebra *algebra, const Sum *sum) {
    return multiply_out(algebra, sum, false);
}

Sum *sum_with_plain_masses(const Algebra *algebra, const Sum *sum) {
    return multiply_out(algebra, sum, true);
}
