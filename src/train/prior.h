/* A Gaussian prior on the parameters, in groups whose precisions the evidence chooses. */
#ifndef HNN_TRAIN_PRIOR_H
#define HNN_TRAIN_PRIOR_H

#include "systems/model.h"

enum { PRIOR_MOST_COLUMNS = 1200 }; /* a dense solve costs rows times their square */

typedef enum GroupKind {
    GROUP_FREE,      /* formula parameters, damping and constants: no prior to speak of */
    GROUP_GAUGE,     /* the first mass: motion fixes M and V only up to a common factor */
    GROUP_HIDDEN,    /* held near their random start, which keeps the units diverse */
    GROUP_INPUT,     /* first-layer weights of one input; pulled to zero if H does not need it */
    GROUP_OUTPUT,    /* last-layer weights */
    GROUP_QUADRATIC, /* one monomial of degree 1 or 2 */
    GROUP_HIGHER     /* one of a higher degree */
} GroupKind;

typedef struct Group {
    GroupKind kind;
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
/* Returns the networks' groups to their first precisions. */
void prior_restart_networks(Prior *prior);
void prior_set_output(Prior *prior, double precision);
double prior_precision(const Prior *prior, size_t parameter);
/* The sum of precision (theta - mean)^2. */
double prior_penalty(const Prior *prior, const double *parameters);
/* MacKay's update, given the posterior covariance (columns, columns). Output groups keep their
 * precision if `fixed_output`; all do unless `adapt`. */
void prior_update(Prior *prior, const double *parameters, const double *covariance, bool adapt,
                  bool fixed_output);

#endif
