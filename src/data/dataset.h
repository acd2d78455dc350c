/* Trajectories in memory. */
#ifndef HNN_DATA_DATASET_H
#define HNN_DATA_DATASET_H

#include "core/arena.h"
#include "core/error.h"
#include "data/track.h"

typedef enum Layout {
    LAYOUT_STATE,            /* the system's own coordinates */
    LAYOUT_POSITION,         /* positions alone */
    LAYOUT_POSITION_VELOCITY /* positions, then as many velocities */
} Layout;

/* How the positions divide, where the state is an array. */
typedef struct ArrayShape {
    size_t count; /* of sites or particles; 0 if it is no array */
    size_t axes;  /* of a particle; 0 in a row of sites */
    bool field;   /* the row has no momenta */
} ArrayShape;

struct hnn_data {
    Arena arena; /* owns every member */
    size_t columns, trajectories;
    size_t *start; /* (trajectories + 1): trajectory k is rows start[k] to start[k + 1] - 1 */
    double *t; /* (rows), finite; in a trajectory that was read they never fall, but may repeat */
    double *x; /* (rows, columns); NaN where a value is missing, never infinite */
    double *field, *energy;      /* (rows, columns) and (rows); NULL if unknown */
    double *lower, *upper, band; /* (rows, columns) or NULL: x lies between with this probability */
    double *work, *dissipated; /* (rows) each, since the start; NULL unless they were integrated */
    size_t inputs;
    const char **input_names; /* (inputs) */
    Track *tracks;            /* (trajectories, inputs) */
    size_t trimmed;           /* rows at the ends of runs that had a time but no value */
    Layout layout;
    const char **names; /* (columns), printable UTF-8 */
    double *period;     /* (columns): 2 pi or 360 for an angle, which is then unwrapped; else 0 */
    /* A rank holds a run of all the trajectories, possibly an empty one. */
    size_t first_trajectory, all_trajectories;
    const char *selection; /* JSON object of the options that pick these columns again, or NULL */
    const char *source; /* JSON object: the files, and which columns were taken as what; or NULL */
    const char **units; /* (columns), "" where unknown; or NULL */
    const char **elements; /* (columns): that of the atom whose coordinate it is; or NULL */
    const char **notes;    /* (note_count) lines on how the files were read */
    size_t note_count;
    ArrayShape shape;    /* of the model that it came from; see dataset_shape() */
    unsigned char *cuts; /* (rows), in windows of a lattice (train/sites/windows.h); else NULL */
};

/* Zeroed trajectories of these lengths, with columns named x1, x2, ... */
hnn_status dataset_create(size_t columns, size_t trajectories, const size_t *lengths,
                          hnn_data **data, hnn_error *error);

/* As hnn_data_read(), with an earlier dataset's selection for the options that are not given. */
hnn_status dataset_read_again(const char *selection, const char *const *paths, size_t count,
                              const hnn_options *options, hnn_data **data, hnn_error *error);
/* Refuses a state of no columns, or of more than the limit. */
hnn_status dataset_check_width(size_t columns, hnn_error *error);

/* Its own; or else that of its atoms, if it has the x, y and z of each. */
ArrayShape dataset_shape(const hnn_data *data);
/* "state", "position" or "position-velocity". */
const char *layout_name(Layout layout);

/* Trajectory k's inputs, or NULL if there are none. */
static inline const Track *dataset_tracks(const hnn_data *data, size_t k) {
    return data->inputs ? data->tracks + k * data->inputs : NULL;
}

/* The trajectory that has this row. */
size_t dataset_trajectory_of(const hnn_data *data, size_t row);

static inline size_t dataset_rows(const hnn_data *data) {
    return data->start[data->trajectories];
}

#endif
