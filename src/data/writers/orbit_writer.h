/* Streams orbits that share their times to an HDF5, CSV or XYZ file, in constant memory. */
#ifndef HNN_DATA_ORBIT_WRITER_H
#define HNN_DATA_ORBIT_WRITER_H

#include "data/dataset.h"

typedef struct OrbitWriter OrbitWriter;

/* `samples` is the number expected; fewer may come. If `balanced`, each has the work and the
 * dissipation too. */
hnn_status orbit_writer_open(const char *path, size_t orbits, size_t samples, size_t columns,
                             const char *const *names, Layout layout, bool balanced,
                             OrbitWriter **writer, hnn_error *error);
/* Records which columns are angles: `period` is (columns), as in a dataset. */
void orbit_writer_set_periods(OrbitWriter *writer, const double *period);
/* Records that they are particles. Any elements must outlive the writer. */
void orbit_writer_set_atoms(OrbitWriter *writer, ArrayShape shape, const char *const *elements);
/* The next `count` samples of all orbits: t (count), and `observed` (count, orbits, columns + 1),
 * whose last is the energy. Any `balance` is (count, orbits, 2). */
hnn_status orbit_writer_append(OrbitWriter *writer, size_t count, const double *t,
                               const double *observed, const double *balance, hnn_error *error);
/* Puts the file in place with the samples so far, and frees the writer either way. */
hnn_status orbit_writer_finish(OrbitWriter *writer, hnn_error *error);
/* Frees the writer (or NULL), leaving any old file as it was. */
void orbit_writer_discard(OrbitWriter *writer);

#endif
