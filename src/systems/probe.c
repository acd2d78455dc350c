/* A model's energy, field and derivatives at given points, in the user's columns. */
#include "autodiff/ops.h"
#include "core/options.h"
#include "data/dataset.h"
#include "data/hdf5/h5.h"
#include "discretediff/gradients.h"
#include "systems/evaluator.h"
#include "systems/sites/observe.h"

#include <stdlib.h>

enum { MOST_PROBED_ARRAY = 100 }; /* dimensions, past which a probe leaves its matrices out */

typedef struct Request {
    hnn_quantity quantity;
    const GradientKind *kind;
    int level;
} Request;

static const struct {
    const char *name;
    int axes; /* of size d */
} quantities[] = {
    {"energy", 0},  {"field", 1}, {"gradient", 1}, {"hessian", 2}, {"discrete_gradient", 1},
    {"jacobian", 2}};

static Energy energy_of_columns(Graph *graph, const Dynamics *dynamics) {
    if (!dynamics->model->velocities)
        return dynamics->energy;
    Node **columns = vector_inputs(graph, dynamics->energy.d);
    Node *value = energy_at(graph, &dynamics->energy, dynamics_to_state(graph, dynamics, columns));
    return energy_create(graph, dynamics->energy.d, columns, value);
}

static Nodes formula_quantity(Graph *graph, const Dynamics *dynamics, Node **x, Node **y,
                              const void *context) {
    const Request *request = context;
    if (request->quantity == HNN_FIELD)
        return formula_field(graph, dynamics, x, y, NULL);
    Energy energy = energy_of_columns(graph, dynamics);
    size_t d = energy.d;
    if (request->quantity == HNN_ENERGY)
        return (Nodes){template_apply(graph, &energy.value, x, NULL, NULL), 1};
    if (request->quantity == HNN_GRADIENT)
        return (Nodes){energy_gradient(graph, &energy, x), d};
    if (request->quantity == HNN_HESSIAN)
        return (Nodes){energy_hessian(graph, &energy, x), d * d};
    DiscreteGradient gradient = gradient_create(graph, &energy, request->kind, request->level);
    if (request->quantity == HNN_JACOBIAN)
        return (Nodes){gradient_jacobian(graph, &gradient, x, y), d * d};
    return (Nodes){gradient_at(graph, &gradient, x, y), d};
}

static Nodes formula_defect(Graph *graph, const Dynamics *dynamics, Node **x, Node **y,
                            const void *context) {
    Energy energy = energy_of_columns(graph, dynamics);
    Node **g = formula_quantity(graph, dynamics, x, y, context).items;
    Node **defect = GRAPH_NEW(graph, Node *, 1);
    defect[0] = gradient_defect(graph, &energy, g, x, y);
    return (Nodes){defect, 1};
}

/* The first level at which AVF's energy identity holds to rounding for every pair, and one more
 * for the components across y - x, which the identity does not see. */
static hnn_status refine(EvaluatorSpec spec, Request *request, const double *x, const double *y,
                         double *defects, hnn_error *error) {
    Request trial = {HNN_DISCRETE_GRADIENT, request->kind, 0};
    spec.formula = formula_defect;
    spec.context = &trial;
    size_t row = 0;
    for (; trial.level < AVF_LEVELS; trial.level++) {
        TRY(evaluate_once(&spec, x, y, defects, error));
        while (row < spec.rows && !(defects[row] > 0))
            row++;
        request->level = MIN(trial.level + 1, AVF_LEVELS - 1);
        if (row == spec.rows)
            return HNN_OK;
    }
    return FAIL(error, HNN_ERROR_NUMERIC,
                "the avf quadrature does not reach rounding for point %zu: x and y are too far "
                "apart; use --gradient chain",
                row + 1);
}

hnn_status hnn_model_evaluate(const hnn_model *model, hnn_quantity quantity, const double *x,
                              const double *y, size_t n, const hnn_options *options, double *result,
                              hnn_error *error) {
    bool discrete = quantity >= HNN_DISCRETE_GRADIENT;
    if ((size_t)quantity >= COUNT_OF(quantities))
        return FAIL_INPUT(error, "unknown quantity %d", (int)quantity);
    if (discrete && !y)
        return FAIL_INPUT(error, "the %s needs the points y too", quantities[quantity].name);
    Request request = {.quantity = quantity};
    TRY(gradient_find(option_text(options, "gradient", "chain"), &request.kind, error));
    bool chain = !option_given(options, "gradient") || option_is(options, "gradient", "chain");
    if (model->sites.count && quantities[quantity].axes < 2 && (chain || !discrete))
        return observe_once(
            model, discrete ? OBSERVE_DISCRETE_GRADIENT : OBSERVE_ENERGY + (Observable)quantity,
            option_threads(options), x, y, n, result, error);
    EvaluatorSpec spec = {model,
                          option_switch(options, "no-damping"),
                          formula_quantity,
                          &request,
                          n,
                          option_threads(options)};
    if (discrete && request.kind->class == GRADIENT_CLASS_AVF)
        TRY(refine(spec, &request, x, y, result, error));
    return (quantity == HNN_FIELD && y ? evaluate_driven : evaluate_once)(&spec, x, y, result,
                                                                          error);
}

typedef struct Probe {
    hnn_data *x, *y;
    H5File *file;
    double *values;
} Probe;

static hnn_status read_points(const hnn_model *model, const char *path, Probe *probe,
                              hnn_error *error) {
    TRY(hnn_data_read_points(path, "x", &probe->x, error));
    if (probe->x->columns != model->d)
        return FAIL_INPUT(error, "%s: the points have %zu columns, but the model's state has %zu",
                          path, probe->x->columns, model->d);
    if (!h5_is_hdf5(path))
        return HNN_OK;
    H5File *file;
    TRY(h5_open(path, &file, error));
    bool paired = h5_exists(file, "/y");
    h5_close(file);
    if (paired)
        TRY(hnn_data_read_points(path, "y", &probe->y, error));
    if (paired &&
        (probe->y->columns != model->d || dataset_rows(probe->y) != dataset_rows(probe->x)))
        return FAIL_INPUT(error, "%s: /y must have the shape of /x", path);
    return HNN_OK;
}

static hnn_status write_quantities(const hnn_model *model, const hnn_options *options, Probe *probe,
                                   Json *report, hnn_error *error) {
    size_t n = dataset_rows(probe->x), d = model->d;
    bool matrices = !model->sites.count || d <= MOST_PROBED_ARRAY;
    if (matrices && n * d * d > LIMIT_VALUES)
        return FAIL_INPUT(error,
                          "%zu Hessians are past the limit of %zu values; probe fewer points", n,
                          LIMIT_VALUES);
    probe->values = malloc((n * d * (matrices ? d : 1) + 1) * sizeof(double));
    if (!probe->values)
        return FAIL_MEMORY(error);
    json_number(report, "points", (double)n);
    json_begin_array(report, "datasets");
    for (int q = 0; q <= (probe->y ? HNN_JACOBIAN : HNN_HESSIAN); q++) {
        if (!matrices && quantities[q].axes == 2)
            continue;
        const double *y = probe->y && q != HNN_FIELD ? probe->y->x : NULL;
        TRY(hnn_model_evaluate(model, (hnn_quantity)q, probe->x->x, y, n, options, probe->values,
                               error));
        h5_write(probe->file, quantities[q].name, (Shape){1 + quantities[q].axes, {n, d, d}},
                 probe->values);
        json_text(report, NULL, quantities[q].name);
    }
    json_end_array(report);
    return HNN_OK;
}

hnn_status hnn_model_probe(const hnn_model *model, const char *points, const char *output,
                           const hnn_options *options, char **json, hnn_error *error) {
    Probe probe = {0};
    Json report = {0};
    json_begin_object(&report, NULL);
    hnn_status status = read_points(model, points, &probe, error);
    if (status == HNN_OK)
        status = h5_create(output, &probe.file, error);
    if (status == HNN_OK)
        status = write_quantities(model, options, &probe, &report, error);
    if (status == HNN_OK)
        status = h5_commit(probe.file, error);
    else
        h5_close(probe.file);
    free(probe.values);
    hnn_data_free(probe.x);
    hnn_data_free(probe.y);
    return json_conclude(&report, status, json, error);
}
