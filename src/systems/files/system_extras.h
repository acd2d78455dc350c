/* The keys that let a system file stand for a learned model. */
#ifndef HNN_SYSTEMS_FILES_SYSTEM_EXTRAS_H
#define HNN_SYSTEMS_FILES_SYSTEM_EXTRAS_H

#include "systems/system.h"

#define EXTRA_KEYS "definitions", "columns", "input_columns", "velocities", "velocity_unit", "delay"

/* After the names and the matrices. */
hnn_status extras_read(const cJSON *root, Arena *arena, System *system, hnn_error *error);
void extras_write(const System *system, Json *json);
/* Velocities give the momenta only where `energy`, of the input nodes x, is quadratic in them. */
void extras_check_velocities(Graph *graph, const System *system, Node *energy, Node **x);

#endif
