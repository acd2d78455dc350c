/* A Gaussian prior on a model's parameters, in groups whose precisions the evidence chooses. The
 * means and precisions themselves lie in the model, and go wherever its terms go. */
#ifndef HNN_TRAIN_OPTIMISER_PRIOR_H
#define HNN_TRAIN_OPTIMISER_PRIOR_H

#include "train/problem/problem.h"

enum { PRIOR_MOST_COLUMNS = 1200 }; /* a dense solve costs rows times their square */

/* The Gauss-Newton matrix is known only to about this share of its diagonal. */
#define PRIOR_ROUNDING 1e-13

/* A parameter with this precision is held at its mean, and not fitted. */
#define PRIOR_HELD 1e30

typedef struct Group {
    Role role;
    unsigned degree; /* of a monomial, or 0 */
    bool fixed;
    size_t first;               /* its first parameter, whose precision any new ones take */
    double determined, squares; /* parameters that the data fix, and their distance from the mean */
} Group;

typedef struct PriorSpec {
    hnn_model *model;
    bool trusted;  /* parameters that have no prior yet are its mean, and not a random start */
    double output; /* the user's precision for a network's output weights, or 0 */
    size_t frozen; /* so many of the first parameters are not fitted */
} PriorSpec;

typedef struct Prior {
    hnn_model *model;
    Group *groups;
    size_t group_count;
    /* For each parameter. Those that are fitted but have no column need the matrix-free solve. */
    size_t *group, *column;
    bool *fitted, *linear, *of_network;
    size_t *parameter, columns; /* (columns): the inverse of `column` */
    bool matrix_free;
} Prior;

/* Gives parameters that have no prior yet their first one. */
hnn_status prior_create(const PriorSpec *spec, Arena *arena, Prior *prior, hnn_error *error);
/* The sum of precision (theta - mean)^2. */
double prior_penalty(const hnn_model *model);
/* The precision of the first network's output weights; without one, 1e30, as for weights of 0.
 * NaN for a formula. */
double prior_of_outputs(const Prior *prior);

/* What the data and the prior say together, in the dense columns. */
typedef struct Posterior {
    double log_det;    /* of its precision, less that of the prior */
    double determined; /* parameters that the data fix */
} Posterior;

/* For rows of this variance; `work` is (columns, columns). False if the matrix is singular. */
bool prior_weigh(Prior *prior, const Normal *normal, double variance, double *work,
                 Posterior *posterior);
/* After that, moves the precisions by MacKay's rule: in short moves if the parameters lag behind.
 */
void prior_adapt(Prior *prior, bool lagging);

/* Factors gram/variance + the prior + lambda (each column's curvature) into `factor`. */
bool prior_factor(const Prior *prior, const Normal *normal, double variance, double lambda,
                  double *factor);
/* The curvature by which lambda damps a network's weights, which is the same for all. */
double prior_network_curvature(const Prior *prior, const Normal *normal);

#endif
