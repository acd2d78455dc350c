/* Making, comparing and racing candidates. */
#include "train/search/candidate.h"

#include <math.h>

/* Each cost is twice the log of about the number of choices that the search had. Without them the
 * best of many tries at noise would often win. */
static const double feature_cost = 8, curve_cost = 4, network_cost = 8, strengths_cost = 2;
static const double order_cost = 2; /* of each further degree or harmonic */
/* For each column in which a polynomial curves about the data's own mean. That this is its centre
 * would be a coincidence, so a fitted one is preferred unless the data are clear. */
static const double coincidence_cost = 6;

/* A rough screen's errors are correlated, so the evidence overrates every gain. */
static const double rough_caution = 4;
/* Rows have a variance of 1 where the screen's own model is right. A gain far below that is finer
 * than the screen, and waits for the next one. */
static const double least_variance = 0.25, least_rough_variance = 0.02;

double search_caution(const Search *search) {
    return search->rough ? rough_caution : 1;
}

double search_least_variance(const Search *search) {
    return search->rough ? least_rough_variance : fmax(least_variance, search->screen->tempering);
}

double monomial_cost(size_t inputs, unsigned degree) {
    double count = 1;
    for (unsigned k = 1; k <= degree; k++)
        count *= (double)(inputs + k - 1) / k;
    return 2 * log(count) + degree;
}

bool polynomial_curves_in(const hnn_model *model, const Term *term, size_t column) {
    const Polynomial *polynomial = &term->polynomial;
    for (size_t i = 0; i < polynomial->inputs; i++)
        for (size_t k = 0; input_column(model, term, i) == column && k < polynomial->count; k++)
            if (polynomial->powers[k * polynomial->inputs + i] &&
                (monomial_degree(polynomial, k) > 1 || model_period(model, column) > 0))
                return true;
    return false;
}

double terms_cost(const hnn_model *model, size_t first) {
    double cost = 0;
    for (const Term *term = model->terms + first; term < model->terms + model->term_count; term++) {
        cost += term->kind->curve || term->kind == &term_period ? curve_cost : 0;
        if (term->kind == &term_series || term->kind == &term_wave)
            cost += order_cost * (double)(term->size - 1);
        cost += term->kind == &term_mass && term->size ? feature_cost : 0;
        cost += term->network.layers ? network_cost : 0;
        for (size_t i = 0; term->kind == &term_polynomial && !term->centred && i < term->columns;
             i++)
            cost += coincidence_cost * polynomial_curves_in(model, term, term->from + i);
        /* A monomial of a mass matrix enters about a row of it, and the prior picks the entries. */
        double entries = term->kind == &term_mass ? (double)term->columns : 1;
        for (size_t k = 0; k < term->polynomial.count; k++)
            cost += entries *
                    monomial_cost(term->polynomial.inputs, monomial_degree(&term->polynomial, k));
    }
    for (size_t k = 0; k < model->feature_count; k++)
        cost += feature_cost + (model->features[k].unlike ? strengths_cost : 0);
    return cost;
}

size_t carrier_count(const hnn_model *model) {
    size_t count = 0;
    while (count < model->term_count &&
           (model->terms[count].kind == &term_period || model->terms[count].kind == &term_mass))
        count++;
    return count;
}

hnn_status candidate_start(Candidate *candidate, const hnn_model *model, const bool *keep,
                           hnn_error *error) {
    hnn_model source = *model;
    source.term_count = keep ? model->term_count : carrier_count(model);
    *candidate = (Candidate){model_draft(model), INFINITY, .variance = 1};
    return model_copy_terms(&candidate->model, &source, keep, error);
}

hnn_status candidate_join(Candidate *joined, const hnn_model *model, const hnn_model *addition,
                          hnn_error *error) {
    bool keep[LIMIT_TERMS];
    size_t carriers = carrier_count(model);
    for (size_t k = 0; k < LIMIT_TERMS; k++)
        keep[k] = k >= carriers;
    *joined = (Candidate){model_draft(model), INFINITY, .variance = 1};
    TRY(model_copy_terms(&joined->model, model, NULL, error));
    for (size_t i = 0; carriers && i < addition->terms[carriers - 1].first +
                                           term_size(&addition->terms[carriers - 1]);
         i++)
        joined->model.parameters[i] = addition->parameters[i];
    return model_copy_terms(&joined->model, addition, keep, error);
}

bool candidate_keep_better(Candidate *best, Candidate *other, double margin) {
    bool better = other->score < best->score - margin;
    if (better) {
        model_take_terms(&best->model, &other->model);
        best->score = other->score;
        best->variance = other->variance;
    }
    model_drop_terms(&other->model);
    return better;
}

void candidates_sort(Candidate *candidates, size_t count) {
    for (size_t k = 1; k < count; k++) /* by insertion, which keeps equal scores in order */
        for (size_t j = k; j > 0 && candidates[j].score < candidates[j - 1].score; j--) {
            Candidate moved = candidates[j];
            candidates[j] = candidates[j - 1];
            candidates[j - 1] = moved;
        }
}

hnn_status candidates_race(const Search *search, const Base *base, Candidate *candidates,
                           size_t count, int evaluations, hnn_error *error) {
    if (alarm_raised(search->alarm))
        return FAIL(error, HNN_CANCELLED, "interrupted");
    Failures failures = {0};
    int threads = count == 1 ? search->threads : 1;
#pragma omp parallel for num_threads(search->threads) schedule(dynamic) if (count > 1)
    for (size_t k = 0; k < count; k++) {
        hnn_error cause;
        hnn_status status =
            candidate_fit(search, base, &candidates[k], evaluations, threads, &cause);
        if (status != HNN_OK)
            failures_note(&failures, k, status, &cause);
    }
    candidates_sort(candidates, count);
    return failures_first(&failures, error);
}

void candidates_drop(Candidate *candidates, size_t count) {
    for (size_t k = 0; k < count; k++)
        model_drop_terms(&candidates[k].model);
}
