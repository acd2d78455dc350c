/* The smooth fit's least-squares problem, in the states z and the parameters:
 *
 *     sum |z_n - y_n|^2 / noise^2 + sum |z_(n+1) - flow(z_n)|^2 / slack^2,
 *
 * with both squares softened for large values. It is worked through one batch of strands at a time,
 * so its memory beyond the knots does not grow with the data. Every function that sums over the
 * data is called by all ranks. */
#ifndef HNN_TRAIN_PROBLEM_PROBLEM_H
#define HNN_TRAIN_PROBLEM_PROBLEM_H

#include "train/problem/elimination.h"
#include "train/problem/flow.h"
#include "train/sites/windows.h"

/* Beyond this many standard deviations a residual counts for less. */
#define PROBLEM_WILD 3.0

typedef struct ProblemSpec {
    const hnn_model *model;
    const Method *method, *derivatives; /* as in FlowSpec */
    const Survey *survey;
    Knots *knots;
    const size_t *column; /* each parameter's place in the normal equations; NULL for none */
    size_t columns;
    bool products; /* problem_product() is wanted */
    Team team;
    int threads;
    bool robust;
    bool precise;    /* the substeps must leave no bias in the parameters either */
    size_t substeps; /* 0 to have them chosen */
    Alarm *alarm;    /* or NULL */
} ProblemSpec;

/* A batch's states (knots, d), residuals r = z - y (0 if unseen) and defects e (intervals, d). */
typedef struct Point {
    double *z, *r, *e;
    bool *broken; /* (intervals): the flow could not be solved, and e is 0 */
} Point;

/* |w - J step|^2 = squares - 2 pull . step + step^T gram step, with gram's lower triangle alone. */
typedef struct Normal {
    size_t n;
    double *gram, *pull, squares;
} Normal;

/* Sums over all the data, so all doubles. */
typedef struct Fitness {
    double loss;    /* the problem's */
    double squares; /* of the residuals and defects, each column in units of its deviation */
    double broken;  /* intervals */
    /* After linearising: the rows' squares as it weighs them, and the log determinant of their
     * variances and of the states' normal matrix. */
    double weighted, log_det;
} Fitness;

/* For each column: the squares that the states would leave, and their degrees of freedom. */
enum { NOISE_SQUARES, NOISE_FREEDOM, SLACK_SQUARES, SLACK_FREEDOM, COMPONENTS };

typedef struct Problem {
    ProblemSpec spec;
    Arena arena;
    size_t d;
    double all_rows, all_values; /* over the ranks: intervals, and knots, times d */
    /* What carries from step to step, besides the knots' states and the model. */
    double *noise, *slack; /* (d): of one sample, and of a typical interval */
    size_t substeps;
    /* What problem_linearise() leaves. */
    Fitness fitness;
    Normal normal;
    double *components; /* (COMPONENTS, d) */
    double *trial_z;    /* what problem_try() leaves */

    /* The batch in hand. If it is the only one, it stays linearised from call to call. */
    Batch batch;
    Flow *flow;
    Elimination elimination;
    Point now, trial;
    bool flow_is_now;                  /* the flow's last run was from `now` */
    double *starts, *w, *defects, *dz; /* (intervals, d) three times, and (knots, d) */
    double *of_knots, *of_flow;        /* redundancies; also room for two sets of states */
    double *b, *grams;                 /* (intervals, d, columns); (threads, columns, columns) */
    double *losses, *sum;              /* (strands), (parameters) */
    /* If set, problem_linearise() calls it for each batch, with `w` and `b` whitened. */
    void (*watch)(struct Problem *problem, void *watcher);
    void *watcher;
} Problem;

/* Starts with a loose flow. Close the problem whether or not this succeeds. */
hnn_status problem_open(Problem *problem, const ProblemSpec *spec, hnn_error *error);
void problem_close(Problem *problem);
/* Sets the substeps so that the scheme's error is well below the noise. */
hnn_status problem_choose_substeps(Problem *problem, hnn_error *error);
/* Sets the fitness, adding substeps if the flow often fails. */
hnn_status problem_evaluate(Problem *problem, hnn_error *error);
/* The same, and the normal equations and variance components, with the states eliminated. With
 * `repair` it first moves states that sit on a wild sample back to their orbit. */
hnn_status problem_linearise(Problem *problem, bool repair, hnn_error *error);
/* After that, for every parameter: J^T J direction, or J^T w if `direction` is NULL. */
void problem_product(Problem *problem, const double *direction, double *product);
/* After that, and with the parameters moved: seeks better states, by `share` of a Gauss-Newton
 * step. They become the knots' only through problem_accept(). */
Fitness problem_try(Problem *problem, double share, bool moved);
/* After that: J^T w for the residuals that the try left, with J as it was. False if J has not been
 * kept, as with more than one batch. */
bool problem_pull_again(Problem *problem, double *pull);
void problem_accept(Problem *problem, Fitness fitness);

/* ---- Batch by batch ---- */

/* Loads the batch at *strand, which starts as 0, and moves that on. False after the last. */
bool problem_next_batch(Problem *problem, size_t *strand);
/* Fills in a point's residuals and defects from its states. */
void problem_run_flow(Problem *problem, Point point, size_t substeps);
/* Eliminates the states about `now`, the flow's last run; `b` takes the parameters' columns. */
void problem_factor_batch(Problem *problem, double *b);
/* Leaves `now` as the flow's last run. */
void problem_repair_batch(Problem *problem);
/* The loss of one knot, and of one interval. */
double problem_knot_loss(const Problem *problem, Point point, size_t knot);
double problem_flow_loss(const Problem *problem, Point point, size_t interval);
/* The standard deviations of knot row i and of defect row i. */
double problem_knot_size(const Problem *problem, size_t i);
double problem_flow_size(const Problem *problem, size_t i);
/* Whether the flow says nothing of a column over an interval, as in a window's margin. */
static inline bool problem_is_free(const Problem *problem, size_t interval, size_t c) {
    return is_in_margin(&problem->spec.model->sites, problem->batch.cuts[interval], c);
}
/* Adds a point's part. */
void problem_add_fitness(const Problem *problem, Point point, Fitness *fitness);
void problem_sum_fitness(const Problem *problem, Fitness *fitness);
/* Readies the flow for so many substeps, on every rank. */
hnn_status problem_reserve(Problem *problem, size_t substeps, hnn_error *error);

#endif
