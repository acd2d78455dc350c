/* Chooses a model's polynomial among some hundreds of monomials. The field is linear in them, so
 * one pass over the screen serves every choice. */
#ifndef HNN_TRAIN_SEARCH_MONOMIALS_H
#define HNN_TRAIN_SEARCH_MONOMIALS_H

#include "train/search/candidate.h"
#include "train/search/offer.h"

/* The monomials on offer, with their columns on the screen. Start from zero. */
typedef struct Pool {
    Arena arena;
    hnn_model model; /* the carriers that the columns were made for, and then the polynomial */
    double *columns, *gram; /* X, and the lower triangle of its square */
} Pool;

void pool_free(Pool *pool);
/* `chosen` becomes the candidate with another polynomial, not yet fitted; or, if there is no better
 * one, has no terms. Monomials above the second degree are added only if `higher`. */
hnn_status monomials_choose(const Search *search, Pool *pool, Candidate *candidate, bool higher,
                            Candidate *chosen, hnn_error *error);
/* `centred` becomes the candidate with a centre for its polynomial, not yet fitted. */
hnn_status monomials_centre(const Candidate *candidate, Candidate *centred, hnn_error *error);

#endif
