/* Judges a driven fit on free runs, and finishes it on them.
 *
 * What a real machine does beyond its model may be slight in every interval and yet add up over a
 * run. So the parameters are moved to lower the free runs' error, while the smooth fit's own
 * curvature holds them back. How firmly is chosen by leaving out each part of the data in turn. */
#ifndef HNN_TRAIN_PORTS_FREE_RUN_H
#define HNN_TRAIN_PORTS_FREE_RUN_H

#include "train/assess/verdict.h"
#include "train/optimiser/prior.h"

/* All 0 if none was made. Errors are RMS, from the estimated states and in deviations. */
typedef struct FreeRuns {
    double count, horizon; /* of the runs, and their mean length in time */
    double error_before, error;
    bool shortened; /* longer runs lost the motion */
    bool lost;      /* and so did these */
    bool settles;   /* the error does not grow with the time: the system forgets its past */
    bool moved;     /* the parameters were */
} FreeRuns;

/* After problem_linearise() at the solution. Moves the parameters only if `finish`, and if that
 * helps; never once the problem's alarm is raised. The problem's batch is spoiled. */
hnn_status free_runs_make(Problem *problem, const Prior *prior, bool finish, FreeRuns *runs,
                          hnn_error *error);
/* The report's member "free_run"; a line for its summary; and what they mean for the verdict. */
void free_runs_report(const FreeRuns *runs, Json *report);
void free_runs_summarise(const FreeRuns *runs, Json *summary);
void free_runs_warn(const FreeRuns *runs, Verdict *verdict);

#endif
