#include "export/formula/unknowns.h"

static uint64_t mix(uint64_t a, uint64_t b) {
    uint64_t mixed = (a * 31 + b + 1) * 0x9e3779b97f4a7c15u;
    return mixed ^ mixed >> 29;
}

/* A variable and any linear bracket look alike, as a bond to a wall and one between masses do. */
static uint64_t power_shape(const Algebra *algebra, const Power *power) {
    const Sum *inside = power->inside;
    uint64_t shape = (inside ? inside->outline.last : power->variable) >= algebra->first_momentum;
    for (size_t k = 0; inside && inside->outline.degree != 1 && k < inside->count; k++)
        shape += product_shape(algebra, &inside->terms[k]);
    for (const char *c = power->function ? power->function->name : ""; *c; c++)
        shape = mix(shape, (uint64_t)*c);
    double halves = power->exponent.fitted ? 0 : fmod(2 * power->exponent.value, 1024);
    return mix(shape, (uint64_t)(halves + 1024));
}

uint64_t product_shape(const Algebra *algebra, const Product *term) {
    uint64_t shape = 0;
    for (size_t k = 0; k < term->count; k++)
        shape += power_shape(algebra, &term->powers[k]);
    return mix(shape, term->count);
}

static void note(Unknowns *unknowns, Number number, Use use, Unknown place) {
    Magnitudes *magnitudes = &unknowns->magnitudes;
    if (!number.fitted || number.value == 0 ||
        magnitude_index(*magnitudes, number) < magnitudes->count)
        return;
    unknowns->too_many |= magnitudes->count == MOST_UNKNOWNS;
    if (unknowns->too_many)
        return;
    place.use = use;
    place.likeness = mix(place.likeness, use);
    unknowns->items[magnitudes->count] = place;
    magnitudes->values[magnitudes->count++] = fabs(number.value);
}

static void visit(const Algebra *algebra, Unknowns *unknowns, const Product *term, Unknown place) {
    for (size_t j = 0; j < term->count && !unknowns->too_many; j++) {
        const Power *power = &term->powers[j];
        const Sum *inside = power->unit ? NULL : power->inside;
        bool wave = power->function == algebra->sin || power->function == algebra->cos;
        Unknown within = place;
        within.likeness = mix(place.likeness, power_shape(algebra, power));
        within.alone = inside && inside->count == 1;
        for (size_t k = 0; inside && k < inside->count; k++) {
            bool bare = !power->function || power->function == algebra->log;
            note(unknowns, inside->terms[k].coefficient,
                 bare   ? USE_WEIGHT
                 : wave ? USE_FREQUENCY
                        : USE_RATE,
                 within);
            visit(algebra, unknowns, &inside->terms[k], within);
        }
        if (inside)
            note(unknowns, inside->constant, USE_OFFSET, within);
        note(unknowns, power->exponent, USE_POWER, within);
    }
}

Unknowns unknowns_of(const Algebra *algebra, Sum *const *sums, size_t count) {
    double leaves = 0;
    for (size_t s = 0; s < count; s++)
        leaves += 2 * sums[s]->outline.leaves;
    size_t most = (size_t)fmin(leaves, MOST_UNKNOWNS);
    Unknowns unknowns = {{.values = GRAPH_NEW(algebra->graph, double, most)},
                         .items = GRAPH_NEW(algebra->graph, Unknown, most)};
    for (size_t s = 0; s < count; s++) {
        const Sum *sum = sums[s];
        for (int kinetic = 1; kinetic >= 0; kinetic--) /* in the order that they are written */
            for (const Product *term = sum->terms; term < sum->terms + sum->count; term++) {
                if ((term->outline.last >= algebra->first_momentum) != kinetic)
                    continue;
                Unknown place = {
                    .sum = s, .term = *term, .likeness = mix(product_shape(algebra, term), s)};
                note(&unknowns, term->coefficient, USE_AMPLITUDE, place);
                visit(algebra, &unknowns, term, place);
            }
        note(&unknowns, sum->constant, USE_AMPLITUDE,
             (Unknown){.sum = s, .term = {.coefficient = sum->constant}, .likeness = s});
    }
    return unknowns;
}
