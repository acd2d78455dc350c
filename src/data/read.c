/* Datasets from HDF5 files with /x and /t, and from arrays in memory. */
#include "data/dataset.h"
#include "data/h5.h"

#include <stdlib.h>
#include <string.h>

static hnn_status read_arrays(H5File *file, hnn_data **data, hnn_error *error) {
    Shape x, t;
    TRY(h5_shape(file, "/x", &x, error));
    TRY(h5_shape(file, "/t", &t, error));
    if (x.rank != 2 && x.rank != 3)
        return FAIL_INPUT(error, "/x must be (trajectories, samples, d) or (samples, d)");
    size_t runs = x.rank == 3 ? x.size[0] : 1, samples = x.size[x.rank - 2], d = x.size[x.rank - 1];
    size_t *lengths = calloc(runs + 1, sizeof *lengths);
    if (!lengths)
        return FAIL_MEMORY(error);
    for (size_t k = 0; k < runs; k++)
        lengths[k] = samples;
    hnn_status status = dataset_create(d, runs, lengths, data, error);
    free(lengths);
    TRY(status);
    TRY(h5_read(file, "/x", runs * samples * d, (*data)->x, error));
    TRY(h5_read(file, "/t", t.rank == 2 ? runs * samples : samples, (*data)->t, error));
    for (size_t i = shape_count(t); i < runs * samples; i++)
        (*data)->t[i] = (*data)->t[i - samples];
    if (!h5_exists(file, "/field"))
        return HNN_OK;
    (*data)->field = ARENA_NEW(&(*data)->arena, double, runs *samples *d);
    if (!(*data)->field)
        return FAIL_MEMORY(error);
    return h5_read(file, "/field", runs * samples * d, (*data)->field, error);
}

hnn_status hnn_data_read(const char *const *paths, size_t count, const hnn_options *options,
                         hnn_data **data, hnn_error *error) {
    (void)options;
    *data = NULL;
    if (count != 1)
        return FAIL_INPUT(error, "give one data file");
    H5File *file;
    TRY(h5_open(paths[0], &file, error));
    hnn_status status = read_arrays(file, data, error);
    h5_close(file);
    if (status != HNN_OK) {
        hnn_data_free(*data);
        *data = NULL;
    }
    return status;
}

hnn_status hnn_data_create(const double *x, const double *t, const size_t *lengths,
                           size_t trajectories, size_t columns, const char *const *names,
                           const hnn_options *options, hnn_data **data, hnn_error *error) {
    (void)names, (void)options;
    if (!t)
        return FAIL_INPUT(error, "the samples have no times");
    TRY(dataset_create(columns, trajectories, lengths, data, error));
    memcpy((*data)->t, t, dataset_rows(*data) * sizeof *t);
    memcpy((*data)->x, x, dataset_rows(*data) * columns * sizeof *x);
    return HNN_OK;
}
