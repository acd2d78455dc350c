#include "train/search/recipes.h"

#include "systems/evaluator.h"

#include <math.h>
#include <string.h>

enum { MOST_KNOTS = 64, MOST_HARMONICS = 8 };

/* A distance that comes this near to 0, as a share of its greatest, would put a kink or a pole
 * among the data. Only its softened form is smooth there. */
static const double nearest = 0.05;

void entrants_free(Entrants *entrants) {
    candidates_drop(entrants->candidates, entrants->count);
    arena_free(&entrants->arena);
    *entrants = (Entrants){entrants->search, entrants->model, entrants->error, .status = HNN_OK};
}

void feature_range(const Screen *screen, const Feature *feature, const double *values,
                   double range[2]) {
    Feature own = *feature;
    own.first = 0;
    bool logarithm = own.measure >= MEASURE_LOGARITHM;
    double core = own.measure == MEASURE_SOFTENED ? exp(values[feature_core(&own)]) : 0;
    range[0] = INFINITY;
    range[1] = -INFINITY;
    for (size_t n = 0; n < screen->points; n++)
        for (size_t link = 0; link < own.links; link++) {
            double value = feature_extent(&own, values, link, screen->u + n * screen->d);
            range[0] = MIN(range[0], value);
            range[1] = MAX(range[1], value);
        }
    for (int end = 0; own.measure != MEASURE_SIGNED && end < 2; end++)
        range[end] = logarithm ? log(range[end] + core) : sqrt(range[end]);
}

static bool is_usable(Measure measure, const double range[2]) {
    const double least_change = 1e-9;
    bool singular = measure == MEASURE_DISTANCE    ? range[0] < nearest * range[1]
                    : measure == MEASURE_LOGARITHM ? range[0] - range[1] < 2 * log(nearest)
                                                   : false;
    return !singular && isfinite(range[1] - range[0]) && range[1] - range[0] > least_change;
}

Recipe recipe_stretched(Recipe recipe, double stretch) {
    recipe.frequency *= stretch;
    for (size_t k = 0; k < COUNT_OF(recipe.rates); k++)
        recipe.rates[k] *= stretch;
    return recipe;
}

static hnn_status add_curve(hnn_model *model, Term term, double shape, hnn_error *error) {
    term.feature = model->feature_count - 1;
    TRY(model_add_term(model, &term, error));
    model->parameters[model->parameter_count - 1] = shape; /* it follows the amplitudes */
    return HNN_OK;
}

hnn_status recipe_add_curves(hnn_model *model, Recipe recipe, hnn_error *error) {
    if (recipe.degree)
        TRY(add_curve(model, (Term){&term_series, .size = recipe.degree}, 0, error));
    for (size_t k = 0; k < COUNT_OF(recipe.rates) && recipe.rates[k] != 0; k++)
        TRY(add_curve(model, (Term){&term_exponential, .constant = recipe.whole}, recipe.rates[k],
                      error));
    if (recipe.harmonics)
        TRY(add_curve(model, (Term){&term_wave, .size = recipe.harmonics}, recipe.frequency,
                      error));
    return recipe.knots ? add_curve(model, (Term){&term_spline, .size = recipe.knots}, 0, error)
                        : HNN_OK;
}

static hnn_status add(Entrants *entrants, const Feature *feature, const double *values,
                      Recipe recipe, bool keep_rates) {
    double range[2];
    feature_range(entrants->search->screen, feature, values, range);
    if (!is_usable(feature->measure, range))
        return HNN_OK;
    if (entrants->count == entrants->capacity) {
        Candidate *more = ARENA_NEW(&entrants->arena, Candidate, 2 * entrants->count + 16);
        if (!more)
            return FAIL_MEMORY(entrants->error);
        if (entrants->count)
            memcpy(more, entrants->candidates, entrants->count * sizeof *more);
        entrants->candidates = more;
        entrants->capacity = 2 * entrants->count + 16;
    }
    Candidate *candidate = &entrants->candidates[entrants->count++];
    hnn_model *model = &candidate->model;
    Feature ranged = *feature;
    ranged.centre = (range[0] + range[1]) / 2;
    ranged.radius = (range[1] - range[0]) / 2;
    TRY(candidate_start(candidate, entrants->model, NULL, entrants->error));
    TRY(model_add_feature(model, &ranged, entrants->error));
    memcpy(model->parameters + model->features[0].first, values,
           feature_size(feature) * sizeof *values);
    double stretch = keep_rates ? ranged.radius / feature->radius : 1;
    return recipe_add_curves(model, recipe_stretched(recipe, stretch), entrants->error);
}

void entrants_add(Entrants *entrants, const Feature *feature, const double *values, Recipe recipe,
                  bool keep_rates) {
    bool forbidden = recipe.harmonics && !(entrants->search->families & FAMILY_PERIODIC);
    if (entrants->status == HNN_OK && !recipe_is_empty(recipe) && !forbidden)
        entrants->status = add(entrants, feature, values, recipe, keep_rates);
}

Recipe recipe_of(const hnn_model *model, size_t feature) {
    Recipe recipe = {0};
    for (const Term *term = model->terms; term < model->terms + model->term_count; term++) {
        if (!term->kind->curve || term->feature != feature)
            continue;
        double shape = model->parameters[term->first + term_size(term) - 1];
        recipe.degree = term->kind == &term_series ? term->size : recipe.degree;
        recipe.knots = term->kind == &term_spline ? term->size : recipe.knots;
        if (term->kind == &term_exponential) {
            recipe.rates[recipe.rates[0] != 0] = shape;
            recipe.whole = term->constant;
        }
        if (term->kind == &term_wave) {
            recipe.harmonics = term->size;
            recipe.frequency = shape;
        }
    }
    return recipe;
}

size_t recipe_neighbours(Recipe now, size_t most_degree, Recipe near[RECIPE_NEIGHBOURS]) {
    const double steep_rate = -4; /* e-folds over half the range */
    size_t count = 0;
    for (size_t k = 0; k < RECIPE_NEIGHBOURS; k++)
        near[k] = now;
    if (now.degree > 0)
        near[count++].degree--;
    if (now.degree > 1)
        near[count++].degree = now.degree > 2 ? 2 : 0;
    if (now.degree < (now.knots ? 2 : most_degree))
        near[count++].degree = now.degree < 2 ? now.degree + 1 : MIN(now.degree + 2, most_degree);
    if (now.knots)
        near[count++].knots = 0;
    if (now.knots > RECIPE_KNOTS)
        near[count++].knots = now.knots * 2 / 3;
    if (now.knots * 3 / 2 <= MOST_KNOTS) {
        near[count].degree = MIN(now.degree, 2);
        near[count++].knots = now.knots ? now.knots * 3 / 2 : RECIPE_KNOTS * 3 / 2;
    }
    for (int side = -1; now.knots && now.rates[0] == 0 && side <= 1; side += 2) /* a steep end */
        near[count++].rates[0] = side * steep_rate;
    if (now.harmonics)
        near[count++].harmonics--;
    if (now.harmonics && now.harmonics < MOST_HARMONICS)
        near[count++].harmonics++;
    if (now.rates[0] != 0) {
        near[count].rates[0] = now.rates[1];
        near[count++].rates[1] = 0;
    }
    if (now.rates[1] != 0)
        near[count++].rates[1] = 0;
    return count;
}

/* ---- A periodogram ---- */

enum { MOST_FREQUENCIES = 2048, MOST_SCANNED = 1024 };

/* A feature's range is 2, so peaks are pi wide. Slower waves are left to the other curves. */
static const double frequency_step = M_PI / 4, lowest_frequency = M_PI;
/* Noise gives each frequency a power of 1 on average, and seldom more than this. */
static const double clear_power = 12;

static hnn_status find_residual(Entrants *entrants) {
    const Screen *screen = entrants->search->screen;
    entrants->residual = ARENA_NEW(&entrants->arena, double, screen->points * screen->d);
    if (!entrants->residual)
        return FAIL_MEMORY(entrants->error);
    EvaluatorSpec spec = {entrants->model, false, formula_field, NULL, screen->points, 1};
    TRY(evaluate_driven(&spec, screen->x, screen->moments, entrants->residual, entrants->error));
    for (size_t i = 0; i < screen->points * screen->d; i++)
        entrants->residual[i] = screen->rate[i] - entrants->residual[i];
    return HNN_OK;
}

/* Adds the power that one component of the residual has at each frequency of one link. */
static void add_power(const Entrants *entrants, const Feature *feature, const double *values,
                      size_t link, size_t component, size_t count, double *power) {
    const Screen *screen = entrants->search->screen;
    size_t stride = screen->nodes * (1 + screen->intervals / MOST_SCANNED), used = 0;
    double real[MOST_SCANNED], imaginary[MOST_SCANNED], cosine[MOST_SCANNED], sine[MOST_SCANNED];
    double squares = 0;
    for (size_t n = 0; n < screen->points; n += stride, used++) {
        double v =
            feature_extent(feature, values, link, screen->u + n * screen->d) / feature->radius;
        double residual = entrants->residual[n * screen->d + component];
        real[used] = residual * cos(lowest_frequency * v);
        imaginary[used] = residual * sin(lowest_frequency * v);
        cosine[used] = cos(frequency_step * v);
        sine[used] = sin(frequency_step * v);
        squares += residual * residual;
    }
    for (size_t k = 0; k < count; k++) {
        double along = 0, across = 0;
#pragma omp simd reduction(+ : along, across)
        for (size_t n = 0; n < used; n++) {
            double a = real[n], b = imaginary[n];
            along += a;
            across += b;
            real[n] = a * cosine[n] - b * sine[n];
            imaginary[n] = a * sine[n] + b * cosine[n];
        }
        power[k] += (along * along + across * across) / squares;
    }
}

double entrants_frequency(Entrants *entrants, const Feature *feature, const double *values) {
    const Screen *screen = entrants->search->screen;
    size_t d = screen->d;
    if (feature->measure != MEASURE_SIGNED || !(entrants->search->families & FAMILY_PERIODIC))
        return 0;
    if (entrants->status == HNN_OK && !entrants->residual)
        entrants->status = find_residual(entrants);
    double range[2], pace = 0, power[MOST_FREQUENCIES] = {0};
    Feature own = *feature;
    feature_range(screen, feature, values, range);
    own.first = 0;
    own.radius = (range[1] - range[0]) / 2;
    if (entrants->status != HNN_OK || !is_usable(own.measure, range))
        return 0;
    /* The samples show no wave of which an interval spans more than half. */
    for (size_t n = 0; n < screen->points; n += screen->nodes)
        pace += fabs(feature_extent(&own, values, 0, screen->u + (n + screen->nodes - 1) * d) -
                     feature_extent(&own, values, 0, screen->u + n * d));
    pace /= (double)screen->intervals * own.radius;
    size_t count = (size_t)fmin(M_PI / 2 / pace / frequency_step, MOST_FREQUENCIES), best = 0;
    bool canonical = !(entrants->model->system && entrants->model->system->structure);
    double sums = 0;
    for (size_t link = 0; link < own.links; link++) {
        size_t site = own.ends[2 * link];
        site = own.start[site] == own.start[site + 1] ? own.ends[2 * link + 1] : site;
        size_t column = own.columns[own.start[site]];
        for (size_t k = 0; k < (canonical ? 1 : d); k++, sums++)
            add_power(entrants, &own, values, link, canonical ? (column + d / 2) % d : k, count,
                      power);
    }
    for (size_t k = 1; k < count; k++)
        best = power[k] > power[best] ? k : best;
    return best > 0 && power[best] > clear_power + 2 * sums
               ? lowest_frequency + (double)best * frequency_step
               : 0;
}
