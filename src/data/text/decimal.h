/* Exact conversions between doubles and decimal text, fast enough for tables of millions. */
#ifndef HNN_DATA_DECIMAL_H
#define HNN_DATA_DECIMAL_H

#include "core/text.h"

/* Whether all of text[0 .. length) is a number with this decimal mark. Overflow gives infinity. */
bool decimal_read(const char *text, size_t length, char mark, double *value);
/* Writes text that reads back as the same double, and returns its length. */
size_t decimal_write(double value, char buffer[TEXT_NUMBER_SIZE]);

#endif
