/* What the two fits share: the job, its checkpoints and its loss curve. */
#ifndef HNN_TRAIN_JOB_H
#define HNN_TRAIN_JOB_H

#include "core/options.h"
#include "systems/model.h"
#include "train/look/look.h"
#include "train/ports/survey.h"
#include "train/sites/spans.h"
#include "train/sites/windows.h"
#include "train/split.h"

enum { HISTORY_SIZE = 256 };

/* Every `stride`-th step's losses. All doubles, so that it can be stored as an array. */
typedef struct History {
    double count, stride;
    double step[HISTORY_SIZE], loss[HISTORY_SIZE], validation[HISTORY_SIZE]; /* < 0 for none */
} History;

enum { HISTORY_DOUBLES = sizeof(History) / sizeof(double) };

typedef struct Fit {
    Arena arena;
    const hnn_data *data; /* in the smooth fit, the part of the user's that the look has passed */
    Look look;
    InputSurvey inputs;
    hnn_options *options; /* when resuming, with those of the saved run */
    Team team;
    int threads;
    bool pairs;
    hnn_model *model;
    /* Of an array (sites/arrange.h): */
    Windows windows;
    const hnn_data *whole; /* the data that those were cut from */
    Spans spans;
    double *masses;     /* (kinds), to start from */
    double *errors;     /* of the system's constants, once they are known; else NULL */
    double fingerprint; /* of the data */
    History history;
    bool resumed;
    Checkpoint saved; /* if `resumed`, without the history; no values if that run had finished */
    double saved_at;  /* seconds on the wall clock */
} Fit;

/* Whether the data's columns can be the model's. */
hnn_status check_columns(const hnn_model *model, const hnn_data *data, hnn_error *error);

bool history_wants(const History *history, size_t step);
void history_add(History *history, size_t step, double loss, double validation);

/* Whether an option leaves the result as it is, so that it is neither stored nor compared. */
bool is_incidental(const char *name);

/* Reports progress, and says whether to save now and whether to stop after that. */
typedef struct Pause {
    bool save, stop;
} Pause;

Pause fit_pause(Fit *fit, const char *stage, double done, double total, double loss);
/* Opens the report with what every fit records. */
void fit_begin_report(const Fit *fit, size_t steps, double loss, Json *report);
/* Sets `errors`, if the model is a formula and has a posterior. */
hnn_status fit_find_errors(Fit *fit, hnn_error *error);
/* A formula's fitted parameters and their errors: as members of a report, and as lines of a
 * summary.
 */
void report_parameters(const Fit *fit, Json *report);
void summarise_parameters(const Fit *fit, Json *summary);
/* Closes the report, and stores it in the model with the optimiser's state (or NULL). Writes the
 * model to the output, if there is one. */
hnn_status fit_save(Fit *fit, Json *report, const Checkpoint *state, hnn_error *error);
/* The same in the middle of a run; gives HNN_CANCELLED once saved if `stop`. */
hnn_status fit_checkpoint(Fit *fit, size_t steps, double loss, const Checkpoint *state, bool stop,
                          hnn_error *error);
/* Records the range of these states (count, d) and of their energies in the model. */
hnn_status fit_set_region(Fit *fit, const double *states, size_t count, hnn_error *error);

#endif
