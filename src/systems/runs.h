/* Constants that have a value for each run. Such a one fills `runs` neighbouring places among the
 * system's parameters, all with the same name. Formulas see the first. */
#ifndef HNN_SYSTEMS_RUNS_H
#define HNN_SYSTEMS_RUNS_H

#include "systems/model.h"

/* 1 for a model without such constants. */
static inline size_t model_runs(const hnn_model *model) {
    return model->system && model->system->runs ? model->system->runs : 1;
}

/* The places that the constant which starts at place i fills: 1, or the system's runs. */
size_t system_places(const System *system, size_t i);
/* Writes that constant as a number or a list: from `parameters` where it has a slot, unless that is
 * NULL, and else from `values` (the system's parameters). */
void system_write_places(const System *system, size_t i, const double *values,
                         const double *parameters, Json *json);
/* Gives the constant that starts at place i so many places, each with its value. */
hnn_status system_spread(System *system, size_t i, size_t runs, Arena *arena, hnn_error *error);

/* Gives such constants a place among the model's parameters, which the functions below need. */
hnn_status model_slot_runs(hnn_model *model, hnn_error *error);
/* Fills `parameters` with the model's, where formulas find those of this run. */
void run_parameters(const hnn_model *model, size_t run, double *parameters);
/* A model that borrows all else from this one, and whose formulas have that run's constants. NULL
 * if the arena fails. */
hnn_model *run_view(const hnn_model *model, size_t run, Arena *arena);
/* b (rows, columns) holds derivatives in the first run's parameters, which were given this run's
 * values. Moves them to this run's columns. */
void run_move_columns(const hnn_model *model, size_t run, const size_t *column, size_t columns,
                      size_t rows, double *b);

#endif
