/* NumPy's types of number, as doubles. */
#ifndef HNN_DATA_NUMPY_SCALAR_H
#define HNN_DATA_NUMPY_SCALAR_H

#include <stdbool.h>
#include <stddef.h>

typedef struct Scalar {
    char kind; /* f, i, u or b for a number, M for a date, m for a duration */
    bool big_endian;
    size_t size, offset; /* in a record */
    double tick;         /* the unit of a date or duration, in nanoseconds; else 0 */
} Scalar;

/* The tick of a type such as <M8[ms]. */
double scalar_tick(const char *code);
bool scalar_is_number(Scalar scalar);
/* One value from each record. Durations become seconds, and dates seconds from the first. */
void scalars_read(Scalar scalar, const unsigned char *records, size_t record_size, size_t count,
                  double *values);

#endif
