/* A model as pieces of graph. */
#ifndef HNN_SYSTEMS_DYNAMICS_H
#define HNN_SYSTEMS_DYNAMICS_H

#include "discretediff/energy.h"
#include "systems/model.h"

typedef struct Dynamics {
    const hnn_model *model;
    Energy energy;
    Template structure; /* S - R; with ports, S alone */
    bool constant_structure;
    bool ported;         /* model_has_ports(): then the next two are there */
    Template forcing;    /* F, of the state and a moment */
    Template resistance; /* R, of the state and the gradient */
    Node **moment;       /* what dynamics_field() takes: zeros, until the caller puts others here */
} Dynamics;

Dynamics dynamics_create(Graph *graph, const hnn_model *model, bool damping);
Node **dynamics_structure(Graph *graph, const Dynamics *dynamics, Node **x);
Node **dynamics_field(Graph *graph, const Dynamics *dynamics, Node **x);
/* At a moment: the time, then the inputs. */
Node **dynamics_field_at(Graph *graph, const Dynamics *dynamics, Node **x, Node **moment);
/* With ports: F; R, where H has the gradient g; and R g, which friction takes from the field. */
Node **dynamics_forcing(Graph *graph, const Dynamics *dynamics, Node **x, Node **moment);
Node **dynamics_resistance(Graph *graph, const Dynamics *dynamics, Node **x, Node **g);
Node **dynamics_friction(Graph *graph, const Dynamics *dynamics, Node **x, Node **g);
/* Between the state and the user's columns, which differ where the model has velocities. */
Node **dynamics_to_columns(Graph *graph, const Dynamics *dynamics, Node **x);
Node **dynamics_to_state(Graph *graph, const Dynamics *dynamics, Node **columns);

#endif
