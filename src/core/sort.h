#ifndef HNN_CORE_SORT_H
#define HNN_CORE_SORT_H

#include <stddef.h>

/* From least to greatest. None may be NaN. */
void sort_doubles(double *values, size_t count);

#endif
