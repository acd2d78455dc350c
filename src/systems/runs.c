#include "systems/runs.h"

#include <math.h>
#include <string.h>

size_t system_places(const System *system, size_t i) {
    const char **names = system->names + system->d;
    return i + 1 < system->parameter_count && names[i + 1] == names[i] ? system->runs : 1;
}

void system_write_places(const System *system, size_t i, const double *values,
                         const double *parameters, Json *json) {
    const char *name = system->names[system->d + i];
    size_t places = system_places(system, i);
    if (places > 1)
        json_begin_array(json, name);
    for (size_t k = i; k < i + places; k++)
        json_number(json, places > 1 ? NULL : name,
                    parameters && system->slots[k] != NOT_FITTED ? parameters[system->slots[k]]
                    : values                                     ? values[k]
                                                                 : NAN);
    if (places > 1)
        json_end_array(json);
}

/* A copy of `count` items in which the one at `at` comes `times` times. */
static void *repeat_item(Arena *arena, const void *items, size_t count, size_t size, size_t at,
                         size_t times) {
    char *copy = arena_allocate(arena, count + times - 1, size);
    for (size_t k = 0; copy && k < count + times - 1; k++)
        memcpy(copy + k * size,
               (const char *)items + (k < at           ? k
                                      : k < at + times ? at
                                                       : k + 1 - times) *
                                         size,
               size);
    return copy;
}

hnn_status system_spread(System *system, size_t i, size_t runs, Arena *arena, hnn_error *error) {
    size_t n = system->parameter_count;
    if (system->runs && system->runs != runs)
        return FAIL_INPUT(error, "\"%s\" would have %zu values, but another constant has %zu",
                          system->names[system->d + i], runs, system->runs);
    if (n + runs - 1 > LIMIT_RUN_CONSTANTS)
        return FAIL_INPUT(error, "%zu runs take the constants past the limit of %d", runs,
                          LIMIT_RUN_CONSTANTS);
    system->names = repeat_item(arena, system->names, system->d + n + system->inputs + 1,
                                sizeof *system->names, system->d + i, runs);
    system->values = repeat_item(arena, system->values, n, sizeof *system->values, i, runs);
    system->slots = repeat_item(arena, system->slots, n, sizeof *system->slots, i, runs);
    system->parameter_count += runs - 1;
    system->runs = runs > 1 ? runs : 0;
    return arena->failed ? FAIL_MEMORY(error) : HNN_OK;
}

void run_parameters(const hnn_model *model, size_t run, double *parameters) {
    const System *system = model->system;
    memcpy(parameters, model->parameters, model->parameter_count * sizeof *parameters);
    for (size_t i = 0; system && i < system->parameter_count; i += system_places(system, i))
        if (system_places(system, i) > 1)
            parameters[system->slots[i]] = model->parameters[system->slots[i + run]];
}

hnn_model *run_view(const hnn_model *model, size_t run, Arena *arena) {
    hnn_model *view = arena_copy(arena, model, 1, sizeof *model);
    double *parameters = ARENA_NEW(arena, double, model->parameter_count);
    if (!view || !parameters)
        return NULL;
    run_parameters(model, run, parameters);
    view->parameters = parameters;
    view->any_run = true;
    return view;
}

void run_move_columns(const hnn_model *model, size_t run, const size_t *column, size_t columns,
                      size_t rows, double *b) {
    const System *system = model->system;
    for (size_t i = 0; run && i < system->parameter_count; i += system_places(system, i)) {
        if (system_places(system, i) == 1 || !system_fits(system, i))
            continue;
        size_t from = column[system->slots[i]], to = column[system->slots[i + run]];
        for (double *row = b; row < b + rows * columns; row += columns) {
            row[to] = row[from];
            row[from] = 0;
        }
    }
}

/* The other runs' parameters stay in the model, since its posterior has them. */
hnn_status hnn_model_choose_run(hnn_model *model, size_t run, hnn_error *error) {
    System *system = model->system;
    size_t runs = model_runs(model), kept = 0;
    if (runs == 1)
        return FAIL_INPUT(error, "--run needs a model with constants for each run (--per-run)");
    if (run == 0 || run > runs)
        return FAIL_INPUT(error, "--run %zu: the model has the runs 1 to %zu", run, runs);
    const char **names = system->names + system->d;
    for (size_t i = 0, places; i < system->parameter_count; i += places, kept++) {
        places = system_places(system, i);
        size_t from = places > 1 ? i + run - 1 : i;
        names[kept] = names[from];
        system->values[kept] = system->values[from];
        system->slots[kept] = system->slots[from];
    }
    memmove(names + kept, names + system->parameter_count, (system->inputs + 1) * sizeof *names);
    system->parameter_count = kept;
    system->runs = 0;
    model->chosen_run = run;
    model->chosen_among = runs;
    return system_check(system, error);
}

hnn_status model_slot_runs(hnn_model *model, hnn_error *error) {
    System *system = model->system;
    if (model_runs(model) == 1)
        return HNN_OK;
    if (!model_is_formula(model) || system->sites.count)
        return FAIL_INPUT(error, "only a typed H, and not that of a lattice or of particles, can "
                                 "have constants for each run");
    system->fixed_from = model->parameter_count;
    for (size_t i = 0; i < system->parameter_count; i += system_places(system, i))
        for (size_t k = i; system_places(system, i) > 1 && k < i + system->runs; k++) {
            if (system->slots[k] != NOT_FITTED)
                continue;
            TRY(model_add_parameters(model, 1, error));
            system->slots[k] = model->parameter_count - 1;
            model->parameters[system->slots[k]] = system->values[k];
        }
    return HNN_OK;
}
