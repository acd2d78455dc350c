/* The smooth fit's run, shared by its loop, its checkpoint and its report. */
#ifndef HNN_TRAIN_SMOOTH_H
#define HNN_TRAIN_SMOOTH_H

#include "train/smooth/smoother.h"

/* Where the run stands. All doubles, so that it can be stored as an array. */
typedef struct Course {
    double step, since;             /* steps in all, and since the problem last changed */
    double age;                     /* steps since the states were started from the data */
    double calm;                    /* steps in a row that gained little */
    double steady;                  /* and those in which the noise and the slack moved little */
    double all_data;                /* 1 once the held-out part is fitted too */
    double polishing;               /* 1 while taking matrix-free steps */
    double determined;              /* parameters that the data fix */
    double surprise, surprise_fall; /* after the last step, and its fall in that step */
    double sized;                   /* 1 once the network's width is settled */
    double narrower, narrower_surprise; /* the width before this one, or 0, and how it scored */
    /* The held-out forecasts, once made. */
    double forecasts, failed_forecasts, forecast_error, horizon;
} Course;

/* The problem in hand; it is made anew when the network or the data grow. */
typedef struct Stage {
    Arena arena;
    Knots knots;
    Prior prior;
    Smoother smoother;
    double *fallback; /* what to return to if this width is no better than the last */
    size_t fallback_size;
} Stage;

typedef struct SmoothFit {
    Fit *fit;
    Survey survey;
    Method method;
    Pieces kept, held, all;
    size_t thin;
    double *known_noise, *held_rms; /* (d); the first may be NULL */
    Course course;
    Stage *stage;
} SmoothFit;

/* Replaces the stage, keeping what the old one has learnt. `moved` maps its parameters, or is NULL
 * if they have not moved. */
hnn_status stage_open(SmoothFit *run, const size_t *moved, hnn_error *error);
void stage_close(Stage *stage);
/* Whether the network is still switched off, so that the polynomial stands alone. */
bool stage_is_bare(const SmoothFit *run);
/* Whether the residuals are so small that more work would gain nothing of use. */
bool stage_is_exact(const SmoothFit *run);
/* For states that start from the raw data, which a tight flow could trap. */
void stage_loosen(SmoothFit *run);
/* Once the stage has settled: widens the network, narrows it again, or marks it as sized. */
hnn_status stage_resize(SmoothFit *run, hnn_error *error);

/* The mean squared residual and defect, with each column in units of its deviation. */
double smooth_loss(const SmoothFit *run);
/* The whole state of the run, over all ranks, in `arena`. */
hnn_status smooth_pack(const SmoothFit *run, Arena *arena, double **state, size_t *size,
                       hnn_error *error);
/* The course comes first, since it says which stage to open. */
hnn_status smooth_unpack_course(SmoothFit *run, hnn_error *error);
hnn_status smooth_unpack_stage(SmoothFit *run, hnn_error *error);
/* Adds the fit's choices, its summary and its warnings to an open report. */
hnn_status smooth_report(SmoothFit *run, bool converged, Json *report, hnn_error *error);

#endif
