/* Writes trajectories as CSV: [trial,] t, the columns [, energy]. */
#ifndef HNN_DATA_CSV_WRITER_H
#define HNN_DATA_CSV_WRITER_H

#include "core/file.h"

#include <stdbool.h>
#include <stdio.h>

typedef struct CsvWriter {
    Replacement replacement;
    FILE *stream;
    size_t columns;
    bool with_trial;
    int failure; /* errno of the first failed write, which csv_commit() reports */
} CsvWriter;

hnn_status csv_begin(CsvWriter *csv, const char *path, size_t columns, const char *const *names,
                     bool with_trial, bool with_energy, hnn_error *error);
/* x is (count, columns); `energy` is NULL in a file without it. */
void csv_write_rows(CsvWriter *csv, size_t trajectory, size_t count, const double *t,
                    const double *x, const double *energy);
/* Closes the file either way. */
hnn_status csv_commit(CsvWriter *csv, hnn_error *error);

#endif
