#include "systems/sites/count.h"

#include "core/text.h"
#include "systems/posterior.h"
#include "systems/sites/cell.h"

#include <math.h>
#include <string.h>

enum { NAME_SIZE = 64 };

static void name_local(const hnn_model *model, size_t local, char name[NAME_SIZE]) {
    const Sites *sites = &model->sites;
    const char *moving = local < sites->axes ? "" : model->velocities ? "v" : "p";
    if (model->system) {
        const char *own = model->system->names[local];
        text_format(name, NAME_SIZE, "%.40s%s", own,
                    strchr("0123456789", own[strlen(own) - 1]) ? "_" : "");
    } else if (sites_are_particles(sites)) {
        text_format(name, NAME_SIZE, "%s%c", moving,
                    "xyz"[local < sites->axes ? local : local - sites->axes]);
    } else {
        text_format(name, NAME_SIZE, "%s", sites->derivative ? "u" : local ? moving : "q");
    }
}

hnn_status sites_name_columns(hnn_model *model, hnn_error *error) {
    const Sites *sites = &model->sites;
    const char **names = ARENA_NEW(&model->arena, const char *, model->d);
    for (size_t local = 0; names && local < cell_locals(sites, SUM_SITES); local++) {
        char stem[NAME_SIZE];
        name_local(model, local, stem);
        size_t size = strlen(stem) + sizeof "1000000";
        size_t first = local / sites->axes * sites_positions(sites) + local % sites->axes;
        char *text = ARENA_NEW(&model->arena, char, size * sites->count);
        for (size_t i = 0; text && i < sites->count; i++) {
            text_format(text + i * size, size, "%s%zu", stem, i + 1);
            names[first + i * sites->axes] = text + i * size;
        }
    }
    if (model->arena.failed)
        return FAIL_MEMORY(error);
    model->names = names;
    return HNN_OK;
}

/* `old` is `halves` arrays over the present sites. */
static double *repeat_middle(hnn_model *model, const double *old, size_t halves, size_t count) {
    const Sites *sites = &model->sites;
    size_t axes = sites->axes, each = count * axes;
    double *values = old ? ARENA_NEW(&model->arena, double, halves *each) : NULL;
    for (size_t i = 0; values && i < halves * each; i++)
        values[i] = old[i / each * sites_positions(sites) + sites->count / 2 * axes + i % axes];
    return values;
}

hnn_status model_set_count(hnn_model *model, size_t count, hnn_error *error) {
    Sites sites = model->sites;
    if (!sites.count)
        return FAIL_INPUT(error, "--count needs a model of sites or particles, as fitted with "
                                 "--lattice or with --particles and --identical");
    if (count == sites.count)
        return HNN_OK;
    if (sites.kinds > 1)
        return FAIL_INPUT(error,
                          "--count needs like particles, but these %zu are of %zu kinds; fit them "
                          "with --identical",
                          sites.count, sites.kinds);
    sites.count = count;
    TRY(sites_check_count(&sites, error));
    TRY(cells_check_pairs(model, count, error));
    size_t halves = sites.derivative ? 1 : 2;
    model->offset = repeat_middle(model, model->offset, halves, count);
    model->scale = repeat_middle(model, model->scale, halves, count);
    model->period = repeat_middle(model, model->period, halves, count);
    model->noise = repeat_middle(model, model->noise, 2 * halves, count);
    model->velocity_unit = repeat_middle(model, model->velocity_unit, 1, count);
    if (model->posterior && model->posterior->stray) {
        Laplace laplace = *model->posterior;
        laplace.stray = repeat_middle(model, laplace.stray, STRAY_ROWS * halves, count);
        model->posterior = arena_copy(&model->arena, &laplace, 1, sizeof laplace);
    }
    if (model->system) {
        System system = *model->system;
        system.sites = sites;
        model->system = arena_copy(&model->arena, &system, 1, sizeof system);
    }
    if (model->arena.failed)
        return FAIL_MEMORY(error);
    model->sites = sites;
    model->d = sites_dimension(&sites);
    model->selection = NULL;
    return sites_name_columns(model, error);
}

/* ---- A copy ---- */

static const char *copy_text(Arena *arena, const char *text) {
    return text ? arena_text(arena, text) : NULL;
}

static const char **copy_texts(Arena *arena, const char *const *texts, size_t count) {
    const char **copies = texts ? ARENA_NEW(arena, const char *, count) : NULL;
    for (size_t i = 0; copies && i < count; i++)
        copies[i] = copy_text(arena, texts[i]);
    return copies;
}

static void *copy_array(Arena *arena, const void *values, size_t count, size_t size) {
    return values ? arena_copy(arena, values, count, size) : NULL;
}

hnn_status sites_keep_lists(Sites *sites, Arena *arena, hnn_error *error) {
    sites->kind = copy_array(arena, sites->kind, sites->count, sizeof *sites->kind);
    sites->masses = copy_array(arena, sites->masses, sites->kinds, sizeof *sites->masses);
    sites->elements = copy_texts(arena, sites->elements, sites->kinds);
    return arena->failed ? FAIL_MEMORY(error) : HNN_OK;
}

/* An array's system has no matrices, inputs or forcing. */
static System *copy_system(Arena *arena, const System *old, Sites sites) {
    System system = *old;
    system.names = copy_texts(arena, old->names, old->d + old->parameter_count);
    system.values = arena_copy(arena, old->values, old->parameter_count, sizeof *old->values);
    system.slots = arena_copy(arena, old->slots, old->parameter_count, sizeof *old->slots);
    system.hamiltonian = copy_text(arena, old->hamiltonian);
    system.link = copy_text(arena, old->link);
    system.description = copy_text(arena, old->description);
    system.sampling = copy_text(arena, old->sampling);
    system.sites = sites;
    return arena_copy(arena, &system, 1, sizeof system);
}

static hnn_status copy_posterior(hnn_model *copy, const Laplace *old, hnn_error *error) {
    size_t n = old->columns;
    TRY(posterior_create(copy, n, error));
    Laplace *laplace = copy->posterior, own = *laplace;
    *laplace = *old;
    laplace->parameter = memcpy(own.parameter, old->parameter, n * sizeof *old->parameter);
    laplace->precision = memcpy(own.precision, old->precision, packed_at(n, 0) * sizeof(double));
    laplace->tether = memcpy(own.tether, old->tether, n * sizeof *old->tether);
    laplace->stray = copy_array(&copy->arena, old->stray, STRAY_ROWS * copy->d, sizeof(double));
    return copy->arena.failed ? FAIL_MEMORY(error) : HNN_OK;
}

/* The parameters keep their places, which the posterior and a system's slots refer to. */
static hnn_status copy_terms(hnn_model *copy, const hnn_model *model, hnn_error *error) {
    for (size_t k = 0; k < model->feature_count; k++) {
        TRY(model_add_feature(copy, &model->features[k], error));
        copy->features[k].first = model->features[k].first;
    }
    for (size_t k = 0; k < model->term_count; k++) {
        TRY(model_add_term(copy, &model->terms[k], error));
        copy->terms[k].first = model->terms[k].first;
    }
    TRY(model_add_parameters(copy, model->parameter_count - copy->parameter_count, error));
    for (size_t i = 0; i < model->parameter_count; i++)
        copy->parameters[i] = model->parameters[i];
    return model->posterior ? copy_posterior(copy, model->posterior, error) : HNN_OK;
}

static hnn_status fill_copy(hnn_model *copy, const hnn_model *model, hnn_error *error) {
    Arena *arena = &copy->arena;
    Sites *sites = &copy->sites;
    size_t d = model->d;
    TRY(sites_keep_lists(sites, arena, error));
    copy->velocity_unit = copy_array(arena, model->velocity_unit, d / 2, sizeof(double));
    copy->velocities_left_out = model->velocities_left_out;
    memcpy(copy->period, model->period, d * sizeof(double));
    copy->velocities = model->velocities;
    copy->energy_scale = model->energy_scale;
    copy->rate = model->rate;
    memcpy(copy->offset, model->offset, d * sizeof(double));
    memcpy(copy->scale, model->scale, d * sizeof(double));
    copy->names = copy_texts(arena, model->names, d);
    copy->noise = copy_array(arena, model->noise, 2 * d, sizeof(double));
    copy->report = copy_text(arena, model->report);
    copy->selection = copy_text(arena, model->selection);
    copy->system = model->system ? copy_system(arena, model->system, *sites) : NULL;
    return arena->failed ? FAIL_MEMORY(error) : copy_terms(copy, model, error);
}

hnn_status hnn_model_with_count(const hnn_model *model, size_t count, hnn_model **result,
                                hnn_error *error) {
    TRY(model_create_array(&model->sites, model->d, result, error));
    hnn_status status = model->sites.count ? fill_copy(*result, model, error) : HNN_OK;
    if (status == HNN_OK)
        status = model_set_count(*result, count, error);
    if (status != HNN_OK) {
        hnn_model_free(*result);
        *result = NULL;
    }
    return status;
}
