#include "train/pair_loss.h"

#include "autodiff/derivative.h"
#include "autodiff/ops.h"
#include "autodiff/program.h"

#include <math.h>
#include <omp.h>
#include <string.h>

struct PairLoss {
    PairLossSpec spec;
    Arena *arena;
    size_t rows;
    bool shared; /* a tile is consecutive samples, and y is the next row of x */
    Executor *executors;
    void **gradients; /* for each thread */
    double *sums;
    float *single; /* the parameters in f32 */
};

/* Inputs: h, a weight of 0 or 1, x, and y unless it is shared. */
static void build(Graph *graph, void *context) {
    PairLoss *loss = context;
    const PairLossSpec *spec = &loss->spec;
    size_t d = spec->model->d, count = spec->model->parameter_count;
    MethodGraph built = method_graph(graph, spec->model, spec->method, 0, false);
    /* In two dimensions, the whole of B and Q costs less than their products with one vector. */
    built.matrices = d <= 2 && built.dynamics.energy.paired;
    Node **inputs = vector_inputs(graph, 2 + 2 * d), *h = inputs[0], **x = inputs + 2;
    Node **y = loss->shared ? vector_zero(graph, d) : x + d, **residual = vector_zero(graph, d);
    for (size_t i = 0; loss->shared && i < d; i++)
        y[i] = op_next_row(graph, x[i]);
    Node **slope = method_slope(&built, x, y, h);
    for (size_t i = 0; i < d; i++) {
        Node *seen = op_multiply(graph, op_subtract(graph, y[i], x[i]), apply_reciprocal(graph, h));
        residual[i] = op_multiply(graph, inputs[1], op_subtract(graph, seen, slope[i]));
    }
    Node *squares = vector_dot(graph, d, residual, residual);
    Nodes accumulations;
    derive_reverse(graph, (Nodes){residual, d}, residual, (Nodes){0}, ordinary_partial,
                   &accumulations);
    ProgramSpec program = {.inputs = {inputs, 2 + 2 * d},
                           .stages = {graph_append(graph, (Nodes){&squares, 1}, accumulations)},
                           .rows = loss->rows,
                           .precision = spec->precision};
    loss->executors = executors_create(graph, &program, spec->threads, loss->arena);
    loss->gradients = GRAPH_KEEP(graph, loss->arena, void *, (size_t)spec->threads);
    loss->sums = GRAPH_KEEP(graph, loss->arena, double, (size_t)spec->threads);
    if (spec->precision == PRECISION_F32)
        loss->single = GRAPH_KEEP(graph, loss->arena, float, count);
    for (int t = 0; t < spec->threads; t++) {
        loss->gradients[t] = GRAPH_KEEP(graph, loss->arena, double, count);
        executor_set_parameters(&loss->executors[t],
                                loss->single ? (void *)loss->single : spec->model->parameters);
    }
}

hnn_status pair_loss_create(const PairLossSpec *spec, Arena *arena, PairLoss **result,
                            hnn_error *error) {
    PairLoss *loss = *result = ARENA_NEW(arena, PairLoss, 1);
    if (!loss)
        return FAIL_MEMORY(error);
    *loss = (PairLoss){.spec = *spec, .arena = arena};
    /* Between two trajectories a shared row pairs unrelated states, where a formula may fail. */
    loss->shared = spec->in_order && !spec->method->tableau && !spec->model->system;
    loss->rows = program_tile_rows(model_width(spec->model), spec->pairs, spec->threads, true);
    return graph_build(build, loss, error);
}

static void put(const PairLoss *loss, void *inputs, size_t input, size_t row, double value) {
    if (loss->single)
        ((float *)inputs)[input * loss->rows + row] = (float)value;
    else
        ((double *)inputs)[input * loss->rows + row] = value;
}

/* Loads as many of these pairs as the tile holds, and says how many. A row that starts no pair
 * has weight 0, and repeats the last sample unless it ends a pair. */
static size_t load_tile(const PairLoss *loss, void *inputs, const size_t *pairs, size_t count) {
    const hnn_data *data = loss->spec.data;
    size_t d = data->columns, taken = 0, sample = pairs[0];
    for (size_t r = 0; r < loss->rows; r++) {
        bool ends_pair = loss->shared && taken && sample == pairs[taken - 1];
        bool starts_pair = taken < count && r + loss->shared < loss->rows &&
                           (!ends_pair || pairs[taken] == sample + 1);
        sample = starts_pair ? pairs[taken++] : sample + ends_pair;
        size_t last = pairs[taken - 1];
        put(loss, inputs, 0, r, data->t[last + 1] - data->t[last]);
        put(loss, inputs, 1, r, starts_pair);
        for (size_t i = 0; i < (loss->shared ? d : 2 * d); i++)
            put(loss, inputs, 2 + i, r, data->x[sample * d + i]);
    }
    return taken;
}

static double sum_share(const PairLoss *loss, const Executor *executor, const size_t *pairs,
                        size_t count) {
    double sum = 0;
    for (size_t done = 0; done < count;) {
        done += load_tile(loss, executor->inputs, pairs + done, count - done);
        executor_run(executor, 0);
        for (size_t r = 0; r < loss->rows; r++)
            sum += loss->single ? ((float *)executor->outputs[0])[r]
                                : ((double *)executor->outputs[0])[r];
    }
    return sum;
}

/* In the order of the threads, so that a run repeats bit for bit. */
static void add_gradients(const PairLoss *loss, size_t first, size_t end, double *gradient) {
    memset(gradient + first, 0, (end - first) * sizeof *gradient);
    for (int t = 0; t < loss->spec.threads; t++) {
        const float *floats = loss->gradients[t];
        const double *doubles = loss->gradients[t];
        if (loss->single)
            for (size_t i = first; i < end; i++)
                gradient[i] += floats[i];
        else
            for (size_t i = first; i < end; i++)
                gradient[i] += doubles[i];
    }
}

double pair_loss_sum(PairLoss *loss, const size_t *rows, size_t count, double *gradient) {
    const hnn_model *model = loss->spec.model;
    size_t threads = (size_t)loss->spec.threads, n = model->parameter_count;
#pragma omp parallel num_threads(loss->spec.threads)
    {
        if (loss->single) {
#pragma omp for schedule(static)
            for (size_t i = 0; i < n; i++) { /* subnormal numbers are slow */
                float value = (float)model->parameters[i];
                loss->single[i] = fabsf(value) < 1e-15f ? 0 : value;
            }
        }
#pragma omp for schedule(static)
        for (size_t t = 0; t < threads; t++) {
            size_t first = count * t / threads, end = count * (t + 1) / threads;
            loss->executors[t].gradient = gradient ? loss->gradients[t] : NULL;
            if (gradient)
                memset(loss->gradients[t], 0, n * (loss->single ? sizeof(float) : sizeof(double)));
            loss->sums[t] = sum_share(loss, &loss->executors[t], rows + first, end - first);
        }
#pragma omp for schedule(static) nowait
        for (size_t t = 0; t < (gradient ? threads : 0); t++)
            add_gradients(loss, n * t / threads, n * (t + 1) / threads, gradient);
    }
    double sum = 0;
    for (size_t t = 0; t < threads; t++)
        sum += loss->sums[t];
    return sum;
}
