/* The monomials that a model's polynomial may have. */
#ifndef HNN_TRAIN_SEARCH_OFFER_H
#define HNN_TRAIN_SEARCH_OFFER_H

#include "systems/model.h"

/* The squares of the columns that are no angles, or of all; all up to the second degree; or all
 * that are on offer. */
typedef enum Monomials {
    MONOMIALS_SPRINGS,
    MONOMIALS_SQUARES,
    MONOMIALS_QUADRATIC,
    MONOMIALS_ALL
} Monomials;

/* A polynomial term with them, unless the arena fails; and the same appended to the model. */
Term offered_term(const hnn_model *model, Monomials which, Arena *arena);
hnn_status monomials_add(hnn_model *model, Monomials which, hnn_error *error);
/* How many of a term's first inputs are positions. With an S of the user's, any may be. */
size_t position_inputs(const hnn_model *model, const Term *term);

#endif
