/* A model: dx/dt = (S - R) grad H + F(x, t, inputs), where H, R and F are sums of terms. */
#ifndef HNN_SYSTEMS_MODEL_H
#define HNN_SYSTEMS_MODEL_H

#include "systems/system.h"
#include "systems/terms/term.h"

typedef struct Laplace Laplace; /* systems/posterior.h */

typedef struct NamedArray {
    const char *name;
    double *values;
    size_t count;
} NamedArray;

/* What an unfinished fit leaves, so that it can be resumed. */
typedef struct Checkpoint {
    double *values; /* the loss curve, then any state that is one array; NULL if there is none */
    size_t size;
    const char *state; /* JSON object, or NULL */
    NamedArray *arrays;
    size_t array_count;
} Checkpoint;

struct hnn_model {
    Arena arena; /* owns every member but the terms */
    size_t d;
    const char **names;
    Sites sites;     /* whose count is 0 unless the state is an array */
    bool velocities; /* users see positions and velocities, where the state has momenta */
    const double *velocity_unit; /* (d/2): each such velocity over dq/dt; NULL for all 1 */
    bool velocities_left_out;    /* the data's were unsound, so states come from positions alone */
    bool separable;              /* it was asked to be T(p) + V(q) */
    /* Learned terms see u = (x - offset)/scale, and are in units of the energy E and of the rate.
     */
    double *offset, *scale, *period; /* (d); the period is 0 unless the user named an angle */
    double energy_scale, rate;
    size_t inputs;
    const char **input_names;           /* (inputs) */
    double *input_offset, *input_scale; /* (inputs): learned terms see them scaled likewise */
    System *system;                     /* the formulas, or a known S; may be NULL */

    bool any_run; /* formulas may take the first run's constants, though others have their own */
    size_t chosen_run, chosen_among; /* from 1, if its constants are those of one of so many runs */

    Arena term_arena; /* owns these */
    Term *terms;
    Feature *features;
    size_t term_count, feature_count, parameter_count;
    double *parameters;
    /* While it is fitted: each parameter's prior, whose precision is 0 until one is chosen. */
    double *prior_mean, *prior_precision;
    Laplace *posterior; /* once it is fitted; or NULL */

    /* What a fit leaves; each may be NULL. */
    double *region;                 /* (2, d + 1): least and most of each column, and of H */
    double *noise;                  /* (2, d): of a sample, and of the flow over a unit of time */
    const char *report, *selection; /* JSON objects */
    Checkpoint checkpoint;
};

/* Unit scales, default names, and no terms yet. */
hnn_status model_create(size_t d, hnn_model **model, hnn_error *error);
/* The same for an array of these sites, whose lists it borrows; or, if they are none, as above. */
hnn_status model_create_array(const Sites *sites, size_t d, hnn_model **model, hnn_error *error);
/* Gives it so many inputs, of unit scale and with copies of these names. */
hnn_status model_set_inputs(hnn_model *model, size_t count, const char *const *names,
                            hnn_error *error);
/* Reads and checks a system file's object. Its H is needed if `with_energy`, and else dropped. */
hnn_status model_set_system(hnn_model *model, const cJSON *root, bool with_energy,
                            hnn_error *error);
hnn_status model_from_system(const cJSON *root, hnn_model **model, hnn_error *error);
hnn_status model_file_load(const char *path, hnn_model **model, hnn_error *error);
/* Parses the system file at `path`, or the bundled system of that name. */
hnn_status system_find(const char *path, cJSON **root, hnn_error *error);
/* Refuses a dimension past the limit of a state that is no array. */
hnn_status model_check_size(size_t d, hnn_error *error);
/* Refuses an odd dimension with no S to go with it. */
hnn_status model_check_dimension(const hnn_model *model, hnn_error *error);
/* Zeroed trajectories with the model's columns. */
hnn_status model_dataset(const hnn_model *model, size_t trajectories, const size_t *lengths,
                         hnn_data **data, hnn_error *error);

/* "general", "separable", "mechanical" or "formula", as files and reports have it. */
const char *model_kind(const hnn_model *model);
/* Whether H is typed, so that it holds beyond any data and has no scale of its own. */
bool model_is_formula(const hnn_model *model);
/* Whether H is one MLP of the bare state, with canonical S and no damping. */
bool model_is_plain(const hnn_model *model);
/* Whether S is the canonical one, so that the state's halves are positions and their momenta. */
static inline bool model_is_canonical(const hnn_model *model) {
    return !(model->system && model->system->structure);
}
bool model_is_damped(const hnn_model *model);
/* Whether it has a force from outside, which may depend on inputs or on the time alone. */
bool model_is_driven(const hnn_model *model);
/* Whether it is driven or has nonlinear friction. Its steps then take both as forces, and keep
 * account of the work and the dissipation. */
bool model_has_ports(const hnn_model *model);
/* Whether a system file can hold it. */
bool model_is_system(const hnn_model *model);
/* One over the scale of coordinate i. A plain MLP stores none, but its first weights show it. */
double model_inverse_scale(const hnn_model *model, size_t i);
/* The period of an angle, named by the user or fitted; or 0. */
double model_period(const hnn_model *model, size_t column);
/* The widest layer of its networks. */
size_t model_width(const hnn_model *model);

/* ---- The list of terms (term_list.c) ---- */

/* A model with no terms and with a prior, which borrows all else from `parent`. */
hnn_model model_draft(const hnn_model *parent);
void model_drop_terms(hnn_model *model);
/* Replaces a model's terms by a draft's, which is left with none. */
void model_take_terms(hnn_model *model, hnn_model *draft);
/* Gives a model room for a prior, if it has none. */
hnn_status model_add_prior(hnn_model *model, hnn_error *error);
/* These append copies, whose parameters are zero. */
hnn_status model_add_parameters(hnn_model *model, size_t count, hnn_error *error);
hnn_status model_add_term(hnn_model *model, const Term *term, hnn_error *error);
hnn_status model_add_feature(hnn_model *model, const Feature *feature, hnn_error *error);
/* Appends copies with their features, parameters and priors. `keep` chooses the terms, and is NULL
 * for all. */
hnn_status model_copy_terms(hnn_model *to, const hnn_model *from, const bool *keep,
                            hnn_error *error);
/* The same for those that term_is_port(). A gain keeps only its constant part where `to` has other
 * angles. */
hnn_status model_copy_ports(hnn_model *to, const hnn_model *from, hnn_error *error);
/* The first term of this kind, or NULL. */
const Term *model_find_term(const hnn_model *model, const TermKind *kind);
/* The blocks of term k, or of feature k - term_count. */
size_t model_blocks(const hnn_model *model, size_t k, Block blocks[TERM_MOST_BLOCKS]);

static inline Term *model_last_term(const hnn_model *model) {
    return &model->terms[model->term_count - 1];
}

#endif
