/* --per-run: constants of the --init system that take a value for each trajectory. */
#ifndef HNN_TRAIN_PER_RUN_H
#define HNN_TRAIN_PER_RUN_H

#include "core/options.h"
#include "data/dataset.h"
#include "systems/runs.h"

/* Spreads the constants that the options name over the data's trajectories. */
hnn_status per_run_spread(hnn_model *model, const hnn_data *data, const hnn_options *options,
                          hnn_error *error);
/* Refuses data that have not a trajectory for each of the model's runs. */
hnn_status per_run_check(const hnn_model *model, const hnn_data *data, hnn_error *error);
/* If one of the model's runs was chosen, and the data have them all, leaves only that one. */
hnn_status per_run_choose(const hnn_model *model, Team team, Arena *arena, const hnn_data **data,
                          hnn_error *error);

#endif
