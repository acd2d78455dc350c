/* A graph compiled for tiles of a fixed number of rows, and the executors that run it. */
#ifndef HNN_AUTODIFF_PROGRAM_H
#define HNN_AUTODIFF_PROGRAM_H

#include "autodiff/graph.h"

enum { PROGRAM_MOST_STAGES = 6 };

/* Stage 0 computes its own outputs, and all that the other stages need that does not depend on
 * the late inputs. The others can then run any number of times, in any order. */
typedef struct ProgramSpec {
    Nodes inputs, late_inputs;
    Nodes stages[PROGRAM_MOST_STAGES]; /* values first, then any accumulations */
    size_t rows;                       /* 1 (f64, no accumulations) or a multiple of KERNEL_ROWS */
    Precision precision;
    bool fixed_parameters; /* they change only through executor_set_parameters() */
    bool gradient_by_row;  /* the gradient is (parameters, rows), not summed over the rows */
} ProgramSpec;

typedef struct Program Program;

/* One thread's buffers. Inputs, late inputs and outputs are each (count, rows). */
typedef struct Executor {
    const Program *program;
    char *memory;
    void *inputs, *late_inputs, *outputs[PROGRAM_MOST_STAGES];
    const char *parameters;
    void *gradient; /* accumulations add to this; NULL skips them */
} Executor;

/* Compiles the program and gives it `count` executors, all in `arena`. */
Executor *executors_create(Graph *graph, const ProgramSpec *spec, int count, Arena *arena);
/* In the program's precision. Call it again after they change. */
void executor_set_parameters(Executor *executor, const void *parameters);
void executor_run(const Executor *executor, int stage);

/* Rows for a tile whose widest value has this width, when `rows` are shared among `threads`. */
size_t program_tile_rows(size_t width, size_t rows, int threads, bool trains);

#endif
