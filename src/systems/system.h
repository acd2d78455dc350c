/* What a system file says: H, S, the damping R and the forcing as formulas. */
#ifndef HNN_SYSTEMS_SYSTEM_H
#define HNN_SYSTEMS_SYSTEM_H

#include "autodiff/graph.h"
#include "core/json.h"
#include "data/track.h"
#include "systems/formula.h"
#include "systems/sites/sites.h"

#define NOT_FITTED SIZE_MAX

typedef struct System {
    size_t d, parameter_count, inputs;
    const char **names; /* the variables, the parameters, the inputs, and "t" */
    double *values;     /* of the parameters */
    size_t *slots;      /* each one's place among the model's parameters, or NOT_FITTED */
    size_t runs;        /* 0 unless some have a value for each run (runs.h) */
    size_t fixed_from;  /* slots from this one on hold such values that are not fitted */
    const char *hamiltonian, *description;
    const char **structure, **damping; /* (d, d), or NULL for canonical and for none */
    const char **forcing;              /* (d), or NULL */
    bool sticks; /* its R is like dry friction's, and needs the steps of a model with ports */
    Interpolation interpolation;
    bool states_interpolation; /* its file does */
    const char *sampling;      /* JSON object of default options for generating, or NULL */
    /* Of an array (sites/typed.h): */
    Sites sites;
    const char *link; /* the energy of a bond or a pair */
    double range;     /* as in a Place */
    size_t definition_count;
    const char **definitions; /* (2, definition_count): their names, then their formulas */
    /* What users see in place of the variables and the inputs; each may be NULL. */
    const char **columns, **input_columns;
    bool velocities;       /* the columns are positions and velocities */
    double *velocity_unit; /* (d/2): as a model's; or NULL */
    double *delays;        /* (inputs), or NULL */
} System;

/* Reads the keys and shapes. The formulas are checked by system_check(). */
hnn_status system_read(const cJSON *root, Arena *arena, System **system, hnn_error *error);
/* Writes the system file, taking fitted values from `parameters`. */
void system_write(const System *system, const double *parameters, const char *key, Json *json);
/* Parses every formula, and checks at trial states that S is skew and R positive semi-definite.
 * Notes whether it sticks. */
hnn_status system_check(System *system, hnn_error *error);

/* The variables, whose values are x, and the parameters. */
Symbols system_symbols(Graph *graph, const System *system, Node **x);

/* Checks that S stays skew, and R symmetric, whatever values the fitted parameters take. */
hnn_status system_check_fitted(const System *system, hnn_error *error);

enum { SYSTEM_TRIALS = 4 };

/* Those of system_check(): (SYSTEM_TRIALS, d). */
void system_trial_states(size_t d, double *states);
/* How far below 0 rounding may take an eigenvalue of R (d, d). NaN if R is not finite. */
double system_damping_tolerance(const double *r, size_t d);

Node *system_energy(Graph *graph, const System *system, Node **x);
/* S, or R if `damping`; the system must have it. */
Node **system_matrix(Graph *graph, const System *system, bool damping, Node **x);
/* The forcing, which the system must have, at a moment: the time, then the inputs. */
Node **system_forcing(Graph *graph, const System *system, Node **x, Node **moment);

static inline bool system_fits(const System *system, size_t i) {
    return system->slots[i] < system->fixed_from;
}

static inline const char *const *system_input_names(const System *system) {
    return system->names + system->d + system->parameter_count;
}

#endif
