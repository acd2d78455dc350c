/* An interval is a chain of links y = G(x, y): velocities to momenta if the model needs it, the
 * scheme's steps, and back. Through each, dy = (I - G_y)^-1 (G_x dx + G_theta dtheta). */
#include "train/problem/flow.h"

#include "autodiff/derivative.h"
#include "autodiff/ops.h"
#include "integrators/step/solver.h"
#include "kernels/dense.h"
#include "kernels/lu.h"
#include "systems/evaluator.h"
#include "systems/runs.h"
#include "train/sites/site_flow.h"

#include <math.h>
#include <omp.h>
#include <stdlib.h>
#include <string.h>

typedef enum Link { LINK_TO_STATE, LINK_STEP, LINK_TO_COLUMNS, LINKS } Link;
/* Reverse mode for each row's own B, reverse mode summed, forward mode, and G itself. */
typedef enum Mode { MODE_ROWS, MODE_SUM, MODE_TANGENT, MODE_VALUE, MODES } Mode;

typedef struct Worker {
    Solver *solver;
    double *steps, *vectors, *matrices; /* (rows), (d, rows, d), (d, d) */
    double *by_row, *sum;               /* (d, columns, rows), (parameters) */
    int *pivots;
    Outcome *outcomes;
} Worker;

struct Flow {
    Arena arena;
    FlowSpec spec;
    size_t d, rows, count, substeps, reserved;
    Executor *executors[MODES][LINKS]; /* each for all threads */
    Worker *workers;
    SiteFlow *sites;         /* takes the place of both for an array */
    double *path;            /* (links + 1, intervals, d) */
    double *h;               /* (intervals) */
    size_t width;            /* of a fitted drive */
    double *drives;          /* (substeps, intervals, width), after `path` */
    double *parameters;      /* the model's, then a direction */
    const hnn_model *source; /* if it has constants for each run; the spec then has a view of it */
    size_t run;
};

static Node **link_value(const MethodGraph *built, Link link, Node **x, Node **y, Node *h) {
    if (link == LINK_STEP)
        return vector_add_scaled(built->graph, built->dynamics.energy.d, x, h,
                                 method_slope(built, x, y, h));
    return (link == LINK_TO_STATE ? dynamics_to_state : dynamics_to_columns)(built->graph,
                                                                             &built->dynamics, x);
}

static Nodes in_columns(const FlowSpec *spec, Nodes accumulations) {
    Nodes kept = {accumulations.items, 0};
    for (size_t i = 0; i < accumulations.count; i++) {
        Node *node = accumulations.items[i];
        size_t column = spec->column ? spec->column[node->layer.weight] : NO_COLUMN;
        node->layer.weight = column; /* an accumulation is never shared */
        if (column != NO_COLUMN)
            kept.items[kept.count++] = node;
    }
    return kept;
}

/* Inputs x, y, h and any drive; the late input is the vector to carry. Stage 0 gives any G_y by
 * columns. */
static Executor *compile_link(Flow *flow, MethodGraph *built, Mode mode, Link link) {
    Graph *graph = built->graph;
    size_t d = flow->d;
    size_t count = 2 * d + 1 + flow->width;
    Node **inputs = vector_inputs(graph, count), **vector = vector_inputs(graph, d);
    built->drive = drive_fitted_nodes(graph, flow->spec.model, inputs + 2 * d + 1);
    Nodes x = {inputs, d}, y = {inputs + d, d}, accumulations;
    Nodes value = {link_value(built, link, x.items, y.items, inputs[2 * d]), d};
    bool implicit = link == LINK_STEP && method_unknowns(built->method);
    Nodes first = mode == MODE_VALUE ? value
                  : implicit         ? derive_jacobian(graph, value, y)
                                     : (Nodes){0};
    ProgramSpec spec = {.inputs = {inputs, count},
                        .late_inputs = {vector, d},
                        .stages = {first},
                        .rows = flow->rows,
                        .gradient_by_row = mode == MODE_ROWS};
    if (mode == MODE_TANGENT) {
        size_t direction = flow->spec.model->parameter_count;
        spec.stages[1] =
            (Nodes){derive_forward_with_parameters(graph, value, x, vector, direction), d};
    } else if (mode != MODE_VALUE) {
        Nodes back = {derive_reverse(graph, value, vector, x, ordinary_partial, &accumulations), d};
        spec.stages[1] = graph_append(graph, back,
                                      mode == MODE_ROWS ? in_columns(&flow->spec, accumulations)
                                                        : accumulations);
    }
    Executor *executors = executors_create(graph, &spec, flow->spec.threads, &flow->arena);
    for (int t = 0; t < flow->spec.threads; t++)
        executor_set_parameters(&executors[t], flow->parameters);
    return executors;
}

static void build(Graph *graph, void *context) {
    Flow *flow = context;
    const FlowSpec *spec = &flow->spec;
    size_t d = flow->d, rows = flow->rows, n = spec->model->parameter_count;
    Arena *arena = &flow->arena;
    flow->h = GRAPH_KEEP(graph, arena, double, spec->intervals);
    flow->parameters = GRAPH_KEEP(graph, arena, double, 2 * n);
    flow->workers = GRAPH_KEEP(graph, arena, Worker, (size_t)spec->threads);
    for (Worker *worker = flow->workers; worker < flow->workers + spec->threads; worker++)
        *worker = (Worker){.steps = GRAPH_KEEP(graph, arena, double, rows),
                           .vectors = GRAPH_KEEP(graph, arena, double, rows *d *d),
                           .matrices = GRAPH_KEEP(graph, arena, double, d *d),
                           .by_row = GRAPH_KEEP(graph, arena, double, d * spec->columns * rows),
                           .sum = GRAPH_KEEP(graph, arena, double, spec->products ? n : 0),
                           .pivots = GRAPH_KEEP(graph, arena, int, d),
                           .outcomes = GRAPH_KEEP(graph, arena, Outcome, rows)};
    MethodGraph built = method_graph(graph, spec->model, spec->derivatives, 0, d <= 2);
    for (Mode mode = 0; mode < MODES; mode++)
        for (Link link = 0; link < LINKS; link++) {
            bool used = link == LINK_STEP ? mode != MODE_VALUE : spec->model->velocities;
            if (used && (spec->products || mode == MODE_ROWS || mode == MODE_VALUE))
                flow->executors[mode][link] = compile_link(flow, &built, mode, link);
        }
}

static hnn_status prepare(Flow *flow, hnn_error *error) {
    if (flow->spec.model->sites.count)
        return site_flow_create(&flow->spec, &flow->arena, &flow->sites, error);
    TRY(graph_build(build, flow, error));
    for (Worker *worker = flow->workers; worker < flow->workers + flow->spec.threads; worker++) {
        TRY(solver_create(flow->spec.model, flow->spec.method, flow->rows, false, &worker->solver,
                          error));
        if (method_unknowns(flow->spec.method))
            TRY(solver_use_newton(worker->solver, error));
    }
    return HNN_OK;
}

hnn_status flow_create(const FlowSpec *spec, Flow **flow, hnn_error *error) {
    *flow = calloc(1, sizeof **flow);
    if (!*flow)
        return FAIL_MEMORY(error);
    **flow = (Flow){.spec = *spec, .d = spec->model->d, .width = drive_fitted_width(spec->model)};
    (*flow)->rows =
        program_tile_rows(model_width(spec->model), spec->intervals, spec->threads, true);
    if (model_runs(spec->model) > 1) {
        (*flow)->source = spec->model;
        (*flow)->spec.model = run_view(spec->model, 0, &(*flow)->arena);
    }
    hnn_status status = (*flow)->spec.model ? prepare(*flow, error) : FAIL_MEMORY(error);
    if (status != HNN_OK) {
        flow_free(*flow);
        *flow = NULL;
    }
    return status;
}

void flow_free(Flow *flow) {
    if (!flow)
        return;
    for (int t = 0; flow->workers && t < flow->spec.threads; t++)
        solver_free(flow->workers[t].solver);
    free(flow->path);
    arena_free(&flow->arena);
    free(flow);
}

hnn_status flow_reserve(Flow *flow, size_t substeps, hnn_error *error) {
    if (substeps <= flow->reserved)
        return HNN_OK;
    if (flow->sites)
        TRY(site_flow_reserve(flow->sites, substeps, &flow->arena, error));
    free(flow->path);
    size_t states = (substeps + 3) * flow->spec.intervals * flow->d;
    flow->path =
        malloc((states + substeps * flow->spec.intervals * flow->width + 1) * sizeof(double));
    flow->drives = flow->path ? flow->path + states : NULL;
    flow->reserved = flow->path ? substeps : 0;
    return flow->path ? HNN_OK : FAIL_MEMORY(error);
}

/* One thread's view of a run of intervals. */
typedef struct Tile {
    const Flow *flow;
    Worker *worker;
    int thread;
    size_t first, count;
} Tile;

static Tile tile_at(const Flow *flow, int thread, size_t first) {
    Tile tile = {flow, &flow->workers[thread], thread, first, MIN(flow->rows, flow->count - first)};
    for (size_t r = 0; r < tile.count; r++)
        tile.worker->steps[r] = flow->h[first + r] / (double)flow->substeps;
    return tile;
}

static size_t link_count(const Flow *flow) {
    return flow->substeps + (flow->spec.model->velocities ? 2 : 0);
}

static Link link_kind(const Flow *flow, size_t k) {
    if (!flow->spec.model->velocities)
        return LINK_STEP;
    return k == 0 ? LINK_TO_STATE : k == flow->substeps + 1 ? LINK_TO_COLUMNS : LINK_STEP;
}

static bool is_implicit(const Flow *flow, size_t k) {
    return link_kind(flow, k) == LINK_STEP && method_unknowns(flow->spec.derivatives);
}

/* The tile's states before link k. */
static double *states_at(Tile tile, size_t k) {
    return tile.flow->path + (k * tile.flow->spec.intervals + tile.first) * tile.flow->d;
}

/* The tile's drives in link k, which is a step. */
static double *drives_at(Tile tile, size_t k) {
    const Flow *flow = tile.flow;
    size_t step = k - flow->spec.model->velocities;
    return flow->drives + (step * flow->spec.intervals + tile.first) * flow->width;
}

static void drive_link(Tile tile, size_t k, const Instant *instants) {
    const hnn_model *model = tile.flow->spec.model;
    size_t own = drive_width(model);
    for (size_t r = 0; r < tile.count; r++) {
        double h = tile.worker->steps[r], *drive = drives_at(tile, k) + r * tile.flow->width;
        Instant from = instants[tile.first + r];
        from.t += isfinite(h) ? (double)(k - model->velocities) * h : 0;
        drive_fitted(model, from, isfinite(h) ? h : 0, drive);
        memcpy(solver_drives(tile.worker->solver) + r * own, drive, own * sizeof *drive);
    }
}

static Executor *start_link(Tile tile, Mode mode, size_t k) {
    const Flow *flow = tile.flow;
    size_t d = flow->d, rows = flow->rows;
    Executor *executor = &flow->executors[mode][link_kind(flow, k)][tile.thread];
    double *inputs = executor->inputs;
    tile_load(inputs, rows, states_at(tile, k), tile.count, d);
    if (link_kind(flow, k) == LINK_STEP) {
        tile_load(inputs + d * rows, rows, states_at(tile, k + 1), tile.count, d);
        tile_load(inputs + 2 * d * rows, rows, tile.worker->steps, tile.count, 1);
        tile_load(inputs + (2 * d + 1) * rows, rows, drives_at(tile, k), tile.count, flow->width);
    }
    executor_run(executor, 0);
    return executor;
}

static void run_tile(Tile tile, const Instant *instants, const double *start, double *end) {
    const Flow *flow = tile.flow;
    Worker *worker = tile.worker;
    size_t d = flow->d, bytes = tile.count * d * sizeof(double);
    memcpy(states_at(tile, 0), start + tile.first * d, bytes);
    for (size_t k = 0; k < link_count(flow) && !alarm_heard(flow->spec.alarm); k++) {
        double *next = states_at(tile, k + 1);
        if (link_kind(flow, k) != LINK_STEP) {
            tile_store(start_link(tile, MODE_VALUE, k)->outputs[0], flow->rows, next, tile.count,
                       d);
            continue;
        }
        if (flow->width)
            drive_link(tile, k, instants);
        /* With Newton's method and the chain gradient this compiles nothing, so it cannot fail. */
        solver_step(worker->solver, tile.count, states_at(tile, k), worker->steps, next,
                    worker->outcomes, NULL);
        for (size_t i = 0; i < tile.count * d; i++)
            next[i] = worker->outcomes[i / d] == STEP_SOLVED ? next[i] : NAN;
    }
    memcpy(end + tile.first * d, states_at(tile, link_count(flow)), bytes);
    /* A failed row stands still at the model's centre, so that sums over rows stay finite. */
    for (size_t r = 0; r < tile.count; r++) {
        const double *last = end + (tile.first + r) * d;
        if (isfinite(dense_dot(last, last, d)))
            continue;
        flow->h[tile.first + r] = 0;
        for (size_t k = 0; k <= link_count(flow); k++)
            memcpy(states_at(tile, k) + r * d, flow->spec.model->offset, d * sizeof(double));
    }
}

void flow_set_run(Flow *flow, size_t run) {
    flow->run = run;
}

void flow_run(Flow *flow, size_t count, const Instant *instants, const double *start,
              const double *h, size_t substeps, double tolerance, double *end) {
    const hnn_model *model = flow->spec.model;
    if (flow->sites) {
        site_flow_run(flow->sites, count, start, h, substeps, tolerance, flow->path, end);
        return;
    }
    if (flow->source)
        run_parameters(flow->source, flow->run, model->parameters);
    flow->count = count;
    flow->substeps = substeps;
    memcpy(flow->h, h, count * sizeof *h);
    memcpy(flow->parameters, model->parameters, model->parameter_count * sizeof(double));
    for (int t = 0; t < flow->spec.threads; t++) {
        solver_reload(flow->workers[t].solver);
        solver_set_tolerance(flow->workers[t].solver, tolerance);
    }
#pragma omp parallel for num_threads(flow->spec.threads) schedule(dynamic)
    for (size_t first = 0; first < count; first += flow->rows)
        run_tile(tile_at(flow, omp_get_thread_num(), first), instants, start, end);
}

/* Solves each row's I - G_y, or its transpose, for that row's `count` vectors. */
static void solve_link(Tile tile, const Executor *executor, bool transposed, size_t count) {
    size_t d = tile.flow->d, rows = tile.flow->rows;
    const double *jacobian = executor->outputs[0];
    double *matrix = tile.worker->matrices;
    for (size_t r = 0; r < tile.count; r++) {
        for (size_t i = 0; i < d; i++)
            for (size_t j = 0; j < d; j++)
                matrix[i * d + j] =
                    (i == j) - jacobian[(transposed ? i * d + j : j * d + i) * rows + r];
        bool regular = lu_factor(matrix, d, tile.worker->pivots);
        for (size_t v = 0; regular && v < count; v++)
            lu_solve(matrix, d, tile.worker->pivots,
                     tile.worker->vectors + (v * tile.count + r) * d);
    }
}

/* Passes the tile's v-th vectors through stage 1. Padding rows carry zero, to add nothing. */
static void carry(Tile tile, const Executor *executor, size_t v) {
    size_t d = tile.flow->d, rows = tile.flow->rows;
    double *vectors = tile.worker->vectors + v * tile.count * d, *late = executor->late_inputs;
    for (size_t i = 0; i < d; i++)
        for (size_t r = 0; r < rows; r++)
            late[i * rows + r] = r < tile.count ? vectors[r * d + i] : 0;
    executor_run(executor, 1);
    tile_store(executor->outputs[1], rows, vectors, tile.count, d);
}

/* Takes the worker's vectors (count, tile, d) back from the intervals' ends to their starts. */
static void pull_back(Tile tile, Mode mode, size_t count, double *gradient) {
    const Flow *flow = tile.flow;
    for (size_t k = link_count(flow); k-- > 0 && !alarm_heard(flow->spec.alarm);) {
        Executor *executor = start_link(tile, mode, k);
        if (is_implicit(flow, k))
            solve_link(tile, executor, true, count);
        for (size_t v = 0; v < count && !alarm_heard(flow->spec.alarm); v++) {
            executor->gradient = gradient ? gradient + v * flow->spec.columns * flow->rows : NULL;
            carry(tile, executor, v);
        }
    }
}

static void linearise_tile(Tile tile, double *a, double *b) {
    size_t d = tile.flow->d, rows = tile.flow->rows, columns = tile.flow->spec.columns;
    double *vectors = tile.worker->vectors, *by_row = tile.worker->by_row;
    if (b)
        memset(by_row, 0, d * columns * rows * sizeof *by_row);
    for (size_t v = 0; v < d; v++)
        for (size_t i = 0; i < tile.count * d; i++)
            vectors[v * tile.count * d + i] = i % d == v;
    pull_back(tile, MODE_ROWS, d, b ? by_row : NULL);
    for (size_t v = 0; v < d; v++)
        for (size_t r = 0; r < tile.count; r++)
            memcpy(a + ((tile.first + r) * d + v) * d, vectors + (v * tile.count + r) * d,
                   d * sizeof *a);
    if (b)
        tile_store(by_row, rows, b + tile.first * d * columns, tile.count, d * columns);
}

struct Tangents *flow_tangents(const Flow *flow) {
    return flow->sites ? site_flow_tangents(flow->sites) : NULL;
}

void flow_linearise(Flow *flow, double *a, double *b) {
    if (flow->sites) {
        site_flow_linearise(flow->sites, a, b);
        return;
    }
#pragma omp parallel for num_threads(flow->spec.threads) schedule(dynamic)
    for (size_t first = 0; first < flow->count; first += flow->rows)
        linearise_tile(tile_at(flow, omp_get_thread_num(), first), a, b);
    if (flow->source && b && flow->spec.columns)
        run_move_columns(flow->source, flow->run, flow->spec.column, flow->spec.columns,
                         flow->count * flow->d, b);
}

void flow_push(Flow *flow, const double *direction, double *change) {
    size_t d = flow->d, n = flow->spec.model->parameter_count;
    memcpy(flow->parameters + n, direction, n * sizeof *direction);
#pragma omp parallel for num_threads(flow->spec.threads) schedule(dynamic)
    for (size_t first = 0; first < flow->count; first += flow->rows) {
        Tile tile = tile_at(flow, omp_get_thread_num(), first);
        memset(tile.worker->vectors, 0, tile.count * d * sizeof(double));
        for (size_t k = 0; k < link_count(flow) && !alarm_heard(flow->spec.alarm); k++) {
            const Executor *executor = start_link(tile, MODE_TANGENT, k);
            carry(tile, executor, 0);
            if (is_implicit(flow, k))
                solve_link(tile, executor, false, 1);
        }
        memcpy(change + first * d, tile.worker->vectors, tile.count * d * sizeof(double));
    }
}

void flow_pull(Flow *flow, const double *change, double *gradient) {
    size_t d = flow->d, n = flow->spec.model->parameter_count;
    for (int t = 0; t < flow->spec.threads; t++)
        memset(flow->workers[t].sum, 0, n * sizeof(double));
#pragma omp parallel for num_threads(flow->spec.threads) schedule(static)
    for (size_t first = 0; first < flow->count; first += flow->rows) {
        Tile tile = tile_at(flow, omp_get_thread_num(), first);
        memcpy(tile.worker->vectors, change + first * d, tile.count * d * sizeof(double));
        pull_back(tile, MODE_SUM, 1, tile.worker->sum);
    }
    memset(gradient, 0, n * sizeof *gradient);
    for (int t = 0; t < flow->spec.threads; t++)
        for (size_t i = 0; i < n; i++)
            gradient[i] += flow->workers[t].sum[i];
}
