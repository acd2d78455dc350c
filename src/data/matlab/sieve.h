/* Checks a variable of a MAT-file before matio sees it. matio believes the sizes that a file
 * declares, follows any nesting, and reads past a truncation in silence. */
#ifndef HNN_DATA_SIEVE_H
#define HNN_DATA_SIEVE_H

#include "core/error.h"

#include <stdbool.h>
#include <stdint.h>

enum { MAT_HEADER_SIZE = 128, MAT_TAG_SIZE = 8, MAT_NAME_SIZE = 64 };

typedef struct MatFile {
    const unsigned char *bytes;
    size_t size, at;
    bool big_endian;
    size_t spare; /* what is left of LIMIT_SPARE_BYTES */
} MatFile;

typedef struct MatVariable {
    char name[MAT_NAME_SIZE]; /* "" for MATLAB's own */
    const char *refusal;      /* why it is not read, or NULL */
    unsigned char *bytes;     /* for free(), even after a failure */
    size_t size;
} MatVariable;

MatFile sieve_open(const char *bytes, size_t size);
/* The next variable, unpacked. Whatever in it is no real array, struct or cell has become empty. */
hnn_status sieve_next(MatFile *file, MatVariable *variable, hnn_error *error);

#endif
