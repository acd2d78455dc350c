/* Models that compete on the screen, and how they are fitted and scored there. */
#ifndef HNN_TRAIN_SEARCH_CANDIDATE_H
#define HNN_TRAIN_SEARCH_CANDIDATE_H

#include "train/search/screen.h"

/* The kinds of term that may be looked for, in the order of `family_names`. */
typedef enum Family {
    FAMILY_POLYNOMIAL = 1, /* beyond the second degree */
    FAMILY_CURVES = 2,
    FAMILY_COMBINATIONS = 4,
    FAMILY_BONDS = 8,
    FAMILY_DISTANCES = 16,
    FAMILY_PERIODIC = 32,
    FAMILY_NETWORK = 64,
    FAMILY_VARYING_MASS = 128,
    FAMILY_VARYING_GAIN = 256
} Family;

struct Candidate;
struct Ports;

typedef struct Search {
    const Screen *screen;
    unsigned families;
    /* The screen comes from a rough model, so what is left over is more its own error than noise.
     */
    bool rough;
    int threads;
    Alarm *alarm;
    bool any_activation; /* the user has named none */
    /* If not NULL, a rival of another build may choose its own friction. */
    hnn_status (*choose_friction)(const struct Ports *ports, struct Candidate *rival);
    const struct Ports *ports;
} Search;

typedef struct Candidate {
    hnn_model model; /* a draft */
    /* -2 log of the evidence, plus the cost of naming its terms; infinite if it cannot be fitted */
    double score;
    double variance; /* of the rows that it leaves */
} Candidate;

/* A model, linearised so that any other's fit can be taken as if this one were refitted too. */
typedef struct Base {
    Arena arena;
    size_t n;
    double *basis, *residual; /* (rows, n): J L^-T, where L L^T = J^T J + the prior; and (rows) */
    double *pull;             /* (n): the prior's, in that basis */
    double score, determined; /* its part of a score, beyond the residuals; and as in Posterior */
} Base;

/* The linear columns of any `held` term are left out. Free the arena whether or not this succeeds.
 */
hnn_status base_create(const Search *search, Candidate *candidate, const Term *held, Base *base,
                       hnn_error *error);

/* A model's first terms may be *carriers*, which say how any other term acts: fitted periods, and
 * the mass. A candidate to be added to a base repeats them. */
size_t carrier_count(const hnn_model *model);
/* Starts a candidate with these terms of `model`; NULL takes its carriers. Drop its terms whether
 * or not this succeeds. */
hnn_status candidate_start(Candidate *candidate, const hnn_model *model, const bool *keep,
                           hnn_error *error);
/* The whole of `model`, and the terms that `addition` has beyond its carriers. */
hnn_status candidate_join(Candidate *joined, const hnn_model *model, const hnn_model *addition,
                          hnn_error *error);
/* Leaves in `best` the one that scores lower by more than `margin`, and drops the other. Gives
 * whether that was `other`. */
bool candidate_keep_better(Candidate *best, Candidate *other, double margin);

/* Fits and scores it in at most so many evaluations: alone, or as an addition to `base`. A single
 * evaluation is a glance, which fits the linear parameters alone. */
hnn_status candidate_fit(const Search *search, const Base *base, Candidate *candidate,
                         int evaluations, int threads, hnn_error *error);
/* The same for many additions at once, which it then sorts, the best first. */
hnn_status candidates_race(const Search *search, const Base *base, Candidate *candidates,
                           size_t count, int evaluations, hnn_error *error);
void candidates_sort(Candidate *candidates, size_t count);
void candidates_drop(Candidate *candidates, size_t count);

/* -2 log of the prior probability of a choice of terms, from term `first` on. */
double terms_cost(const hnn_model *model, size_t first);
/* Whether a polynomial term is more than a slope in this column. */
bool polynomial_curves_in(const hnn_model *model, const Term *term, size_t column);
double monomial_cost(size_t inputs, unsigned degree);
/* The factor on those costs, and the least variance that a candidate is credited with. */
double search_caution(const Search *search);
double search_least_variance(const Search *search);

#endif
