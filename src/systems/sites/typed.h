/* A system file whose H is a sum over sites and over bonds or pairs. Its variables are those of one
 * site, and its `hamiltonian` is one site's energy. */
#ifndef HNN_SYSTEMS_SITES_TYPED_H
#define HNN_SYSTEMS_SITES_TYPED_H

#include "systems/sites/cell.h"

#define TYPED_KEYS                                                                                 \
    "lattice", "particles", "count", "operator", "spacing", "site", "bond", "pair", "masses",      \
        "range", "elements"

/* Once the system has its names. Leaves a file that has no sites alone. */
hnn_status typed_read(const cJSON *root, Arena *arena, System *system, hnn_error *error);
/* The sites and their formulas, as members of the open object. */
void typed_write(const System *system, Json *json);
/* Parses both formulas. */
void typed_check(Graph *graph, const System *system);
/* Refuses a site whose momentum is not its mass times its velocity. */
hnn_status typed_check_velocities(const System *system, hnn_error *error);
Node *typed_energy(Graph *graph, const System *system, const Cell *cell, double velocity_unit);

#endif
