/* Whether residuals are alike where the states are. An error in the model is a function of the
 * state, so it comes back each time that an orbit does. Correlated noise does not. */
#ifndef HNN_TRAIN_ASSESS_NEIGHBOURS_H
#define HNN_TRAIN_ASSESS_NEIGHBOURS_H

#include "train/problem/problem.h"

/* A column's deviation; an angle that goes round and round has that of one turn. */
double assessed_unit(const Problem *problem, size_t column);

/* An even sample of the intervals of all ranks. */
typedef struct Neighbours {
    size_t count, all;                       /* in the sample, and among the data */
    size_t intervals_before, strands_before; /* on earlier ranks */
    double *rows; /* (count, 2 + 2 d): the strand, the time, the scaled state and the residual */
} Neighbours;

typedef struct Likeness {
    double correlation, error; /* the standard error is infinite if no orbit comes back */
    double chance;             /* the same, if the residuals are noise that is correlated in time */
} Likeness;

#define NO_LIKENESS ((Likeness){0, INFINITY, INFINITY})

/* Whether residuals with this correlation in time are clearly far less alike by their states. */
bool likeness_is_of_time(Likeness by_state, double correlation);

/* The arena may fail. */
Neighbours neighbours_create(const Problem *problem, Arena *arena);
/* Takes its share of the batch in hand, whose `w` is whitened. */
void neighbours_take(const Neighbours *neighbours, const Problem *problem);
/* Of each residual with that at the nearest state of another time. `in_time` is their correlation
 * from one to the next. Call it once, on all ranks. */
Likeness neighbours_compare(const Neighbours *neighbours, const Problem *problem, double in_time);

#endif
