/* What a fit learns of the energy that enters and leaves: how the inputs act, and the friction. */
#ifndef HNN_TRAIN_PORTS_PORTS_H
#define HNN_TRAIN_PORTS_PORTS_H

#include "train/job.h"
#include "train/search/line.h"

/* The kinds of friction, in the order of their names in --friction. */
enum { FRICTION_VISCOUS = 1, FRICTION_DRY = 2, FRICTION_DRAG = 4, FRICTION_CURVE = 8 };

enum {
    /* A delay beyond these many samples is only mimicking something else. */
    PORTS_EARLIEST_DELAY = -2,
    PORTS_LATEST_DELAY = 12,
    PORTS_NAMED_CURVE_STEPS = 9 /* where no search chooses their number */
};

/* Dry friction's first width, as a share of the typical speed. */
#define PORTS_FIRST_WIDTH 0.02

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
    bool scan; /* the delays may be out by whole samples */
} Ports;

/* As search_terms(), with the inputs' timing, their gains and the friction chosen too. */
hnn_status ports_search(const Ports *ports, const hnn_model *model, bool afresh, Candidate *found,
                        double *gain);
/* Each leaves in `best`, which has been fitted, what the evidence prefers. */
hnn_status ports_choose_timing(const Ports *ports, Candidate *best);
hnn_status ports_choose_seats(const Ports *ports, Candidate *best);
hnn_status ports_try_turning_gain(const Ports *ports, Candidate *best);
hnn_status ports_choose_gains(const Ports *ports, Candidate *best);
hnn_status ports_choose_friction(const Ports *ports, Candidate *best);

/* Whether the model is one for which the friction's kinds are chosen. */
bool ports_may_choose_friction(const hnn_model *model);

/* What a change must gain to be made: at least twice the log of about the choices that there were.
 */
#define PORTS_LEAST_GAIN 6.0
double ports_margin(const Ports *ports);
/* Starts a candidate with the terms of `best`, but for any of these two, which may be NULL. Drop
 * its terms whether or not this succeeds. */
hnn_status ports_start_without(const Candidate *best, const Term *one, const Term *other,
                               Candidate *trial, hnn_error *error);

/* Evaluations that a whole model's fit may take: to show its promise, and to settle. */
enum { PORTS_HEAT = 4, PORTS_FINAL = 12 };
hnn_status ports_fit(const Ports *ports, Candidate *candidate, int evaluations);

/* ---- given.c ---- */

/* Whether neither a flag nor the system file settles this; or, for the last, all that can be chosen
 * about a given H. */
bool ports_delay_is_open(const hnn_model *model, const hnn_options *options);
bool ports_interpolation_is_open(const hnn_model *model, const hnn_options *options);
bool ports_are_open(const hnn_model *model, const hnn_options *options);
/* Fills a draft with the model's own H and better ports, or leaves it empty if there are none and
 * the screen is not rough. */
hnn_status ports_revise(const Ports *ports, const hnn_model *model, hnn_model *draft, double *gain);
/* A formula's constants follow the terms' parameters. These copy them to the end of a draft, and
 * then do as model_take_terms() does. */
hnn_status ports_append_constants(hnn_model *draft, const hnn_model *model, hnn_error *error);
void ports_take_terms(hnn_model *model, hnn_model *draft);

/* ---- finish.c ---- */

/* Where the data leave the unit of energy open, makes it an input times a position. */
void ports_choose_unit(hnn_model *model);
/* Adds a line on the inputs and the friction, for a summary that does not list the terms. */
void ports_summarise(const hnn_model *model, Json *summary);
/* Adds a warning about any gaps in the inputs to an array. All ranks call it. */
void ports_warn(const Fit *fit, Json *json);

#endif
