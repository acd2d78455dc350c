/* The features that are worth a first try. */
#ifndef HNN_TRAIN_SEARCH_SEEDS_H
#define HNN_TRAIN_SEARCH_SEEDS_H

#include "train/search/recipes.h"

/* Coordinates, their differences and combinations, and functions shared among them. */
void seeds_add_signed(Entrants *entrants);
/* Distances, which show less of their worth at a glance, since their centres start farther off. */
void seeds_add_distances(Entrants *entrants);

#endif
