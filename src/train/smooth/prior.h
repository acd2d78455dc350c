/* A Gaussian prior on the parameters, in groups whose precisions the evidence chooses. */
#ifndef HNN_TRAIN_PRIOR_H
#define HNN_TRAIN_PRIOR_H

#include "systems/model.h"

enum { PRIOR_MOST_COLUMNS = 1200 }; /* a dense solve costs rows times their square */

typedef enum GroupKind {
    GROUP_FREE,   /* formula parameters, damping and constants: no prior to speak of */
    GROUP_GAUGE,  /* the first mass: motion fixes M and V only up to a common factor */
    GROUP_HIDDEN, /* held near their random start, which keeps the units diverse */
    GROUP_INPUT,  /* first-layer weights of one input; pulled to zero if H does not need it */
    GROUP_OUTPUT, /* last-layer weights */
    GROUP_MONOMIAL
} GroupKind;

typedef struct Group {
    GroupKind kind;
    int degree; /* of a monomial */
    bool fixed;
    double precision;
    double determined, squares; /* parameters that the data fix, and their distance from the mean */
} Group;

typedef struct Prior {
    size_t count, group_count;
    Group *groups; /* their number and order do not depend on the network's width */
    size_t *group;
    double *mean, *unit; /* `unit` is a parameter's natural size, for damping steps */
    /* The parameters solved for densely. The rest, if any, need the matrix-free solve. */
    size_t *column, columns;
} Prior;

/* `fresh` weights are random; others are trusted as the prior's mean. `rows` is the size of the
 * reduced problem, which limits the dense columns. */
hnn_status prior_create(const hnn_model *model, bool fresh, double rows, Arena *arena, Prior *prior,
                        hnn_error *error);
/* Sets the first precisions. `bare` switches the networks off; otherwise they lead, and the higher
 * monomials wait. A positive `output` is the user's precision for the output weights. */
void prior_start(Prior *prior, bool bare, double output);
double prior_precision(const Prior *prior, size_t parameter);
/* The sum of precision (theta - mean)^2. */
double prior_penalty(const Prior *prior, const double *parameters);
/* Given the posterior covariance (columns, columns), counts the parameters that the data fix. If
 * `adapt`, moves the precisions by MacKay's rule. */
double prior_update(Prior *prior, const double *parameters, const double *covariance, bool adapt);

#endif
