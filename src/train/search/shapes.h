/* Other curves for a feature that has been found, and other forms of the feature itself. */
#ifndef HNN_TRAIN_SEARCH_SHAPES_H
#define HNN_TRAIN_SEARCH_SHAPES_H

#include "train/search/recipes.h"

/* Every kind of curve on feature `index` of `source`, in each measure that it can have. */
void shapes_add_kinds(Entrants *entrants, const hnn_model *source, size_t index);
/* The curves that it has, with one thing added or taken away. */
void shapes_add_neighbours(Entrants *entrants, const hnn_model *source, size_t index);

#endif
