/* The times at which the smooth fit estimates the state. They are the samples' times, with extra
 * ones across gaps; in a finely sampled record, one knot stands for several samples. */
#ifndef HNN_TRAIN_KNOTS_H
#define HNN_TRAIN_KNOTS_H

#include "train/fit.h"
#include "train/survey.h"

/* Knots joined by the flow. Its intervals are numbered from `interval`. */
typedef struct Strand {
    size_t first, count, interval;
    Piece rows; /* the samples that it stands for */
} Strand;

typedef struct Knots {
    size_t d, count, intervals;
    Strand *strands;
    size_t strand_count;
    double step;        /* the typical interval */
    double *t, *h;      /* (count) and (intervals) */
    size_t *from;       /* (intervals): the knot at which each starts */
    double *y, *weight; /* (count, d): the value, and how many samples it is worth; 0 if none */
    double *guess;      /* (count, d): a first guess at the states */
} Knots;

/* How many samples to merge into a knot. */
size_t knots_thinning(const Survey *survey);
hnn_status knots_create(const hnn_data *data, const Survey *survey, Pieces pieces, size_t thin,
                        Arena *arena, Knots *knots, hnn_error *error);

#endif
