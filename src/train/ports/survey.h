/* The sizes and the pace of the data's inputs, and of what they drive. All ranks call these. */
#ifndef HNN_TRAIN_PORTS_SURVEY_H
#define HNN_TRAIN_PORTS_SURVEY_H

#include "core/limits.h"
#include "train/survey.h"

typedef struct InputSurvey {
    double offset[LIMIT_INPUTS], scale[LIMIT_INPUTS]; /* as in a model */
    bool steps;                                       /* most samples repeat the one before */
} InputSurvey;

/* Refuses an input that never changes. */
hnn_status survey_inputs(const hnn_data *data, Team team, InputSurvey *survey, hnn_error *error);
/* The time in which the fastest input loses half of its correlation; infinite if there is none. */
double inputs_memory(const hnn_data *data, Team team);
/* A driven rotor or free mass wanders far, so its deviation says nothing of the scale on which its
 * forces act. Such a position gets the pace of its velocity, and the unit of its swings at that
 * pace, but no less than `least`. */
void survey_wandering(const hnn_data *data, Team team, size_t column, double least, Survey *survey);

#endif
