/* A few forecasts, each from one sample to a later one, all in one batch. */
#ifndef HNN_TRAIN_PAIRS_TRIAL_RUNS_H
#define HNN_TRAIN_PAIRS_TRIAL_RUNS_H

#include "train/job.h"
#include "train/survey.h"

/* Means over the forecasts and the columns, with each column in units of its deviation. */
typedef struct Trials {
    double values, lost; /* that were compared; and the share of them that was not finite */
    double time;
    double miss;   /* squared */
    double travel; /* squared: the field at the start, times the time */
    double gain;   /* squared: what a small change in the start has become, over that change */
    double plain_miss,
        plain_field; /* squared, in the data's units: the miss over the time; dx/dt */
} Trials;

typedef struct TrialSpec {
    size_t lag;  /* samples; fewer where a piece has no more */
    size_t most; /* forecasts, over all ranks */
} TrialSpec;

hnn_status trials_run(const Fit *fit, const Survey *survey, Pieces pieces, const TrialSpec *specs,
                      size_t count, Trials *trials, hnn_error *error);

#endif
