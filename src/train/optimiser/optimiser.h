/* Levenberg-Marquardt steps on the problem and the prior together. */
#ifndef HNN_TRAIN_OPTIMISER_OPTIMISER_H
#define HNN_TRAIN_OPTIMISER_OPTIMISER_H

#include "train/optimiser/fence.h"
#include "train/optimiser/prior.h"

typedef enum Move {
    MOVE_MADE,
    MOVE_NEEDLESS, /* the linearised problem promised nothing of note */
    MOVE_FAILED,   /* it promised more, but no step, however short, lowered the objective */
    MOVE_INTERRUPTED
} Move;

typedef struct Optimiser {
    Problem *problem;
    Prior *prior;           /* NULL moves the states alone */
    double lambda;          /* Marquardt's parameter, relative to the curvature */
    double *factor, *dense; /* (columns, columns), (columns) */
    double *step, *before;  /* (parameters) */
    double *work;           /* (5, parameters), for conjugate gradients */
    Fence *fence;           /* or NULL */
} Optimiser;

hnn_status optimiser_create(Problem *problem, Prior *prior, Arena *arena, Optimiser *optimiser,
                            hnn_error *error);
/* After problem_linearise(). *fall is the objective's, which is a chi-square. */
Move optimiser_step(Optimiser *optimiser, double *fall);

/* With the damped dense matrix in `factor`: the step in every parameter. Gives the fall of the
 * linearised problem's squares. */
double matrix_free_step(Optimiser *optimiser);
/* Half the slope of the prior's penalty in parameter i. */
double optimiser_prior_pull(const Optimiser *optimiser, size_t i);
/* What a step in the dense columns takes from the squares. */
double normal_fall(const Normal *normal, size_t n, const double *step);

#endif
