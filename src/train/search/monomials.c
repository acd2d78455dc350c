#include "train/search/monomials.h"

#include "kernels/dense.h"

#include <math.h>
#include <string.h>

/* A weak prior on coefficients of about unit size, which keeps the sweeps from dividing by 0. */
static const double ridge = 1e-2;
/* A column of which less than this share is left by the others is lost in their rounding. */
static const double least_novelty = 1e-8;

void pool_free(Pool *pool) {
    model_drop_terms(&pool->model);
    arena_free(&pool->arena);
    pool->columns = NULL;
}

/* Of a model's polynomial, which may be absent or about the data's mean. */
static double centre_of(const hnn_model *model, size_t i) {
    const Term *term = model_find_term(model, &term_polynomial);
    return term && term->centred ? model->parameters[general_centre(term, 1) + i] : 0;
}

/* Appends `term` about the centre of the polynomial in `source`. */
static hnn_status add_about_centre(hnn_model *model, Term term, const hnn_model *source,
                                   hnn_error *error) {
    const Term *own = model_find_term(source, &term_polynomial);
    term.centred = own && own->centred;
    TRY(model_add_term(model, &term, error));
    for (size_t i = 0; term.centred && i < term.columns; i++)
        model->parameters[general_centre(model_last_term(model), 1) + i] = centre_of(source, i);
    return HNN_OK;
}

/* The columns depend on the carriers and the centre, but a change this small is one that the next
 * fit mends. */
static bool pool_serves(const Pool *pool, const hnn_model *model) {
    const double close = 0.01;
    size_t carriers = carrier_count(model);
    if (!pool->columns || pool->model.term_count != carriers + 1)
        return false;
    for (size_t i = 0; i < pool->model.terms[carriers].columns; i++)
        if (fabs(centre_of(&pool->model, i) - centre_of(model, i)) > close)
            return false;
    for (size_t k = 0; k < carriers; k++)
        if (pool->model.terms[k].from != model->terms[k].from ||
            term_size(&pool->model.terms[k]) != term_size(&model->terms[k]))
            return false;
    for (size_t i = 0; i < pool->model.terms[carriers].first; i++)
        if (fabs(pool->model.parameters[i] - model->parameters[i]) > close)
            return false;
    return true;
}

static hnn_status fill_pool(const Search *search, Pool *pool, const hnn_model *model,
                            Arena *scratch, hnn_error *error) {
    Candidate start;
    pool_free(pool);
    hnn_status status = candidate_start(&start, model, NULL, error);
    pool->model = start.model;
    TRY(status);
    Term offered = offered_term(
        &pool->model, search->families & FAMILY_POLYNOMIAL ? MONOMIALS_ALL : MONOMIALS_QUADRATIC,
        scratch);
    TRY(scratch->failed ? FAIL_MEMORY(error)
                        : add_about_centre(&pool->model, offered, model, error));
    const Term *term = model_last_term(&pool->model);
    size_t n = term->polynomial.count;
    size_t *column = ARENA_NEW(scratch, size_t, pool->model.parameter_count);
    pool->columns = ARENA_NEW(&pool->arena, double, search->screen->rows *columns_width(n));
    pool->gram = ARENA_NEW(&pool->arena, double, columns_width(n) * columns_width(n));
    if (!column || pool->arena.failed)
        return FAIL_MEMORY(error);
    for (size_t i = 0; i < pool->model.parameter_count; i++)
        column[i] = i < term->first || i >= term->first + n ? NO_COLUMN : i - term->first;
    Columns *columns;
    ColumnsSpec spec = {search->screen,
                        &pool->model,
                        column,
                        n,
                        pool->model.term_count - 1,
                        .threads = search->threads};
    TRY(columns_create(&spec, scratch, &columns, error));
    columns_run(columns, &(ColumnsJob){search->screen->target, pool->columns, .gram = pool->gram});
    return HNN_OK;
}

/* ---- Stepwise regression, by the sweep operator ---- */

typedef struct Sweeps {
    size_t n;      /* the monomials, and any columns of zeros after them */
    double *a;     /* (n + 1, n + 1): the normal equations, with the residual last */
    double *size;  /* (n): the columns' own squares */
    double *start; /* (n): the candidate's coefficients */
    bool *in;
    size_t positions; /* the inputs before this one */
} Sweeps;

/* Takes column k into the regression, or out of it again. */
static void sweep(Sweeps *sweeps, size_t k) {
    size_t width = sweeps->n + 1;
    double *pivot_row = sweeps->a + k * width, inverse = 1 / pivot_row[k];
    double sign = sweeps->in[k] ? -1 : 1;
    for (size_t i = 0; i < width; i++) {
        double *row = sweeps->a + i * width, factor = row[k] * inverse;
        if (i == k)
            continue;
        for (size_t j = 0; j < width; j++)
            row[j] -= factor * pivot_row[j];
        row[k] = sign * factor;
    }
    for (size_t j = 0; j < width; j++)
        pivot_row[j] *= sign * inverse;
    pivot_row[k] = -inverse;
    sweeps->in[k] = !sweeps->in[k];
}

static bool is_novel(const Sweeps *sweeps, size_t k) {
    return sweeps->a[k * (sweeps->n + 2)] > least_novelty * sweeps->size[k];
}

/* The gain in -2 log evidence from a coefficient that is t deviations from 0, under the best prior.
 */
static double evidence_gain(double t_squared) {
    return t_squared > 1 ? t_squared - 1 - log(t_squared) : t_squared - 1;
}

static double variance_of(const Search *search, const Sweeps *sweeps) {
    double squares = sweeps->a[sweeps->n * (sweeps->n + 2)];
    return fmax(squares / (double)search->screen->rows, search_least_variance(search));
}

/* Whether j is the product of two momenta, and k the square of one of them. */
static bool is_diagonal_of(const Sweeps *sweeps, const Polynomial *offer, size_t k, size_t j) {
    unsigned momenta = 0, shared = 0;
    for (size_t i = sweeps->positions; i < offer->inputs; i++) {
        unsigned power = offer->powers[j * offer->inputs + i];
        momenta += power == 1;
        shared += power == 1 && offer->powers[k * offer->inputs + i] == 2;
    }
    return momenta == 2 && shared && monomial_degree(offer, j) == 2 &&
           monomial_degree(offer, k) == 2;
}

/* A mass matrix has its diagonal, even where data with no total momentum could do without. So a
 * product of momenta enters after their squares, and leaves before them. */
static bool keeps_diagonal(const Sweeps *sweeps, const Polynomial *offer, size_t k) {
    for (size_t j = 0; j < offer->count; j++)
        if (sweeps->in[j] == sweeps->in[k] && (sweeps->in[k] ? is_diagonal_of(sweeps, offer, k, j)
                                                             : is_diagonal_of(sweeps, offer, j, k)))
            return false;
    return true;
}

/* The column whose entry or exit gains most, or n. An exit goes first. */
static size_t best_move(const Search *search, const Sweeps *sweeps, const Polynomial *offer,
                        bool higher) {
    const double hysteresis = 0.1; /* so that rounding cannot make a column come and go */
    size_t n = sweeps->n, best[2] = {n, n};
    const double *last = sweeps->a + n * (n + 1);
    double variance = variance_of(search, sweeps);
    double gains[2] = {hysteresis, hysteresis};
    for (size_t k = 0; k < offer->count; k++) {
        bool in = sweeps->in[k];
        unsigned degree = monomial_degree(offer, k);
        if (!in && (!is_novel(sweeps, k) || (degree > 2 && !higher)))
            continue;
        double gain = evidence_gain(last[k] * last[k] / fabs(sweeps->a[k * (n + 2)]) / variance) -
                      search_caution(search) * monomial_cost(offer->inputs, degree);
        if ((in ? -gain : gain) > gains[in] && (degree != 2 || keeps_diagonal(sweeps, offer, k))) {
            gains[in] = in ? -gain : gain;
            best[in] = k;
        }
    }
    return best[1] < n ? best[1] : best[0];
}

static void descend(const Search *search, Sweeps *sweeps, const Polynomial *offer, bool higher) {
    size_t n = sweeps->n;
    for (size_t k, tries = 0; tries < 2 * n && (k = best_move(search, sweeps, offer, higher)) < n;
         tries++)
        sweep(sweeps, k);
}

/* As a candidate's score, up to a constant. */
static double score_of(const Search *search, const Sweeps *sweeps, const Polynomial *offer) {
    size_t n = sweeps->n;
    const double *last = sweeps->a + n * (n + 1);
    double variance = variance_of(search, sweeps);
    double score = last[n] / variance + (double)search->screen->rows * log(variance);
    for (size_t k = 0; k < offer->count; k++)
        if (sweeps->in[k])
            score +=
                1 + log(fmax(last[k] * last[k] / fabs(sweeps->a[k * (n + 2)]) / variance, 1)) +
                search_caution(search) * monomial_cost(offer->inputs, monomial_degree(offer, k));
    return score;
}

/* Whether monomial k is one of the chosen higher ones, with a factor more, less or exchanged. */
static bool is_neighbour(const Polynomial *offer, const bool *chosen, size_t k) {
    for (size_t j = 0; j < offer->count; j++) {
        if (!chosen[j] || monomial_degree(offer, j) <= 2)
            continue;
        unsigned more = 0, less = 0;
        for (size_t i = 0; i < offer->inputs; i++) {
            unsigned a = offer->powers[k * offer->inputs + i],
                     b = offer->powers[j * offer->inputs + i];
            *(a > b ? &more : &less) += a > b ? a - b : b - a;
        }
        if (more <= 1 && less <= 1)
            return true;
    }
    return false;
}

/* Monomials are so alike that two may help where neither does alone. So this takes in all the
 * neighbours of those that are chosen, and descends again; it goes back if that is no better. */
static void shake(const Search *search, Sweeps *sweeps, const Polynomial *offer, bool *chosen) {
    double before = score_of(search, sweeps, offer);
    bool shaken = false;
    memcpy(chosen, sweeps->in, sweeps->n * sizeof *chosen);
    for (size_t k = 0; k < offer->count; k++)
        if (!chosen[k] && is_neighbour(offer, chosen, k) && is_novel(sweeps, k) &&
            keeps_diagonal(sweeps, offer, k)) {
            sweep(sweeps, k);
            shaken = true;
        }
    if (shaken)
        descend(search, sweeps, offer, true);
    if (!shaken || score_of(search, sweeps, offer) < before)
        return;
    for (int entering = 0; entering < 2; entering++)
        for (size_t k = 0; k < offer->count; k++)
            if (chosen[k] == entering && sweeps->in[k] != entering)
                sweep(sweeps, k);
}

/* Fills in the equations of what the base leaves, for a polynomial of zero. */
static void project(const Search *search, const Pool *pool, const Base *base, Sweeps *sweeps,
                    double *cross) {
    size_t n = sweeps->n, width = n + 1, rows = search->screen->rows;
    double *a = sweeps->a, *last = a + n * width;
    memcpy(a, pool->gram, width * width * sizeof *a);
    dense_apply(true, rows, width, 1, pool->columns, base->residual, 0, last);
    last[n] = dense_dot(base->residual, base->residual, rows);
    if (base->n) {
        double *along = cross + base->n * width, *second = along + base->n;
#pragma omp parallel for num_threads(search->threads)
        for (size_t half = 0; half < 2; half++) {
            size_t first = half * (rows / 2), count = half ? rows - first : rows / 2;
            dense_product(true, false, base->n, width, count, 1, base->basis + first * base->n,
                          pool->columns + first * width, 0, half ? second : cross);
        }
        dense_apply(true, rows, base->n, 1, base->basis, base->residual, 0, along);
        for (size_t i = 0; i < base->n * width; i++)
            cross[i] =
                i % width == n ? along[i / width] - base->pull[i / width] : cross[i] + second[i];
        dense_add_gram(width, base->n, -1, cross, a);
    }
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < i; j++)
            a[j * width + i] = a[i * width + j];
    for (size_t i = 0; i < n; i++) {
        double own = dense_dot(a + i * width, sweeps->start, n);
        last[n] += sweeps->start[i] * (2 * last[i] + own);
        a[i * width + n] = last[i] += own;
        a[i * width + i] += ridge;
        sweeps->size[i] = pool->gram[i * width + i];
    }
}

static size_t place_in(const Polynomial *offer, const unsigned *powers) {
    size_t k = 0, bytes = offer->inputs * sizeof *powers;
    while (k < offer->count && memcmp(offer->powers + k * offer->inputs, powers, bytes) != 0)
        k++;
    return k;
}

/* All but the carriers and the polynomial. */
static hnn_status copy_other_terms(hnn_model *to, const hnn_model *from, hnn_error *error) {
    bool keep[LIMIT_TERMS];
    for (size_t k = 0, carriers = carrier_count(from); k < from->term_count; k++)
        keep[k] = k >= carriers && from->terms[k].kind != &term_polynomial;
    return model_copy_terms(to, from, keep, error);
}

/* The carriers, the chosen monomials, and then the model's other terms. */
static hnn_status assemble(const hnn_model *model, const Term *offered, const Sweeps *sweeps,
                           Arena *scratch, Candidate *chosen, hnn_error *error) {
    const Polynomial *offer = &offered->polynomial;
    size_t n = sweeps->n, inputs = offer->inputs, count = 0;
    unsigned *powers = ARENA_NEW(scratch, unsigned, n *inputs);
    if (!powers)
        return FAIL_MEMORY(error);
    for (size_t k = 0; k < n; k++)
        if (sweeps->in[k])
            memcpy(powers + count++ * inputs, offer->powers + k * inputs, inputs * sizeof *powers);
    Term term = *offered;
    term.polynomial = (Polynomial){inputs, count, powers};
    TRY(candidate_start(chosen, model, NULL, error));
    TRY(add_about_centre(&chosen->model, term, model, error));
    for (size_t k = 0, i = model_last_term(&chosen->model)->first; k < n; k++)
        if (sweeps->in[k]) {
            double value = chosen->model.parameters[i] = sweeps->a[n * (n + 1) + k];
            chosen->model.prior_precision[i++] = 1 / (value * value - sweeps->a[k * (n + 2)]);
        }
    return copy_other_terms(&chosen->model, model, error);
}

static hnn_status choose(const Search *search, Pool *pool, Candidate *candidate, bool higher,
                         Base *base, Arena *scratch, Candidate *chosen, hnn_error *error) {
    const hnn_model *model = &candidate->model;
    if (!pool_serves(pool, model))
        TRY(fill_pool(search, pool, model, scratch, error));
    const Term *offered = model_last_term(&pool->model);
    const Term *own = model_find_term(model, &term_polynomial);
    TRY(base_create(search, candidate, own, base, error));
    size_t n = columns_width(offered->polynomial.count) - 1, moves = 0;
    Sweeps sweeps = {n,
                     ARENA_NEW(scratch, double, (n + 1) * (n + 1)),
                     ARENA_NEW(scratch, double, n),
                     ARENA_NEW(scratch, double, n + 1),
                     ARENA_NEW(scratch, bool, n),
                     position_inputs(model, offered)};
    double *cross = ARENA_NEW(scratch, double, base->n *(2 * n + 3));
    bool *spare = ARENA_NEW(scratch, bool, n);
    if (scratch->failed)
        return FAIL_MEMORY(error);
    for (size_t k = 0; own && k < own->polynomial.count; k++) {
        size_t place =
            place_in(&offered->polynomial, own->polynomial.powers + k * own->polynomial.inputs);
        if (place < offered->polynomial.count)
            sweeps.start[place] = model->parameters[own->first + k];
        moves += sweeps.start[place] == 0;
    }
    project(search, pool, base, &sweeps, cross);
    for (size_t k = 0; k < n; k++)
        if (sweeps.start[k] != 0 && is_novel(&sweeps, k))
            sweep(&sweeps, k);
    descend(search, &sweeps, &offered->polynomial, higher);
    if (higher && !search->rough)
        shake(search, &sweeps, &offered->polynomial, spare);
    for (size_t k = 0; k < n; k++)
        moves += sweeps.in[k] != (sweeps.start[k] != 0);
    return moves ? assemble(model, offered, &sweeps, scratch, chosen, error) : HNN_OK;
}

hnn_status monomials_choose(const Search *search, Pool *pool, Candidate *candidate, bool higher,
                            Candidate *chosen, hnn_error *error) {
    Arena scratch = {0};
    Base base = {0};
    *chosen = (Candidate){model_draft(&candidate->model), INFINITY, .variance = 1};
    hnn_status status = choose(search, pool, candidate, higher, &base, &scratch, chosen, error);
    chosen->variance = candidate->variance;
    arena_free(&base.arena);
    arena_free(&scratch);
    return status;
}

/* ---- The centre ---- */

/* The coefficient of input i to this power alone. */
static double pure_coefficient(const hnn_model *model, const Term *term, size_t i, unsigned power) {
    const Polynomial *polynomial = &term->polynomial;
    for (size_t k = 0; k < polynomial->count; k++)
        if (polynomial->powers[k * polynomial->inputs + i] == power &&
            monomial_degree(polynomial, k) == power)
            return model->parameters[term->first + k];
    return 0;
}

/* The vertex of a column's own parabola, if that lies among the data; else their mean. */
static double first_centre(const hnn_model *model, const Term *term, size_t i) {
    const double among = 2; /* deviations */
    double vertex =
        -pure_coefficient(model, term, i, 1) / (2 * pure_coefficient(model, term, i, 2));
    return model_period(model, input_column(model, term, i)) == 0 && fabs(vertex) < among ? vertex
                                                                                          : 0;
}

hnn_status monomials_centre(const Candidate *candidate, Candidate *centred, hnn_error *error) {
    const hnn_model *model = &candidate->model;
    const Term *own = model_find_term(model, &term_polynomial);
    Term term = *own;
    term.centred = true;
    TRY(candidate_start(centred, model, NULL, error));
    centred->variance = candidate->variance;
    hnn_model *draft = &centred->model;
    TRY(model_add_term(draft, &term, error));
    const Term *added = model_last_term(draft);
    memcpy(draft->parameters + added->first, model->parameters + own->first,
           own->polynomial.count * sizeof(double));
    for (size_t i = 0; i < own->polynomial.inputs; i++)
        draft->parameters[general_centre(added, 1) + input_column(model, own, i)] =
            first_centre(model, own, i);
    return copy_other_terms(draft, model, error);
}
