#include "train/setup.h"

#include "autodiff/ops.h"
#include "core/text.h"
#include "systems/evaluator.h"
#include "systems/posterior.h"
#include "train/per_run.h"
#include "train/ports/ports.h"
#include "train/sites/arrange.h"

#include <math.h>
#include <string.h>

enum {
    PAPER_WIDTH = 200,
    MOST_MONOMIALS = 90, /* beside a network that the user asks for */
    MOST_DEGREE = 6
};

/* The first precision of a higher monomial beside such a network. If the polynomial took the smooth
 * part of H first, the units would find nothing to begin with. */
static const double held_back = 1e7;

typedef struct StructureSize {
    const hnn_model *model;
    double size;
} StructureSize;

/* The root mean square of the rows of S, between scaled coordinates, at a typical state. */
static void measure_structure(Graph *graph, void *context) {
    StructureSize *query = context;
    const hnn_model *model = query->model;
    size_t d = model->d;
    Node **state = vector_zero(graph, d);
    for (size_t i = 0; i < d; i++)
        state[i] = op_constant(graph, model->offset[i] + model->scale[i]);
    Node **matrix = system_matrix(graph, model->system, false, state);
    for (size_t i = 0; i < d * d; i++)
        query->size =
            hypot(query->size, matrix[i]->alpha / model->scale[i / d] / model->scale[i % d]);
    query->size /= sqrt((double)d);
}

/* Learned friction expects a scaled mass of about 1, so a typed mass scales the momenta and E. */
static hnn_status scale_by_mass(hnn_model *model, const Survey *survey, hnn_error *error) {
    size_t d = model->d, n = d / 2;
    double *x = ARENA_NEW(&model->arena, double, 2 * d), *state = x + d, log_mass = 0;
    if (!x)
        return FAIL_MEMORY(error);
    for (size_t i = 0; i < d; i++)
        x[i] = i < n ? survey->centre[i] : survey->rate * survey->unit[i - n];
    TRY(evaluate_once(&(EvaluatorSpec){model, true, formula_state, NULL, 1, 1}, x, NULL, state,
                      error));
    for (size_t i = n; i < d; i++)
        log_mass += log(fabs(state[i]) / model->scale[i]) / (double)n;
    double mass = isnormal(exp(log_mass)) ? exp(log_mass) : 1;
    model->energy_scale *= mass;
    for (size_t i = n; i < d; i++)
        model->scale[i] *= mass;
    return HNN_OK;
}

/* Chooses E, and the momenta's scale, so that an H of unit size moves at the data's rate. */
static hnn_status set_scaling(hnn_model *model, const Survey *survey, hnn_error *error) {
    size_t d = model->d, n = d / 2;
    double log_size = 0;
    for (size_t i = 0; i < d; i++) {
        bool momentum = model->velocities && i >= n;
        model->offset[i] = momentum ? 0 : survey->centre[i];
        model->scale[i] = momentum ? survey->rate * survey->unit[i - n] : survey->unit[i];
        log_size += 2 * log(model->scale[i]) / (double)d;
    }
    model->rate = survey->rate;
    model->energy_scale = survey->rate * exp(log_size);
    for (size_t i = 0; model->velocities && i < n; i++)
        model->scale[n + i] = exp(log_size) / model->scale[i];
    if (model_is_formula(model) && model->velocities)
        return scale_by_mass(model, survey, error);
    if (model_is_formula(model) || model_is_canonical(model))
        return HNN_OK;
    StructureSize query = {model, 0};
    TRY(graph_build(measure_structure, &query, error));
    if (isnormal(query.size))
        model->energy_scale = survey->rate / query.size;
    return HNN_OK;
}

hnn_status setup_add_network(hnn_model *model, Term *term, const Network *hidden, size_t outputs,
                             Random *random, hnn_error *error) {
    Network *network = &term->network;
    *network = *hidden;
    network->widths[0] = input_count(model, term->from, term->columns);
    network->widths[network->layers] = outputs;
    TRY(model_add_term(model, term, error));
    network_init_spread(network, random, model->parameters + model_last_term(model)->first);
    return HNN_OK;
}

static void hold_back(hnn_model *model, const Term *term) {
    for (size_t k = 0; k < term->polynomial.count; k++)
        if (monomial_degree(&term->polynomial, k) > 2)
            model->prior_precision[term->first + k] = held_back;
}

/* Every monomial up to the second degree, and beyond that while there are at most `most`. */
static hnn_status add_polynomial(Fit *fit, size_t from, size_t columns, size_t most,
                                 hnn_error *error) {
    size_t inputs = input_count(fit->model, from, columns);
    unsigned degree = MOST_DEGREE;
    while (degree > 2 && monomial_count(inputs, degree) > most)
        degree--;
    Term term = {&term_polynomial, .from = from, .columns = columns,
                 .polynomial =
                     polynomial_in_order(inputs, monomial_count(inputs, degree), &fit->arena)};
    if (fit->arena.failed)
        return FAIL_MEMORY(error);
    TRY(model_add_term(fit->model, &term, error));
    hold_back(fit->model, model_last_term(fit->model));
    return HNN_OK;
}

/* The terms that --hidden and the pair fit ask for: a network of the state, or one for each half.
 * In the smooth fit each has a polynomial beside it. */
static hnn_status add_networks(Fit *fit, const Network *hidden, bool smooth, hnn_error *error) {
    hnn_model *model = fit->model;
    size_t n = model->velocities || model->separable ? model->d / 2 : model->d;
    Random random = random_start(option_size(fit->options, "seed", 0), 0), unused = random;
    for (size_t from = 0; from < (model->velocities ? n : model->d); from += n) {
        Term term = {&term_network, .from = from, .columns = n};
        TRY(setup_add_network(model, &term, hidden, 1, smooth ? &random : &unused, error));
        double *weights = model->parameters + model_last_term(model)->first;
        if (smooth) {
            TRY(add_polynomial(fit, from, n, MOST_MONOMIALS, error));
        } else {
            memset(weights, 0, term_size(&term) * sizeof *weights);
            network_init_orthogonal(&term.network, &random, weights);
        }
    }
    if (!model->velocities)
        return HNN_OK;
    Term mass = {&term_mass, .columns = n, .constant = true};
    if (option_is(fit->options, "model", "separable"))
        return model_add_term(model, &mass, error);
    size_t inputs = input_count(model, 0, n);
    mass.polynomial = polynomial_in_order(inputs, monomial_count(inputs, 2), &fit->arena);
    return fit->arena.failed
               ? FAIL_MEMORY(error)
               : setup_add_network(model, &mass, hidden, n * (n + 1) / 2, &random, error);
}

static hnn_status read_structure(hnn_model *model, const char *path, hnn_error *error) {
    if (model->velocities)
        return FAIL_INPUT(error, "--structure cannot go with --position, whose S is canonical");
    cJSON *root;
    TRY(system_find(path, &root, error));
    hnn_status status = model_set_system(model, root, false, error);
    cJSON_Delete(root);
    if (status != HNN_OK)
        error_prefix(error, "%s", path);
    return status;
}

hnn_status setup_hidden(const hnn_options *options, bool smooth, Network *hidden,
                        hnn_error *error) {
    double widths[LIMIT_LAYERS] = {PAPER_WIDTH, PAPER_WIDTH};
    size_t depth = option_list(options, "hidden", widths, LIMIT_LAYERS);
    if (depth >= LIMIT_LAYERS)
        return FAIL_INPUT(error, "--hidden has more layers than the limit of %d", LIMIT_LAYERS - 1);
    *hidden = (Network){.layers = 1 + (depth ? depth : smooth ? 1 : 2)};
    for (size_t k = 1; k < hidden->layers; k++)
        hidden->widths[k] = (size_t)widths[k - 1];
    return activation_find(option_text(options, "activation", smooth ? "softplus" : "tanh"),
                           &hidden->activation, error);
}

static hnn_status new_model(Fit *fit, const Survey *survey, hnn_error *error) {
    if (fit->windows.one.count)
        return start_model(fit, survey, error);
    const hnn_data *data = fit->data;
    const hnn_options *options = fit->options;
    Network hidden;
    TRY(setup_hidden(options, survey, &hidden, error));
    TRY(model_create(survey ? survey->d : data->columns, &fit->model, error));
    hnn_model *model = fit->model;
    model->velocities = data->layout != LAYOUT_STATE;
    model->separable = !model->velocities && option_is(options, "model", "separable");
    memcpy(model->period, data->period, data->columns * sizeof *data->period);
    if (option_given(options, "structure"))
        TRY(read_structure(model, option_text(options, "structure", NULL), error));
    TRY(model_check_dimension(model, error));
    if (!survey)
        return add_networks(fit, &hidden, false, error);
    TRY(set_scaling(model, survey, error));
    TRY(model_add_prior(model, error));
    return option_given(options, "hidden") ? add_networks(fit, &hidden, true, error) : HNN_OK;
}

static Nodes formula_round_trip(Graph *graph, const Dynamics *dynamics, Node **x, Node **y,
                                const void *context) {
    (void)y, (void)context;
    Node **back = dynamics_to_columns(graph, dynamics, dynamics_to_state(graph, dynamics, x));
    return (Nodes){back + dynamics->energy.d - 1, 1};
}

/* Velocities give the momenta only where H is quadratic in them. */
static hnn_status use_velocities(hnn_model *model, const Survey *survey, Arena *arena,
                                 hnn_error *error) {
    size_t d = model->d;
    if (!model_is_formula(model) || model->system->structure)
        return FAIL_INPUT(error, "with --position, --init needs a model that was fitted to "
                                 "positions or a system with the canonical S");
    model->velocities = true;
    double *x = ARENA_NEW(arena, double, d), back;
    if (!x)
        return FAIL_MEMORY(error);
    for (size_t i = 0; i < d; i++)
        x[i] = survey->centre[i] + survey->unit[i];
    EvaluatorSpec spec = {model, false, formula_round_trip, NULL, 1, 1};
    TRY(evaluate_once(&spec, x, NULL, &back, error));
    if (!(fabs(back - x[d - 1]) <= 1e-8 * survey->unit[d - 1]))
        return FAIL_INPUT(error,
                          "with --position, the system's H must be quadratic in the momenta");
    return HNN_OK;
}

static hnn_status load_start(Fit *fit, const Survey *survey, hnn_error *error) {
    static const char *const fixed[] = {"hidden",    "activation", "model",
                                        "structure", "terms",      "without"};
    TRY(hnn_model_load(option_text(fit->options, "init", NULL), &fit->model, error));
    hnn_model *model = fit->model;
    model->any_run = true;
    if (!survey && model_runs(model) > 1)
        return FAIL_INPUT(error,
                          "a model with constants for each run (--per-run) needs --fit smooth");
    const Term *term = model_find_term(model, &term_network);
    char hidden[512] = "";
    for (size_t k = 1; term && k < term->network.layers; k++)
        text_append(hidden, sizeof hidden, "%s%zu", k > 1 ? "," : "", term->network.widths[k]);
    /* A model without a network has no activation that the option could contradict. */
    const char *activation = term ? term->network.activation->name
                             : model_is_formula(model)
                                 ? ""
                                 : option_text(fit->options, "activation", "");
    const char *own[] = {hidden, activation, model_kind(model), "", "", ""};
    for (size_t i = 0; i < COUNT_OF(fixed); i++)
        if (option_given(fit->options, fixed[i]) && !option_is(fit->options, fixed[i], own[i]))
            return FAIL_INPUT(error, "--%s differs from the --init model, which fixes it",
                              fixed[i]);
    TRY(arrange_loaded_model(fit, error));
    TRY(check_columns(model, fit->data, error));
    if (fit->data->layout != LAYOUT_STATE && !model->velocities)
        TRY(use_velocities(model, survey, &fit->arena, error));
    model->noise = NULL;
    bool unscaled = model_is_formula(model) && model->term_count == 1;
    return survey && unscaled ? set_scaling(model, survey, error) : HNN_OK;
}

static bool is_listed(const char *list, const char *name) {
    size_t length = strlen(name);
    for (const char *at = list; (at = strstr(at, name)); at++)
        if ((at == list || at[-1] == ',') && (at[length] == ',' || !at[length]))
            return true;
    return false;
}

/* Moves the formula's parameters that are to be fitted into the model's vector, after any there. */
static hnn_status free_parameters(hnn_model *model, const char *list, hnn_error *error) {
    if (!model_is_formula(model))
        return list ? FAIL_INPUT(error, "--parameters needs a system file as --init") : HNN_OK;
    System *system = model->system;
    size_t kept = model->parameter_count, count = 0, named = list && strcmp(list, "none") != 0;
    char known[600] = "";
    for (const char *c = list; c && *c; c++)
        named += *c == ',';
    for (size_t i = 0; i < system->parameter_count; i++) {
        const char *name = system->names[system->d + i];
        system->slots[i] = !list || is_listed(list, name) ? kept + count++ : NOT_FITTED;
        if (i && name == system->names[system->d + i - 1]) /* another run's value */
            named += list && is_listed(list, name);
        else
            text_append(known, sizeof known, "%s%s", i ? ", " : "", name);
    }
    system->fixed_from = NOT_FITTED;
    if (list && count != named)
        return FAIL_INPUT(error, "--parameters %s: the system's parameters are %s", list,
                          known[0] ? known : "none");
    TRY(model_add_parameters(model, count, error));
    for (size_t i = 0; i < system->parameter_count; i++)
        if (system->slots[i] != NOT_FITTED)
            model->parameters[system->slots[i]] = system->values[i];
    TRY(system_check_fitted(system, error));
    return model_slot_runs(model, error);
}

static hnn_status name_columns(hnn_model *model, const hnn_data *data, hnn_error *error) {
    for (size_t i = 0; i < model->d && (!model_is_formula(model) || model->velocities); i++) {
        char name[256];
        text_format(name, sizeof name, i < data->columns ? "%.200s" : "d(%.200s)/dt",
                    data->names[i < data->columns ? i : i - data->columns]);
        text_make_printable(name);
        if (i == 0) /* a formula's names are its variables, which must stay */
            model->names = arena_copy(&model->arena, model->names, model->d, sizeof(char *));
        if (!model->names)
            return FAIL_MEMORY(error);
        model->names[i] = arena_text(&model->arena, name);
    }
    model->selection = data->selection ? arena_text(&model->arena, data->selection) : NULL;
    return model->arena.failed ? FAIL_MEMORY(error) : HNN_OK;
}

hnn_status setup_model(Fit *fit, const Survey *survey, hnn_error *error) {
    const hnn_options *options = fit->options;
    if (fit->resumed)
        TRY(arrange_loaded_model(fit, error));
    if (fit->resumed)
        TRY(check_columns(fit->model, fit->data, error));
    else
        TRY((option_given(options, "init") ? load_start : new_model)(fit, survey, error));
    hnn_model *model = fit->model;
    model->any_run = true;
    posterior_forget(model);
    TRY(per_run_spread(model, fit->data, options, error));
    TRY(look_mark_model(&fit->look, model, error));
    bool searched = survey && !option_given(options, "hidden") && !option_given(options, "init");
    TRY(ports_start(fit, survey, searched, error));
    TRY(free_parameters(model, option_text(options, "parameters", NULL), error));
    bool as_system = text_ends_with(option_text(options, "output", ""), ".json");
    if (as_system && !model_is_system(model))
        return FAIL_INPUT(error, "a .json output holds formulas alone; name an .h5 file");
    return name_columns(model, fit->look.given, error);
}
