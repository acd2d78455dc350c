/* Fits a formula's constants to the evidence. */
#ifndef HNN_EXPORT_FORMULA_REFIT_H
#define HNN_EXPORT_FORMULA_REFIT_H

#include "export/formula/evidence.h"
#include "export/formula/unknowns.h"

/* One step from the model's formula to a simpler one. */
typedef struct Change {
    const char *text;
    bool notable; /* it says something of the law, and not only of an origin or a unit */
    size_t number;
    const struct Change *before;
} Change;

typedef struct Refit {
    Sum **sums; /* one for each of the evidence's parts */
    Unknowns unknowns;
    double *covariance; /* of their magnitudes */
    double misfit;      /* a chi-square; infinite if the fit failed */
    const Change *last;
} Refit;

/* From the constants that these expressions have. */
Refit refit_from(const Evidence *evidence, Sum **sums);
/* The expressions with these values for the unknowns' magnitudes. */
Sum **refit_with(const Evidence *evidence, const Refit *refit, const Number *values);

static inline size_t refit_size(const Refit *refit) {
    return refit->unknowns.magnitudes.count;
}

#endif
