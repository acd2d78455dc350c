/* A model: dx/dt = (S - R) grad H, where H is learned or typed. */
#ifndef HNN_SYSTEMS_MODEL_H
#define HNN_SYSTEMS_MODEL_H

#include "nn/network.h"
#include "systems/system.h"

/* Networks see u = (x - offset)/scale, with an angle as two periodic features. */
typedef enum ModelKind {
    MODEL_GENERAL,    /* H = E N0(u) */
    MODEL_SEPARABLE,  /* H = E (N0(q) + N1(p)) */
    MODEL_MECHANICAL, /* H = E (N0(q) + p^T M(q)^-1 p / 2), with N1 giving M */
    MODEL_FORMULA,
    MODEL_KINDS
} ModelKind;

extern const char *const model_kind_names[MODEL_KINDS];

struct hnn_model {
    Arena arena; /* owns every member */
    ModelKind kind;
    size_t d;
    const char **names;
    bool velocities; /* users see positions and velocities, where the state has momenta */

    size_t parameter_count;
    double *parameters;
    const NamedFunction *activation;
    Network networks[2];
    double *offset, *scale, *period; /* (d); the period is 0 unless the coordinate is an angle */
    double energy_scale;             /* E */
    System *system;                  /* the formulas, or a known S; may be NULL */

    /* Learned R = rate/E diag(scale) L L^T diag(scale) on the last `damped` coordinates. L's lower
     * triangle lies row by row from parameter `damping`. */
    size_t damped, damping;
    double rate;

    /* What a fit leaves; each may be NULL. */
    double *region;                 /* (2, d + 1): least and most of each column, and of H */
    double *noise;                  /* (2, d): of a sample, and of the flow over a unit of time */
    const char *report, *selection; /* JSON objects */
    double *checkpoint;
    size_t checkpoint_size;
};

/* Unit scales, default names, and no parameters yet. */
hnn_status model_create(ModelKind kind, size_t d, hnn_model **model, hnn_error *error);
/* Network `index` with its inputs and outputs set, which the kind and the periods fix. */
Network model_start_network(const hnn_model *model, size_t index);
size_t model_network_count(const hnn_model *model);
void model_add_damping(hnn_model *model);
/* Makes room for parameter_count parameters, keeping the first `kept`. */
hnn_status model_allocate(hnn_model *model, size_t kept, hnn_error *error);
/* Reads and checks a system file's object; its H is dropped unless the model is a formula. */
hnn_status model_set_system(hnn_model *model, const cJSON *root, hnn_error *error);
hnn_status model_from_system(const cJSON *root, hnn_model **model, hnn_error *error);
hnn_status model_file_load(const char *path, hnn_model **model, hnn_error *error);
/* Parses the system file at `path`, or the bundled system of that name. */
hnn_status system_find(const char *path, cJSON **root, hnn_error *error);
/* Refuses an odd dimension with no S to go with it. */
hnn_status model_check_dimension(const hnn_model *model, hnn_error *error);
/* Whether H is one MLP of the bare state, with canonical S and no damping. */
bool model_is_plain(const hnn_model *model);
/* One over the scale of coordinate i. A plain MLP stores none, but its first weights show it. */
double model_inverse_scale(const hnn_model *model, size_t i);
bool model_is_damped(const hnn_model *model);
/* Zeroed trajectories with the model's columns. */
hnn_status model_dataset(const hnn_model *model, size_t trajectories, const size_t *lengths,
                         hnn_data **data, hnn_error *error);
/* The widest value in its graph. */
size_t model_width(const hnn_model *model);

#endif
