/* The terms for inputs and friction that a fit starts with, and how the search makes more. */
#include "core/text.h"
#include "systems/drive.h"
#include "systems/terms/friction.h"
#include "train/ports/ports.h"

#include <math.h>
#include <string.h>

static const char *const friction_names[] = {"viscous", "dry", "drag", "curve"};

static const double first_viscous = 0.1; /* on L's diagonal: R = L L^T has no slope at L = 0 */
/* Without a search: a level like that of the first viscous friction, and the speeds of an
 * oscillation. */
static const double first_level = 0.01, first_width = 0.03, first_reach = 2.5;
/* Dry friction is stiffer the narrower it is. Its width stays above the first, which lets a stuck
 * body creep by a thousandth of its range in a period; and so wide that the second number of
 * explicit steps in an interval are stable. */
static const double least_width = 1e-3, affordable_substeps = 8;

hnn_status friction_kinds(const hnn_options *options, unsigned *kinds, hnn_error *error) {
    *kinds = option_switch(options, "damping") ? (1u << COUNT_OF(friction_names)) - 1 : 0;
    return option_given(options, "friction") ? option_flags(options, "friction", friction_names,
                                                            COUNT_OF(friction_names), kinds, error)
                                             : HNN_OK;
}

hnn_status ports_add_viscous(hnn_model *model, bool competes, hnn_error *error) {
    size_t n = forced_columns(model); /* friction on the positions would break dq/dt = velocity */
    TRY(model_add_term(model, &(Term){&term_viscous, .from = model->d - n, .columns = n}, error));
    for (size_t i = 0; i < n; i++)
        model->parameters[model_last_term(model)->first + i * (i + 3) / 2] = first_viscous;
    if (competes)
        TRY(model_add_prior(model, error));
    for (size_t i = model_last_term(model)->first; competes && i < model->parameter_count; i++)
        model->prior_precision[i] = 1; /* L is about 1 at critical damping */
    return HNN_OK;
}

hnn_status ports_add_friction(hnn_model *model, FrictionSeed seed, hnn_error *error) {
    Term term = {seed.kind, .from = seed.from, .columns = seed.columns, .size = seed.steps};
    TRY(model_add_term(model, &term, error));
    double *own = model->parameters + model_last_term(model)->first;
    own[FRICTION_LOG_LEVEL] = log(seed.level);
    if (seed.kind != &term_dry)
        return HNN_OK;
    double least =
        fmax(least_width, seed.level * seed.phase / FRICTION_STABLE_STEP / affordable_substeps);
    own[FRICTION_LEAST_WIDTH] = least;
    own[FRICTION_LOG_WIDTH] = log(fmax(seed.width - least, least / 2));
    own[FRICTION_REACH] = seed.reach;
    return HNN_OK;
}

hnn_status ports_add_delay(hnn_model *model, const double *delays, bool fixed, hnn_error *error) {
    TRY(model_add_term(model, &(Term){&term_delay, .size = model->inputs, .constant = fixed},
                       error));
    for (size_t j = 0; j < model->inputs; j++)
        model->parameters[model_last_term(model)->first + j] = delays[j] * model->rate;
    return HNN_OK;
}

hnn_status ports_add_interpolation(hnn_model *model, Interpolation how, hnn_error *error) {
    return model_add_term(model, &(Term){&term_interpolation, .size = how}, error);
}

/* ---- Friction ---- */

static hnn_status add_named(hnn_model *model, const TermKind *kind, size_t steps, double phase,
                            hnn_error *error) {
    for (size_t i = model->d / 2; i < model->d; i++) {
        FrictionSeed seed = {kind, i, 1, steps, first_level, first_width, first_reach, phase};
        TRY(ports_add_friction(model, seed, error));
    }
    return HNN_OK;
}

static hnn_status start_friction(Fit *fit, const Survey *survey, bool searched, hnn_error *error) {
    hnn_model *model = fit->model;
    unsigned kinds;
    TRY(friction_kinds(fit->options, &kinds, error));
    bool named = option_given(fit->options, "friction"), has_some = false;
    for (size_t k = 0; k < model->term_count; k++)
        has_some |= model->terms[k].kind->friction != NULL;
    if (kinds == 0 || (has_some && (!named || fit->resumed)))
        return HNN_OK;
    bool competes =
        survey && !model->sites.count && (searched || !named) && kinds > FRICTION_VISCOUS;
    if (searched || !named) /* the plainest that is allowed */
        kinds &= ~(kinds - 1);
    if (kinds > FRICTION_VISCOUS && model->d % 2)
        return FAIL_INPUT(error, "this friction needs momenta, and the dimension is odd; use "
                                 "--friction viscous");
    if (kinds & FRICTION_VISCOUS && !model_find_term(model, &term_viscous))
        TRY(ports_add_viscous(model, competes, error));
    if (!survey) /* the pair fit starts the other kinds from its pairs */
        return HNN_OK;
    double phase = survey->rate * survey->step * (double)knots_thinning(survey, &(Sites){0});
    if (kinds & (FRICTION_DRY | FRICTION_CURVE) && !model_find_term(model, &term_dry))
        TRY(add_named(model, &term_dry, kinds & FRICTION_CURVE ? PORTS_NAMED_CURVE_STEPS : 0, phase,
                      error));
    if (kinds & FRICTION_DRAG && !model_find_term(model, &term_drag))
        TRY(add_named(model, &term_drag, 0, phase, error));
    return HNN_OK;
}

/* ---- Inputs ---- */

static hnn_status start_forcing(Fit *fit, bool searched, hnn_error *error) {
    hnn_model *model = fit->model;
    size_t forced = forced_columns(model), inputs = fit->data->inputs;
    if (forced * inputs > LIMIT_CURVE_SIZE)
        return FAIL_INPUT(error, "%zu inputs on %zu columns have more gains than the limit of %d",
                          inputs, forced, LIMIT_CURVE_SIZE);
    TRY(model_set_inputs(model, inputs, fit->data->input_names, error));
    memcpy(model->input_offset, fit->inputs.offset, inputs * sizeof(double));
    memcpy(model->input_scale, fit->inputs.scale, inputs * sizeof(double));
    TRY(model_add_term(model, &(Term){&term_forcing, .size = forced * inputs}, error));
    /* With an input for each coordinate, each acts on its own until the search finds otherwise. */
    for (size_t k = 0; searched && model->velocities && inputs == forced && k < forced * inputs;
         k++)
        if (k / inputs != k % inputs)
            model->prior_precision[model_last_term(model)->first + k] = PRIOR_HELD;
    for (size_t i = 0; i < model->d; i++)
        if (model->period[i] > 0)
            return model_add_term(model, &(Term){&term_offset, .size = forced}, error);
    return HNN_OK;
}

static hnn_status start_timing(Fit *fit, bool fresh, hnn_error *error) {
    hnn_model *model = fit->model;
    Interpolation how = interpolation_find(option_text(fit->options, "interpolation", NULL));
    Term *own = (Term *)model_find_term(model, &term_interpolation);
    bool typed = model->system && model->system->inputs;
    bool stated = typed && (how < INTERPOLATIONS || model->system->states_interpolation);
    if (how == INTERPOLATIONS && (fresh || (typed && !stated && !own)))
        how = fit->inputs.steps ? INTERPOLATION_HELD : INTERPOLATION_SMOOTH;
    if (how < INTERPOLATIONS && own)
        own->size = how;
    else if (how < INTERPOLATIONS && !stated)
        TRY(ports_add_interpolation(model, how, error));
    if (how < INTERPOLATIONS && stated) {
        model->system->interpolation = how;
        model->system->states_interpolation = true;
    }
    double delays[LIMIT_INPUTS] = {0}, sum = 0;
    TRY(option_columns(fit->options, "delay", model->inputs, delays, error));
    Term *delay = (Term *)model_find_term(model, &term_delay);
    for (size_t j = 0; j < model->inputs; j++) {
        sum += fabs(delays[j]);
        if (delay && option_given(fit->options, "delay")) {
            delay->constant = true;
            model->parameters[delay->first + j] = delays[j] * model->rate;
        }
    }
    return sum > 0 && !delay ? ports_add_delay(model, delays, true, error) : HNN_OK;
}

static hnn_status start_inputs(Fit *fit, bool searched, hnn_error *error) {
    hnn_model *model = fit->model;
    bool fresh = fit->data->inputs && !model->inputs && !fit->resumed;
    if (fresh)
        TRY(start_forcing(fit, searched, error));
    TRY(drive_check_data(model, fit->data, error));
    if (model->inputs == 0 &&
        (option_given(fit->options, "delay") || option_given(fit->options, "interpolation")))
        return FAIL_INPUT(error, "--delay and --interpolation need --input");
    for (size_t j = 0; j < model->inputs; j++)
        model->input_names[j] = arena_text(&model->arena, fit->data->input_names[j]);
    if (model->arena.failed)
        return FAIL_MEMORY(error);
    return model->inputs && !fit->resumed ? start_timing(fit, fresh, error) : HNN_OK;
}

hnn_status ports_start(Fit *fit, const Survey *survey, bool searched, hnn_error *error) {
    TRY(start_friction(fit, survey, searched, error));
    return start_inputs(fit, searched, error);
}
