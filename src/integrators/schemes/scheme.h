/* A scheme is data: S-bar(x, y, h) as stage points and a sum of products of S, B and Q. */
#ifndef HNN_INTEGRATORS_SCHEME_H
#define HNN_INTEGRATORS_SCHEME_H

#include "core/error.h"
#include "discretediff/gradients.h"

#include <stdbool.h>

enum {
    SCHEME_MOST_POINTS = 32,
    SCHEME_MOST_TERMS = 64,
    SCHEME_MOST_FACTORS = 15,
    SCHEME_MOST_SUBSTEPS = 17,
    POINT_X = 0, /* the step's start */
    POINT_Y = 1  /* its end */
};

/* z_k = sum over j < k of state[j] z_j + h slope[j] f(z_j), for k >= 2. */
typedef struct SchemePoint {
    double state[SCHEME_MOST_POINTS], slope[SCHEME_MOST_POINTS];
} SchemePoint;

/* S(z), the Hessian B(z), or Q(x, z). */
typedef enum FactorKind { FACTOR_S, FACTOR_B, FACTOR_Q } FactorKind;

typedef struct Factor {
    FactorKind kind;
    int point;
} Factor;

/* coefficient h^(count / 2) S R S ... R S from left to right, where each R is B or Q. */
typedef struct SchemeTerm {
    double coefficient;
    int count;
    Factor factors[SCHEME_MOST_FACTORS];
} SchemeTerm;

typedef struct Scheme {
    char name[64];
    int order; /* for the gradient and S that it was selected for */
    int point_count, term_count;
    SchemePoint points[SCHEME_MOST_POINTS];
    SchemeTerm terms[SCHEME_MOST_TERMS];
    /* A step of h is steps of fractions[i] h: one, unless the scheme is a composition. */
    int substeps;
    double fractions[SCHEME_MOST_SUBSTEPS];
    const char *table; /* the built-in table behind it, such as sdg4 for dgm4; NULL for a file */
} Scheme;

/* Finds `method` (dgm2, dgm3, dgm4, dgm6, dgm8, a table's name, or the path of a JSON table) and
 * drops the terms that vanish for this class. Refuses a pair that would lose order; the message
 * names the gradient as `gradient_name`. */
hnn_status scheme_select(const char *method, GradientClass gradient, const char *gradient_name,
                         bool constant_structure, Scheme *scheme, hnn_error *error);
/* If `method` is a built-in scheme that would suit but for needing a constant S, a method of at
 * least its order that does not; else NULL. */
const char *scheme_for_varying(const char *method, GradientClass gradient);
/* Whether `method` is a built-in scheme for the AVF gradient alone, which is then the default. */
bool scheme_needs_avf(const char *method);
/* The index-th name that scheme_select() knows, from dgm2 on, or NULL past the last. */
const char *scheme_name(size_t index);

#endif
