/* The sizes and the pace of the data, which make a fit free of units. */
#ifndef HNN_TRAIN_SURVEY_H
#define HNN_TRAIN_SURVEY_H

#include "core/team.h"
#include "data/dataset.h"
#include "systems/sites/sites.h"

/* A still column of a smaller share of its unit than this is held. */
#define SURVEY_HELD_SHARE 0.01

typedef enum Motion {
    MOTION_PLAIN,
    MOTION_NONE, /* it is constant, or only noise, while other columns move */
    MOTION_FLAT, /* it is the axis across a nearly flat orbit */
    MOTION_FAINT /* the same, but it moves enough to be fitted, in the other axes' unit */
} Motion;

/* How one column changes from sample to sample. */
typedef struct Pace {
    Motion motion;
    double phase;   /* of its oscillation, in radians a sample; 0 if it shows none */
    double scatter; /* the share of its variance that neighbouring samples do not have in common */
    double buzz;    /* samples in a period of a fast oscillation that counts as noise; or 0 */
    double deviation; /* its own, which for a column without plain motion is not its unit */
    bool held;        /* it is so small in its unit that it is taken as constant */
} Pace;

typedef struct Survey {
    size_t d;              /* the state's: twice the columns if these are positions alone */
    double *centre, *unit; /* (d): mean and standard deviation, without gross errors */
    double *bound;         /* (d): a value farther than this from the centre is a gross error */
    double samples, step;  /* over all ranks; the typical time between two */
    double rate;           /* the angular frequency of the fastest column */
    double buzz;           /* the longest of the columns' */
    double input_memory;   /* inputs_memory() */
    size_t columns;        /* the data's */
    Pace *pace;            /* (columns) */
    const double *velocity_unit; /* as the model's */
} Survey;

/* `options` gives the team and the progress callback, and may be NULL. */
hnn_status survey_data(const hnn_data *data, const hnn_options *options, bool robust, Arena *arena,
                       Survey *survey, hnn_error *error);
/* The same for a driven model, whose record may be short or at rest: no column's unit is below that
 * of the model's own data, `least` (d), unless that is NULL. */
hnn_status survey_data_above(const hnn_data *data, const hnn_options *options, const double *least,
                             Arena *arena, Survey *survey, hnn_error *error);
/* The same where the state is an array of these sites, unless their count is 0. */
hnn_status survey_array(const hnn_data *data, const Sites *sites, const hnn_options *options,
                        bool robust, Arena *arena, Survey *survey, hnn_error *error);
/* Call it once. Velocities that were not measured are sized for a model with these units. */
void survey_set_velocity_unit(Survey *survey, const hnn_data *data, const double *velocity_unit);
/* NaN where the value is missing, unobserved or a gross error. */
double survey_sample(const Survey *survey, const hnn_data *data, size_t row, size_t column);
/* The same as a fit is to see it, for which a column that is held has only its mean. */
double survey_value(const Survey *survey, const hnn_data *data, size_t row, size_t column);

/* Whether a column of the state is held, or is the velocity of one that is. */
bool survey_holds(const Survey *survey, size_t column);

/* The velocity column of position i, over dq/dt. */
static inline double survey_velocity_unit(const Survey *survey, size_t i) {
    return survey->velocity_unit ? survey->velocity_unit[i] : 1;
}

#endif
