/* Writes trajectories as CSV: [trial,] t, the columns [, energy [, work, dissipated]]. Or, by the
 * path's ending, as extended XYZ, with a frame for each row. */
#ifndef HNN_DATA_TEXT_WRITER_H
#define HNN_DATA_TEXT_WRITER_H

#include "core/file.h"
#include "data/hdf5/column_info.h"

#include <stdbool.h>
#include <stdio.h>

/* The numbers that follow a sample's columns. A file has none, the first, or all. */
enum { TALLY_ENERGY, TALLY_WORK, TALLY_DISSIPATED, TALLIES };
extern const char *const tally_names[TALLIES];

/* What the rows hold. */
typedef struct RowForm {
    ColumnInfo info;
    ArrayShape shape;
    size_t tallies;
    bool with_trial;
} RowForm;

typedef struct TextWriter {
    RowForm form;
    bool is_xyz;
    Replacement replacement;
    FILE *stream;
    int failure; /* errno of the first failed write, which text_writer_commit() reports */
} TextWriter;

bool path_is_xyz(const char *path);
/* Whether it is CSV or XYZ. */
bool path_is_text(const char *path);
/* Refuses an XYZ file for anything but particles. */
hnn_status xyz_check(const char *path, ArrayShape shape, hnn_error *error);

hnn_status text_writer_begin(TextWriter *writer, const char *path, RowForm form, hnn_error *error);
/* x is (count, columns); each of the file's tallies is (count). */
void text_writer_add(TextWriter *writer, size_t trajectory, size_t count, const double *t,
                     const double *x, const double *const *tallies);
/* Closes the file either way. */
hnn_status text_writer_commit(TextWriter *writer, hnn_error *error);

#endif
