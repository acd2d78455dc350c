#include "export/formula/table.h"

#include "autodiff/derivative.h"
#include "autodiff/ops.h"
#include "systems/evaluator.h"

enum { ROWS = KERNEL_USUAL_ROWS };

Table table_create(Graph *graph, Nodes inputs, Nodes outputs, size_t parameter_count, bool slopes,
                   Arena *arena) {
    ProgramSpec spec = {.inputs = inputs, .stages = {outputs}, .rows = ROWS};
    Table table = {.values = executors_create(graph, &spec, 1, arena),
                   .inputs = inputs.count,
                   .outputs = outputs.count,
                   .parameter_count = parameter_count,
                   .parameters = GRAPH_KEEP(graph, arena, double, 2 * parameter_count)};
    if (!slopes)
        return table;
    spec.stages[0].items = derive_forward_with_parameters(
        graph, outputs, inputs, vector_zero(graph, inputs.count), parameter_count);
    table.slopes = executors_create(graph, &spec, 1, arena);
    return table;
}

void table_set_parameters(const Table *table, const double *parameters) {
    for (size_t k = 0; k < table->parameter_count; k++)
        table->parameters[k] = parameters[k];
}

static void run(const Table *table, Executor *executor, const double *points, size_t count,
                double *values) {
    executor_set_parameters(executor, table->parameters);
    for (size_t first = 0; first < count; first += ROWS) {
        size_t rows = MIN((size_t)ROWS, count - first);
        tile_load(executor->inputs, ROWS, points + first * table->inputs, rows, table->inputs);
        executor_run(executor, 0);
        tile_store(executor->outputs[0], ROWS, values + first * table->outputs, rows,
                   table->outputs);
    }
}

void table_values(const Table *table, const double *points, size_t count, double *values) {
    run(table, table->values, points, count, values);
}

void table_slopes(const Table *table, size_t parameter, const double *points, size_t count,
                  double *values) {
    table->parameters[table->parameter_count + parameter] = 1;
    run(table, table->slopes, points, count, values);
    table->parameters[table->parameter_count + parameter] = 0;
}
