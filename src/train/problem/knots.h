/* The times at which the smooth fit estimates the state. They are the samples' times, with extra
 * ones across gaps; in a finely sampled record, one knot stands for several samples. */
#ifndef HNN_TRAIN_PROBLEM_KNOTS_H
#define HNN_TRAIN_PROBLEM_KNOTS_H

#include "systems/drive.h"
#include "train/split.h"
#include "train/survey.h"

/* Knots joined by the flow. Its intervals are numbered from `interval`. */
typedef struct Strand {
    size_t first, count, interval;
    Piece rows;          /* the samples that it stands for */
    const Track *tracks; /* its inputs, or NULL */
} Strand;

typedef struct Knots {
    size_t d, count, intervals;
    Strand *strands;
    size_t strand_count;
    bool cut;           /* a long run of samples was cut into several strands */
    double step;        /* the typical interval */
    double *t;          /* (count) */
    double *y, *weight; /* (count, d): the value, and how many samples it is worth; 0 if none */
    double *z;          /* (count, d): the estimated states, at first a guess */
    const hnn_data *source;
} Knots;

/* How many samples to merge into a knot. */
size_t knots_thinning(const Survey *survey, const Sites *sites);
hnn_status knots_create(const hnn_data *data, const Survey *survey, Pieces pieces, size_t thin,
                        Arena *arena, Knots *knots, hnn_error *error);
Instant knots_instant(const Knots *knots, size_t knot);
/* The strand's trajectory, among those of all ranks. */
size_t knots_run(const Knots *knots, Strand strand);
/* Knots that both have take their states from the first. */
void knots_carry_states(const Knots *from, Knots *to);

/* Some neighbouring strands, numbered from 0: as much of the problem as is in memory at once. */
typedef struct Batch {
    size_t d, capacity;             /* the most knots */
    size_t first, count, intervals; /* `first` is the first knot's place among all */
    Strand *strands;
    size_t strand_count;
    const double *y, *weight;
    double *h;           /* (intervals) */
    size_t *from;        /* (intervals): the knot at which each starts */
    Instant *instants;   /* (intervals): when that is */
    unsigned char *cuts; /* (intervals): as the data's, or 0 */
} Batch;

static inline bool batch_starts_strand(const Batch *batch, size_t interval) {
    return interval == 0 || batch->from[interval] > batch->from[interval - 1] + 1;
}

/* With room for about `wanted` knots, or for the longest strand. */
hnn_status batch_create(const Knots *knots, size_t wanted, Arena *arena, Batch *batch,
                        hnn_error *error);
/* Takes as many strands as fit, from this one on. */
void batch_load(Batch *batch, const Knots *knots, size_t strand);

#endif
