/* HDF5 files as named arrays and text. Names are paths from the root, such as "/mlp/0/weight".
 * Reading never follows a link, external storage or a virtual dataset to another file. */
#ifndef HNN_DATA_H5_H
#define HNN_DATA_H5_H

#include "core/arena.h"
#include "core/error.h"

#include <stdint.h>

enum { H5_MOST_AXES = 4 };

typedef struct H5File H5File;

typedef struct Shape {
    int rank; /* 0 for a scalar */
    size_t size[H5_MOST_AXES];
} Shape;

/* The refusal of a link to another file. */
extern const char h5_external_link[];

/* The number of values, or SIZE_MAX if that overflows. */
size_t shape_count(Shape shape);

/* A numeric array of an HDF5 or NumPy file. */
typedef struct Array {
    const char *name;  /* its path, without the leading slash */
    const char *title; /* as MATLAB spells it, where it comes from a file before v7.3; else NULL */
    Shape shape;       /* as its writer saw it */
    bool column_major;
    size_t members; /* the numeric members of a compound table; 0 for plain numbers */
    const char **member_names;
    const char *refusal; /* why it cannot be read, or NULL */
    uint64_t identity;   /* shared by the names of one array; 0 where a format has no links */
    void *location;      /* for the reader of its format */
} Array;

/* Whether the file has HDF5's signature. */
bool h5_is_hdf5(const char *path);
hnn_status h5_open(const char *path, H5File **file, hnn_error *error);
/* The same two for a file in memory. */
bool h5_is_image(const char *bytes, size_t size);
hnn_status h5_open_image(const char *name, char *bytes, size_t size, H5File **file,
                         hnn_error *error);
/* Every dataset under each of its names, and every link that is refused. */
hnn_status h5_list(H5File *file, Arena *arena, Array **arrays, size_t *count, hnn_error *error);
/* Reads `count` entries of the first stored axis from `first` on; `member` is NULL except in a
 * compound table. */
hnn_status h5_read_part(H5File *file, const char *name, const char *member, size_t first,
                        size_t count, double *values, hnn_error *error);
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
/* The same in steps: the whole array's shape, then blocks that start at `corner`. */
void h5_declare(H5File *file, const char *name, Shape shape);
void h5_write_block(H5File *file, const char *name, const size_t *corner, Shape block,
                    const double *values);
void h5_write_text(H5File *file, const char *attribute, const char *text);
void h5_write_integer(H5File *file, const char *attribute, long value);
/* Closes the file either way. */
hnn_status h5_commit(H5File *file, hnn_error *error);

#endif
