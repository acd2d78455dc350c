/* A cell's energy and its derivatives, each compiled for a tile whose rows are sites or links. */
#ifndef HNN_SYSTEMS_SITES_LOCAL_H
#define HNN_SYSTEMS_SITES_LOCAL_H

#include "autodiff/program.h"
#include "systems/sites/cell.h"

/* Those marked (x, y) belong to the chain discrete gradient. */
typedef enum SiteJob {
    JOB_ENERGY,
    JOB_GRADIENT,
    JOB_HESSIAN,
    JOB_SLOPES,          /* of the gradient, in the parameters */
    JOB_DISCRETE,        /* (x, y) */
    JOB_JACOBIAN,        /* (x, y): D2 */
    JOB_SKEW,            /* (x, y): Q */
    JOB_DISCRETE_SLOPES, /* (x, y) */
    SITE_JOBS
} SiteJob;

#define JOB_BIT(job) (1u << (job))

static inline bool job_is_discrete(SiteJob job) {
    return job >= JOB_DISCRETE;
}

/* A result that is not always zero: `factor` times an output. It is a vector's `row`, or a matrix's
 * row and column. A slope's column is a parameter, or one of the two past the last for the
 * logarithms of the cell's masses; and its output is in the gradient by row. */
typedef struct Entry {
    size_t row, column, output;
    double factor;
} Entry;

/* After a tile's inputs x and y: its masses and its pair code, if the sites are of several kinds.
 */
enum { LOCAL_ATTRIBUTES = 3 };

typedef struct Local {
    Executor *executors; /* one for each thread; NULL if there are no entries */
    Entry *entries;
    size_t entry_count, outputs;
} Local;

typedef struct LocalSpec {
    const hnn_model *model;
    Sum sum;
    bool velocity; /* as in a Cell */
    unsigned jobs; /* their bits */
    size_t rows;
    int threads;
} LocalSpec;

void locals_compile(Graph *graph, const LocalSpec *spec, Arena *arena, Local locals[SITE_JOBS]);

#endif
