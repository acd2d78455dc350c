/* The shortest formula that is within a model's error. */
#ifndef HNN_EXPORT_FORMULA_SIMPLIFY_H
#define HNN_EXPORT_FORMULA_SIMPLIFY_H

#include "export/formula/refit.h"

typedef struct Simplified {
    const char *refusal; /* why there is none; else NULL, and the rest is set */
    Sum **sums;          /* one for each part of the equations */
    Refit refit;
    double freedom; /* the degrees of freedom of its misfit */
} Simplified;

Simplified simplify(const Equations *equations);

#endif
