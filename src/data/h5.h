/* HDF5 files as named arrays and text. Names are paths from the root, such as "/mlp/0/weight".
 * Reading never follows a link, external storage or a virtual dataset to another file. */
#ifndef HNN_DATA_H5_H
#define HNN_DATA_H5_H

#include "core/arena.h"
#include "core/error.h"

enum { H5_MOST_AXES = 4 };

typedef struct H5File H5File;

typedef struct Shape {
    int rank; /* 0 for a scalar */
    size_t size[H5_MOST_AXES];
} Shape;

/* Whether the file has HDF5's signature. */
bool h5_is_hdf5(const char *path);
hnn_status h5_open(const char *path, H5File **file, hnn_error *error);
/* Whether a link of this name exists, whatever it leads to. */
bool h5_exists(H5File *file, const char *name);
hnn_status h5_shape(H5File *file, const char *name, Shape *shape, hnn_error *error);
/* Reads a numeric dataset that must hold exactly `count` values. */
hnn_status h5_read(H5File *file, const char *name, size_t count, double *values, hnn_error *error);
/* Root attributes. An absent one gives NULL or NaN; one of the wrong type is an error. */
hnn_status h5_read_text(H5File *file, const char *attribute, Arena *arena, const char **text,
                        hnn_error *error);
hnn_status h5_read_number(H5File *file, const char *attribute, double *value, hnn_error *error);
/* Closes a file (or NULL); one that was being written is dropped. */
void h5_close(H5File *file);

/* Starts a file that replaces `path` on commit. The same contents give the same bytes. A failed
 * write is remembered, and reported by h5_commit(). */
hnn_status h5_create(const char *path, H5File **file, hnn_error *error);
/* Creates the groups on the way. */
void h5_write(H5File *file, const char *name, Shape shape, const double *values);
void h5_write_text(H5File *file, const char *attribute, const char *text);
void h5_write_integer(H5File *file, const char *attribute, long value);
/* Closes the file either way. */
hnn_status h5_commit(H5File *file, hnn_error *error);

#endif
