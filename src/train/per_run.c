#include "train/per_run.h"

#include <string.h>

/* The first place of the constant with this name, or the count of places. */
static size_t find_constant(const System *system, const char *name, size_t length) {
    size_t i = 0;
    for (const char **names = system->names + system->d; i < system->parameter_count; i++)
        if (strlen(names[i]) == length && strncmp(names[i], name, length) == 0)
            break;
    return i;
}

hnn_status per_run_spread(hnn_model *model, const hnn_data *data, const hnn_options *options,
                          hnn_error *error) {
    const char *list = option_text(options, "per-run", "");
    if (*list && (!model_is_formula(model) || model->system->sites.count))
        return FAIL_INPUT(error, "--per-run needs a system file as --init, and not one of a "
                                 "lattice or of particles");
    TRY(per_run_check(model, data, error));
    for (const char *name = list; *name;) {
        System *system = model->system;
        size_t length = strcspn(name, ","), i = find_constant(system, name, length);
        if (i == system->parameter_count)
            return FAIL_INPUT(error, "--per-run: the system has no parameter \"%.*s\"",
                              (int)MIN(length, 40), name);
        if (system_places(system, i) == 1)
            TRY(system_spread(system, i, data->all_trajectories, &model->arena, error));
        name += length + (name[length] == ',');
    }
    return HNN_OK;
}

hnn_status per_run_check(const hnn_model *model, const hnn_data *data, hnn_error *error) {
    size_t runs = model_runs(model), count = data->all_trajectories;
    if (runs == 1 || runs == count)
        return HNN_OK;
    return FAIL_INPUT(error,
                      "the model has constants for each of %zu runs, but the data have %zu "
                      "trajector%s; give them all, or say whose constants to use with --run",
                      runs, count, count == 1 ? "y" : "ies");
}

hnn_status per_run_choose(const hnn_model *model, Team team, Arena *arena, const hnn_data **data,
                          hnn_error *error) {
    const hnn_data *all = *data;
    if (!model->chosen_run || all->all_trajectories != model->chosen_among)
        return HNN_OK;
    hnn_data *one = arena_copy(arena, all, 1, sizeof *all);
    size_t *start = ARENA_NEW(arena, size_t, 2), k = model->chosen_run - 1 - all->first_trajectory;
    TRY(team_agree(team, one && start ? HNN_OK : FAIL_MEMORY(error), error));
    bool mine = k < all->trajectories;
    size_t first = mine ? all->start[k] : 0;
    start[1] = mine ? all->start[k + 1] - first : 0;
    one->arena = (Arena){0};
    one->trajectories = mine;
    one->all_trajectories = 1;
    one->first_trajectory = model->chosen_run <= all->first_trajectory;
    one->start = start;
    one->t += first;
    one->x += first * all->columns;
    one->field = all->field ? all->field + first * all->columns : NULL;
    one->tracks = all->inputs && mine ? all->tracks + k * all->inputs : all->tracks;
    *data = one;
    return HNN_OK;
}
