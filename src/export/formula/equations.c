#include "export/formula/equations.h"

#include "autodiff/ops.h"
#include "discretediff/functions.h"
#include "export/formula/rewrite.h"
#include "export/formula/states.h"
#include "export/formula/velocities.h"
#include "export/page.h"
#include "systems/drive.h"
#include "systems/terms/linkage.h"

#include <string.h>

/* Past this an expression is for machines, and is not worth rewriting. */
static const double most_rewritten_leaves = 2e4;
/* Of an expression's range: what another form of it may lose. */
static const double harmless_loss = 1e-11;
enum { CHECKED_POINTS = 24 };

/* ---- The model's graph, in the shape that reads best ---- */

static Node *series_by_powers(Graph *graph, const Term *term, Node *v) {
    Node *sum = op_constant(graph, 0), *power = v;
    for (size_t k = 0; k < term->size; k++, power = op_multiply(graph, power, v))
        sum = op_add(graph, sum, op_multiply(graph, op_parameter(graph, term->first + k), power));
    return sum;
}

static Node *bare_kinetic_energy(const TermInputs *in, const Term *term) {
    return mass_energy_above(in, term, 0);
}

static bool is_varying_mass(const Term *term) {
    return term->kind == &term_mass && mass_varies(term);
}

/* Takes the scaled velocities in the momenta's place. */
static Node *kinetic_energy_of_velocities(const TermInputs *in, const Term *term) {
    Graph *graph = in->graph;
    size_t n = term->columns;
    Node **mass = GRAPH_NEW(graph, Node *, n * n), *sum = mass_matrix(in, term, mass);
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j <= i; j++)
            sum = op_linear(graph, 1, sum, i == j ? 0.5 : 1,
                            op_multiply(graph, mass[i * n + j],
                                        op_multiply(graph, in->u[n + i], in->u[n + j])));
    return op_scale(graph, in->model->energy_scale, sum);
}

typedef Node *Kinetic(const TermInputs *in, const Term *term);

/* A varying mass gets this energy, unless that is NULL. */
static const hnn_model *readable_model(Graph *graph, const hnn_model *model, Kinetic *bare) {
    hnn_model *copy = GRAPH_NEW(graph, hnn_model, 1);
    TermKind *kinds = GRAPH_NEW(graph, TermKind, 2);
    kinds[0] = term_series;
    kinds[0].curve = series_by_powers;
    kinds[1] = term_mass;
    kinds[1].energy = bare;
    *copy = *model;
    copy->terms = GRAPH_NEW(graph, Term, model->term_count);
    for (size_t k = 0; k < model->term_count; k++) {
        Term *term = memcpy(&copy->terms[k], &model->terms[k], sizeof *term);
        term->kind = term->kind == &term_series      ? &kinds[0]
                     : bare && is_varying_mass(term) ? &kinds[1]
                                                     : term->kind;
    }
    return copy;
}

/* At the data's centre. */
static Node *first_mass(Graph *graph, const Dynamics *dynamics) {
    const hnn_model *model = dynamics->model;
    size_t d = model->d, n = d / 2;
    if (!model->velocities || model_is_formula(model) || model->sites.count)
        return op_constant(graph, 1);
    Node **centre = vector_zero(graph, d);
    for (size_t i = 0; i < n; i++)
        centre[i] = op_constant(graph, model->offset[i]);
    return apply_reciprocal(graph, energy_hessian_product(graph, &dynamics->energy, centre,
                                                          vector_unit(graph, d, n))[n]);
}

Node **equations_state(const Equations *equations, Node **variables) {
    Graph *graph = equations->algebra.graph;
    size_t d = equations->model->d;
    Node **x = GRAPH_NEW(graph, Node *, d);
    const double *unit = equations->model->velocity_unit;
    for (size_t i = 0; i < d; i++)
        x[i] = i < d / 2 ? variables[i]
               : equations->in_velocities
                   ? op_scale(graph, unit ? unit[i - d / 2] : 1, variables[i])
                   : op_multiply(graph, equations->mass, variables[i]);
    return equations->in_velocities ? dynamics_to_state(graph, &equations->dynamics, x) : x;
}

static Node **equations_moment(const Equations *equations, Node **inputs) {
    size_t count = equations->model->inputs;
    return graph_append(equations->algebra.graph, (Nodes){inputs + count, 1},
                        (Nodes){inputs, count})
        .items;
}

static Node *per_mass(const Equations *equations, Node *value) {
    Graph *graph = equations->algebra.graph;
    return op_multiply(graph, value, apply_reciprocal(graph, equations->mass));
}

static Sum **sums_of(const Equations *equations, Nodes nodes, bool learned) {
    return sums_of_nodes(&equations->algebra, nodes, equations->variables,
                         equations->model->parameters, learned);
}

/* ---- Forms ---- */

Sum *without_constant(const Algebra *algebra, const Sum *sum) {
    return sum_affine(algebra, exact(1), sum, exact(-sum->constant.value));
}

static bool loses_digits(const Equations *equations, const Sum *sum, const Sum *form) {
    double loss = 0, range = 0, first[2] = {0};
    for (size_t n = 0; n < CHECKED_POINTS; n++) {
        const double *x = equations->points + n * equations->algebra.variables;
        double values[] = {sum_value(sum, x), sum_value(form, x)};
        if (n == 0)
            memcpy(first, values, sizeof first);
        range = fmax(range, fabs(values[0] - first[0]));
        loss += fabs(values[1] - first[1] - (values[0] - first[0])) / CHECKED_POINTS;
    }
    return !(loss <= harmless_loss * range);
}

static bool is_shorter(const Sum *a, const Sum *b) {
    return a->count != b->count ? a->count < b->count : a->outline.leaves < b->outline.leaves;
}

size_t equations_forms(const Equations *equations, Sum *sum, Sum *forms[MOST_FORMS]) {
    const Algebra *algebra = &equations->algebra;
    forms[0] = sum;
    if (sum->outline.leaves > most_rewritten_leaves)
        return 1;
    forms[0] = sum = sum_with_plain_masses(algebra, sum);
    Sum *waves = sum_in_waves(algebra, sum);
    Sum *others[] = {waves, sum_about_origin(algebra, sum), sum_about_origin(algebra, waves)};
    size_t count = 1;
    for (size_t k = 0; k < COUNT_OF(others); k++) {
        size_t same = 0, place = count;
        while (same < count && sum_compare(forms[same], others[k]) != 0)
            same++;
        if (same < count || loses_digits(equations, sum, others[k]))
            continue;
        for (count++; place > 0 && is_shorter(others[k], forms[place - 1]); place--)
            forms[place] = forms[place - 1];
        forms[place] = others[k];
    }
    return count;
}

static Sum *bare_energy_in_velocities(const Equations *equations) {
    Graph *graph = equations->algebra.graph;
    const hnn_model *model = equations->model;
    size_t d = model->d, n = d / 2;
    Dynamics bare =
        dynamics_create(graph, readable_model(graph, model, kinetic_energy_of_velocities), false);
    Node **rest =
        graph_append(graph, (Nodes){equations->variables, n}, (Nodes){vector_zero(graph, n), n})
            .items;
    Node **nodes = GRAPH_NEW(graph, Node *, n * n + 1); /* M, and V */
    for (size_t j = 0; j < n; j++) {
        Node **column =
            energy_hessian_product(graph, &bare.energy, rest, vector_unit(graph, d, n + j));
        for (size_t i = 0; i < n; i++) {
            double unit = pow(model->scale[n + i] * model->scale[n + j] / model->energy_scale, 2);
            nodes[i * n + j] = per_mass(equations, op_scale(graph, unit, column[n + i]));
        }
    }
    nodes[n * n] = per_mass(equations, energy_at(graph, &bare.energy, rest));
    Sum **sums = sums_of(equations, (Nodes){nodes, n * n + 1}, true);
    return energy_in_velocities(&equations->algebra, n, sums, sums[n * n]);
}

Sum *equations_bare_energy(const Equations *equations) {
    Graph *graph = equations->algebra.graph;
    if (equations->in_velocities)
        return without_constant(&equations->algebra, bare_energy_in_velocities(equations));
    if (equations->cells)
        return without_constant(&equations->algebra,
                                sums_of(equations, (Nodes){equations->nodes, 1}, true)[0]);
    Dynamics bare =
        dynamics_create(graph, readable_model(graph, equations->model, bare_kinetic_energy), false);
    Node **x = equations_state(equations, equations->variables);
    Node *energy = per_mass(equations, energy_at(graph, &bare.energy, x));
    return without_constant(&equations->algebra, sums_of(equations, (Nodes){&energy, 1}, true)[0]);
}

/* ---- Parts ---- */

static void add_part(Equations *equations, Part part, Node *node) {
    if (is_zero(node) && part.kind != PART_ENERGY)
        return;
    equations->parts[equations->count] = part;
    equations->nodes[equations->count++] = node;
}

static void find_parts(Equations *equations) {
    Graph *graph = equations->algebra.graph;
    const Dynamics *dynamics = &equations->dynamics;
    size_t d = equations->model->d, most = 1 + d * d + d;
    Node **x = equations_state(equations, equations->variables);
    Dynamics undamped = dynamics_create(graph, dynamics->model, false);
    Node **s = dynamics_structure(graph, &undamped, x);
    /* Learned friction reads only the gradient's second half, which is the velocities. */
    Node **gradient = equations->in_velocities ? equations->variables
                                               : energy_gradient(graph, &dynamics->energy, x);
    Node **r = dynamics->ported
                   ? dynamics_resistance(graph, dynamics, x, gradient)
                   : vector_linear(graph, d * d, 1, s, -1, dynamics_structure(graph, dynamics, x));
    Node **skew = matrix_skew_part(graph, d, s); /* of the transpose; diffusion has an even part */
    r = vector_linear(graph, d * d, 1, r, -1, vector_linear(graph, d * d, 1, s, 1, skew));
    s = vector_linear(graph, d * d, -1, skew, 0, skew);
    equations->parts = GRAPH_NEW(graph, Part, most);
    equations->nodes = GRAPH_NEW(graph, Node *, most);
    add_part(equations, (Part){.kind = PART_ENERGY},
             per_mass(equations, energy_at(graph, &dynamics->energy, x)));
    bool canonical = d % 2 == 0;
    for (size_t i = 0; i < d; i++)
        for (size_t j = 0; j < i; j++)
            canonical &= s[i * d + j] == op_constant(graph, i == j + d / 2 ? -1 : 0);
    equations->algebra.first_momentum = canonical ? d / 2 : d;
    for (size_t i = 0; i < d; i++)
        for (size_t j = 0; j <= i; j++) {
            if (!canonical && j < i)
                add_part(equations, (Part){PART_STRUCTURE, i, j}, s[i * d + j]);
            add_part(equations, (Part){PART_DAMPING, i, j}, per_mass(equations, r[i * d + j]));
        }
    if (!model_is_driven(equations->model))
        return;
    Node **force =
        dynamics_forcing(graph, dynamics, x, equations_moment(equations, equations->variables + d));
    for (size_t i = 0; i < d; i++)
        add_part(equations, (Part){PART_FORCING, .row = i}, per_mass(equations, force[i]));
}

static bool is_typed(const hnn_model *model, PartKind kind) {
    const System *system = model->system;
    return kind == PART_ENERGY    ? model_is_formula(model)
           : kind == PART_DAMPING ? system && system->damping
           : kind == PART_FORCING ? system && system->forcing
                                  : true;
}

static void write_parts(Equations *equations) {
    equations->sums = GRAPH_NEW(equations->algebra.graph, Sum *, equations->count);
    for (size_t k = 0; k < equations->count; k++) {
        bool learned = !is_typed(equations->model, equations->parts[k].kind);
        Sum *forms[MOST_FORMS] = {
            k == 0 && equations->in_velocities
                ? equations_bare_energy(equations)
                : sums_of(equations, (Nodes){equations->nodes + k, 1}, learned)[0]};
        if (learned)
            equations_forms(equations, forms[0], forms);
        equations->sums[k] =
            k == 0 && learned ? without_constant(&equations->algebra, forms[0]) : forms[0];
    }
}

/* Whether the kinetic energy is half the sum of their squares. */
static bool momenta_are_velocities(const Equations *equations) {
    const Sum *energy = equations->sums[0];
    size_t n = equations->model->d / 2, squares = 0;
    for (const Product *term = energy->terms; term < energy->terms + energy->count; term++) {
        if (term->outline.last < n)
            continue;
        if (term->count > 1 || term->powers->inside || term->outline.degree != 2 ||
            term->coefficient.value != 0.5)
            return false;
        squares++;
    }
    return squares == n;
}

static void name_variables(Equations *equations) {
    const hnn_model *model = equations->model;
    equations->has_momenta = model->velocities && !equations->in_velocities &&
                             (model->velocity_unit || !momenta_are_velocities(equations));
    for (size_t i = 0; i < model->d; i++)
        if (model_is_formula(model) && !model->sites.count)
            names_add_column(&equations->names, model->system->names[i]);
        else if (equations->has_momenta && i >= model->d / 2)
            names_add_momentum(&equations->names, i - model->d / 2);
        else if (model->velocity_unit && i >= model->d / 2)
            names_add_column(&equations->names, graph_text(equations->algebra.graph, "d(%s)/dt",
                                                           model->names[i - model->d / 2]));
        else
            names_add_column(&equations->names, model->names[i]);
    for (size_t j = 0; j < model->inputs; j++)
        names_add_column(&equations->names, is_typed(model, PART_FORCING)
                                                ? system_input_names(model->system)[j]
                                                : model->input_names[j]);
    if (model_is_driven(model))
        names_add_column(&equations->names, "t");
}

Equations *equations_start(Graph *graph, const hnn_model *model, Arena *arena) {
    size_t d = model->d, variables = d + moment_width(model);
    double *scale = GRAPH_NEW(graph, double, variables);
    Equations *equations = GRAPH_NEW(graph, Equations, 1);
    *equations = (Equations){model,
                             algebra_start(graph, variables, d / 2, scale),
                             arena,
                             dynamics_create(graph, readable_model(graph, model, NULL), true),
                             vector_inputs(graph, variables),
                             .names = {graph}};
    equations->mass = first_mass(graph, &equations->dynamics);
    memcpy(scale, model->scale, d * sizeof *scale);
    for (size_t i = 0; model->region && !model_is_formula(model) && i < d; i++)
        equations->algebra.positive[i] = model->region[i] > 0 && !(model->velocities && i >= d / 2);
    for (size_t j = 0; d + j < variables; j++)
        scale[d + j] = j < model->inputs ? model->input_scale[j] : 1 / model->rate;
    double mass = sums_of(equations, (Nodes){&equations->mass, 1}, false)[0]->constant.value;
    for (size_t i = d / 2; i < d; i++)
        scale[i] /= mass;
    states_sample(equations);
    return equations;
}

Equations *equations_create(Graph *graph, const hnn_model *model, Arena *arena) {
    Equations *equations = equations_start(graph, model, arena);
    find_parts(equations);
    write_parts(equations);
    name_variables(equations);
    return equations;
}

Equations *equations_in_velocities(const Equations *in_momenta) {
    Graph *graph = in_momenta->algebra.graph;
    const hnn_model *model = in_momenta->model;
    const Term *mass = model_find_term(model, &term_mass);
    if (!model->velocities || !model->posterior || !mass || !is_varying_mass(mass))
        return NULL;
    size_t d = model->d, n = d / 2, variables = in_momenta->algebra.variables;
    Equations *equations = memcpy(GRAPH_NEW(graph, Equations, 1), in_momenta, sizeof *equations);
    double *scale = memcpy(GRAPH_NEW(graph, double, variables), in_momenta->algebra.scale,
                           variables * sizeof *scale);
    equations->points = memcpy(GRAPH_NEW(graph, double, STATE_COUNT *variables), in_momenta->points,
                               STATE_COUNT * variables * sizeof(double));
    for (size_t i = n; i < d; i++) {
        double unit = model->velocity_unit ? model->velocity_unit[i - n] : 1;
        scale[i] = model->energy_scale / model->scale[i];
        for (size_t k = 0; k < STATE_COUNT; k++)
            equations->points[k * variables + i] = equations->columns[k * d + i] / unit;
    }
    equations->algebra.scale = scale;
    equations->in_velocities = true;
    equations->names = (Names){.graph = graph};
    equations->count = 0;
    find_parts(equations);
    write_parts(equations);
    name_variables(equations);
    return equations;
}

Equations *equations_of_cells(Graph *graph, const hnn_model *model, Arena *arena) {
    Cells *cells = cells_create(graph, readable_model(graph, model, NULL));
    if (!cells)
        return NULL;
    double *scale = GRAPH_NEW(graph, double, cells->count);
    size_t momenta = cells->first_of_site + model->sites.axes;
    Equations *equations = GRAPH_NEW(graph, Equations, 1);
    *equations = (Equations){model,
                             algebra_start(graph, cells->count, momenta, scale),
                             arena,
                             .variables = cells->variables,
                             .cells = cells,
                             .names = {graph},
                             .has_momenta = cells->momenta,
                             .parts = GRAPH_NEW(graph, Part, 1),
                             .nodes = GRAPH_NEW(graph, Node *, 1)};
    equations->algebra.positive[0] = sites_are_particles(&model->sites);
    for (size_t v = 0; v < cells->count; v++) {
        scale[v] = cells->is_mass[v] ? cells->most[v] : (cells->most[v] - cells->least[v]) / 4;
        names_add_column(&equations->names, cells->names[v]);
        equations->names.plain[v] =
            cells->names[v]; /* a bond's mean is named as a site's position */
    }
    states_sample_cells(equations);
    add_part(equations, (Part){.kind = PART_ENERGY}, op_add(graph, cells->site, cells->link));
    write_parts(equations);
    return equations;
}
