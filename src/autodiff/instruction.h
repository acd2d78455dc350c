/* What the compiler hands to the executor. Places are byte offsets in an executor's memory. */
#ifndef HNN_AUTODIFF_INSTRUCTION_H
#define HNN_AUTODIFF_INSTRUCTION_H

#include "autodiff/program.h"

/* Consecutive elementwise instructions, shifts and dot products run chunk by chunk, so their
 * temporaries stay in L1. */
enum { CHUNK_BYTES = 2048 };

typedef enum Action {
    DO_SCALAR, /* one row and width 1: out = alpha in[0] in[1] + beta in[2] */
    /* By chunks */
    DO_KERNEL,   /* an elementwise kernel */
    DO_FUNCTION, /* `function`, number by number */
    DO_DOT,
    DO_NEXT_ROW,
    DO_PREVIOUS_ROW,
    /* Whole */
    DO_COPY,
    DO_FILL, /* with alpha */
    DO_PARAMETER,
    DO_SPREAD,
    DO_LAYER,
    DO_PACKED_LAYER, /* one row: W is the padded copy at in[1] */
    DO_ACCUMULATE
} Action;

/* A formula's step for one row is hundreds of these, so they lie close together, within L1. */
typedef struct ScalarStep {
    size_t out, a, b, c;
    double alpha, beta;
} ScalarStep;

typedef struct Instruction {
    Action action;
    unsigned whole; /* bit k: in[k] is a whole buffer, not one chunk; bit 4: out */
    size_t run;     /* how many from here on run together */
    size_t out, in[4];
    Constants constants;
    size_t bytes; /* of the result, or of each operand of a dot product */
    ElementwiseKernel *kernel;
    double (*function)(double);
    const ScalarStep *scalars; /* (run), in the first of a run of DO_SCALAR */
    Layer layer;
    bool transposed;
} Instruction;

typedef struct Code {
    Instruction *instructions;
    size_t count;
} Code;

/* A layer's weights, copied with padded rows; `turned` stores W^T, so that rows are long.
 * The line before them holds the direction of the last pass. */
typedef struct Packing {
    Layer layer;
    size_t place;
    bool turned;
} Packing;

struct Program {
    const Kernels *kernels;
    size_t rows, bytes;
    size_t chunk_bytes; /* as many whole components as fit in CHUNK_BYTES */
    bool gradient_by_row;
    size_t inputs, late_inputs, outputs[PROGRAM_MOST_STAGES];
    Code constants, setup, stages[PROGRAM_MOST_STAGES];
    Packing *packings;
    size_t packing_count;
};

const Program *program_compile(Graph *graph, const ProgramSpec *spec, Arena *arena);

static inline size_t padded_bytes(size_t bytes) {
    return (bytes + KERNEL_BYTES - 1) / KERNEL_BYTES * KERNEL_BYTES;
}

#endif
