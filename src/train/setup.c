#include "train/setup.h"

#include "autodiff/ops.h"
#include "core/text.h"
#include "systems/evaluator.h"

#include <math.h>
#include <string.h>

enum { MOST_MONOMIALS = 90 };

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
    if (model->kind == MODEL_FORMULA || !model->system || !model->system->structure)
        return HNN_OK;
    StructureSize query = {model, 0};
    TRY(graph_build(measure_structure, &query, error));
    if (isnormal(query.size))
        model->energy_scale = survey->rate / query.size;
    return HNN_OK;
}

/* Up to the sixth degree, as far as that stays small beside the network. */
static size_t polynomial_size(size_t inputs, bool mass) {
    int degree = mass ? 2 : 6;
    while (degree > 2 && monomial_count(inputs, degree) > MOST_MONOMIALS)
        degree--;
    return monomial_count(inputs, degree);
}

static void lay_out_networks(hnn_model *model, const double *widths, size_t depth, bool polynomial,
                             bool constant_mass) {
    model->parameter_count = 0;
    for (size_t n = 0; n < model_network_count(model); n++) {
        Network *network = &model->networks[n];
        bool mass = model->kind == MODEL_MECHANICAL && n == 1, varies = !(mass && constant_mass);
        *network = model_start_network(model, n);
        for (size_t k = 0; varies && k <= depth; k++)
            network_add_layer(network, k < depth ? (size_t)widths[k] : network->outputs, k < depth,
                              &model->parameter_count);
        if (polynomial && varies)
            network_add_polynomial(network, polynomial_size(network->inputs, mass),
                                   &model->parameter_count);
        if (mass)
            network_add_constant(network, &model->parameter_count);
    }
}

static hnn_status read_structure(hnn_model *model, const char *path, hnn_error *error) {
    if (model->velocities)
        return FAIL_INPUT(error, "--structure cannot go with --position, whose S is canonical");
    cJSON *root;
    TRY(system_find(path, &root, error));
    hnn_status status = model_set_system(model, root, error);
    cJSON_Delete(root);
    if (status != HNN_OK)
        error_prefix(error, "%s", path);
    return status;
}

static hnn_status new_model(Fit *fit, const Survey *survey, hnn_error *error) {
    const hnn_data *data = fit->data;
    const hnn_options *options = fit->options;
    bool separable = option_is(options, "model", "separable");
    ModelKind kind = data->layout != LAYOUT_STATE ? MODEL_MECHANICAL
                     : separable                  ? MODEL_SEPARABLE
                                                  : MODEL_GENERAL;
    TRY(model_create(kind, survey ? survey->d : data->columns, &fit->model, error));
    hnn_model *model = fit->model;
    memcpy(model->period, data->period, data->columns * sizeof *data->period);
    TRY(activation_find(option_text(options, "activation", survey ? "softplus" : "tanh"),
                        &model->activation, error));
    if (option_given(options, "structure"))
        TRY(read_structure(model, option_text(options, "structure", NULL), error));
    TRY(model_check_dimension(model, error));
    if (survey)
        TRY(set_scaling(model, survey, error));

    /* The smooth fit starts with next to no network, and widens it as the data ask. */
    double widths[LIMIT_LAYERS] = {survey ? 1 : 200, 200};
    size_t depth = option_list(options, "hidden", widths, LIMIT_LAYERS);
    if (depth >= LIMIT_LAYERS)
        return FAIL_INPUT(error, "--hidden has more layers than the limit of %d", LIMIT_LAYERS - 1);
    lay_out_networks(model, widths, depth ? depth : survey ? 1 : 2, survey != NULL, separable);
    TRY(model_allocate(model, 0, error));
    Random random = random_start(option_size(options, "seed", 0), 0);
    for (size_t n = 0; n < model_network_count(model); n++)
        (survey ? network_init_spread : network_init_orthogonal)(&model->networks[n], &random,
                                                                 model->parameters);
    return HNN_OK;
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
    if (model->kind != MODEL_FORMULA || model->system->structure)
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
    static const char *const fixed[] = {"hidden", "activation", "model", "structure"};
    TRY(hnn_model_load(option_text(fit->options, "init", NULL), &fit->model, error));
    hnn_model *model = fit->model;
    char hidden[512] = "";
    for (size_t k = 0; k + 1 < model->networks[0].layer_count; k++)
        text_append(hidden, sizeof hidden, "%s%zu", k ? "," : "",
                    model->networks[0].layers[k].outputs);
    const char *own[] = {hidden, model->activation ? model->activation->name : "",
                         model_kind_names[model->kind], ""};
    for (size_t i = 0; i < COUNT_OF(fixed); i++)
        if (option_given(fit->options, fixed[i]) && !option_is(fit->options, fixed[i], own[i]))
            return FAIL_INPUT(error, "--%s differs from the --init model, which fixes it",
                              fixed[i]);
    TRY(check_columns(model, fit->data, error));
    if (fit->data->layout != LAYOUT_STATE && !model->velocities)
        TRY(use_velocities(model, survey, &fit->arena, error));
    model->noise = NULL;
    bool unscaled = model->kind == MODEL_FORMULA && !model->damped;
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
    if (model->kind != MODEL_FORMULA)
        return list ? FAIL_INPUT(error, "--parameters needs a system file as --init") : HNN_OK;
    System *system = model->system;
    size_t kept = model->parameter_count, named = list && strcmp(list, "none") != 0;
    char known[600] = "";
    for (const char *c = list; c && *c; c++)
        named += *c == ',';
    for (size_t i = 0; i < system->parameter_count; i++) {
        const char *name = system->names[system->d + i];
        system->slots[i] = !list || is_listed(list, name) ? model->parameter_count++ : NOT_FITTED;
        text_append(known, sizeof known, "%s%s", i ? ", " : "", name);
    }
    if (list && model->parameter_count - kept != named)
        return FAIL_INPUT(error, "--parameters %s: the system's parameters are %s", list,
                          known[0] ? known : "none");
    TRY(model_allocate(model, kept, error));
    for (size_t i = 0; i < system->parameter_count; i++)
        if (system->slots[i] != NOT_FITTED)
            model->parameters[system->slots[i]] = system->values[i];
    return HNN_OK;
}

static hnn_status add_damping(hnn_model *model, hnn_error *error) {
    size_t kept = model->parameter_count;
    model_add_damping(model);
    TRY(model_allocate(model, kept, error));
    for (size_t i = 0; i < model->damped; i++) /* R = L L^T has no slope at L = 0 */
        model->parameters[model->damping + i * (i + 3) / 2] = 0.1;
    return HNN_OK;
}

static hnn_status name_columns(hnn_model *model, const hnn_data *data, hnn_error *error) {
    for (size_t i = 0; i < model->d && (model->kind != MODEL_FORMULA || model->velocities); i++) {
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
        TRY(check_columns(fit->model, fit->data, error));
    else
        TRY((option_given(options, "init") ? load_start : new_model)(fit, survey, error));
    hnn_model *model = fit->model;
    if (option_switch(options, "damping") && !model->damped)
        TRY(add_damping(model, error));
    TRY(free_parameters(model, option_text(options, "parameters", NULL), error));
    bool as_system = text_ends_with(option_text(options, "output", ""), ".json");
    if (as_system && (model->kind != MODEL_FORMULA || model->damped))
        return FAIL_INPUT(error, "a .json output holds formulas alone; name an .h5 file");
    return name_columns(model, fit->data, error);
}

static void move_layer(Layer from, Layer to, size_t *moved) {
    for (size_t i = 0; i < from.outputs; i++) {
        for (size_t j = 0; j < from.inputs; j++)
            moved[from.weight + i * from.inputs + j] =
                i < to.outputs && j < to.inputs ? to.weight + i * to.inputs + j : SIZE_MAX;
        if (from.bias != NO_BIAS)
            moved[from.bias + i] = i < to.outputs ? to.bias + i : SIZE_MAX;
    }
}

hnn_status setup_resize(hnn_model *model, size_t width, Random *random, size_t *moved,
                        hnn_error *error) {
    const hnn_model old = *model;
    double widths[] = {(double)width};
    lay_out_networks(model, widths, 1, true, old.networks[1].layer_count == 0);
    if (old.damped)
        model_add_damping(model);
    TRY(model_allocate(model, 0, error));
    for (size_t n = 0; n < model_network_count(model); n++) {
        const Network *from = &old.networks[n], *to = &model->networks[n];
        network_init_spread(to, random, model->parameters);
        for (size_t k = 0; k < from->layer_count; k++)
            move_layer(from->layers[k], to->layers[k], moved);
        move_layer(from->polynomial, to->polynomial, moved);
        for (size_t o = 0; from->constant != NO_BIAS && o < from->outputs; o++)
            moved[from->constant + o] = to->constant + o;
    }
    for (size_t i = 0; old.damped && old.damping + i < old.parameter_count; i++)
        moved[old.damping + i] = model->damping + i;
    for (size_t i = 0; i < old.parameter_count; i++)
        if (moved[i] != SIZE_MAX)
            model->parameters[moved[i]] = old.parameters[i];
    return HNN_OK;
}
