/* The sizes and the pace of the data's inputs. All ranks call these. */
#ifndef HNN_TRAIN_PORTS_SURVEY_H
#define HNN_TRAIN_PORTS_SURVEY_H

#include "core/limits.h"
#include "core/team.h"
#include "data/dataset.h"

typedef struct InputSurvey {
    double offset[LIMIT_INPUTS], scale[LIMIT_INPUTS]; /* as in a model */
    bool steps;                                       /* most samples repeat the one before */
} InputSurvey;

/* Refuses an input that never changes. */
hnn_status survey_inputs(const hnn_data *data, Team team, InputSurvey *survey, hnn_error *error);
/* The time in which the fastest input loses half of its correlation; infinite if there is none. */
double inputs_memory(const hnn_data *data, Team team);

#endif
