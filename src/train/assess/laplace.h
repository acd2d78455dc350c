/* The posterior at a fit's solution, and what it says of the field. */
#ifndef HNN_TRAIN_ASSESS_LAPLACE_H
#define HNN_TRAIN_ASSESS_LAPLACE_H

#include "train/assess/neighbours.h"
#include "train/optimiser/prior.h"

/* An RMS over the data's states of something like dx/dt: in the data's units, and with each column
 * in units of its deviation. */
typedef struct FieldSize {
    double plain, scaled;
} FieldSize;

/* Each is NaN if it is not known. */
typedef struct Assessment {
    FieldSize field, spread; /* the field, and its widened spread under the posterior */
    FieldSize misfit;        /* what the flow misses in an interval, over that interval */
    double correlation;      /* of one residual with the next */
    Likeness by_state;
} Assessment;

/* Linearises the problem where it stands, and leaves the posterior in the prior's model. Leaves
 * none if the problem's alarm is raised, or its matrix is singular. */
hnn_status laplace_at_solution(Problem *problem, const Prior *prior, Assessment *assessment,
                               hnn_error *error);

/* For a model whose posterior has its precision, and a unit tether: the precision of a move of one
 * natural size, or 0 where the field is linear. Sets the tether, the draws' widening, and
 * the assessment's field and spread. */
typedef struct SpreadSpec {
    hnn_model *model;
    const double *states, *unit; /* (count, d): this rank's, in the user's columns; (d) */
    size_t count;
    Team team;
    int threads;
    const Knots *knots; /* those of the states, for a driven model's inputs */
} SpreadSpec;

hnn_status laplace_tether(const SpreadSpec *spec, Assessment *assessment, hnn_error *error);

#endif
