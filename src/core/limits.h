/* Input past these limits is refused before anything is allocated for it (docs/formats.md). */
#ifndef HNN_CORE_LIMITS_H
#define HNN_CORE_LIMITS_H

#include <stddef.h>

#define LIMIT_FILE_BYTES ((size_t)4 << 30) /* a text or NumPy file */
#define LIMIT_JSON_BYTES ((size_t)16 << 20)
#define LIMIT_LINE_BYTES ((size_t)1 << 20)
#define LIMIT_VALUES ((size_t)1 << 30) /* numbers in a dataset */
#define LIMIT_PARAMETERS ((size_t)50000000)

enum {
    LIMIT_DIMENSION = 1024,
    LIMIT_LAYERS = 64,
    LIMIT_FORMULA_DEPTH = 200,
    LIMIT_JSON_DEPTH = 32,
    LIMIT_THREADS = 1024,
    LIMIT_GRAPH_NODES = 1 << 23
};

#endif
