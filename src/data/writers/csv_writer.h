/* Writes trajectories as CSV: [trial,] t, the columns [, energy [, work, dissipated]]. */
#ifndef HNN_DATA_CSV_WRITER_H
#define HNN_DATA_CSV_WRITER_H

#include "core/file.h"

#include <stdbool.h>
#include <stdio.h>

/* The numbers that follow a sample's columns. A file has none, the first, or all. */
enum { TALLY_ENERGY, TALLY_WORK, TALLY_DISSIPATED, TALLIES };
extern const char *const tally_names[TALLIES];

typedef struct CsvWriter {
    Replacement replacement;
    FILE *stream;
    size_t columns, tallies;
    bool with_trial;
    int failure; /* errno of the first failed write, which csv_commit() reports */
} CsvWriter;

hnn_status csv_begin(CsvWriter *csv, const char *path, size_t columns, const char *const *names,
                     bool with_trial, size_t tallies, hnn_error *error);
/* x is (count, columns); each of the file's tallies is (count). */
void csv_write_rows(CsvWriter *csv, size_t trajectory, size_t count, const double *t,
                    const double *x, const double *const *tallies);
/* Closes the file either way. */
hnn_status csv_commit(CsvWriter *csv, hnn_error *error);

#endif
