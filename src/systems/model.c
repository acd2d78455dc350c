#include "systems/model.h"

#include "core/text.h"
#include "data/dataset.h"
#include "systems/runs.h"
#include "systems/sites/cell.h"
#include "systems/sites/count.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

hnn_status model_check_size(size_t d, hnn_error *error) {
    if (d == 0 || d > LIMIT_DIMENSION)
        return FAIL_INPUT(error, "the dimension %zu is not between 1 and the limit of %d%s", d,
                          LIMIT_DIMENSION,
                          d ? "; for many like parts, see --lattice and --particles" : "");
    return HNN_OK;
}

static hnn_status set_dimension(hnn_model *model, size_t d, hnn_error *error) {
    if (!model->sites.count)
        TRY(model_check_size(d, error));
    if (model->sites.count && d != sites_dimension(&model->sites))
        return FAIL_INPUT(error, "the dimension %zu is not that of its sites", d);
    model->d = d;
    model->names = ARENA_NEW(&model->arena, const char *, d);
    model->offset = ARENA_NEW(&model->arena, double, d);
    model->scale = ARENA_NEW(&model->arena, double, d);
    model->period = ARENA_NEW(&model->arena, double, d);
    for (size_t i = 0; i < d && !model->arena.failed; i++) {
        char name[32];
        text_format(name, sizeof name, "x%zu", i + 1);
        model->names[i] = model->sites.count ? NULL : arena_text(&model->arena, name);
        model->scale[i] = 1;
    }
    if (model->arena.failed)
        return FAIL_MEMORY(error);
    return model->sites.count ? sites_name_columns(model, error) : HNN_OK;
}

static hnn_status keep_or_free(hnn_status status, hnn_model **model) {
    if (status != HNN_OK) {
        hnn_model_free(*model);
        *model = NULL;
    }
    return status;
}

static hnn_status new_model(hnn_model **model, hnn_error *error) {
    *model = calloc(1, sizeof **model);
    if (!*model)
        return FAIL_MEMORY(error);
    (*model)->energy_scale = (*model)->rate = 1;
    return HNN_OK;
}

hnn_status model_create(size_t d, hnn_model **model, hnn_error *error) {
    return model_create_array(&(Sites){0}, d, model, error);
}

hnn_status model_create_array(const Sites *sites, size_t d, hnn_model **model, hnn_error *error) {
    TRY(new_model(model, error));
    (*model)->sites = *sites;
    return keep_or_free(set_dimension(*model, d, error), model);
}

void hnn_model_free(hnn_model *model) {
    if (!model)
        return;
    model_drop_terms(model);
    arena_free(&model->arena);
    free(model);
}

size_t hnn_model_dimension(const hnn_model *model) {
    return model->d;
}

size_t hnn_model_inputs(const hnn_model *model) {
    return model->inputs;
}

hnn_status model_set_inputs(hnn_model *model, size_t count, const char *const *names,
                            hnn_error *error) {
    model->input_names = ARENA_NEW(&model->arena, const char *, count);
    model->input_offset = ARENA_NEW(&model->arena, double, count);
    model->input_scale = ARENA_NEW(&model->arena, double, count);
    for (size_t j = 0; j < count && !model->arena.failed; j++) {
        model->input_names[j] = arena_text(&model->arena, names[j]);
        model->input_scale[j] = 1;
    }
    model->inputs = count;
    return model->arena.failed ? FAIL_MEMORY(error) : HNN_OK;
}

hnn_status model_set_system(hnn_model *model, const cJSON *root, bool with_energy,
                            hnn_error *error) {
    TRY(system_read(root, &model->arena, &model->system, error));
    System *system = model->system;
    if (system->sites.count && !with_energy)
        return FAIL_INPUT(error, "a system of sites has no \"structure\" to take; use --init");
    if (!with_energy) {
        system->hamiltonian = system->description = system->sampling = NULL;
        system->forcing = NULL;
        system->inputs = 0;
        system->columns = system->input_columns = NULL;
        system->delays = system->velocity_unit = NULL;
        system->velocities = false;
    } else if (!system->hamiltonian) {
        return FAIL_INPUT(error, "the key \"hamiltonian\" is missing");
    }
    model->sites = system->sites;
    size_t d = system->sites.count ? sites_dimension(&system->sites) : system->d;
    if (model->d && d != model->d)
        return FAIL_INPUT(error, "the system has %zu variables, but the state has %zu", d,
                          model->d);
    if (system->inputs)
        TRY(model_set_inputs(
            model, system->inputs,
            system->input_columns ? system->input_columns : system_input_names(system), error));
    return system_check(system, error);
}

static hnn_status fill_formula_model(hnn_model *model, const cJSON *root, hnn_error *error) {
    TRY(model_set_system(model, root, true, error));
    const Sites *sites = &model->sites;
    TRY(set_dimension(model, sites->count ? sites_dimension(sites) : model->system->d, error));
    if (!sites->count)
        model->names = model->system->columns ? model->system->columns : model->system->names;
    model->velocities = model->system->velocities;
    model->velocity_unit = model->system->velocity_unit;
    TRY(model_add_term(model, &(Term){.kind = &term_formula}, error));
    return cells_check_pairs(model, sites->count, error);
}

hnn_status model_from_system(const cJSON *root, hnn_model **model, hnn_error *error) {
    TRY(new_model(model, error));
    TRY(keep_or_free(fill_formula_model(*model, root, error), model));
    return keep_or_free(model_slot_runs(*model, error), model);
}

hnn_status hnn_model_parse(const char *json, hnn_model **model, hnn_error *error) {
    cJSON *root;
    *model = NULL;
    TRY(json_parse(json, &root, error));
    hnn_status status = model_from_system(root, model, error);
    cJSON_Delete(root);
    return status;
}

hnn_status model_check_dimension(const hnn_model *model, hnn_error *error) {
    bool halved = model->separable || model->velocities;
    if (model->d % 2 && !model->sites.count && (halved || model_is_canonical(model)))
        return FAIL_INPUT(error,
                          "the dimension %zu is odd, but a canonical state is q then p; choose the "
                          "columns with --state, --position or --input, or give S with --structure",
                          model->d);
    return HNN_OK;
}

const char *model_kind(const hnn_model *model) {
    return model_is_formula(model) ? "formula"
           : model->velocities     ? "mechanical"
           : model->separable      ? "separable"
                                   : "general";
}

bool model_is_formula(const hnn_model *model) {
    return model_find_term(model, &term_formula);
}

static bool has_friction_term(const hnn_model *model) {
    for (size_t k = 0; k < model->term_count; k++)
        if (model->terms[k].kind->friction)
            return true;
    return false;
}

bool model_is_damped(const hnn_model *model) {
    return has_friction_term(model) || model->sites.derivative == 2 ||
           (model->system && model->system->damping);
}

bool model_is_driven(const hnn_model *model) {
    return model->inputs || (model->system && model->system->forcing);
}

bool model_has_ports(const hnn_model *model) {
    for (size_t k = 0; k < model->term_count; k++)
        if (model->terms[k].kind->nonlinear)
            return true;
    return model_is_driven(model) || (model->system && model->system->sticks);
}

bool model_is_system(const hnn_model *model) {
    size_t timing =
        !!model_find_term(model, &term_delay) + !!model_find_term(model, &term_interpolation);
    return model_is_formula(model) && model->term_count == 1 + timing;
}

size_t model_width(const hnn_model *model) {
    size_t width = 1;
    for (size_t n = 0; n < model->term_count; n++)
        for (size_t k = 0; k < model->terms[n].network.layers; k++)
            width = MAX(width, model->terms[n].network.widths[k + 1]);
    return width;
}

hnn_status model_dataset(const hnn_model *model, size_t trajectories, const size_t *lengths,
                         hnn_data **result, hnn_error *error) {
    TRY(dataset_create(model->d, trajectories, lengths, result, error));
    hnn_data *data = *result;
    data->layout = model->velocities ? LAYOUT_POSITION_VELOCITY : LAYOUT_STATE;
    data->shape = sites_shape(&model->sites);
    data->elements = sites_column_elements(&model->sites, &data->arena);
    for (size_t i = 0; i < model->d; i++) {
        data->names[i] = arena_text(&data->arena, model->names[i]);
        data->period[i] = model->period[i];
    }
    if (!data->arena.failed)
        return HNN_OK;
    hnn_data_free(data);
    *result = NULL;
    return FAIL_MEMORY(error);
}
