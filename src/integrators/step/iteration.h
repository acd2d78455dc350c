/* Solves a step's equation u = G(u) for each row of a tile. */
#ifndef HNN_INTEGRATORS_ITERATION_H
#define HNN_INTEGRATORS_ITERATION_H

#include "autodiff/program.h"
#include "systems/model.h"

typedef enum Outcome {
    STEP_SOLVED,
    STEP_DIVERGED,   /* the iteration did not settle */
    STEP_NOT_FINITE, /* it left the domain of H or S, or overflowed */
    STEP_QUADRATURE  /* AVF's integral did not reach rounding */
} Outcome;

/* The stages of a step's program, whose inputs start with the state and whose late inputs are u. */
enum {
    STAGE_GUESS,    /* its outputs start with u */
    STAGE_EQUATION, /* G */
    STAGE_JACOBIAN, /* G, then dG/du column by column */
    STAGE_QUADRATURE
};

typedef struct IterationSpec {
    const hnn_model *model;
    const Executor *executor;
    size_t rows, m; /* m unknowns in a row */
    bool newton;    /* whether the program has the Jacobian */
} IterationSpec;

typedef struct Iteration Iteration;

Iteration *iteration_create(Graph *graph, const IterationSpec *spec, Arena *arena);
/* After the model's parameters or scales have changed. */
void iteration_reload(Iteration *iteration);
/* Once STAGE_GUESS has run, leaves u for `count` rows in the late inputs, solved to rounding or to
 * the relative `tolerance`. Gives the evaluations of G, summed over the rows. */
size_t iteration_run(Iteration *iteration, size_t count, double tolerance, Outcome *outcomes);

#endif
