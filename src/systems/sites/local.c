#include "systems/sites/local.h"

#include "autodiff/derivative.h"
#include "autodiff/ops.h"
#include "discretediff/gradients.h"

typedef struct Builder {
    Graph *graph;
    const LocalSpec *spec;
    Arena *arena;
    Cell cell;
    Energy energy;
    DiscreteGradient discrete;
    Nodes inputs;
} Builder;

/* Lists the entries of `values` (rows, columns). Multiples of one node share an output. */
static Nodes list_entries(const Builder *builder, Node **values, size_t rows, size_t columns,
                          Local *local) {
    Nodes outputs = {GRAPH_NEW(builder->graph, Node *, rows * columns), 0};
    local->entries = GRAPH_KEEP(builder->graph, builder->arena, Entry, rows * columns);
    for (size_t i = 0; i < rows * columns; i++) {
        Node *node = values[i];
        if (is_zero(node))
            continue;
        bool scaled = node->op == OP_AFFINE && node->beta == 0;
        Entry entry = {i / columns, i % columns, 0, scaled ? node->alpha : 1};
        node = scaled ? node->arguments[0] : node;
        while (entry.output < outputs.count && outputs.items[entry.output] != node)
            entry.output++;
        if (entry.output == outputs.count)
            outputs.items[outputs.count++] = node;
        local->entries[local->entry_count++] = entry;
    }
    local->outputs = outputs.count;
    return outputs;
}

/* The accumulations that give one component's slopes, by parameter. */
static Nodes slopes_of(const Builder *builder, Node *component) {
    Graph *graph = builder->graph;
    const hnn_model *model = builder->spec->model;
    Node *one = op_constant(graph, 1);
    Nodes sums, output = {&component, 1};
    derive_reverse(graph, output, &one, builder->inputs, ordinary_partial, &sums);
    bool fitted = model->sites.kinds > 1 && model_find_term(model, &term_masses);
    for (size_t end = 0; fitted && end < 2; end++) {
        Node *mass = builder->cell.masses[end];
        Node *slope = derive_forward(graph, output, (Nodes){&mass, 1}, &mass)[0];
        Node *sum = op_accumulate(graph, model->parameter_count + end, slope, NULL);
        sums = graph_append(graph, sums, (Nodes){&sum, !is_zero(slope)});
    }
    return sums;
}

static Nodes list_slopes(const Builder *builder, Node **gradient, Local *local) {
    Graph *graph = builder->graph;
    size_t n = builder->energy.d, columns = builder->spec->model->parameter_count + 2;
    bool *used = GRAPH_NEW(graph, bool, n *columns);
    Nodes all = {0};
    for (size_t row = 0; row < n; row++) {
        Nodes sums = slopes_of(builder, gradient[row]);
        for (size_t k = 0; k < sums.count; k++) {
            Node *sum = sums.items[k]; /* an accumulation is never shared */
            size_t size =
                sum->arguments[0]->width * (sum->count > 1 ? sum->arguments[1]->width : 1);
            sum->layer.weight += row * columns;
            for (size_t i = 0; i < size; i++)
                used[sum->layer.weight + i] = true;
        }
        all = graph_append(graph, all, sums);
    }
    local->outputs = n * columns;
    local->entries = GRAPH_KEEP(graph, builder->arena, Entry, local->outputs);
    for (size_t i = 0; i < local->outputs; i++)
        if (used[i])
            local->entries[local->entry_count++] = (Entry){i / columns, i % columns, i, 1};
    return all;
}

static Nodes outputs_of(const Builder *builder, SiteJob job, Local *local) {
    Graph *graph = builder->graph;
    const Energy *energy = &builder->energy;
    const DiscreteGradient *discrete = &builder->discrete;
    size_t n = energy->d;
    Node **gradient = (job_is_discrete(job) ? discrete->value : energy->gradient).outputs.items;
    switch (job) {
    case JOB_ENERGY:
        return list_entries(builder, energy->value.outputs.items, 1, 1, local);
    case JOB_HESSIAN:
        return list_entries(builder, energy_hessian(graph, energy, energy->x), n, n, local);
    case JOB_JACOBIAN:
        return list_entries(builder, gradient_jacobian(graph, discrete, energy->x, energy->y), n, n,
                            local);
    case JOB_SKEW:
        return list_entries(builder, gradient_skew(graph, discrete, energy->x, energy->y), n, n,
                            local);
    case JOB_SLOPES:
    case JOB_DISCRETE_SLOPES:
        return list_slopes(builder, gradient, local);
    default:
        return list_entries(builder, gradient, n, 1, local);
    }
}

void locals_compile(Graph *graph, const LocalSpec *spec, Arena *arena, Local locals[SITE_JOBS]) {
    const hnn_model *model = spec->model;
    size_t n = cell_locals(&model->sites, spec->sum);
    Node **attributes = vector_inputs(graph, LOCAL_ATTRIBUTES);
    Builder builder = {graph, spec, arena,
                       .cell = {spec->sum,
                                vector_inputs(graph, n),
                                {attributes[0], attributes[1]},
                                attributes[2],
                                spec->velocity}};
    if (model->sites.kinds == 1) {
        builder.cell.masses[0] = builder.cell.masses[1] = cell_mass(graph, model, 0);
        builder.cell.pair = op_constant(graph, 1);
    }
    builder.energy =
        energy_create(graph, n, builder.cell.x, cell_energy(graph, model, &builder.cell));
    builder.inputs = graph_append(
        graph, graph_append(graph, (Nodes){builder.cell.x, n}, (Nodes){builder.energy.y, n}),
        (Nodes){attributes, LOCAL_ATTRIBUTES});
    const GradientKind *chain;
    if (spec->jobs >= JOB_BIT(JOB_DISCRETE) && gradient_find("chain", &chain, NULL) == HNN_OK)
        builder.discrete = gradient_create(graph, &builder.energy, chain, 0);
    for (SiteJob job = 0; job < SITE_JOBS; job++) {
        if (!(spec->jobs & JOB_BIT(job)))
            continue;
        ProgramSpec program = {.inputs = builder.inputs,
                               .stages = {outputs_of(&builder, job, &locals[job])},
                               .rows = spec->rows,
                               .fixed_parameters = true,
                               .gradient_by_row = true};
        if (locals[job].entry_count)
            locals[job].executors = executors_create(graph, &program, spec->threads, arena);
    }
}
