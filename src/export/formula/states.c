/* Random walkers spread evenly through the states at which each column, H and each feature lie
 * within the range that they had in the data. */
#include "export/formula/states.h"

#include "autodiff/ops.h"
#include "export/formula/table.h"

#include <string.h>

enum { LEAST_SWEEPS = 20, MOST_SWEEPS = 300, MOST_WATCHED_LINKS = 256 };

typedef struct Walk {
    const hnn_model *model;
    Table table; /* from the columns: H, the features, then the variables */
    size_t watched;
    double *least, *most; /* (d) */
    Random random;
} Walk;

Node **states_scaled(Graph *graph, const hnn_model *model, Node **x) {
    Node **u = GRAPH_NEW(graph, Node *, model->d);
    for (size_t i = 0; i < model->d; i++)
        u[i] = op_affine(graph, 1 / model->scale[i], x[i], -model->offset[i] / model->scale[i]);
    return u;
}

static Walk walk_create(const Equations *equations) {
    Graph *graph = equations->algebra.graph;
    const hnn_model *model = equations->model;
    size_t d = model->d;
    Walk walk = {model, .least = GRAPH_NEW(graph, double, d), .most = GRAPH_NEW(graph, double, d),
                 .random = random_start(0, 0)};
    Node **columns = vector_inputs(graph, d);
    Node **x = dynamics_to_state(graph, &equations->dynamics, columns);
    Node **u = states_scaled(graph, model, x);
    Node **outputs = GRAPH_NEW(graph, Node *, 1 + MOST_WATCHED_LINKS + d);
    outputs[walk.watched++] = energy_at(graph, &equations->dynamics.energy, x);
    for (size_t f = 0; !model->sites.count && f < model->feature_count; f++)
        for (size_t k = 0; k < model->features[f].links && walk.watched <= MOST_WATCHED_LINKS; k++)
            outputs[walk.watched++] = feature_value(graph, &model->features[f], k, u);
    for (size_t i = 0; i < d; i++) {
        outputs[walk.watched + i] =
            i < d / 2 ? x[i] : op_multiply(graph, x[i], apply_reciprocal(graph, equations->mass));
        /* Without a region, positive states suit a formula's logarithms. */
        double below = model_is_formula(model) ? -0.1 : 1;
        walk.least[i] =
            model->region ? model->region[i] : model->offset[i] - below * model->scale[i];
        walk.most[i] =
            model->region ? model->region[d + 1 + i] : model->offset[i] + model->scale[i];
    }
    walk.table = table_create(graph, (Nodes){columns, d}, (Nodes){outputs, walk.watched + d},
                              model->parameter_count, false, equations->arena);
    table_set_parameters(&walk.table, model->parameters);
    return walk;
}

/* How far a state lies outside the data, in half ranges. */
static double excess_of(const Walk *walk, const double *outputs) {
    const double *region = walk->model->region;
    size_t d = walk->model->d;
    double excess = 0;
    if (!isfinite(outputs[0]))
        return INFINITY;
    for (size_t k = 0; region && k < walk->watched; k++) {
        double value =
            k ? outputs[k]
              : (2 * outputs[0] - region[d] - region[2 * d + 1]) / (region[2 * d + 1] - region[d]);
        excess += fmax(fabs(value) - 1, 0);
    }
    return excess;
}

/* Steps of all lengths, since the states may lie in a thin shell. Walls reflect. */
static void propose(Walk *walk, const double *from, double *to) {
    size_t d = walk->model->d;
    double length = exp(-4 * random_uniform(&walk->random)) / sqrt((double)d);
    for (size_t i = 0; i < d; i++) {
        double range = walk->most[i] - walk->least[i];
        double moved = from[i] + length * range * (random_uniform(&walk->random) - 0.5);
        to[i] = moved < walk->least[i]  ? 2 * walk->least[i] - moved
                : moved > walk->most[i] ? 2 * walk->most[i] - moved
                                        : moved;
    }
}

void states_sample(Equations *equations) {
    Graph *graph = equations->algebra.graph;
    Walk walk = walk_create(equations);
    size_t d = walk.model->d, width = walk.table.outputs, variables = equations->algebra.variables;
    double *columns = equations->columns = GRAPH_NEW(graph, double, STATE_COUNT *d);
    double *points = equations->points = GRAPH_NEW(graph, double, STATE_COUNT *variables);
    double *trial = GRAPH_NEW(graph, double, STATE_COUNT *d);
    double *outputs = GRAPH_NEW(graph, double, STATE_COUNT *width);
    double *excess = GRAPH_NEW(graph, double, STATE_COUNT);
    for (size_t k = 0; k < STATE_COUNT * d; k++)
        trial[k] = walk.least[k % d] +
                   (walk.most[k % d] - walk.least[k % d]) * random_uniform(&walk.random);
    size_t last = MOST_SWEEPS; /* once nearly all are inside, they spread for a little longer */
    for (size_t sweep = 0; sweep < last; sweep++) {
        size_t outside = 0;
        table_values(&walk.table, trial, STATE_COUNT, outputs);
        for (size_t n = 0; n < STATE_COUNT; n++) {
            double now = excess_of(&walk, outputs + n * width);
            if (sweep == 0 || now <= excess[n]) {
                excess[n] = now;
                memcpy(columns + n * d, trial + n * d, d * sizeof *trial);
                memcpy(points + n * variables, outputs + n * width + walk.watched,
                       d * sizeof *trial);
            }
            outside += excess[n] > 0;
            propose(&walk, columns + n * d, trial + n * d);
        }
        if (outside < STATE_COUNT / 16)
            last = MIN(last, sweep + (walk.model->region ? LEAST_SWEEPS : 1));
    }
    for (size_t n = 0, inside = 0; n < STATE_COUNT; n++) { /* stragglers join the others */
        for (size_t k = 0; k < STATE_COUNT && excess[n] > 0 && excess[inside] > 0; k++)
            inside = (inside + 1) % STATE_COUNT;
        if (excess[n] == 0 || excess[inside] > 0)
            continue;
        memcpy(columns + n * d, columns + inside * d, d * sizeof *columns);
        memcpy(points + n * variables, points + inside * variables, d * sizeof *points);
        inside = (inside + 1) % STATE_COUNT;
    }
    for (size_t n = 0; n < STATE_COUNT; n++)
        for (size_t j = 0; d + j < variables; j++)
            points[n * variables + d + j] =
                (j < walk.model->inputs ? walk.model->input_offset[j] : 0) +
                equations->algebra.scale[d + j] * random_normal(&walk.random);
}

void states_sample_cells(Equations *equations) {
    const Cells *cells = equations->cells;
    size_t sites = equations->model->sites.count;
    Random random = random_start(0, 0);
    equations->points = GRAPH_NEW(equations->algebra.graph, double, STATE_COUNT * cells->count);
    for (size_t k = 0; k < STATE_COUNT * cells->count; k++) {
        size_t v = k % cells->count;
        equations->points[k] =
            cells->is_mass[v]
                ? cells->masses[random_bits(&random) % sites]
                : cells->least[v] + (cells->most[v] - cells->least[v]) * random_uniform(&random);
    }
}
