/* What a fit learns of the energy that enters and leaves: how the inputs act, and the friction. */
#ifndef HNN_TRAIN_PORTS_PORTS_H
#define HNN_TRAIN_PORTS_PORTS_H

#include "train/job.h"
#include "train/search/line.h"

/* The kinds of friction, in the order of their names in --friction. */
enum { FRICTION_VISCOUS = 1, FRICTION_DRY = 2, FRICTION_DRAG = 4, FRICTION_CURVE = 8 };

/* ---- start.c ---- */

/* Those that --damping and --friction allow. */
hnn_status friction_kinds(const hnn_options *options, unsigned *kinds, hnn_error *error);
/* Gives the fit's model the inputs of its data and the terms that the options ask for, as far as it
 * has none. If `searched`, the search will add more. */
hnn_status ports_start(Fit *fit, const Survey *survey, bool searched, hnn_error *error);
/* Appends viscous friction, a delay (in units of time) for each input, or an interpolation.
 * Friction that `competes` with other kinds gets a prior, as they have. */
hnn_status ports_add_viscous(hnn_model *model, bool competes, hnn_error *error);
hnn_status ports_add_delay(hnn_model *model, const double *delays, bool fixed, hnn_error *error);
hnn_status ports_add_interpolation(hnn_model *model, Interpolation how, hnn_error *error);

/* Where friction of one of the nonlinear kinds is to act, and how it starts; all scaled. */
typedef struct FrictionSeed {
    const TermKind *kind;
    size_t from, columns, steps;
    double level, width, reach;
    double phase; /* the model's rate times an interval of the fit */
} FrictionSeed;

hnn_status ports_add_friction(hnn_model *model, FrictionSeed seed, hnn_error *error);

/* ---- The search ---- */

typedef struct Ports {
    const Search *search;
    Screen *screen; /* the search's, whose inputs follow the timing that is on trial */
    Problem *problem;
    const hnn_options *options;
    hnn_error *error;
} Ports;

/* As search_terms(), with the inputs' timing, their gains and the friction chosen too. */
hnn_status ports_search(const Ports *ports, const hnn_model *model, bool afresh, Candidate *found,
                        double *gain);
/* Each leaves in `best`, which has been fitted, what the evidence prefers. */
hnn_status ports_choose_timing(const Ports *ports, Candidate *best);
hnn_status ports_choose_gains(const Ports *ports, Candidate *best);
hnn_status ports_choose_friction(const Ports *ports, Candidate *best);

/* What a change must gain to be made. */
double ports_margin(const Ports *ports);
/* Starts a candidate with the terms of `best`, but for any of these two, which may be NULL. Drop
 * its terms whether or not this succeeds. */
hnn_status ports_start_without(const Candidate *best, const Term *one, const Term *other,
                               Candidate *trial, hnn_error *error);

/* Evaluations that a whole model's fit may take: to show its promise, and to settle. */
enum { PORTS_HEAT = 4, PORTS_FINAL = 12 };

/* ---- finish.c ---- */

/* Where the data leave the unit of energy open, makes it an input times a position. */
void ports_choose_unit(hnn_model *model);
/* Adds a warning about any gaps in the inputs to an array. All ranks call it. */
void ports_warn(const Fit *fit, Json *json);

#endif
