/* Runs a program's instructions, with no allocation. */
#include "autodiff/instruction.h"

#include <string.h>

static void fill(const Kernels *kernels, void *out, double value, size_t bytes) {
    if (kernels->size == sizeof(double))
        for (size_t i = 0; i < bytes / sizeof(double); i++)
            ((double *)out)[i] = value;
    else
        for (size_t i = 0; i < bytes / sizeof(float); i++)
            ((float *)out)[i] = (float)value;
}

static double number_at(const Kernels *kernels, const void *values, size_t i) {
    return kernels->size == sizeof(double) ? ((const double *)values)[i]
                                           : ((const float *)values)[i];
}

static void run_scalars(char *memory, const ScalarStep *step, size_t count) {
    for (const ScalarStep *end = step + count; step < end; step++) {
        double a = *(double *)(memory + step->a), b = *(double *)(memory + step->b);
        *(double *)(memory + step->out) =
            step->alpha * (a * b) + step->beta * *(double *)(memory + step->c);
    }
}

/* A chunk turns as a whole, so the last row gets finite values of a neighbouring component. */
static void rotate(char *out, const char *in, size_t bytes, size_t by) {
    memcpy(out, in + by, bytes - by);
    memcpy(out + bytes - by, in, by);
}

/* The run from `first`, on `bytes` of each buffer from `start`. */
static inline __attribute__((always_inline)) void
run_chunk(const Executor *executor, const Instruction *first, size_t start, size_t bytes) {
    const Kernels *kernels = executor->program->kernels;
    char *memory = executor->memory;
    size_t shift = kernels->size == sizeof(double) ? 3 : 2, count = bytes >> shift;
    for (const Instruction *step = first, *end = first + first->run; step < end; step++) {
        const void *in[4];
        for (int k = 0; k < 4; k++)
            in[k] = memory + step->in[k] + (step->whole >> k & 1) * start;
        char *out = memory + step->out + (step->whole >> 4) * start;
        if (step->action == DO_KERNEL)
            step->kernel(out, in, &step->constants, count);
        else if (step->action == DO_DOT)
            kernels->dot(in[0], in[1], count, executor->program->rows, start > 0,
                         memory + step->out);
        else if (step->action != DO_FUNCTION)
            rotate(out, in[0], bytes,
                   step->action == DO_NEXT_ROW ? kernels->size : bytes - kernels->size);
        else
            for (size_t i = 0; i < count; i++)
                fill(kernels, out + (i << shift), step->function(number_at(kernels, in[0], i)),
                     kernels->size);
    }
}

static void run_chunks(const Executor *executor, const Instruction *first) {
    size_t chunk = executor->program->chunk_bytes;
    run_chunk(executor, first, 0,
              MIN(first->bytes, chunk)); /* often all, and it needs no offsets */
    for (size_t start = chunk; start < first->bytes; start += chunk)
        run_chunk(executor, first, start, MIN(first->bytes - start, chunk));
}

static void run_packed_layers(const Executor *executor, const Instruction *first) {
    const void *x[KERNEL_MOST_VECTORS];
    void *out[KERNEL_MOST_VECTORS];
    for (size_t v = 0; v < first->run; v++) {
        x[v] = executor->memory + first[v].in[0];
        out[v] = executor->memory + first[v].out;
    }
    const Kernels *kernels = executor->program->kernels;
    /* A pass starts where the last one ended, since those rows are still in the cache. */
    bool *backward = (bool *)(executor->memory + first->in[1] - KERNEL_BYTES);
    *backward = !*backward && !first->transposed;
    Weights weights = {executor->memory + first->in[1],
                       NULL,
                       first->layer.outputs,
                       first->layer.inputs,
                       first->transposed,
                       *backward};
    kernels->multiply_vectors(&weights, x, first->run, out);
    for (size_t v = 0; v < first->run; v++) {
        if (first[v].layer.bias == NO_BIAS)
            continue;
        const double *restrict bias = (const double *)executor->parameters + first[v].layer.bias;
        double *restrict sum = out[v];
        for (size_t i = 0, count = first->bytes / sizeof(double); i < count; i++)
            sum[i] += bias[i];
    }
}

static void run_layer(const Executor *executor, const Instruction *step) {
    const Program *program = executor->program;
    const Kernels *kernels = program->kernels;
    const char *parameters = executor->parameters;
    size_t size = kernels->size;
    Layer layer = step->layer;
    Weights weights = {parameters + layer.weight * size,
                       layer.bias == NO_BIAS ? NULL : parameters + layer.bias * size, layer.outputs,
                       layer.inputs, .transposed = step->transposed};
    kernels->multiply(&weights, executor->memory + step->in[0], program->rows,
                      executor->memory + step->out);
}

static void run_accumulation(const Executor *executor, const Instruction *step) {
    const Program *program = executor->program;
    const Kernels *kernels = program->kernels;
    bool by_row = program->gradient_by_row;
    Layer layer = step->layer;
    char *sum =
        (char *)executor->gradient + layer.weight * kernels->size * (by_row ? program->rows : 1);
    (by_row ? kernels->add_outer_rows
            : kernels->add_outer)(executor->memory + step->in[0], layer.outputs,
                                  layer.inputs ? executor->memory + step->in[1] : NULL,
                                  MAX(layer.inputs, 1), program->rows, sum);
}

/* What is written doubles with each copy. */
static void repeat(char *out, const char *in, size_t bytes, size_t in_bytes) {
    memcpy(out, in, in_bytes);
    for (size_t done = in_bytes; done < bytes; done *= 2)
        memcpy(out + done, out, MIN(done, bytes - done));
}

static void run_code(const Executor *executor, Code code) {
    const Kernels *kernels = executor->program->kernels;
    char *memory = executor->memory;
    for (const Instruction *step = code.instructions; step < code.instructions + code.count;
         step += step->run) {
        char *out = memory + step->out;
        switch (step->action) {
        case DO_SCALAR:
            run_scalars(memory, step->scalars, step->run);
            break;
        case DO_KERNEL:
        case DO_FUNCTION:
        case DO_DOT:
        case DO_NEXT_ROW:
        case DO_PREVIOUS_ROW:
            run_chunks(executor, step);
            break;
        case DO_COPY:
            memcpy(out, memory + step->in[0], step->bytes);
            break;
        case DO_FILL:
            fill(kernels, out, step->constants.alpha, step->bytes);
            break;
        case DO_PARAMETER:
            fill(kernels, out, number_at(kernels, executor->parameters, step->layer.weight),
                 step->bytes);
            break;
        case DO_SPREAD:
            repeat(out, memory + step->in[0], step->bytes, executor->program->rows * kernels->size);
            break;
        case DO_LAYER:
            run_layer(executor, step);
            break;
        case DO_PACKED_LAYER:
            run_packed_layers(executor, step);
            break;
        case DO_ACCUMULATE:
            if (executor->gradient)
                run_accumulation(executor, step);
            break;
        }
    }
}

void executor_run(const Executor *executor, int stage) {
    run_code(executor, executor->program->stages[stage]);
}

Executor *executors_create(Graph *graph, const ProgramSpec *spec, int count, Arena *arena) {
    const Program *program = program_compile(graph, spec, arena);
    Executor *executors = GRAPH_KEEP(graph, arena, Executor, (size_t)count);
    for (Executor *executor = executors; executor < executors + count; executor++) {
        char *memory = graph_keep(graph, arena, program->bytes, 1);
        *executor = (Executor){.program = program,
                               .memory = memory,
                               .inputs = memory + program->inputs,
                               .late_inputs = memory + program->late_inputs};
        for (int s = 0; s < PROGRAM_MOST_STAGES; s++)
            executor->outputs[s] = memory + program->outputs[s];
        run_code(executor, program->constants);
    }
    return executors;
}

void executor_set_parameters(Executor *executor, const void *parameters) {
    const Program *program = executor->program;
    executor->parameters = parameters;
    for (size_t p = 0; p < program->packing_count; p++) {
        const Packing *packing = &program->packings[p];
        Layer layer = packing->layer;
        const double *w = (const double *)parameters + layer.weight;
        double *packed = (double *)(executor->memory + packing->place);
        size_t stride = padded_bytes(MAX(layer.outputs, layer.inputs) * sizeof *w) / sizeof *w;
        for (size_t i = 0; i < layer.outputs; i++)
            for (size_t j = 0; j < layer.inputs; j++)
                packed[packing->turned ? j * stride + i : i * stride + j] = w[i * layer.inputs + j];
    }
    run_code(executor, program->setup);
}

/* A tile of the usual rows keeps its values in L1 and L2. Past these widths it takes more rows, to
 * repay reading the weights; and sooner in training, which also adds to their gradient. */
enum { USUAL_TILE_MOST_WIDTH = 256, USUAL_TRAINING_TILE_MOST_WIDTH = 64 };

size_t program_tile_rows(size_t width, size_t rows, int threads, bool trains) {
    bool usual = width <= (trains ? USUAL_TRAINING_TILE_MOST_WIDTH : USUAL_TILE_MOST_WIDTH);
    size_t most = usual ? KERNEL_USUAL_ROWS : KERNEL_MOST_ROWS;
    size_t share = (rows + (size_t)threads - 1) / (size_t)threads;
    return MAX(MIN(most, (share + KERNEL_ROWS - 1) / KERNEL_ROWS * KERNEL_ROWS), KERNEL_ROWS);
}
