#include "systems/evaluator.h"

#include "autodiff/derivative.h"
#include "autodiff/ops.h"
#include "kernels/dense.h"
#include "systems/drive.h"
#include "systems/sites/observe.h"

#include <omp.h>

struct Evaluator {
    EvaluatorSpec spec;
    Arena *arena;
    size_t rows, outputs, second; /* the width of y */
    bool driven;
    Executor *executors; /* one for each thread */
    Observer *observer;  /* takes their place for an array's ready formulas */
};

void tile_load(double *tile, size_t rows, const double *values, size_t count, size_t width) {
    for (size_t r = 0; r < rows; r++)
        for (size_t i = 0; i < width; i++)
            tile[i * rows + r] = values[MIN(r, count - 1) * width + i];
}

void tile_store(const double *tile, size_t rows, double *values, size_t count, size_t width) {
    for (size_t r = 0; r < count; r++)
        for (size_t i = 0; i < width; i++)
            values[r * width + i] = tile[i * rows + r];
}

static void build(Graph *graph, void *context) {
    Evaluator *evaluator = context;
    EvaluatorSpec *spec = &evaluator->spec;
    size_t d = spec->model->d;
    Dynamics dynamics = dynamics_create(graph, spec->model, !spec->no_damping);
    evaluator->second = evaluator->driven ? moment_width(spec->model) : d;
    size_t count = d + MAX(evaluator->second, d);
    Node **inputs = vector_inputs(graph, count);
    if (evaluator->driven && evaluator->second)
        dynamics.moment = inputs + d;
    Nodes outputs = spec->formula(graph, &dynamics, inputs, inputs + d, spec->context);
    size_t width = model_width(spec->model);
    evaluator->rows =
        spec->rows <= 2 ? 1 : program_tile_rows(width, spec->rows, spec->threads, false);
    evaluator->outputs = outputs.count;
    spec->threads = spec->rows <= MAX(evaluator->rows, 2) ? 1 : spec->threads;

    ProgramSpec program = {.inputs = {inputs, count}, .stages = {outputs}, .rows = evaluator->rows};
    evaluator->executors = executors_create(graph, &program, spec->threads, evaluator->arena);
    evaluator_set_parameters(evaluator, spec->model->parameters);
}

void evaluator_set_parameters(Evaluator *evaluator, const double *parameters) {
    if (evaluator->observer)
        observer_set_parameters(evaluator->observer, parameters);
    for (int t = 0; evaluator->executors && t < evaluator->spec.threads; t++)
        executor_set_parameters(&evaluator->executors[t], parameters);
}

static hnn_status create(const EvaluatorSpec *spec, bool driven, Arena *arena,
                         Evaluator **evaluator, hnn_error *error) {
    *evaluator = ARENA_NEW(arena, Evaluator, 1);
    if (!*evaluator)
        return FAIL_MEMORY(error);
    **evaluator = (Evaluator){.spec = *spec, .arena = arena, .driven = driven};
    Formula *const ready[] = {[OBSERVE_STATE] = formula_state,
                              [OBSERVE_COLUMNS] = formula_observed,
                              [OBSERVE_FIELD] = formula_field,
                              [OBSERVE_FIELD_AND_ENERGY] = formula_field_and_energy};
    for (Observable k = 0; spec->model->sites.count && k < COUNT_OF(ready); k++)
        if (spec->formula == ready[k])
            return observer_create(spec->model, k, spec->threads, arena, &(*evaluator)->observer,
                                   error);
    return graph_build(build, *evaluator, error);
}

hnn_status evaluator_create(const EvaluatorSpec *spec, Arena *arena, Evaluator **evaluator,
                            hnn_error *error) {
    return create(spec, false, arena, evaluator, error);
}

hnn_status evaluator_create_driven(const EvaluatorSpec *spec, Arena *arena, Evaluator **evaluator,
                                   hnn_error *error) {
    return create(spec, true, arena, evaluator, error);
}

static void run_tile(const Evaluator *evaluator, int thread, const double *x, const double *y,
                     size_t first, size_t n, double *out) {
    const Executor *executor = &evaluator->executors[thread];
    size_t d = evaluator->spec.model->d, rows = evaluator->rows, count = MIN(rows, n - first);
    tile_load(executor->inputs, rows, x + first * d, count, d);
    if (y)
        tile_load((double *)executor->inputs + d * rows, rows, y + first * evaluator->second, count,
                  evaluator->second);
    executor_run(executor, 0);
    tile_store(executor->outputs[0], rows, out + first * evaluator->outputs, count,
               evaluator->outputs);
}

void evaluator_run(const Evaluator *evaluator, const double *x, const double *y, size_t n,
                   double *out) {
    if (evaluator->observer) {
        observer_run(evaluator->observer, x, y, n, out, NULL);
        return;
    }
    if (n == 1 && evaluator->rows == 1) {
        run_tile(evaluator, 0, x, y, 0, n, out);
        return;
    }
    int blas = blas_enter();
#pragma omp parallel for num_threads(evaluator->spec.threads) if (n > evaluator->rows)
    for (size_t first = 0; first < n; first += evaluator->rows)
        run_tile(evaluator, omp_get_thread_num(), x, y, first, n, out);
    blas_leave(blas);
}

static hnn_status evaluate(const EvaluatorSpec *spec, bool driven, const double *x, const double *y,
                           double *out, hnn_error *error) {
    Arena arena = {0};
    Evaluator *evaluator;
    hnn_status status = create(spec, driven, &arena, &evaluator, error);
    if (status == HNN_OK && evaluator->observer)
        status = observer_run(evaluator->observer, x, y, spec->rows, out, error);
    else if (status == HNN_OK)
        evaluator_run(evaluator, x, y, spec->rows, out);
    arena_free(&arena);
    return status;
}

hnn_status evaluate_once(const EvaluatorSpec *spec, const double *x, const double *y, double *out,
                         hnn_error *error) {
    return evaluate(spec, false, x, y, out, error);
}

hnn_status evaluate_driven(const EvaluatorSpec *spec, const double *x, const double *moments,
                           double *out, hnn_error *error) {
    return evaluate(spec, true, x, moments, out, error);
}

Nodes formula_state(Graph *graph, const Dynamics *dynamics, Node **x, Node **y,
                    const void *context) {
    (void)y, (void)context;
    return (Nodes){dynamics_to_state(graph, dynamics, x), dynamics->energy.d};
}

Nodes formula_field(Graph *graph, const Dynamics *dynamics, Node **x, Node **y,
                    const void *context) {
    (void)y, (void)context;
    const Energy *energy = &dynamics->energy;
    Nodes state = {energy->x, energy->d};
    Nodes columns = {dynamics_to_columns(graph, dynamics, energy->x), energy->d};
    Node **rate = derive_forward(graph, columns, state, dynamics_field(graph, dynamics, energy->x));
    Template field = template_create(graph, state, (Nodes){rate, energy->d});
    return (Nodes){template_apply(graph, &field, dynamics_to_state(graph, dynamics, x), NULL, NULL),
                   energy->d};
}

Nodes formula_observed(Graph *graph, const Dynamics *dynamics, Node **x, Node **y,
                       const void *context) {
    (void)y, (void)context;
    Node *energy = energy_at(graph, &dynamics->energy, x);
    Nodes columns = {dynamics_to_columns(graph, dynamics, x), dynamics->energy.d};
    return graph_append(graph, columns, (Nodes){&energy, 1});
}

Nodes formula_field_and_energy(Graph *graph, const Dynamics *dynamics, Node **x, Node **y,
                               const void *context) {
    Nodes energy = {template_apply(graph, &dynamics->energy.value,
                                   dynamics_to_state(graph, dynamics, x), NULL, NULL),
                    1};
    return graph_append(graph, formula_field(graph, dynamics, x, y, context), energy);
}
