/* The fitted constants of some expressions, and what each is there for. */
#ifndef HNN_EXPORT_FORMULA_UNKNOWNS_H
#define HNN_EXPORT_FORMULA_UNKNOWNS_H

#include "export/formula/convert.h"

enum { MOST_UNKNOWNS = 160 };

typedef enum Use {
    USE_AMPLITUDE, /* of a whole term */
    USE_OFFSET,    /* a centre, a phase, or another constant in a bracket */
    USE_WEIGHT,    /* of a term in a bracket */
    USE_RATE,      /* of a term in a function's argument */
    USE_FREQUENCY, /* the same, in a sine or a cosine */
    USE_POWER
} Use;

/* As it first appears. */
typedef struct Unknown {
    Use use;
    size_t sum;        /* which of the expressions it is in */
    Product term;      /* and which term of that */
    bool alone;        /* its bracket has no other term */
    uint64_t likeness; /* the same for those in one place of terms of one shape */
} Unknown;

typedef struct Unknowns {
    Magnitudes magnitudes;
    Unknown *items;
    bool too_many; /* the list is cut short */
} Unknowns;

Unknowns unknowns_of(const Algebra *algebra, Sum *const *sums, size_t count);
/* Equal for terms that differ only in their constants, and in which positions or momenta they have.
 */
uint64_t product_shape(const Algebra *algebra, const Product *term);

#endif
