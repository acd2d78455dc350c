/* Functions of a model's state, evaluated over many rows. */
#ifndef HNN_SYSTEMS_EVALUATOR_H
#define HNN_SYSTEMS_EVALUATOR_H

#include "autodiff/program.h"
#include "systems/dynamics.h"

typedef struct Evaluator Evaluator;

/* The outputs for one row, from the input nodes x and y. */
typedef Nodes Formula(Graph *graph, const Dynamics *dynamics, Node **x, Node **y,
                      const void *context);

typedef struct EvaluatorSpec {
    const hnn_model *model;
    bool no_damping;
    Formula *formula;
    const void *context;
    size_t rows; /* in a typical call */
    int threads;
} EvaluatorSpec;

hnn_status evaluator_create(const EvaluatorSpec *spec, Arena *arena, Evaluator **evaluator,
                            hnn_error *error);
/* x and y are (n, d), and y may be NULL; `out` is (n, outputs). */
void evaluator_run(const Evaluator *evaluator, const double *x, const double *y, size_t n,
                   double *out);
/* In place of the model's; they must last while it runs. */
void evaluator_set_parameters(Evaluator *evaluator, const double *parameters);
/* Creates, runs on spec->rows rows, and frees. */
hnn_status evaluate_once(const EvaluatorSpec *spec, const double *x, const double *y, double *out,
                         hnn_error *error);
/* The same where each row of y is a moment (drive.h), at which any field is taken. It is not read
 * unless the model is driven. */
hnn_status evaluator_create_driven(const EvaluatorSpec *spec, Arena *arena, Evaluator **evaluator,
                                   hnn_error *error);
hnn_status evaluate_driven(const EvaluatorSpec *spec, const double *x, const double *moments,
                           double *out, hnn_error *error);

/* Ready formulas. Of the user's columns: the state, and the field in those columns. Of the state:
 * the columns, followed by H. */
Formula formula_field_and_energy; /* of the user's columns */
Formula formula_state, formula_field, formula_observed;

/* Between `count` rows of (count, width) and a tile (width, rows), which is padded by repeating
 * the last row. */
void tile_load(double *tile, size_t rows, const double *values, size_t count, size_t width);
void tile_store(const double *tile, size_t rows, double *values, size_t count, size_t width);

#endif
