/* An array of a file, seen as (trajectories, samples, columns). */
#ifndef HNN_DATA_ARRAY_VIEW_H
#define HNN_DATA_ARRAY_VIEW_H

#include "data/hdf5/h5.h"
#include "data/tables/table.h"

/* The arrays of a file: an HDF5 file, or another whose arrays are read by `read`. */
typedef struct Archive {
    Array *arrays;
    size_t count;
    H5File *h5;
    /* All the values of an array, or of one of its members, in stored order. */
    hnn_status (*read)(const Array *array, size_t member, Arena *arena, double *values,
                       hnn_error *error);
} Archive;

typedef struct View {
    const Array *array; /* NULL for none */
    size_t runs, samples, columns;
    size_t run_stride, sample_stride, column_stride;
    bool runs_lead;  /* they are the first stored axis, so that some can be read without the rest */
    bool transposed; /* as the number of times shows */
} View;

/* Its name for messages, and its shape as "(25, 40, 2)". */
const char *array_title(const Array *array);
Phrase array_shape(const Array *array);
bool array_is_vector(const Array *array);
/* Whether it is an entry of a MATLAB cell array, and so a single trajectory. */
bool array_is_in_cell(const Array *array);
/* Fails with the reason if the array cannot be read. */
hnn_status array_check(const Array *array, hnn_error *error);

/* `axes` has a letter for each axis: t(rajectory), s(ample) or c(olumn). */
View view_with_axes(const Array *array, const char *axes);
hnn_status view_times(const Array *array, const hnn_options *options, View *view, hnn_error *error);
/* Takes the axes from the options, or else from the times. Only an array that is `alone` can be
 * taken as (columns, samples) unasked. */
hnn_status view_states(const Array *array, View times, bool alone, const hnn_options *options,
                       View *view, hnn_error *error);
/* Its columns in a table; each member of a compound counts. */
size_t view_width(View view);
/* Copies `count` runs from `first` on into rows of `pitch` values. A single run serves for all. */
hnn_status view_read(const Archive *archive, View view, size_t first, size_t count, Arena *arena,
                     double *rows, size_t pitch, hnn_error *error);

#endif
