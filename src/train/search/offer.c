#include "train/search/offer.h"

#include <string.h>

enum {
    MOST_DEGREE = 6,
    MOST_OF_ONE_KIND = 250, /* monomials of all the inputs; and as many more of the positions */
    MOST_QUADRATIC = 600    /* past it, only neighbours and conjugate pairs are coupled */
};

typedef struct Offer {
    Polynomial polynomial;
    unsigned *powers;
    size_t positions; /* the inputs before this one */
    bool separable;
    Arena *arena;
    bool *is_sine; /* (inputs); the next input is then that angle's versine */
} Offer;

static unsigned affordable_degree(size_t inputs) {
    unsigned degree = 2;
    while (degree < MOST_DEGREE && monomial_count(inputs, degree + 1) <= MOST_OF_ONE_KIND)
        degree++;
    return degree;
}

/* Of the first `inputs` inputs, with a degree above `above` and up to `degree`. */
static void offer_all(Offer *offer, size_t inputs, unsigned above, unsigned degree) {
    Polynomial all = polynomial_in_order(inputs, monomial_count(inputs, degree), offer->arena);
    for (size_t k = monomial_count(inputs, above); all.powers && k < all.count; k++) {
        unsigned of_positions = 0;
        for (size_t i = 0; i < MIN(offer->positions, inputs); i++)
            of_positions += all.powers[k * inputs + i];
        bool reducible = false; /* the square of a sine is a polynomial in the versine */
        for (size_t i = 0; i < inputs; i++)
            reducible |= offer->is_sine[i] && all.powers[k * inputs + i] > 1;
        if (reducible)
            continue;
        if (offer->separable && of_positions > 0 && of_positions < monomial_degree(&all, k))
            continue;
        memcpy(offer->powers + offer->polynomial.count++ * offer->polynomial.inputs,
               all.powers + k * inputs, inputs * sizeof(unsigned));
    }
}

static void offer_product(Offer *offer, size_t i, size_t j) {
    unsigned *powers = offer->powers + offer->polynomial.count++ * offer->polynomial.inputs;
    powers[i]++;
    powers[j]++;
}

/* An angle has its sine and versine instead. With one alone, a wave of the other phase would go
 * unseen, and its period would drift away. */
static void offer_squares(Offer *offer, bool angles) {
    size_t inputs = offer->polynomial.inputs;
    for (size_t i = 0; i < inputs; i++)
        if (!offer->is_sine[i] && !(i > 0 && offer->is_sine[i - 1]))
            offer_product(offer, i, i);
        else if (angles)
            offer->powers[offer->polynomial.count++ * inputs + i] = 1;
}

static void offer_neighbours(Offer *offer) {
    size_t inputs = offer->polynomial.inputs, positions = offer->positions;
    offer_all(offer, inputs, 0, 1);
    for (size_t i = 0; i < inputs; i++) {
        if (!offer->is_sine[i])
            offer_product(offer, i, i);
        if (i < positions)
            offer_product(offer, i, (i + 1) % positions);
        if (i + positions < inputs && !offer->separable)
            offer_product(offer, i, i + positions);
    }
}

size_t position_inputs(const hnn_model *model, const Term *term) {
    bool halves = model_is_canonical(model) || model->separable;
    return input_count(model, 0, halves ? model->d / 2 : term->columns);
}

Term offered_term(const hnn_model *model, Monomials which, Arena *arena) {
    bool higher = which == MONOMIALS_ALL;
    Term term = {&term_polynomial,
                 .columns = model_find_term(model, &term_mass) ? model->d / 2 : model->d};
    size_t inputs = input_count(model, 0, term.columns);
    size_t most = MAX(MOST_QUADRATIC, 4 * inputs) + 2 * (size_t)MOST_OF_ONE_KIND;
    Offer offer = {{.inputs = inputs},
                   ARENA_NEW(arena, unsigned, most *inputs),
                   position_inputs(model, &term),
                   model->separable,
                   arena,
                   ARENA_NEW(arena, bool, inputs)};
    if (arena->failed)
        return term;
    for (size_t i = 0; i + 1 < inputs; i++)
        offer.is_sine[i] = input_column(model, &term, i) == input_column(model, &term, i + 1);
    unsigned degree = higher ? affordable_degree(inputs) : 2;
    if (which <= MONOMIALS_SQUARES) {
        offer_squares(&offer, which == MONOMIALS_SQUARES);
    } else if (monomial_count(inputs, 2) > MOST_QUADRATIC) {
        offer_neighbours(&offer);
    } else {
        offer_all(&offer, inputs, 0, degree);
        if (higher)
            offer_all(&offer, offer.positions, degree, affordable_degree(offer.positions));
    }
    term.polynomial = offer.polynomial;
    term.polynomial.powers = offer.powers;
    return term;
}

hnn_status monomials_add(hnn_model *model, Monomials which, hnn_error *error) {
    Arena arena = {0};
    Term term = offered_term(model, which, &arena);
    hnn_status status = arena.failed ? FAIL_MEMORY(error) : model_add_term(model, &term, error);
    arena_free(&arena);
    return status;
}
