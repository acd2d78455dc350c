/* Writes trajectories as CSV: [trial,] t, the columns [, energy [, work, dissipated]]. Those of
 * particles may be extended XYZ instead. */
#ifndef HNN_DATA_CSV_WRITER_H
#define HNN_DATA_CSV_WRITER_H

#include "core/file.h"
#include "data/dataset.h"

#include <stdbool.h>
#include <stdio.h>

/* The numbers that follow a sample's columns. A file has none, the first, or all. */
enum { TALLY_ENERGY, TALLY_WORK, TALLY_DISSIPATED, TALLIES };
extern const char *const tally_names[TALLIES];

typedef struct Atoms {
    ArrayShape shape;
    Layout layout;
    const char *const *elements; /* (columns), or NULL */
} Atoms;

typedef struct CsvWriter {
    Atoms atoms; /* of an XYZ file; else zero */
    Replacement replacement;
    FILE *stream;
    size_t columns, tallies;
    bool with_trial;
    int failure; /* errno of the first failed write, which csv_commit() reports */
} CsvWriter;

hnn_status csv_begin(CsvWriter *csv, const char *path, size_t columns, const char *const *names,
                     bool with_trial, size_t tallies, hnn_error *error);
bool path_is_xyz(const char *path);
/* Refuses such a path for anything but particles. */
hnn_status xyz_check(const char *path, ArrayShape shape, hnn_error *error);
/* In place of csv_begin(). Each row is then a frame. */
hnn_status xyz_begin(CsvWriter *csv, const char *path, size_t columns, Atoms atoms, bool with_trial,
                     size_t tallies, hnn_error *error);
/* x is (count, columns); each of the file's tallies is (count). */
void csv_write_rows(CsvWriter *csv, size_t trajectory, size_t count, const double *t,
                    const double *x, const double *const *tallies);
/* Closes the file either way. */
hnn_status csv_commit(CsvWriter *csv, hnn_error *error);

#endif
