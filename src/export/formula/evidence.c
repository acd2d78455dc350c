#include "export/formula/evidence.h"

#include "core/random.h"
#include "kernels/dense.h"
#include "systems/posterior.h"

#include <string.h>

enum { LEAST_CHORDS = 256, CHORDS_A_PARAMETER = 12, VALUE_ROWS = 48 };

static const double chord_length = 0.02; /* in each variable's scale */
/* No row counts as surer than this share of the typical one, or than rounding allows. */
static const double least_error_share = 0.3, least_relative_error = 1e-11;
/* A parameter of whose slope the others leave less than this adds nothing to the basis. */
static const double least_novelty = 1e-7;
/* A spline's or a network's parameter of which they leave less than this, and whose error then
 * moves the rows less than an average one does, adds only a wiggle that its prior holds down. */
static const double repeated_share = 0.1;
/* The chords do not lie as the data did, so what the basis misses here, the data would have taken
 * in part for a change within it. This share of it counts as an error in every direction. */
static const double leak_share = 0.3, least_leak = 1e-6;

static size_t first_row(const Evidence *evidence, size_t part) {
    return part ? evidence->chords + (part - 1) * VALUE_ROWS : 0;
}

static void observe(const Evidence *evidence, double *rows) {
    size_t count = evidence->count, chords = evidence->chords;
    const double *values = evidence->values;
    for (size_t n = 0; n < chords; n++)
        rows[n] = values[(chords + n) * count] - values[n * count];
    for (size_t part = 1; part < count; part++)
        for (size_t n = 0; n < VALUE_ROWS; n++)
            rows[first_row(evidence, part) + n] = values[n * count + part];
}

static void weigh(const Evidence *evidence, double *rows) {
    for (size_t r = 0; r < evidence->rows; r++)
        rows[r] *= evidence->weights[r];
}

void evidence_residual(const Evidence *evidence, const Table *table, double *rows) {
    table_values(table, evidence->points, 2 * evidence->chords, evidence->values);
    observe(evidence, rows);
    for (size_t r = 0; r < evidence->rows; r++)
        rows[r] -= evidence->targets[r];
    weigh(evidence, rows);
}

void evidence_slope(const Evidence *evidence, const Table *table, size_t parameter, double *rows) {
    table_slopes(table, parameter, evidence->points, 2 * evidence->chords, evidence->values);
    observe(evidence, rows);
    weigh(evidence, rows);
}

/* Takes the basis's part out of the rows, and leaves its coefficients in `along`. */
static void project(const Evidence *evidence, double *rows, double *along) {
    if (evidence->rank == 0)
        return;
    dense_apply(false, evidence->rank, evidence->rows, 1, evidence->basis, rows, 0, along);
    dense_apply(true, evidence->rank, evidence->rows, -1, evidence->basis, along, 1, rows);
}

bool evidence_adapt(const Evidence *evidence, const double *residual) {
    size_t rank = evidence->rank;
    double *rest = memcpy(evidence->values, residual, evidence->rows * sizeof *residual);
    project(evidence, rest, evidence->factor);
    double missed = dense_dot(rest, rest, evidence->rows);
    memcpy(evidence->factor, evidence->covariance, rank * rank * sizeof(double));
    for (size_t k = 0; k < rank; k++)
        evidence->factor[k * rank + k] += leak_share * leak_share * missed +
                                          least_leak * least_leak +
                                          1e-13 * evidence->covariance[k * rank + k];
    return isfinite(missed) && cholesky_factor(evidence->factor, rank);
}

void evidence_whiten(const Evidence *evidence, double *vectors, size_t count) {
    size_t rows = evidence->rows, rank = evidence->rank;
    double outside = sqrt((double)rank / (double)rows); /* the weighted variances sum to `rows` */
    for (double *vector = vectors; vector < vectors + count * (rows + rank);
         vector += rows + rank) {
        project(evidence, vector, vector + rows);
        triangle_solve(evidence->factor, rank, false, vector + rows, 1);
        for (size_t r = 0; r < rows; r++)
            vector[r] *= outside;
    }
}

/* ---- Making it ---- */

static void draw_chords(Evidence *evidence) {
    const Algebra *algebra = &evidence->equations->algebra;
    size_t numbers = evidence->chords * algebra->variables;
    Random random = random_start(0, 1);
    evidence->points = GRAPH_NEW(algebra->graph, double, 2 * numbers);
    memcpy(evidence->points, evidence->equations->points, numbers * sizeof(double));
    const Cells *cells = evidence->equations->cells;
    for (size_t k = 0; k < numbers; k++) {
        size_t v = k % algebra->variables;
        double length = cells && cells->is_mass[v] ? 0 : chord_length * algebra->scale[v];
        evidence->points[numbers + k] = evidence->points[k] + length * random_normal(&random);
    }
}

/* `slopes` is (rows, parameter_count). */
static void set_weights(Evidence *evidence, const double *slopes) {
    const Equations *equations = evidence->equations;
    double *errors = evidence->weights;
    hnn_error error;
    graph_check(equations->algebra.graph,
                posterior_errors(equations->model, slopes, evidence->rows, errors, &error), &error);
    for (size_t part = 0; part < evidence->count; part++) {
        size_t first = first_row(evidence, part), count = first_row(evidence, part + 1) - first;
        double typical = 0, size = 0;
        for (size_t r = first; r < first + count; r++) {
            typical += log(errors[r] + 1e-300) / (double)count;
            size += fabs(evidence->targets[r]) / (double)count;
        }
        double least = fmax(least_error_share * exp(typical), least_relative_error * size);
        for (size_t r = first; r < first + count; r++)
            evidence->weights[r] = 1 / fmax(errors[r], least);
    }
}

/* A prior that holds a parameter at zero says that the data showed no need of it, not that they
 * measured it so well. Its error alone then moves the rows far less than an average one does. */
static bool is_switched_off(const Evidence *evidence, double value, double error, double slope) {
    const double share = 0.1, insignificant = 2;
    double columns = (double)evidence->equations->model->posterior->columns;
    return fabs(value) < insignificant * error &&
           error * slope < share * sqrt((double)evidence->rows / columns);
}

static void find_basis(Evidence *evidence, const double *slopes) {
    Graph *graph = evidence->equations->algebra.graph;
    const hnn_model *model = evidence->equations->model;
    const Laplace *laplace = model->posterior;
    bool flexible = evidence->equations->sums[0]->outline.opaque;
    size_t rows = evidence->rows;
    double *along = GRAPH_NEW(graph, double, laplace->columns);
    double *errors = GRAPH_NEW(graph, double, laplace->columns);
    hnn_error error;
    graph_check(
        graph,
        posterior_parameter_errors(model, laplace->parameter, laplace->columns, errors, &error),
        &error);
    evidence->basis = GRAPH_NEW(graph, double, laplace->columns *rows);
    for (size_t c = 0; c < laplace->columns; c++) {
        if (laplace->parameter[c] == NO_PARAMETER)
            continue;
        double *next = evidence->basis + evidence->rank * rows;
        for (size_t r = 0; r < rows; r++)
            next[r] = slopes[r * model->parameter_count + laplace->parameter[c]];
        double before = sqrt(dense_dot(next, next, rows));
        if (is_switched_off(evidence, model->parameters[laplace->parameter[c]], errors[c], before))
            continue;
        project(evidence, next, along);
        project(evidence, next, along); /* twice is enough to leave only rounding */
        double after = sqrt(dense_dot(next, next, rows));
        for (size_t r = 0; r < rows; r++)
            next[r] /= after;
        double usual = sqrt((double)rows / (double)laplace->columns);
        bool by_prior = flexible && after < repeated_share * before && after * errors[c] < usual;
        evidence->rank += after > least_novelty * before && !by_prior;
    }
}

Evidence *evidence_create(const Equations *equations, size_t *parts, size_t count) {
    Graph *graph = equations->algebra.graph;
    const hnn_model *model = equations->model;
    size_t parameters = model->parameter_count;
    Evidence *evidence = GRAPH_NEW(graph, Evidence, 1);
    *evidence = (Evidence){equations, count, parts,
                           .chords = MIN(MAX((size_t)LEAST_CHORDS, CHORDS_A_PARAMETER * parameters),
                                         (size_t)STATE_COUNT)};
    size_t rows = evidence->rows = first_row(evidence, count);
    evidence->weights = GRAPH_NEW(graph, double, rows);
    evidence->targets = GRAPH_NEW(graph, double, rows);
    evidence->values = GRAPH_NEW(graph, double, 2 * evidence->chords * count);
    draw_chords(evidence);

    Nodes nodes = {GRAPH_NEW(graph, Node *, count), count};
    for (size_t k = 0; k < count; k++)
        nodes.items[k] = equations->nodes[parts[k]];
    Table table = table_create(graph, (Nodes){equations->variables, equations->algebra.variables},
                               nodes, parameters, true, equations->arena);
    table_set_parameters(&table, model->parameters);
    table_values(&table, evidence->points, 2 * evidence->chords, evidence->values);
    observe(evidence, evidence->targets);
    double *slopes = GRAPH_NEW(graph, double, rows *parameters);
    double *column = GRAPH_NEW(graph, double, rows);
    for (size_t p = 0; p < parameters; p++) {
        table_slopes(&table, p, evidence->points, 2 * evidence->chords, evidence->values);
        observe(evidence, column);
        for (size_t r = 0; r < rows; r++)
            slopes[r * parameters + p] = column[r];
    }
    set_weights(evidence, slopes);
    for (size_t k = 0; k < rows * parameters; k++)
        slopes[k] *= evidence->weights[k / parameters];
    find_basis(evidence, slopes);

    size_t rank = evidence->rank;
    double *along = GRAPH_NEW(graph, double, rank *parameters);
    evidence->covariance = GRAPH_NEW(graph, double, rank *rank);
    evidence->factor = GRAPH_NEW(graph, double, rank *rank);
    if (rank == 0)
        return evidence;
    hnn_error error;
    dense_product(false, false, rank, parameters, rows, 1, evidence->basis, slopes, 0, along);
    graph_check(graph, posterior_covariance(model, along, rank, evidence->covariance, &error),
                &error);
    return evidence;
}
