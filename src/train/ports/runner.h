/* Simulates the fitted data from their inputs alone, in windows. All ranks call these. */
#ifndef HNN_TRAIN_PORTS_RUNNER_H
#define HNN_TRAIN_PORTS_RUNNER_H

#include "train/problem/problem.h"

enum {
    FOLDS = 4,     /* parts of the data, which no window crosses */
    SHORTENING = 3 /* the factor by which runs are cut shorter */
};

/* Knots from `first` to `last` of one strand. The run starts at the first one's estimated state. */
typedef struct Window {
    size_t first, last, fold;
    const Track *tracks;
} Window;

typedef struct Runner {
    Arena arena;
    Problem *problem;
    Window *windows;
    size_t window_count, length;
    double *path; /* (knots, d): the runs, but for their starts */
    double *sums; /* (2, d): each column's squared errors, and their count */
} Runner;

/* Makes the runs, each of at most so many intervals; and again, at the present parameters. */
hnn_status runner_run_for(Runner *runner, size_t length, hnn_error *error);
void runner_run(Runner *runner);
/* The last runs' squares, and their root mean, with each column in these units. */
double runner_squares(const Runner *runner, const double *unit);
double runner_error(const Runner *runner, const double *unit);
/* Makes `count` of a window's intervals, from this knot on, the flow's last run. */
void runner_repeat(const Runner *runner, Window window, size_t first, size_t count);

#endif
