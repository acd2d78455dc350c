#include "train/sites/arrange.h"

#include "core/text.h"
#include "systems/sites/pairs.h"
#include "systems/sites/site_words.h"
#include "systems/sites/typed.h"
#include "train/sites/site_flow.h"

#include <math.h>
#include <string.h>

/* An array's few parameters are fixed by far fewer values than a long record has. These many are
 * searched and fitted; but fewer, down to LEAST_VALUES, where the knots would cost more than so
 * many operations at the cube of the dimension each; and yet at least a short run. */
enum { SEARCHED_VALUES = 15000, FITTED_VALUES = 120000, LEAST_VALUES = 40000 };
enum { LEAST_SEARCHED = 10, MOST_SEARCHED = 1200, MOST_FITTED = 20000 };
enum { SEARCHED_RUNS = 8, FITTED_RUNS = 16, SHORTEST_RUN = 15 };
enum { FEWEST_WINDOWS = 4, MOST_MASSES = 64 };
static const double fitted_operations = 1e9;

Allowance arrange_allowance(const Sites *sites) {
    size_t d = sites_dimension(sites), affordable = (size_t)(fitted_operations / pow((double)d, 3));
    bool crowd = sites_are_particles(sites) && d > MOST_DENSE_OF_PARTICLES; /* slow to iterate */
    size_t fitted =
        MAX(MIN(FITTED_VALUES / d, affordable), (crowd ? SEARCHED_VALUES : LEAST_VALUES) / d);
    Allowance allowed = {MIN(MAX(SEARCHED_VALUES / d, LEAST_SEARCHED), MOST_SEARCHED),
                         .fitted = MIN(MAX(fitted, SHORTEST_RUN), MOST_FITTED)};
    allowed.forecast = allowed.fitted / 4;
    allowed.searched_run = MAX(allowed.searched / SEARCHED_RUNS, SHORTEST_RUN);
    allowed.fitted_run = MAX(allowed.fitted / FITTED_RUNS, allowed.searched_run);
    return allowed;
}

/* ---- The flags ---- */

/* The first flag given that no fit of an array can have, or NULL. */
static const char *foreign_flag(const Fit *fit) {
    static const char *const names[] = {"hidden",   "activation", "model",   "structure", "damping",
                                        "friction", "prior",      "per-run", "delay"};
    for (size_t k = 0; k < COUNT_OF(names); k++)
        if (option_given(fit->options, names[k]) && !option_is(fit->options, names[k], "false"))
            return names[k];
    return fit->pairs ? "fit pairs" : fit->data->inputs ? "input" : NULL;
}

static hnn_status read_flags(const Fit *fit, Sites *sites, hnn_error *error) {
    const hnn_options *options = fit->options;
    const char *lattice = option_text(options, "lattice", NULL);
    const char *derivative = option_text(options, "operator", NULL);
    bool implied = !lattice && fit->data->elements && dataset_shape(fit->data).count > 1 &&
                   !foreign_flag(fit) && !option_given(options, "init") &&
                   !option_given(options, "terms");
    size_t axes = option_size(options, "particles", implied ? dataset_shape(fit->data).axes : 0);
    *sites = (Sites){axes ? SITES_PARTICLES : SITES_NONE, .axes = MAX(axes, 1), .kinds = 1,
                     .spacing = option_real(options, "spacing", 1)};
    if (axes && (lattice || derivative))
        return FAIL_INPUT(error, "--particles cannot go with --lattice or --operator");
    if (option_switch(options, "identical") && !axes)
        return FAIL_INPUT(error, "--identical needs --particles");
    if (!derivative != !option_given(options, "spacing"))
        return FAIL_INPUT(error, "--operator and --spacing, the grid's step, go together");
    if (derivative && !(lattice && strcmp(lattice, "periodic") == 0))
        return FAIL_INPUT(error, "--operator needs --lattice periodic");
    return lattice ? sites_name_lattice(lattice, derivative, sites, error) : HNN_OK;
}

static hnn_status count_sites(const hnn_data *data, Sites *sites, hnn_error *error) {
    bool field = sites->derivative, halved = !field && data->layout != LAYOUT_POSITION;
    size_t each = sites->axes * (halved ? 2 : 1);
    if (field && data->layout != LAYOUT_STATE)
        return FAIL_INPUT(error, "a field has one column for each point; choose them with --state");
    if (data->columns % each && sites_are_particles(sites))
        return FAIL_INPUT(error,
                          "the %zu columns do not divide into particles in %zu dimension%s, which "
                          "have %zu each; choose them with --state, or --position and --velocity",
                          data->columns, sites->axes, sites->axes > 1 ? "s" : "", each);
    if (data->columns % each)
        return FAIL_INPUT(error,
                          "the %zu columns do not divide into sites with a q and a p each; choose "
                          "them with --state or --position, or give --operator for a field",
                          data->columns);
    sites->count = data->columns / each;
    return sites_check_count(sites, error);
}

/* Atoms of one element are alike; other particles each have a mass of their own. */
static hnn_status sort_particles(Fit *fit, Sites *sites, hnn_error *error) {
    const char *const *named = fit->data->elements;
    bool identical = option_switch(fit->options, "identical");
    size_t *kind = ARENA_NEW(&fit->arena, size_t, sites->count);
    const char **elements = ARENA_NEW(&fit->arena, const char *, sites->count);
    if (!kind || !elements)
        return FAIL_MEMORY(error);
    for (size_t i = 0; named && i < sites->count; i++)
        named = *named[i * sites->axes] ? named : NULL;
    sites->kinds = 0;
    for (size_t i = 0; i < sites->count; i++) {
        const char *element = named ? named[i * sites->axes] : NULL;
        while (!identical && kind[i] < sites->kinds &&
               !(element && strcmp(elements[kind[i]], element) == 0))
            kind[i]++;
        if (kind[i] == sites->kinds)
            elements[sites->kinds++] = element;
    }
    sites->kind = sites->kinds > 1 ? kind : NULL;
    sites->elements = named ? elements : NULL;
    return HNN_OK;
}

static hnn_status check_apart(const hnn_data *data, const Sites *sites, hnn_error *error) {
    for (size_t k = 0; k < data->trajectories; k++)
        for (size_t row = data->start[k]; row < data->start[k + 1]; row++) {
            hnn_status status = pairs_check_apart(sites, data->x + row * data->columns, error);
            if (status != HNN_OK)
                error_prefix(error, "trajectory %zu, sample %zu", data->first_trajectory + k + 1,
                             row - data->start[k] + 1);
            TRY(status);
        }
    return HNN_OK;
}

/* The sites of the model to start from, with their lists in the fit's arena. */
static hnn_status read_start(Fit *fit, Sites *sites, hnn_error *error) {
    hnn_model *model;
    TRY(hnn_model_load(option_text(fit->options, "init", NULL), &model, error));
    Sites own = model->sites;
    own.kind = own.kind ? arena_copy(&fit->arena, own.kind, own.count, sizeof *own.kind) : NULL;
    own.masses = NULL;
    own.elements = NULL;
    hnn_model_free(model);
    if (sites->arrangement &&
        (own.arrangement != sites->arrangement || own.axes != sites->axes ||
         own.derivative != sites->derivative || own.spacing != sites->spacing))
        return FAIL_INPUT(error, "--lattice, --particles, --operator or --spacing differs from the "
                                 "--init model, which fixes it");
    *sites = own;
    return fit->arena.failed ? FAIL_MEMORY(error) : HNN_OK;
}

static hnn_status find_sites(Fit *fit, Sites *sites, hnn_error *error) {
    bool given = option_given(fit->options, "init");
    TRY(read_flags(fit, sites, error));
    if (fit->resumed)
        *sites = fit->model->sites;
    else if (given)
        TRY(read_start(fit, sites, error));
    if (!sites->arrangement) {
        *sites = (Sites){0};
        return model_check_size(fit->data->columns, error);
    }
    if (foreign_flag(fit))
        return FAIL_INPUT(error, "a model of sites or particles cannot have --%s",
                          foreign_flag(fit));
    size_t had = sites->count;
    TRY(count_sites(fit->data, sites, error));
    if (sites->kinds > 1 && sites->count != had)
        return FAIL_INPUT(error, "the data have %zu particles, but the model has %zu unlike ones",
                          sites->count, had);
    if (!sites_are_particles(sites))
        return HNN_OK;
    TRY(site_flow_check_count(sites, error));
    if (!given && !fit->resumed)
        TRY(sort_particles(fit, sites, error));
    if (!given && sites->kinds > MOST_MASSES)
        return FAIL_INPUT(error,
                          "%zu unlike particles are past the limit of %d whose masses can be "
                          "fitted; if they are alike, give --identical",
                          sites->kinds, MOST_MASSES);
    return check_apart(fit->data, sites, error);
}

hnn_status arrange_fit(Fit *fit, hnn_error *error) {
    Sites sites;
    Windows *windows = &fit->windows;
    TRY(team_agree(fit->team, find_sites(fit, &sites, error), error));
    *windows = windows_of(&sites);
    fit->whole = fit->data;
    if (windows->count == 0)
        return HNN_OK;
    size_t rows;
    team_before(fit->team, dataset_rows(fit->data), &rows);
    size_t wanted = arrange_allowance(&windows->one).fitted / MAX(rows, 1);
    windows->count = MIN(windows->count, MAX(wanted, FEWEST_WINDOWS));
    return team_agree(fit->team, windows_cut(windows, fit->whole, &fit->arena, &fit->data, error),
                      error);
}

hnn_status arrange_loaded_model(Fit *fit, hnn_error *error) {
    if (!fit->model->sites.count)
        return HNN_OK;
    if (model_is_formula(fit->model) && fit->data->layout != LAYOUT_STATE) {
        TRY(typed_check_velocities(fit->model->system, error));
        fit->model->velocities = true;
    }
    if ((fit->data->layout != LAYOUT_STATE) != fit->model->velocities)
        return FAIL_INPUT(error, "the --init model was fitted to %s, and these data are not",
                          fit->model->velocities ? "positions (--position)" : "momenta (--state)");
    return model_rearrange(fit->model, &fit->windows.one, error);
}

hnn_status arrange_whole_model(const Fit *fit, hnn_model *model, hnn_error *error) {
    if (fit->windows.count == 0)
        return HNN_OK;
    const char *selection = model->selection;
    TRY(model_rearrange(model, &fit->windows.whole, error));
    model->selection = selection;
    for (size_t c = 0; !model_is_formula(model) && c < fit->whole->columns; c++)
        model->names[c] = arena_text(&model->arena, fit->whole->names[c]);
    return model->arena.failed ? FAIL_MEMORY(error) : HNN_OK;
}

/* ---- The report ---- */

void arrange_report(const Fit *fit, Json *report) {
    hnn_model whole = *fit->model;
    whole.sites.arrangement = fit->windows.whole.arrangement;
    whole.sites.count = fit->windows.whole.count;
    bool masses = sites_are_particles(&whole.sites) && !option_switch(fit->options, "identical");
    sites_describe(&whole, masses, report);
}

void arrange_summarise(const Fit *fit, size_t sampled, Json *summary) {
    const Windows *windows = &fit->windows;
    char text[TERM_WORDS_SIZE];
    if (!windows->whole.count)
        return;
    sites_words(&windows->whole, text, sizeof text);
    if (windows->count)
        text_append(text, sizeof text, ", fitted on %zu windows of %zu", windows->count,
                    windows->one.count);
    if (sampled)
        text_append(text, sizeof text, "; the fit took %zu of the samples, in evenly spread runs",
                    sampled);
    json_text(summary, NULL, text);
}
