/* Looks along the straight line between two states for a feature of a formula that neither end
 * shows, such as a thin wall. Interval arithmetic finds where one could hide. */
#ifndef HNN_AUTODIFF_CHORD_H
#define HNN_AUTODIFF_CHORD_H

#include "autodiff/graph.h"

typedef struct ChordSearch ChordSearch;

/* For `outputs` of the input nodes `inputs`. NULL where there is nothing to look for, since they
 * are polynomials; or where they have more than scalar arithmetic and functions. */
ChordSearch *chord_search_create(Graph *graph, Nodes inputs, Nodes outputs, Arena *arena);

typedef struct Chord {
    const double *from, *to, *parameters;
    double least;  /* the least height that counts, relative to the terms of an output */
    double margin; /* the part of its length by which the search goes beyond each end */
} Chord;

/* The fraction of the way at which an output stands clear of what the values and slopes on either
 * side allow, or NaN if none was found. */
double chord_find_feature(ChordSearch *search, Chord chord);

#endif
