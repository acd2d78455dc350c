/* A line of search, and the moves that change its best model wherever the evidence gains. */
#ifndef HNN_TRAIN_SEARCH_LINE_H
#define HNN_TRAIN_SEARCH_LINE_H

#include "train/search/monomials.h"
#include "train/search/recipes.h"

/* Scores differ by about this much through the fits' own tolerance. */
#define NO_DIFFERENCE 1.0

typedef struct Line {
    const Search *search;
    Pool *pool;
    Candidate best, trial, spare;
    Base base;
    Entrants entrants;
    hnn_error *error;
} Line;

void line_free(Line *line);
hnn_status line_fit(Line *line, Candidate *candidate);
/* Fits a whole model, and gives it the best polynomial for its other terms. */
hnn_status line_polish(Line *line, Candidate *candidate, bool higher);
/* Adds features, the best first, while they earn their place. */
hnn_status line_grow(Line *line, bool higher);
/* Drops the features whose work the other terms can take over. */
hnn_status line_prune(Line *line);
/* Chooses the first feature's curves anew: the best kind, and then small changes while they help.
 * The feature goes to the end of the list. */
hnn_status line_reshape(Line *line);
/* Offers the mass a quadratic in the positions, and keeps the monomials that the data ask for. */
hnn_status line_vary_mass(Line *line);
/* A mass may have been varied only to make up for curves that were not yet right. Takes its
 * polynomial away if that does as well. */
hnn_status line_steady_mass(Line *line, bool *steadied);
/* About the right centre, a polynomial needs fewer monomials and none of the first degree. */
hnn_status line_find_centre(Line *line);
/* Turns a fitted model with a constant mass, and at most so many positions, into the best chain of
 * rigid links (linkages.c). */
enum { MOST_LINKS = 8 };
hnn_status line_make_linkage(Line *line);
bool every_link_swings(const hnn_model *linkage);
/* Gives a driven model with an angle a constant force, which no periodic potential can exert. */
hnn_status line_add_offset(hnn_model *model, hnn_error *error);

#endif
