/* What the data say of any other formula, as far as the model's posterior records it.
 *
 * A formula is observed in rows: H by its change along short chords among the data, and each other
 * part by its values. The rows' covariance follows from the posterior. That is a Gaussian in the
 * functions, which holds where one in the parameters would not, such as along a curved valley.
 *
 * It spans only what the model's own parameters can change. Any other change is given the error
 * that an average one of those has. */
#ifndef HNN_EXPORT_FORMULA_EVIDENCE_H
#define HNN_EXPORT_FORMULA_EVIDENCE_H

#include "export/formula/equations.h"
#include "export/formula/table.h"

typedef struct Evidence {
    const Equations *equations;
    size_t count, *parts; /* those of the equations' parts that it observes; the first is H */
    size_t chords, rows, rank;
    double *points;            /* (2 chords, variables): their starts, then their ends */
    double *weights, *targets; /* (rows): one over each row's error, and its value in the model */
    double *basis;             /* (rank, rows): orthonormal, for what the parameters can change */
    double *covariance;        /* (rank, rank): of the weighted rows, in that basis */
    double *factor;            /* (rank, rank): see evidence_adapt() */
    double *values;            /* scratch */
    double leeway;             /* a chi-square that no formula is blamed for */
} Evidence;

/* The model must have a posterior. */
Evidence *evidence_create(const Equations *equations, size_t *parts, size_t count);
/* The weighted rows of a table of those parts: its departure from the model, or one slope. */
void evidence_residual(const Evidence *evidence, const Table *table, double *rows);
void evidence_slope(const Evidence *evidence, const Table *table, size_t parameter, double *rows);
/* Sets the metric for formulas near one with this residual. False if that is not finite. */
bool evidence_adapt(const Evidence *evidence, const double *residual);
/* Turns (count, rows + rank), each with its rows in front, into vectors whose squared length is a
 * chi-square. */
void evidence_whiten(const Evidence *evidence, double *vectors, size_t count);

#endif
