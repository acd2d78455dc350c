/* Input past these limits is refused before anything is allocated for it (docs/formats.md). */
#ifndef HNN_CORE_LIMITS_H
#define HNN_CORE_LIMITS_H

#include <stddef.h>

#define LIMIT_FILE_BYTES                                                                           \
    ((size_t)4 << 30) /* a data file that is not HDF5, or a part of it unpacked */
/* A MATLAB variable or a workbook may unpack to LIMIT_EXPANSION times its size, which measured
 * numbers never near, and a file to this much more. */
#define LIMIT_SPARE_BYTES ((size_t)64 << 20)
#define LIMIT_JSON_BYTES ((size_t)16 << 20)
#define LIMIT_LINE_BYTES ((size_t)1 << 20)
#define LIMIT_VALUES ((size_t)1 << 30) /* numbers in a dataset */
#define LIMIT_PARAMETERS ((size_t)50000000)

enum {
    LIMIT_DIMENSION = 1024,
    LIMIT_INPUTS = 32,
    LIMIT_SITES = 100000,            /* or particles, in a state that is an array */
    LIMIT_COLUMNS = 6 * LIMIT_SITES, /* of such a state, and so of a dataset */
    LIMIT_PAIRS = 1 << 23,           /* that act on each other: all those of 4096 particles */
    LIMIT_RUN_CONSTANTS = 1000,      /* of a system, where some have a value for each run */
    LIMIT_LAYERS = 64,
    LIMIT_TERMS = 256,
    LIMIT_DEGREE = 64,       /* of a monomial */
    LIMIT_CURVE_SIZE = 1024, /* its degree, harmonics or knots */
    LIMIT_LINKS = 1 << 16,   /* of a feature */
    LIMIT_DEFINITIONS = 4096,
    LIMIT_FORMULA_DEPTH = 200,
    LIMIT_JSON_DEPTH = 32,
    LIMIT_EXPANSION = 100,
    LIMIT_MATLAB_DEPTH = 16,
    LIMIT_XML_DEPTH = 64,
    LIMIT_ATOMS = 10000, /* in a frame; a state takes a choice of them */
    LIMIT_THREADS = 1024,
    LIMIT_GRAPH_NODES = 1 << 23
};

#endif
