/* Whether a velocity column is its position's rate of change. */
#ifndef HNN_TRAIN_LOOK_VELOCITY_H
#define HNN_TRAIN_LOOK_VELOCITY_H

#include "train/survey.h"

typedef enum Kinship {
    KINSHIP_UNKNOWN,   /* the samples are too few, too coarse or too noisy to tell */
    KINSHIP_RATE,      /* v = unit dx/dt */
    KINSHIP_DERIVED,   /* v was computed from the samples of x, and so repeats their noise */
    KINSHIP_SMOOTHED,  /* v swings less than dx/dt */
    KINSHIP_SHIFTED,   /* v lags behind dx/dt, or leads it */
    KINSHIP_OFF_SCALE, /* as unknown, but its size alone shows that v is not dx/dt */
    KINSHIP_NONE       /* v has nothing to do with dx/dt */
} Kinship;

typedef struct Velocity {
    Kinship kinship;
    double unit;
    bool usual;         /* the unit is a known conversion, and so exact */
    double gain, doubt; /* v over dx/dt as measured, and how far off that may be, as a share */
    double delay;
} Velocity;

/* Fills in one for each position. The data must have velocities. */
hnn_status compare_velocities(const hnn_data *data, const Survey *survey, Team team,
                              Velocity *velocities, hnn_error *error);

#endif
