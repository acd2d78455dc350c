#include "train/search/shapes.h"

#include <math.h>
#include <string.h>

/* A higher degree would grow too fast past the data, where a spline does not. */
enum { MOST_DEGREE = 6, MOST_AXES = 3, MOST_COMBINED = 24 };

/* A frequency of 2 is half a period or so across the range. */
static const Recipe signed_recipes[] = {
    {.degree = 4},
    {.degree = 2, .knots = RECIPE_KNOTS},
    {.degree = 2, .knots = RECIPE_FINE_KNOTS},
    {.degree = 1, .harmonics = 1, .frequency = 2},
};
static const Recipe distance_recipes[] = {
    {.degree = 4},
    {.degree = 2, .knots = RECIPE_KNOTS},
    {.degree = 2, .knots = RECIPE_FINE_KNOTS},
};
static const Recipe logarithm_recipes[] = {{.degree = 2, .knots = RECIPE_KNOTS},
                                           {.degree = 1, .knots = RECIPE_FINE_KNOTS}};
static const Recipe softened_recipes[] = {{.degree = 1}, {.degree = 2, .knots = RECIPE_KNOTS}};
static const struct {
    const Recipe *items;
    size_t count;
} recipes[MEASURES] = {{signed_recipes, COUNT_OF(signed_recipes)},
                       {distance_recipes, COUNT_OF(distance_recipes)},
                       {logarithm_recipes, COUNT_OF(logarithm_recipes)},
                       {softened_recipes, COUNT_OF(softened_recipes)}};

/* The starts of an exponential's rate, in e-folds over half the range. */
static const double first_rates[] = {4, 1.8, 0.7};
static const double first_powers[COUNT_OF(first_rates)] = {6, 2, 1}; /* of a distance */

/* A feature whose parameters start at 0, and which may be changed. */
typedef struct Variant {
    Feature feature;
    double *values;
} Variant;

/* With this measure, and with or without strengths. No values if memory has run out. */
static Variant variant_of(Entrants *entrants, const hnn_model *source, size_t index,
                          Measure measure, bool unlike) {
    const double core_share = 0.3; /* of the least squared distance; or, if that is 0, */
    const double least_core = 0.1; /* of the greatest */
    const Feature *old = &source->features[index];
    Variant variant = {*old, NULL};
    Feature *feature = &variant.feature;
    feature->first = 0;
    feature->unlike = unlike;
    feature->measure = measure;
    variant.values = ARENA_NEW(&entrants->arena, double, feature_size(feature));
    if (!variant.values) {
        entrants->status = FAIL_MEMORY(entrants->error);
        return variant;
    }
    const double *values = source->parameters;
    memcpy(variant.values, values + old->first, feature_core(feature) * sizeof *values);
    if (unlike && old->unlike)
        memcpy(variant.values + feature_strengths(feature), values + feature_strengths(old),
               old->links * sizeof *values);
    if (measure != MEASURE_SOFTENED)
        return variant;
    double range[2];
    Feature plain = *feature;
    plain.measure = MEASURE_DISTANCE;
    feature_range(entrants->search->screen, &plain, variant.values, range);
    variant.values[feature_core(feature)] =
        old->measure == measure ? values[feature_core(old)]
                                : 2 * log(fmax(core_share * range[0], least_core * range[1]));
    return variant;
}

static void add_recipes(Entrants *entrants, Variant variant) {
    Measure measure = variant.feature.measure;
    for (size_t k = 0; variant.values && k < recipes[measure].count; k++)
        entrants_add(entrants, &variant.feature, variant.values, recipes[measure].items[k], false);
}

/* One exponential beside a low polynomial; two, as in a well with a steep and a soft side; or a
 * power alone. The rates are multiples of each start. None can cross 0, so each sign has its row.
 */
static const struct {
    Measure measure;
    Recipe recipe;
} exponentials[] = {
    {MEASURE_SIGNED, {.degree = 2, .rates = {-1}}},
    {MEASURE_SIGNED, {.degree = 2, .rates = {1}}},
    {MEASURE_SIGNED, {.rates = {-1, -2}}},
    {MEASURE_SIGNED, {.rates = {1, 2}}},
    {MEASURE_SIGNED, {.degree = 2, .rates = {-1, 1}}},
    {MEASURE_DISTANCE, {.degree = 2, .rates = {-1}}},
    {MEASURE_DISTANCE, {.degree = 2, .rates = {1}}},
    {MEASURE_DISTANCE, {.rates = {-1, -2}}},
    {MEASURE_DISTANCE, {.rates = {1, 2}}},
    {MEASURE_DISTANCE, {.rates = {-1, 1}}},
    {MEASURE_LOGARITHM, {.degree = 1, .rates = {-1}}},
    {MEASURE_LOGARITHM, {.degree = 1, .rates = {1}}},
    {MEASURE_LOGARITHM, {.rates = {-1, -2}}},
    {MEASURE_LOGARITHM, {.rates = {1, 2}}},
    {MEASURE_LOGARITHM, {.rates = {-1, 1}}},
    {MEASURE_LOGARITHM, {.rates = {-1}}},
    {MEASURE_LOGARITHM, {.rates = {1}}},
    {MEASURE_SOFTENED, {.degree = 1, .rates = {-1}}},
    {MEASURE_SOFTENED, {.degree = 1, .rates = {1}}},
};

const size_t shapes_of_exponentials = COUNT_OF(exponentials);

void shapes_add_exponentials(Entrants *entrants, const hnn_model *source, size_t index,
                             size_t kind) {
    const Feature *old = &source->features[index];
    Measure measure = exponentials[kind].measure;
    if ((measure == MEASURE_SIGNED) != (old->measure == MEASURE_SIGNED))
        return;
    Variant variant = variant_of(entrants, source, index, measure, old->unlike);
    variant.feature.radius = 1; /* a power's rate is for the logarithm itself, whatever the range */
    for (size_t k = 0; variant.values && k < COUNT_OF(first_rates); k++) {
        Recipe recipe = exponentials[kind].recipe;
        bool power = recipe.degree == 0 && recipe.rates[1] == 0;
        recipe = recipe_stretched(recipe, power ? first_powers[k] / 2 : first_rates[k]);
        entrants_add(entrants, &variant.feature, variant.values, recipe, power);
    }
}

/* A signed feature whose links share no site may be even about its middle, with a round or a sharp
 * bottom; or singular just past either end. */
static void add_as_distance(Entrants *entrants, const hnn_model *source, size_t index) {
    static const struct {
        double place, core; /* from the middle, in half ranges */
    } starts[] = {{0, 0.5}, {0, 0.1}, {-1.5, 0}, {1.5, 0}, {-1.12, 0}, {1.12, 0}};
    static const Recipe tries[] = {
        {.degree = 1, .rates = {-1}}, {.degree = 1, .rates = {1}}, {.rates = {-1, 1}}};
    const Feature *old = &source->features[index];
    for (size_t k = 0; k < COUNT_OF(starts); k++) {
        Measure measure = starts[k].core > 0 ? MEASURE_SOFTENED : MEASURE_LOGARITHM;
        Variant variant = variant_of(entrants, source, index, measure, old->links > 1);
        if (!variant.values)
            return;
        for (size_t link = 0; link < old->links; link++)
            variant.values[feature_offsets(&variant.feature) + old->ends[2 * link]] -=
                old->centre + starts[k].place * old->radius;
        if (measure == MEASURE_SOFTENED)
            variant.values[feature_core(&variant.feature)] = 2 * log(starts[k].core * old->radius);
        for (size_t i = 0; i < COUNT_OF(tries); i++)
            entrants_add(entrants, &variant.feature, variant.values, tries[i], false);
    }
}

void shapes_add_kinds(Entrants *entrants, const hnn_model *source, size_t index) {
    const Feature *old = &source->features[index];
    if (old->measure != MEASURE_SIGNED) {
        for (Measure measure = MEASURE_DISTANCE; measure < MEASURES; measure++)
            add_recipes(entrants, variant_of(entrants, source, index, measure, old->unlike));
        return;
    }
    Variant same = variant_of(entrants, source, index, MEASURE_SIGNED, old->unlike);
    add_recipes(entrants, same);
    double frequency = same.values ? entrants_frequency(entrants, &same.feature, same.values) : 0;
    if (frequency > 0)
        entrants_add(entrants, &same.feature, same.values,
                     (Recipe){.degree = 2, .harmonics = 2, .frequency = frequency}, false);
    if ((old->links == 1 || old->ends[1] == NO_SITE) &&
        entrants->search->families & FAMILY_DISTANCES)
        add_as_distance(entrants, source, index);
}

/* An ellipse whose axes are not the columns': each form takes in the columns before its own. */
static void add_turned(Entrants *entrants, Variant variant, Recipe recipe) {
    Feature feature = variant.feature;
    size_t axes = feature.axes, start[MOST_AXES + 1] = {0}, columns[MOST_AXES * MOST_AXES];
    double values[MOST_AXES * (MOST_AXES + 1) + 1] = {0};
    if (feature.sites != 1 || axes < 2 || axes > MOST_AXES || feature.start[axes] != axes)
        return;
    for (size_t k = 0; k < axes; k++) {
        start[k + 1] = start[k] + k + 1;
        memcpy(columns + start[k], feature.columns, (k + 1) * sizeof *columns);
        values[start[k + 1] - 1] = variant.values[k];
    }
    memcpy(values + start[axes], variant.values + axes,
           (feature_size(&feature) - axes) * sizeof *values);
    feature.start = start;
    feature.columns = columns;
    entrants_add(entrants, &feature, values, recipe, true);
}

/* One link as a single combination: of these columns, less the one at `dropped` among them. */
static void add_combination(Entrants *entrants, Variant variant, Recipe recipe, size_t first,
                            size_t count, size_t dropped) {
    const Feature *old = &variant.feature;
    size_t start[] = {0, 0}, columns[MOST_COMBINED], ends[] = {0, NO_SITE};
    double values[MOST_COMBINED + 2] = {0};
    for (size_t c = first; c < first + count; c++) {
        double weight = 0;
        for (size_t i = 0; i < old->start[old->sites]; i++)
            if (old->columns[i] == c)
                weight = i < old->start[1] ? variant.values[i] : -variant.values[i];
        bool wanted = dropped == SIZE_MAX ? model_period(entrants->model, c) == 0
                                          : weight != 0 && c != dropped;
        if (wanted && start[1] < MOST_COMBINED) {
            columns[start[1]] = c;
            values[start[1]++] = weight;
        }
    }
    const double *offsets = variant.values + feature_offsets(old);
    values[start[1]] = offsets[0] - (old->sites > 1 ? offsets[1] : 0);
    values[start[1] + 1] = old->measure == MEASURE_SOFTENED ? variant.values[feature_core(old)] : 0;
    Feature feature = {old->measure, 1, 1, 1, start, columns, ends, .radius = old->radius};
    if (start[1] > 0 && start[1] != old->start[old->sites])
        entrants_add(entrants, &feature, values, recipe, true);
}

static void add_other_columns(Entrants *entrants, Variant variant, Recipe recipe) {
    const hnn_model *model = entrants->model;
    const Feature *feature = &variant.feature;
    size_t used = feature->start[feature->sites], weakest = 0, n = model->d / 2, momenta = 0;
    for (size_t i = 0; i < used; i++) {
        weakest = fabs(variant.values[i]) < fabs(variant.values[weakest]) ? i : weakest;
        momenta += feature->columns[i] >= n;
    }
    add_combination(entrants, variant, recipe, 0, model->d, feature->columns[weakest]);
    if (!(entrants->search->families & FAMILY_COMBINATIONS))
        return;
    if (!model_is_canonical(model) && !model->separable)
        add_combination(entrants, variant, recipe, 0, model->d, SIZE_MAX);
    else if (momenta == 0 || momenta == used)
        add_combination(entrants, variant, recipe, momenta ? n : 0, n, SIZE_MAX);
}

void shapes_add_neighbours(Entrants *entrants, const hnn_model *source, size_t index) {
    const Feature *old = &source->features[index];
    Recipe recipe = recipe_of(source, index);
    Variant same = variant_of(entrants, source, index, old->measure, old->unlike);
    Variant other = variant_of(entrants, source, index, old->measure, !old->unlike);
    if (!same.values || !other.values)
        return;
    Recipe near[RECIPE_NEIGHBOURS];
    for (size_t k = 0, count = recipe_neighbours(recipe, MOST_DEGREE, near); k < count; k++)
        entrants_add(entrants, &same.feature, same.values, near[k], true);
    if (old->links > 1)
        entrants_add(entrants, &other.feature, other.values, recipe, true);
    else if (old->axes > 1)
        add_turned(entrants, same, recipe);
    else
        add_other_columns(entrants, same, recipe);
}
