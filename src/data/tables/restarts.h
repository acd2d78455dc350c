/* Tells a time that starts again, for a new run, from one that is mistyped or out of order. */
#ifndef HNN_DATA_RESTARTS_H
#define HNN_DATA_RESTARTS_H

#include <stdbool.h>
#include <stddef.h>

/* The times of a run so far. Start from zero. */
typedef struct Past {
    size_t count;
    double first, before_last, last;
} Past;

void past_add(Past *past, double t);
/* Whether a new run starts at the time t, which the time `next` follows. */
bool past_restarts(const Past *past, double t, double next);

#endif
