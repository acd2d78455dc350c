/* Other curves for a feature that has been found, and other forms of the feature itself. */
#ifndef HNN_TRAIN_SEARCH_SHAPES_H
#define HNN_TRAIN_SEARCH_SHAPES_H

#include "train/search/recipes.h"

/* These try feature `index` of `source` in each measure that it can have: with one kind of
 * exponentials at many rates, of which a glance picks the nearest; and with every other kind of
 * curve. */
extern const size_t shapes_of_exponentials; /* kinds */
void shapes_add_exponentials(Entrants *entrants, const hnn_model *source, size_t index,
                             size_t kind);
void shapes_add_kinds(Entrants *entrants, const hnn_model *source, size_t index);
/* The curves that it has, with one thing added or taken away. */
void shapes_add_neighbours(Entrants *entrants, const hnn_model *source, size_t index);

#endif
