/* A first look at the data: the sizes and the pace that make a fit free of units. */
#ifndef HNN_TRAIN_SURVEY_H
#define HNN_TRAIN_SURVEY_H

#include "core/team.h"
#include "data/dataset.h"

typedef struct Survey {
    size_t d;              /* the state's: twice the columns if these are positions alone */
    double *centre, *unit; /* (d): mean and standard deviation, without gross errors */
    double *bound;         /* (d): a value farther than this from the centre is a gross error */
    double samples, step;  /* over all ranks; the typical time between two */
    double rate;           /* the angular frequency of the fastest column */
} Survey;

hnn_status survey_data(const hnn_data *data, Team team, bool robust, Arena *arena, Survey *survey,
                       hnn_error *error);
/* NaN where the value is missing, unobserved or a gross error. */
double survey_value(const Survey *survey, const hnn_data *data, size_t row, size_t column);

#endif
