/* Evaluates a model's field and its derivatives at the screen's points, and whitens them. */
#include "autodiff/derivative.h"
#include "autodiff/ops.h"
#include "kernels/dense.h"
#include "systems/evaluator.h"
#include "train/search/screen.h"
#include "train/sites/site_flow.h"
#include "train/sites/site_screen.h"

#include <omp.h>
#include <string.h>

enum {
    TILE = KERNEL_USUAL_ROWS,
    PARTS = 2,       /* of the intervals, summed in this order whichever threads take them */
    BLOCK_ROWS = 64, /* of X, which then meet BLAS while they are in the cache */
    NARROW = 40      /* columns, up to which the small kernel beats BLAS on such a block */
};

typedef struct Part {
    size_t first, end; /* intervals; the first starts a strand */
    Executor *executor;
    Engine *engine;          /* takes its place for an array */
    double *by_row, *turned; /* (moved, width, TILE) and (TILE, moved, width) */
    double *gathered;        /* (nodes, moved, d) */
    double *block, *last;    /* rows of X; and one interval's, before the target is added */
    double *gram, *cross;
} Part;

struct Columns {
    ColumnsSpec spec;
    Arena *arena;
    size_t width;
    size_t *components, moved; /* those of the field that are not zero */
    size_t tile_intervals, block_intervals;
    Part parts[PARTS];
};

/* After x come any moment and its drifts. */
static Node **field_of(Graph *graph, const Screen *screen, const hnn_model *model, Node **x) {
    Dynamics dynamics = dynamics_create(graph, model, true);
    size_t width = moment_width(model);
    Node **moment = x + screen->d, **drifts = moment + width;
    for (size_t k = 0; k < width; k++)
        dynamics.moment[k] = k ? delayed_node(graph, model, k - 1, moment[k], drifts[k],
                                              op_constant(graph, screen->delays[k - 1]))
                               : moment[0];
    return formula_field(graph, &dynamics, x, NULL, NULL).items;
}

/* Each component gets a sweep of its own, whose seed is a constant: so a term costs only as much as
 * the components that it moves. The last column takes the component itself. */
static Nodes accumulate_rows(Graph *graph, Columns *columns, Node **field, Nodes x) {
    const ColumnsSpec *spec = &columns->spec;
    Node *one = op_constant(graph, 1);
    Nodes all = {0};
    for (size_t i = 0; i < x.count; i++) {
        if (is_zero(field[i]))
            continue;
        size_t offset = columns->moved * columns->width, kept = 0;
        columns->components[columns->moved++] = i;
        Nodes sums = {0};
        if (spec->columns)
            derive_reverse(graph, (Nodes){field + i, 1}, &one, x, ordinary_partial, &sums);
        for (size_t k = 0; k < sums.count; k++) {
            size_t column = spec->column[sums.items[k]->layer.weight];
            sums.items[k]->layer.weight = offset + column; /* an accumulation is never shared */
            if (column != NO_COLUMN)
                sums.items[kept++] = sums.items[k];
        }
        Node *value = op_accumulate(graph, offset + columns->width - 1, field[i], NULL);
        all = graph_append(graph, all,
                           graph_append(graph, (Nodes){sums.items, kept}, (Nodes){&value, 1}));
    }
    return all;
}

static size_t next_strand(const Screen *screen, size_t n) {
    size_t block = screen->d * screen->d;
    while (n < screen->intervals &&
           (screen->sites
                ? !site_screen_starts_strand(screen, n)
                : dense_dot(screen->carry + n * block, screen->carry + n * block, block) > 0))
        n++;
    return n;
}

static Executor *compile(Graph *graph, Columns *columns, size_t count) {
    const ColumnsSpec *spec = &columns->spec;
    const Screen *screen = spec->screen;
    size_t d = screen->d;
    size_t inputs = d + 2 * moment_width(spec->model);
    Nodes x = {vector_inputs(graph, inputs), d};
    Node **field = field_of(graph, screen, spec->model, x.items);
    if (spec->carriers) {
        hnn_model carriers = *spec->model;
        carriers.term_count = spec->carriers;
        field = vector_linear(graph, d, 1, field, -1, field_of(graph, screen, &carriers, x.items));
    }
    ProgramSpec program = {.inputs = {x.items, inputs},
                           .stages = {accumulate_rows(graph, columns, field, x)},
                           .rows = TILE,
                           .gradient_by_row = true};
    return executors_create(graph, &program, (int)count, columns->arena);
}

static void build(Graph *graph, void *context) {
    Columns *columns = context;
    const ColumnsSpec *spec = &columns->spec;
    const Screen *screen = spec->screen;
    Arena *arena = columns->arena;
    size_t d = screen->d, width = columns->width, count = spec->threads > 1 ? PARTS : 1;
    columns->components = GRAPH_KEEP(graph, arena, size_t, d);
    Executor *executors = spec->model->sites.count ? NULL : compile(graph, columns, count);
    columns->moved = executors ? columns->moved : d;
    size_t tile =
        columns->moved * width * (screen->sites ? MAX(screen->nodes, TANGENT_WORK) : TILE);
    columns->tile_intervals = screen->sites ? 1 : TILE / screen->nodes;
    columns->block_intervals =
        columns->tile_intervals *
        ((width > NARROW ? 8 : 1) * BLOCK_ROWS * screen->nodes / TILE / d + 1);
    for (size_t p = 0; p < PARTS; p++) {
        Part *part = &columns->parts[p];
        *part = p >= count ? columns->parts[0]
                           : (Part){.engine = part->engine,
                                    .executor = executors ? &executors[p] : NULL,
                                    .by_row = GRAPH_KEEP(graph, arena, double, tile),
                                    .turned = GRAPH_KEEP(graph, arena, double, tile),
                                    .gathered = GRAPH_KEEP(graph, arena, double,
                                                           executors ? screen->nodes *d *d : 0),
                                    .block = GRAPH_KEEP(graph, arena, double,
                                                        columns->block_intervals *d *width),
                                    .last = GRAPH_KEEP(graph, arena, double, d *width)};
        part->first = p ? columns->parts[p - 1].end : 0;
        part->end = next_strand(screen, MAX(screen->intervals * (p + 1) / PARTS, part->first));
        part->gram = GRAPH_KEEP(graph, arena, double, width *width);
        part->cross = GRAPH_KEEP(graph, arena, double, spec->others *width);
    }
}

hnn_status columns_create(const ColumnsSpec *spec, Arena *arena, Columns **columns,
                          hnn_error *error) {
    *columns = ARENA_NEW(arena, Columns, 1);
    if (!*columns)
        return FAIL_MEMORY(error);
    **columns = (Columns){.spec = *spec, .arena = arena, .width = columns_width(spec->columns)};
    for (size_t p = 0; spec->model->sites.count && p < PARTS; p++)
        TRY(p && spec->threads <= 1
                ? HNN_OK
                : site_field_engine(spec->model, arena, &(*columns)->parts[p].engine, error));
    return graph_build(build, *columns, error);
}

/* Leaves the field and its slopes at these intervals' points in `turned`. */
static void fill_tile(const Columns *columns, const Part *part, size_t first, size_t count) {
    const Screen *screen = columns->spec.screen;
    size_t d = screen->d, nodes = screen->nodes, width = columns->width, moved = columns->moved;
    for (size_t k = 0; part->engine && k < count * nodes; k++)
        site_field_columns(part->engine, d, screen->x + (first * nodes + k) * d,
                           columns->spec.column, width, part->by_row, part->turned + k * d * width);
    if (part->engine)
        return;
    tile_load(part->executor->inputs, TILE, screen->x + first * nodes * d, count * nodes, d);
    size_t timed = moment_width(columns->spec.model);
    double *moments = (double *)part->executor->inputs + d * TILE;
    tile_load(moments, TILE, screen->moments + first * nodes * timed, count * nodes, timed);
    tile_load(moments + timed * TILE, TILE, screen->drifts + first * nodes * timed, count * nodes,
              timed);
    memset(part->by_row, 0, moved * width * TILE * sizeof(double));
    executor_run(part->executor, 0);
    tile_store(part->by_row, TILE, part->turned, count * nodes, moved * width);
}

/* Interval n's rows, from the field's `values` at its points. */
static void whiten_interval(const Columns *columns, const Part *part, size_t n, double *values,
                            double *x) {
    const Screen *screen = columns->spec.screen;
    size_t d = screen->d, nodes = screen->nodes, width = columns->width, moved = columns->moved;
    if (screen->sites) {
        site_screen_rows(screen, n, values, width, n > part->first ? part->last : NULL,
                         part->by_row, x);
        return;
    }
    const double *weights = screen->weights + n * nodes * d * d;
    for (size_t k = 0; moved < d && k < nodes; k++)
        for (size_t j = 0; j < moved; j++)
            memcpy(part->gathered + (k * moved + j) * d,
                   weights + (k * d + columns->components[j]) * d, d * sizeof(double));
    screen->kernels->multiply_small(&(SmallProduct){
        d, width, nodes * moved, moved < d ? part->gathered : weights, 1, d, values, x, 1, false});
    if (n > part->first)
        screen->kernels->multiply_small(
            &(SmallProduct){d, width, d, screen->carry + n * d * d, d, 1, part->last, x, 1, true});
}

/* Writes the whitened rows of these intervals, which fit one tile. */
static void run_tile(const Columns *columns, const Part *part, size_t first, size_t count,
                     const double *target, double *x) {
    const Screen *screen = columns->spec.screen;
    size_t d = screen->d, width = columns->width;
    fill_tile(columns, part, first, count);
    for (size_t n = first; n < first + count; n++, x += d * width) {
        whiten_interval(columns, part, n,
                        part->turned + (n - first) * screen->nodes * columns->moved * width, x);
        memcpy(part->last, x, d * width * sizeof *x);
        for (size_t i = 0; i < d; i++)
            x[i * width + width - 1] = target[n * d + i] - x[i * width + width - 1];
    }
}

/* sum (m, n) += a^T b, for a (rows, m) and b (rows, n) */
static void add_products(const Screen *screen, const double *a, size_t m, const double *b, size_t n,
                         size_t rows, double *sum) {
    if (MIN(m, n) <= NARROW)
        screen->kernels->multiply_small(&(SmallProduct){m, n, rows, a, 1, m, b, sum, 1, true});
    else if (a == b)
        dense_add_gram(n, rows, 1, a, sum);
    else
        dense_product(true, false, m, n, rows, 1, a, b, 1, sum);
}

static void run_part(const Columns *columns, const Part *part, const ColumnsJob *job) {
    const ColumnsSpec *spec = &columns->spec;
    size_t d = spec->screen->d, width = columns->width, each = columns->tile_intervals;
    if (part->engine) {
        engine_set_parameters(part->engine, spec->model->parameters);
    } else {
        executor_set_parameters(part->executor, spec->model->parameters);
        part->executor->gradient = part->by_row;
    }
    memset(part->gram, 0, width * width * sizeof(double));
    memset(part->cross, 0, spec->others * width * sizeof(double));
    for (size_t first = part->first; first < part->end && !alarm_heard(spec->screen->alarm);
         first += columns->block_intervals) {
        size_t count = MIN(columns->block_intervals, part->end - first);
        double *x = job->kept ? job->kept + first * d * width : part->block;
        for (size_t at = 0; at < count; at += each)
            run_tile(columns, part, first + at, MIN(each, count - at), job->target,
                     x + at * d * width);
        if (job->gram)
            add_products(spec->screen, x, width, x, width, count * d, part->gram);
        if (spec->others)
            add_products(spec->screen, x, width, job->others + first * d * spec->others,
                         spec->others, count * d, part->cross);
    }
}

void columns_run(Columns *columns, const ColumnsJob *job) {
    size_t width = columns->width;
    const Part *parts = columns->parts;
#pragma omp parallel for num_threads(columns->spec.threads) if (columns->spec.threads > 1)
    for (size_t p = 0; p < PARTS; p++)
        run_part(columns, &parts[p], job);
    for (size_t p = 0; p < PARTS; p++) {
        for (size_t i = 0; job->gram && i < width * width; i++)
            job->gram[i] = (p ? job->gram[i] : 0) + parts[p].gram[i];
        for (size_t i = 0; i < columns->spec.others * width; i++)
            job->cross[i] = (p ? job->cross[i] : 0) + parts[p].cross[i];
    }
}
