/* Candidates that are one feature and its curves. */
#ifndef HNN_TRAIN_SEARCH_RECIPES_H
#define HNN_TRAIN_SEARCH_RECIPES_H

#include "train/search/candidate.h"

enum { RECIPE_KNOTS = 8, RECIPE_FINE_KNOTS = 20 }; /* the first tries at a spline */

/* The curves that are summed on one feature; 0 leaves one out. */
typedef struct Recipe {
    size_t degree, knots, harmonics;
    double frequency, rates[2];
    bool whole; /* the rates are not fitted */
} Recipe;

static inline bool recipe_is_empty(Recipe recipe) {
    return !recipe.degree && !recipe.knots && !recipe.harmonics && recipe.rates[0] == 0;
}

/* The same curves, for a feature whose radius is `stretch` times as large. */
Recipe recipe_stretched(Recipe recipe, double stretch);
/* Appends them on the model's last feature, with no amplitude yet. */
hnn_status recipe_add_curves(hnn_model *model, Recipe recipe, hnn_error *error);
enum { RECIPE_NEIGHBOURS = 14 };
/* Lists the recipes that have one thing more or less, and gives their number. */
size_t recipe_neighbours(Recipe now, size_t most_degree, Recipe near[RECIPE_NEIGHBOURS]);

/* A list of additions to one model. Start from zero but for the first three members. */
typedef struct Entrants {
    const Search *search;
    const hnn_model *model;
    hnn_error *error;
    Arena arena;
    Candidate *candidates;
    size_t count, capacity;
    double *residual;  /* (points, d): the rates that the model leaves; made when first needed */
    hnn_status status; /* the first failure, after which nothing is added */
} Entrants;

void entrants_free(Entrants *entrants);
/* Adds a candidate with this feature, whose own parameters are `values`. Its range is fitted to
 * the data; `keep_rates` rescales the recipe's along with it. A feature that never changes, or
 * that is singular among the data, is passed over. */
void entrants_add(Entrants *entrants, const Feature *feature, const double *values, Recipe recipe,
                  bool keep_rates);
/* The frequency, in the units of a fitted range, at which the residual most follows the feature;
 * or 0 if none stands out. */
double entrants_frequency(Entrants *entrants, const Feature *feature, const double *values);

/* The curves that a model has on a feature. */
Recipe recipe_of(const hnn_model *model, size_t feature);
/* Flexible enough to show whether a feature matters, and cheap. */
static inline Recipe recipe_general(void) {
    return (Recipe){.degree = 2, .knots = RECIPE_KNOTS};
}

/* The least and the greatest measure of a feature whose parameters start at 0. */
void feature_range(const Screen *screen, const Feature *feature, const double *values,
                   double range[2]);

#endif
