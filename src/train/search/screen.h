/* The smooth fit's problem, linearised in the vector field instead of in the parameters.
 *
 * A change df in the field moves an interval's end by the integral of M(t) df(x(t)), where M
 * carries a small change from time t to the end. With the paths x(t), the matrices M and the
 * whitening held as the last step left them, the residuals of *any* model are linear in its field
 * at a few points of each interval. So a model is scored without integrating it, steep terms are
 * never evaluated far from the data, and the score still has the whole fit's sensitivity to drifts
 * of phase.
 *
 * Every rank holds the whole screen, and so makes the same choices without a word to the others. */
#ifndef HNN_TRAIN_SEARCH_SCREEN_H
#define HNN_TRAIN_SEARCH_SCREEN_H

#include "train/optimiser/prior.h"

typedef struct Screen {
    Arena arena;
    const Kernels *kernels;
    size_t d, intervals, nodes; /* each interval has `nodes` points */
    size_t points, rows;        /* intervals times nodes, and times d */
    double *x, *u, *rate; /* (points, d): the columns, scaled too, and their rates in the data */
    double *weights;      /* (points, d, d): the transpose of G M times the quadrature's weight */
    double *carry;        /* (intervals, d, d): the whitening's F */
    double *target;       /* (rows): the residuals of a field of zero */
    size_t weight_count;
    /* A large array (sites/site_screen.h) has the quadrature's weights alone, and another carry. */
    struct SiteScreen *sites;
    double *rest; /* (points): the time to its interval's end */
    Alarm *alarm; /* NULL on a team, whose ranks must keep in step between races */
    /* For a driven model, (points, 1 + inputs): the moments, and their rates of change. An input is
     * the polynomial that stands for it over its interval, and was taken with these delays. */
    double *moments, *drifts, delays[LIMIT_INPUTS];
    /* A driven record often has a misfit that does not average out, but repeats with the motion.
     * Its rows are then taken to have at least this variance, so that a term must explain a share
     * of the misfit, and not just be significant. Else it is 0. */
    double tempering;
} Screen;

/* At the problem's present states and model. Close it whether or not this succeeds. */
hnn_status screen_open(Screen *screen, Problem *problem, hnn_error *error);
void screen_close(Screen *screen);
double screen_tempering(const Problem *problem, size_t rows);
/* Takes the inputs anew, with this model's interpolation and delays. All ranks call it. */
void screen_retime(Screen *screen, const Problem *problem, const hnn_model *model);

/* A model's field on the screen, with its derivatives in the prior's columns. */
typedef struct Columns Columns;

typedef struct ColumnsSpec {
    const Screen *screen;
    const hnn_model *model;
    const size_t *column; /* of each parameter, or NO_COLUMN */
    size_t columns;
    size_t carriers; /* the field of so many of the first terms is left out */
    size_t others;   /* columns that X is to be multiplied with */
    int threads;
} ColumnsSpec;

hnn_status columns_create(const ColumnsSpec *spec, Arena *arena, Columns **columns,
                          hnn_error *error);

/* X = [derivatives | zeros | target - field] has rows of this length, a whole number of vectors. */
static inline size_t columns_width(size_t columns) {
    return (columns + 4) / 4 * 4;
}

/* What to make of X. */
typedef struct ColumnsJob {
    const double *target;
    double *kept;         /* X itself; or NULL */
    double *gram;         /* the lower triangle of X^T X; or NULL */
    const double *others; /* (rows, others) */
    double *cross;        /* X^T others */
} ColumnsJob;

/* At the model's present parameters. The result does not depend on the number of threads. */
void columns_run(Columns *columns, const ColumnsJob *job);

#endif
