/* A model as pieces of graph. */
#ifndef HNN_SYSTEMS_DYNAMICS_H
#define HNN_SYSTEMS_DYNAMICS_H

#include "discretediff/energy.h"
#include "systems/model.h"

typedef struct Dynamics {
    const hnn_model *model;
    Energy energy;
    Template structure; /* S - R */
    bool constant_structure;
} Dynamics;

Dynamics dynamics_create(Graph *graph, const hnn_model *model, bool damping);
Node **dynamics_structure(Graph *graph, const Dynamics *dynamics, Node **x);
Node **dynamics_field(Graph *graph, const Dynamics *dynamics, Node **x);
/* Between the state and the user's columns, which differ where the model has velocities. */
Node **dynamics_to_columns(Graph *graph, const Dynamics *dynamics, Node **x);
Node **dynamics_to_state(Graph *graph, const Dynamics *dynamics, Node **columns);

#endif
