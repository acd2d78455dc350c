/* Solves a step's equation u = G(u) for each row of a tile. What a row gets does not depend on the
 * other rows. */
#ifndef HNN_INTEGRATORS_ITERATION_H
#define HNN_INTEGRATORS_ITERATION_H

#include "integrators/step/rounding.h"

typedef enum Outcome {
    STEP_SOLVED,
    STEP_DIVERGED,   /* the iteration did not settle */
    STEP_NOT_FINITE, /* it left the domain of H or S, or overflowed */
    STEP_QUADRATURE, /* AVF's integral did not reach rounding */
    STEP_ROUGH       /* friction changes too sharply within it, which only the driver can tell */
} Outcome;

/* The stages of a step's program, whose inputs are the state, h and any drive, and whose late
 * inputs are u. */
enum {
    STAGE_GUESS,    /* its outputs start with u */
    STAGE_EQUATION, /* G; then, for a model with no scale of its own, method_shares() */
    STAGE_JACOBIAN, /* the same, then dG/du column by column */
    STAGE_QUADRATURE,
    STAGE_LEDGER
};

typedef struct IterationSpec {
    const hnn_model *model;
    const Executor *executor;
    Rounding *rounding;
    size_t rows, m; /* m unknowns in a row */
    bool newton;    /* whether the program has the Jacobian */
} IterationSpec;

typedef struct Iteration Iteration;

/* The work of one call. */
typedef struct IterationJob {
    size_t count;        /* of rows */
    const bool *wanted;  /* (count): the others are left alone */
    double tolerance;    /* relative; 0 for rounding */
    Outcome *outcomes;   /* (count) */
    double *noises;      /* (count, d): gets the last update of a row that rounding stopped */
    size_t *evaluations; /* gains those of G, summed over the rows */
} IterationJob;

Iteration *iteration_create(Graph *graph, const IterationSpec *spec, Arena *arena);
/* After the model's parameters or scales have changed. */
void iteration_reload(Iteration *iteration);
/* Once STAGE_GUESS has run, leaves u in the late inputs. It fails only as rounding_at() does. */
hnn_status iteration_run(Iteration *iteration, const IterationJob *job, hnn_error *error);

#endif
