/* Nodes evaluated at many points, with their slopes in the parameters. */
#ifndef HNN_EXPORT_FORMULA_TABLE_H
#define HNN_EXPORT_FORMULA_TABLE_H

#include "autodiff/program.h"

typedef struct Table {
    Executor *values, *slopes;
    size_t inputs, outputs, parameter_count;
    double *parameters; /* twice parameter_count: the values, then a direction */
} Table;

/* It lies in `arena`. With `slopes`, table_slopes() can run. */
Table table_create(Graph *graph, Nodes inputs, Nodes outputs, size_t parameter_count, bool slopes,
                   Arena *arena);
void table_set_parameters(const Table *table, const double *parameters);
/* `points` is (count, inputs), and `values` (count, outputs). */
void table_values(const Table *table, const double *points, size_t count, double *values);
void table_slopes(const Table *table, size_t parameter, const double *points, size_t count,
                  double *values);

#endif
