/* What the arguments of an array's curves span in the data. */
#ifndef HNN_TRAIN_SITES_SPANS_H
#define HNN_TRAIN_SITES_SPANS_H

#include "systems/model.h"
#include "train/survey.h"

/* With more elements than this, all pairs share one potential. */
enum { MOST_ELEMENTS = 4, MOST_PAIR_CODES = MOST_ELEMENTS * (MOST_ELEMENTS + 1) / 2 };

typedef struct Span {
    double least, most; /* the first is above the second if there is none */
} Span;

/* In a lattice they are signed. Among particles they are distances: a position's from the centre.
 */
typedef struct Spans {
    Span of[OVERS], of_pairs[MOST_PAIR_CODES + 1];
    double gap; /* from a particle to the nearest other, in the geometric mean */
} Spans;

/* All ranks call it. */
Spans spans_measure(const Sites *sites, const hnn_data *data, const Survey *survey, Team team);

static inline Span span_at(const Spans *spans, Place place) {
    return place.pair ? spans->of_pairs[place.pair] : spans->of[place.over];
}

#endif
