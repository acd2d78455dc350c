/* Which arrays of an HDF5, MATLAB or NumPy file hold the trajectories. */
#ifndef HNN_DATA_ARRAY_PLAN_H
#define HNN_DATA_ARRAY_PLAN_H

#include "data/arrays/array_names.h"

/* Arrays that stand side by side as the columns of some trajectories: usually one group's. */
typedef struct Part {
    const char *name; /* NULL at the root */
    size_t count;
    View *states;
    View times, field, energy;
    const Array *step; /* the number that gives the time step, or NULL */
} Part;

typedef struct Plan {
    size_t count;
    Part *parts;
    bool unordered; /* the user named none of the several arrays, so their order means nothing */
} Plan;

/* Sorts the archive's arrays. */
hnn_status plan_arrays(Table *table, Archive *archive, const hnn_options *options, Plan *plan,
                       hnn_error *error);

#endif
