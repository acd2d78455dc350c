/* Samples that share their time: true repeats, or the sign of a fault in the times. */
#ifndef HNN_DATA_REPEATS_H
#define HNN_DATA_REPEATS_H

#include "data/dataset.h"

typedef enum Repeats {
    REPEATS_MEASURED,   /* the same state, measured again */
    REPEATS_ROUNDED,    /* the motion goes on while the clock stands */
    REPEATS_INTERLEAVED /* the rows of several runs or bodies take turns */
} Repeats;

Repeats judge_repeats(const hnn_data *data);

#endif
