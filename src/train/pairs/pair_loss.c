#include "train/pairs/pair_loss.h"

#include "autodiff/derivative.h"
#include "autodiff/ops.h"
#include "autodiff/program.h"
#include "systems/drive.h"

#include <math.h>
#include <omp.h>
#include <string.h>

/* Cores differ in pace, so threads take pieces of the work as they come free. Each piece has its
 * own sums, which are added in order, so that a run repeats bit for bit. */
enum { PIECES_PER_THREAD = 3 };

typedef struct Piece {
    size_t first, count; /* of the pairs */
    void *gradient;
    double sum;
} Piece;

struct PairLoss {
    PairLossSpec spec;
    Arena *arena;
    size_t rows;
    bool shared; /* a tile is consecutive samples, and y is the next row of x */
    Executor *executors;
    Piece *pieces;
    size_t piece_count;
    float *single; /* the parameters in f32 */
};

/* Inputs: h, a weight of 0 or 1, x, y unless it is shared, and any drive. */
static void build(Graph *graph, void *context) {
    PairLoss *loss = context;
    const PairLossSpec *spec = &loss->spec;
    size_t d = spec->model->d, count = spec->model->parameter_count;
    MethodGraph built = method_graph(graph, spec->model, spec->method, 0, false);
    /* In two dimensions, the whole of B and Q costs less than their products with one vector. */
    built.matrices = d <= 2 && built.dynamics.energy.paired;
    size_t width = 2 + 2 * d + drive_fitted_width(spec->model);
    Node **inputs = vector_inputs(graph, width), *h = inputs[0], **x = inputs + 2;
    built.drive = drive_fitted_nodes(graph, spec->model, x + 2 * d);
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
    ProgramSpec program = {.inputs = {inputs, width},
                           .stages = {graph_append(graph, (Nodes){&squares, 1}, accumulations)},
                           .rows = loss->rows,
                           .precision = spec->precision};
    loss->executors = executors_create(graph, &program, spec->threads, loss->arena);
    size_t pieces = spec->threads > 1 ? PIECES_PER_THREAD * (size_t)spec->threads : 1;
    loss->pieces = GRAPH_KEEP(graph, loss->arena, Piece, pieces);
    for (size_t p = 0; p < pieces; p++)
        loss->pieces[p].gradient = GRAPH_KEEP(graph, loss->arena, double, count);
    if (spec->precision == PRECISION_F32)
        loss->single = GRAPH_KEEP(graph, loss->arena, float, count);
    for (int t = 0; t < spec->threads; t++)
        executor_set_parameters(&loss->executors[t],
                                loss->single ? (void *)loss->single : spec->model->parameters);
}

hnn_status pair_loss_create(const PairLossSpec *spec, Arena *arena, PairLoss **result,
                            hnn_error *error) {
    PairLoss *loss = *result = ARENA_NEW(arena, PairLoss, 1);
    if (!loss)
        return FAIL_MEMORY(error);
    *loss = (PairLoss){.spec = *spec, .arena = arena};
    /* Between two trajectories a shared row pairs unrelated states, where a formula may fail. */
    loss->shared = spec->in_order && !spec->method->tableau && !spec->model->system &&
                   !model_has_ports(spec->model);
    loss->rows = program_tile_rows(model_width(spec->model), spec->pairs, spec->threads, true);
    return graph_build(build, loss, error);
}

static void put(const PairLoss *loss, void *inputs, size_t input, size_t row, double value) {
    if (loss->single)
        ((float *)inputs)[input * loss->rows + row] = (float)value;
    else
        ((double *)inputs)[input * loss->rows + row] = value;
}

static void put_drive(const PairLoss *loss, void *inputs, size_t row, size_t pair) {
    const hnn_data *data = loss->spec.data;
    const hnn_model *model = loss->spec.model;
    double drive[DRIVE_INPUTS + 2 * TRACK_TERMS * LIMIT_INPUTS];
    Instant from = {dataset_tracks(data, dataset_trajectory_of(data, pair)), data->t[pair]};
    drive_fitted(model, from, data->t[pair + 1] - from.t, drive);
    if (!model_is_formula(model)) { /* only its differences count, which f32 could not hold */
        drive[DRIVE_ORIGIN] -= from.t;
        drive[DRIVE_START] = 0;
    }
    for (size_t i = 0; i < drive_fitted_width(model); i++)
        put(loss, inputs, 2 + 2 * model->d + i, row, drive[i]);
}

/* Loads as many of these pairs as the tile holds, and says how many. A row that starts no pair
 * has weight 0, and repeats the last sample unless it ends a pair. */
static size_t load_tile(const PairLoss *loss, void *inputs, const size_t *pairs, size_t count) {
    const hnn_data *data = loss->spec.data;
    size_t d = data->columns, taken = 0, sample = pairs[0];
    bool driven = model_is_driven(loss->spec.model);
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
        if (driven)
            put_drive(loss, inputs, r, last);
    }
    return taken;
}

/* How many load_tile() would take: a shared tile spends a row on the end of each run of pairs. */
static size_t pairs_in_tile(const PairLoss *loss, const size_t *pairs, size_t count) {
    size_t taken = 0;
    for (size_t r = 0; taken < count && r + loss->shared < loss->rows; r++) {
        taken++;
        r += loss->shared && taken < count && pairs[taken] != pairs[taken - 1] + 1;
    }
    return taken;
}

/* Pieces are whole tiles. Each round shares out 5/8 of those left, so the last pieces are small. */
static void cut_pieces(PairLoss *loss, const size_t *pairs, size_t count) {
    size_t threads = (size_t)loss->spec.threads, tiles = 0, end = 0;
    for (size_t done = 0; done < count; tiles++)
        done += pairs_in_tile(loss, pairs + done, count - done);
    loss->piece_count = 0;
    for (int round = 1; tiles > 0; round++) {
        size_t given = threads == 1 || round == PIECES_PER_THREAD ? tiles : (5 * tiles + 7) / 8;
        tiles -= given;
        for (size_t t = 0; t < threads && t < given; t++) {
            Piece *piece = &loss->pieces[loss->piece_count++];
            piece->first = end;
            for (size_t tile = t; tile < given; tile += threads)
                end += pairs_in_tile(loss, pairs + end, count - end);
            piece->count = end - piece->first;
        }
    }
}

static double sum_pairs(const PairLoss *loss, const Executor *executor, const size_t *pairs,
                        size_t count) {
    double sum = 0;
    for (size_t done = 0; done < count && !alarm_heard(loss->spec.alarm);) {
        done += load_tile(loss, executor->inputs, pairs + done, count - done);
        executor_run(executor, 0);
        for (size_t r = 0; r < loss->rows; r++)
            sum += loss->single ? ((float *)executor->outputs[0])[r]
                                : ((double *)executor->outputs[0])[r];
    }
    return sum;
}

static void add_gradients(const PairLoss *loss, size_t first, size_t end, double *gradient) {
    memset(gradient + first, 0, (end - first) * sizeof *gradient);
    for (size_t p = 0; p < loss->piece_count; p++) {
        const float *floats = loss->pieces[p].gradient;
        const double *doubles = loss->pieces[p].gradient;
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
    cut_pieces(loss, rows, count);
#pragma omp parallel num_threads(loss->spec.threads)
    {
        if (loss->single) {
#pragma omp for schedule(static)
            for (size_t i = 0; i < n; i++) { /* subnormal numbers are slow */
                float value = (float)model->parameters[i];
                loss->single[i] = fabsf(value) < 1e-15f ? 0 : value;
            }
        }
#pragma omp for schedule(dynamic)
        for (size_t p = 0; p < loss->piece_count; p++) {
            Piece *piece = &loss->pieces[p];
            Executor *executor = &loss->executors[omp_get_thread_num()];
            executor->gradient = gradient ? piece->gradient : NULL;
            if (gradient)
                memset(piece->gradient, 0, n * (loss->single ? sizeof(float) : sizeof(double)));
            piece->sum = sum_pairs(loss, executor, rows + piece->first, piece->count);
        }
#pragma omp for schedule(static) nowait
        for (size_t t = 0; t < (gradient ? threads : 0); t++)
            add_gradients(loss, n * t / threads, n * (t + 1) / threads, gradient);
    }
    double sum = 0;
    for (size_t p = 0; p < loss->piece_count; p++)
        sum += loss->pieces[p].sum;
    return sum;
}
