/* Turns a schedule into instructions: fuses products into sums, and plans the buffers. */
#include "autodiff/instruction.h"
#include "autodiff/schedule.h"

typedef struct Value {
    size_t place, slot;  /* the second among the outputs of the stage in hand; or 0 */
    size_t uses;         /* by nodes and outputs, in any stage */
    size_t phase, last;  /* 0 for setup, 1 for stage 0, or 2; and the step of its last use there */
    size_t group;        /* its run of elementwise steps, from 1; or 0 */
    bool kept, fused;    /* used beyond its stage's steps; computed inside its only user */
    bool escapes, local; /* used outside its group; held one chunk at a time */
} Value;

typedef struct FreeBuffer {
    size_t place, bytes;
} FreeBuffer;

typedef struct Compiler {
    Graph *graph;
    Arena *arena;
    Program *program;
    Value *values; /* by position */
    FreeBuffer *free;
    size_t free_count;
    size_t row_bytes, one; /* the place of the number 1 */
} Compiler;

static Value *value_of(const Compiler *compiler, const Node *node) {
    return &compiler->values[node->position];
}

/* A part is a view into its vector node. */
static const Node *owner(const Node *node) {
    return node->op == OP_PART ? node->arguments[0] : node;
}

static size_t place_of(const Compiler *compiler, const Node *node) {
    size_t inside = node->op == OP_PART ? node->variant * compiler->row_bytes : 0;
    return value_of(compiler, owner(node))->place + inside;
}

static size_t reserve(Compiler *compiler, size_t bytes) {
    size_t place = compiler->program->bytes;
    compiler->program->bytes += padded_bytes(bytes);
    return place;
}

/* Of a node's result, or of each operand of a dot product. */
static size_t work_bytes(const Compiler *compiler, const Node *node) {
    size_t width = node->op == OP_DOT ? node->variant : node->width;
    return width * compiler->row_bytes;
}

static size_t buffer_bytes(const Compiler *compiler, const Node *node) {
    return value_of(compiler, node)->local ? CHUNK_BYTES
                                           : padded_bytes(node->width * compiler->row_bytes);
}

/* The buffer freed last is the likeliest to be in cache. */
static size_t take_buffer(Compiler *compiler, size_t bytes) {
    for (size_t i = compiler->free_count; i-- > 0;) {
        if (compiler->free[i].bytes != bytes)
            continue;
        size_t place = compiler->free[i].place;
        for (compiler->free_count--; i < compiler->free_count; i++)
            compiler->free[i] = compiler->free[i + 1];
        return place;
    }
    return reserve(compiler, bytes);
}

static bool has_step(const Compiler *compiler, const Node *node) {
    return node->op != OP_PART && !value_of(compiler, node)->fused;
}

/* Which argument is a product that this node computes itself, or -1. */
static int fused_argument(const Compiler *compiler, const Node *node) {
    for (size_t k = 0; k < node->count; k++)
        if (value_of(compiler, node->arguments[k])->fused)
            return (int)k;
    return -1;
}

/* What a step reads: a fused product's factors come first. */
static Nodes operands_of(const Compiler *compiler, const Node *node) {
    int k = fused_argument(compiler, node);
    if (k < 0)
        return (Nodes){node->arguments, node->count};
    return graph_append(compiler->graph, (Nodes){node->arguments[k]->arguments, 2},
                        (Nodes){node->arguments + (k == 0), node->count - 1});
}

static void find_uses(Compiler *compiler, const ProgramSpec *spec, const Schedule *schedule) {
    for (size_t i = 0; i < schedule->all.count; i++)
        for (size_t k = 0; k < schedule->all.items[i]->count; k++)
            value_of(compiler, schedule->all.items[i]->arguments[k])->uses++;
    for (size_t s = 0; s < PROGRAM_MOST_STAGES; s++) {
        for (size_t i = 0; i < schedule->stages[s].count; i++)
            value_of(compiler, schedule->stages[s].items[i])->phase = s ? 2 : 1;
        for (size_t i = 0; i < spec->stages[s].count; i++)
            value_of(compiler, owner(spec->stages[s].items[i]))->kept = true;
    }
    for (size_t i = 0; i < schedule->all.count; i++) {
        const Node *node = schedule->all.items[i];
        bool can_fuse = node->op == OP_AFFINE || node->op == OP_LINEAR;
        compiler->values[i].kept |= node->op <= OP_CONSTANT;
        for (size_t k = node->count; k-- > 0;) {
            Value *argument = value_of(compiler, owner(node->arguments[k]));
            argument->kept |= argument->phase < compiler->values[i].phase;
            if (can_fuse && node->arguments[k]->op == OP_PRODUCT && argument->uses == 1 &&
                !argument->kept) {
                argument->fused = true;
                can_fuse = false;
            }
        }
    }
}

/* So it can go chunk by chunk; a dot product adds up as it goes. */
static bool keeps_components_apart(const Node *node) {
    return is_elementwise(node) || node->op == OP_DOT || node->op == OP_NEXT_ROW ||
           node->op == OP_PREVIOUS_ROW;
}

static void find_lifetimes(Compiler *compiler, Nodes steps) {
    size_t group = 0;
    const Node *before = NULL; /* the last step, if it was chunked */
    for (size_t i = 0; i < steps.count; i++) {
        const Node *node = steps.items[i];
        Value *value = value_of(compiler, node);
        bool chunked = keeps_components_apart(node) && work_bytes(compiler, node) > CHUNK_BYTES;
        group += !before || work_bytes(compiler, before) != work_bytes(compiler, node);
        before = chunked ? node : NULL;
        value->group = chunked ? group : 0;
        value->escapes = value->kept || node->op == OP_DOT;
        Nodes operands = operands_of(compiler, node);
        for (size_t k = 0; k < operands.count; k++) {
            Value *operand = value_of(compiler, owner(operands.items[k]));
            operand->last = i;
            operand->escapes |= operand->group != value->group || operands.items[k]->op == OP_PART;
        }
    }
    for (size_t i = 0; i < steps.count; i++) {
        Value *value = value_of(compiler, steps.items[i]);
        value->local = value->group && !value->escapes;
    }
}

static Constants series_constants(Compiler *compiler, const Node *node) {
    size_t count = node->series->count;
    double *coefficients = GRAPH_KEEP(compiler->graph, compiler->arena, double, count);
    for (size_t k = 0; k < count; k++)
        coefficients[k] = series_coefficient(node, k);
    return (Constants){.coefficients = coefficients, .count = count};
}

/* With one row, arithmetic on scalars takes a single form that needs no dispatch. */
static void use_scalar_form(const Compiler *compiler, Elementwise kernel, Instruction *step) {
    step->action = DO_SCALAR;
    if (kernel != KERNEL_MULTIPLY_ADD)
        step->in[2] = kernel == KERNEL_LINEAR ? step->in[1] : compiler->one;
    if (kernel == KERNEL_AFFINE || kernel == KERNEL_LINEAR)
        step->in[1] = compiler->one;
}

static void describe_elementwise(Compiler *compiler, const Node *node, Instruction *step) {
    int fused = fused_argument(compiler, node);
    bool scalar = step->bytes == sizeof(double);
    Elementwise kernel = (Elementwise)node->variant;
    step->constants = (Constants){.alpha = node->alpha, .beta = node->beta};
    if (node->op == OP_AFFINE) {
        kernel = fused < 0 ? KERNEL_AFFINE : KERNEL_PRODUCT;
    } else if (node->op == OP_LINEAR) {
        kernel = fused < 0 ? KERNEL_LINEAR : KERNEL_MULTIPLY_ADD;
        if (fused == 1)
            step->constants = (Constants){.alpha = node->beta, .beta = node->alpha};
    } else if (node->op == OP_PRODUCT) {
        kernel = KERNEL_PRODUCT;
        step->constants.alpha = 1;
    } else if (node->op == OP_SELECT) {
        kernel = KERNEL_SELECT;
    } else if (node->op == OP_SERIES) {
        kernel = KERNEL_POLYNOMIAL;
        step->constants = series_constants(compiler, node);
    } else if (node->op == OP_FUNCTION) {
        kernel = scalar ? KERNEL_NONE : node->function->kernel;
        step->function = node->function->scalar;
    }
    step->action = kernel == KERNEL_NONE ? DO_FUNCTION : DO_KERNEL;
    step->kernel = compiler->program->kernels->elementwise[kernel];
    if (scalar && node->op <= OP_PRODUCT)
        use_scalar_form(compiler, kernel, step);
}

static void use_packed_weights(Compiler *compiler, Instruction *step) {
    Program *program = compiler->program;
    Layer layer = step->layer;
    Packing *packing = program->packings;
    while (packing < program->packings + program->packing_count &&
           packing->layer.weight != layer.weight)
        packing++;
    bool turned = layer.outputs > layer.inputs;
    step->layer.outputs = MIN(layer.outputs, layer.inputs);
    step->layer.inputs = MAX(layer.outputs, layer.inputs);
    if (packing == program->packings + program->packing_count) {
        size_t bytes = step->layer.outputs * padded_bytes(step->layer.inputs * sizeof(double));
        *packing = (Packing){layer, reserve(compiler, KERNEL_BYTES + bytes) + KERNEL_BYTES, turned};
        program->packing_count++;
    }
    step->action = DO_PACKED_LAYER;
    step->transposed ^= turned;
    step->in[1] = packing->place;
}

static Instruction copy_of(const Compiler *compiler, const Node *node, size_t place) {
    Instruction step = {.action = DO_COPY, .out = place, .bytes = compiler->row_bytes};
    step.in[0] = place_of(compiler, node);
    step.constants.alpha = 1;
    if (compiler->program->rows == 1)
        use_scalar_form(compiler, KERNEL_AFFINE, &step);
    return step;
}

static void emit(Compiler *compiler, const Node *node, Nodes operands, Code *code) {
    const Value *value = value_of(compiler, node);
    if (node->op == OP_JOIN) {
        for (size_t k = 0; k < node->count; k++)
            code->instructions[code->count++] =
                copy_of(compiler, node->arguments[k], value->place + k * compiler->row_bytes);
        return;
    }
    Instruction *step = &code->instructions[code->count++];
    *step = (Instruction){.out = value->place,
                          .whole = (unsigned)!value->local << 4,
                          .bytes = work_bytes(compiler, node),
                          .layer = node->layer};
    for (size_t k = 0; k < operands.count; k++) {
        step->in[k] = place_of(compiler, operands.items[k]);
        step->whole |= (unsigned)!value_of(compiler, owner(operands.items[k]))->local << k;
    }
    if (is_elementwise(node)) {
        describe_elementwise(compiler, node, step);
    } else if (node->op == OP_LAYER) {
        step->action = DO_LAYER;
        step->transposed = node->variant;
        if (compiler->program->rows == 1)
            use_packed_weights(compiler, step);
    } else if (node->op == OP_ACCUMULATE) {
        step->action = DO_ACCUMULATE;
        step->layer.outputs = node->arguments[0]->width;
        step->layer.inputs = node->count == 2 ? node->arguments[1]->width : 0;
    } else if (node->op == OP_DOT) {
        step->action = DO_DOT;
    } else {
        step->action = node->op == OP_PARAMETER  ? DO_PARAMETER
                       : node->op == OP_SPREAD   ? DO_SPREAD
                       : node->op == OP_NEXT_ROW ? DO_NEXT_ROW
                                                 : DO_PREVIOUS_ROW;
    }
}

static void release_operands(Compiler *compiler, Nodes operands, size_t step) {
    for (size_t k = 0; k < operands.count; k++) {
        const Node *node = owner(operands.items[k]);
        Value *value = value_of(compiler, node);
        if (value->kept || value->last != step)
            continue;
        value->last = SIZE_MAX;
        compiler->free[compiler->free_count++] =
            (FreeBuffer){value->place, buffer_bytes(compiler, node)};
    }
}

static bool goes_by_chunks(const Instruction *step) {
    return step->action >= DO_KERNEL && step->action <= DO_PREVIOUS_ROW;
}

static bool runs_with(const Instruction *step, const Instruction *next) {
    if (goes_by_chunks(step) && goes_by_chunks(next))
        return step->bytes == next->bytes;
    if (step->action != DO_PACKED_LAYER || next->action != DO_PACKED_LAYER)
        return step->action == DO_SCALAR && next->action == DO_SCALAR;
    if (step->in[1] != next->in[1] || step->transposed != next->transposed ||
        next->run == KERNEL_MOST_VECTORS)
        return false;
    /* Products that share a pass must not touch each other's buffers. */
    for (size_t i = 0; i < next->run; i++)
        if (next[i].in[0] == step->out || next[i].out == step->in[0])
            return false;
    return true;
}

static void join_runs(const Compiler *compiler, Code code) {
    size_t scalars = 0;
    for (size_t i = code.count; i-- > 0;) {
        Instruction *step = &code.instructions[i];
        step->run = i + 1 < code.count && runs_with(step, step + 1) ? step[1].run + 1 : 1;
        scalars += step->action == DO_SCALAR;
    }
    ScalarStep *next = GRAPH_KEEP(compiler->graph, compiler->arena, ScalarStep, scalars);
    for (Instruction *step = code.instructions; step < code.instructions + code.count; step++)
        if (step->action == DO_SCALAR) {
            step->scalars = next;
            *next++ = (ScalarStep){step->out,   step->in[0],           step->in[1],
                                   step->in[2], step->constants.alpha, step->constants.beta};
        }
}

/* An output is computed where it belongs. But for one row a kernel would write past its number. */
static void assign_slots(const Compiler *compiler, Nodes steps, Nodes outputs, size_t place) {
    for (size_t i = 0; i < steps.count; i++)
        value_of(compiler, steps.items[i])->slot = 0;
    for (size_t i = 0; i < outputs.count && outputs.items[i]->op != OP_ACCUMULATE; i++)
        if (compiler->program->rows > 1 || outputs.items[i]->op <= OP_PRODUCT)
            value_of(compiler, outputs.items[i])->slot = place + i * compiler->row_bytes;
}

static size_t place_for(Compiler *compiler, const Node *node) {
    size_t bytes = buffer_bytes(compiler, node), slot = value_of(compiler, node)->slot;
    bool alone = compiler->program->rows == 1 && node->op == OP_LAYER; /* see runs_with() */
    return slot ? slot : alone || !bytes ? reserve(compiler, bytes) : take_buffer(compiler, bytes);
}

static Code compile_stage(Compiler *compiler, Nodes nodes, Nodes outputs, size_t output_place) {
    Nodes steps = {GRAPH_NEW(compiler->graph, Node *, nodes.count), 0};
    size_t most = outputs.count;
    for (size_t i = 0; i < nodes.count; i++)
        if (has_step(compiler, nodes.items[i])) {
            steps.items[steps.count++] = nodes.items[i];
            most += nodes.items[i]->op == OP_JOIN ? nodes.items[i]->count : 1;
        }
    find_lifetimes(compiler, steps);
    assign_slots(compiler, steps, outputs, output_place);

    Code code = {GRAPH_KEEP(compiler->graph, compiler->arena, Instruction, most), 0};
    for (size_t i = 0; i < steps.count; i++) {
        const Node *node = steps.items[i];
        Nodes operands = operands_of(compiler, node);
        if (is_elementwise(node)) /* may work in place */
            release_operands(compiler, operands, i);
        value_of(compiler, node)->place = place_for(compiler, node);
        emit(compiler, node, operands, &code);
        release_operands(compiler, operands, i);
    }
    for (size_t i = 0; i < outputs.count && outputs.items[i]->op != OP_ACCUMULATE; i++) {
        size_t slot = output_place + i * compiler->row_bytes;
        if (place_of(compiler, outputs.items[i]) != slot)
            code.instructions[code.count++] = copy_of(compiler, outputs.items[i], slot);
    }
    join_runs(compiler, code);
    return code;
}

static size_t place_inputs(Compiler *compiler, Nodes inputs) {
    size_t place = reserve(compiler, inputs.count * compiler->row_bytes);
    for (size_t i = 0; i < inputs.count; i++)
        value_of(compiler, inputs.items[i])->place = place + i * compiler->row_bytes;
    return place;
}

static size_t add_constant(Compiler *compiler, double number, size_t width) {
    Code *code = &compiler->program->constants;
    size_t bytes = width * compiler->row_bytes, place = reserve(compiler, bytes);
    code->instructions[code->count++] = (Instruction){
        .action = DO_FILL, .run = 1, .out = place, .bytes = bytes, .constants.alpha = number};
    return place;
}

const Program *program_compile(Graph *graph, const ProgramSpec *spec, Arena *arena) {
    Schedule schedule = schedule_create(graph, spec);
    Nodes all = schedule.all;
    size_t constants = 1, layers = 0;
    for (size_t i = 0; i < all.count; i++) {
        constants += all.items[i]->op == OP_CONSTANT;
        layers += all.items[i]->op == OP_LAYER;
    }
    Program *program = GRAPH_KEEP(graph, arena, Program, 1);
    program->kernels = kernels_select(spec->precision);
    program->rows = spec->rows;
    program->gradient_by_row = spec->gradient_by_row;
    program->constants.instructions = GRAPH_KEEP(graph, arena, Instruction, constants);
    program->packings = GRAPH_KEEP(graph, arena, Packing, layers);
    Compiler compiler = {.graph = graph,
                         .arena = arena,
                         .program = program,
                         .values = GRAPH_NEW(graph, Value, all.count),
                         .free = GRAPH_NEW(graph, FreeBuffer, all.count),
                         .row_bytes = spec->rows * program->kernels->size};

    program->chunk_bytes = CHUNK_BYTES / compiler.row_bytes * compiler.row_bytes;
    program->inputs = place_inputs(&compiler, spec->inputs);
    program->late_inputs = place_inputs(&compiler, spec->late_inputs);
    compiler.one = add_constant(&compiler, 1, 1);
    for (size_t i = 0; i < all.count; i++)
        if (all.items[i]->op == OP_CONSTANT)
            compiler.values[i].place =
                add_constant(&compiler, all.items[i]->alpha, all.items[i]->width);
    find_uses(&compiler, spec, &schedule);
    program->setup = compile_stage(&compiler, schedule.setup, (Nodes){0}, 0);
    for (int s = 0; s < PROGRAM_MOST_STAGES; s++) {
        size_t values = 0;
        for (size_t i = 0; i < spec->stages[s].count; i++)
            values += spec->stages[s].items[i]->op != OP_ACCUMULATE;
        program->outputs[s] = reserve(&compiler, values * compiler.row_bytes);
        program->stages[s] =
            compile_stage(&compiler, schedule.stages[s], spec->stages[s], program->outputs[s]);
    }
    reserve(&compiler, KERNEL_BYTES); /* a kernel reads a whole vector from the last scalar */
    return program;
}
