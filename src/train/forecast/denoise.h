/* The states that a fixed model finds in data. */
#ifndef HNN_TRAIN_FORECAST_DENOISE_H
#define HNN_TRAIN_FORECAST_DENOISE_H

#include "train/job.h"
#include "train/problem/problem.h"

typedef struct Denoising {
    const hnn_model *model;
    const hnn_data *data;
    const Survey *survey;
    Team team;
    int threads;
    const hnn_options *progress; /* or NULL */
} Denoising;

/* The survey of data to which a fitted model is applied. */
hnn_status denoise_survey(const hnn_model *model, const hnn_data *data, const hnn_options *options,
                          Arena *arena, Survey *survey, hnn_error *error);
/* Fills these pieces' rows of `states` (all rows, d), each piece from its own samples alone. Rows
 * deep inside a gap get NaN. */
hnn_status denoise_pieces(const Denoising *job, Pieces pieces, double *states, hnn_error *error);
/* The same, and then lends the solved problem to `use`, unless that is NULL. */
typedef hnn_status UseProblem(Problem *problem, void *context, hnn_error *error);
hnn_status denoise_and_then(const Denoising *job, Pieces pieces, double *states, UseProblem *use,
                            void *context, hnn_error *error);

#endif
