/* How well a model forecasts recorded trajectories. */
#ifndef HNN_TRAIN_FORECAST_FORECAST_H
#define HNN_TRAIN_FORECAST_FORECAST_H

#include "train/forecast/denoise.h"

typedef struct Forecasts {
    double count, failed; /* rollouts, and those of them that could not be integrated */
    double error;         /* RMS, with each column in units of its deviation over the rollout */
    double *rms;          /* (the data's columns), in their own units */
} Forecasts;

/* Cuts each piece into rollouts of at most `horizon`. With a `lead` of 0 each starts at a sample;
 * otherwise at the state estimated from that much time before it, and job->survey is needed. */
hnn_status forecast_pieces(const Denoising *job, Pieces pieces, double lead, double horizon,
                           Arena *arena, Forecasts *forecasts, hnn_error *error);

#endif
