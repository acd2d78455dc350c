#include "export/code/stepping.h"

#include "autodiff/derivative.h"
#include "autodiff/ops.h"
#include "export/code/fixed_text.h"
#include "integrators/halving.h"
#include "integrators/step/method.h"
#include "integrators/step/scale.h"
#include "systems/drive.h"

enum {
    FORMED_MOST_DIMENSION = 8, /* beyond it, B and Q as matrices make the file long */
    NEWTON_MOST_UNKNOWNS = 256 /* its matrix then takes half a megabyte of stack */
};

typedef struct Stepping {
    Source *source;
    const hnn_model *model;
    bool damping, timed, guarded;
} Stepping;

/* The size that sets each coordinate's rounding: see integrators/step/scale.h. */
static Nodes rounding_sizes(const MethodGraph *built, Node **x, Node **z) {
    Graph *graph = built->graph;
    const hnn_model *model = built->dynamics.model;
    bool scaled = has_own_scale(model);
    Node **shares = scaled ? vector_zero(graph, model->d) : method_shares(built, x, z).items;
    Node **sizes = GRAPH_NEW(graph, Node *, model->d), *total = op_constant(graph, 0);
    for (size_t i = 0; i < model->d; i++)
        total = shares[i]->op == OP_CONSTANT ? total : op_add(graph, total, shares[i]);
    for (size_t i = 0; i < model->d; i++) {
        double unit = scaled ? model_inverse_scale(model, i) : 0;
        Node *parts[] = {x[i], z[i], op_constant(graph, unit > 0 ? 1 / unit : 0)};
        Node *square = vector_dot(graph, COUNT_OF(parts), parts, parts);
        if (shares[i]->op != OP_CONSTANT) {
            Node *ratio = op_multiply(graph, total, apply_reciprocal(graph, shares[i]));
            square = op_multiply(graph, square, apply_sqrt(graph, ratio));
        }
        sizes[i] = apply_sqrt(graph, square);
    }
    return (Nodes){sizes, model->d};
}

static Node **drive_of(Graph *graph, const Stepping *stepping, Nodes u, Node *since) {
    size_t coefficients = u.count - stepping->timed;
    Node *times[DRIVE_INPUTS];
    times[DRIVE_ORIGIN] = stepping->timed ? u.items[coefficients] : op_constant(graph, 0);
    times[DRIVE_START] = op_add(graph, times[DRIVE_ORIGIN], since);
    return graph_append(graph, (Nodes){times, DRIVE_INPUTS}, (Nodes){u.items, coefficients}).items;
}

/* A step's equation is z = G(z), for z the change in the state. What does not depend on z is
 * computed once, and kept. */
static void add_equation(const Stepping *stepping, MethodGraph *built, Source *source) {
    Graph *graph = built->graph;
    size_t d = stepping->model->d, given = TRACK_TERMS * stepping->model->inputs + stepping->timed;
    Nodes x = {vector_inputs(graph, d), d}, u = {vector_inputs(graph, given), given};
    Nodes z = {vector_inputs(graph, d), d}, v = {vector_inputs(graph, d), d};
    Nodes clock = {vector_inputs(graph, 2), 2}, tangent = {0}, ledger = {0};
    Node *h = clock.items[0];
    if (model_is_driven(stepping->model))
        built->drive = drive_of(graph, stepping, u, clock.items[1]);
    Nodes guess = method_guess(built, x.items, h);
    Nodes equation = method_equation(built, x.items, z.items, h);
    Nodes sizes = rounding_sizes(built, x.items, z.items);
    if (d <= NEWTON_MOST_UNKNOWNS)
        tangent = (Nodes){derive_forward(graph, equation, z, v.items), d};
    if (stepping->guarded)
        ledger = (Nodes){method_ledger(built, x.items, z.items, h).items + LEDGER_DISSIPATED,
                         LEDGER_SIZE - LEDGER_DISSIPATED};
    Nodes late = graph_append(graph, graph_append(graph, equation, sizes),
                              graph_append(graph, tangent, ledger));
    Nodes kept = nodes_to_keep(graph, late, graph_append(graph, z, v));

    page_put(&source->functions, "enum { $kept = %zu };\n\n", nodes_width(kept));
    source_add(
        source,
        &(Routine){
            "/* What is known before a step is solved, and a first guess. The clock has the step,\n"
            " * then the time since the caller's step began. */\n"
            "static void $prepare(const double *state, const double *u, const double *clock,\n"
            "    double *kept, double *guess)",
            .inputs = {{"state", x}, {"u", u}, {"clock", clock}},
            .outputs = {{"kept", kept}, {"guess", guess}}});
    source_add(source, &(Routine){"/* G in the equation z = G(z) for the change in the state. */\n"
                                  "static void $equation(const double *kept, const double *z, "
                                  "double *g, double *size)",
                                  .inputs = {{"kept", kept}, {"z", z}},
                                  .outputs = {{"g", equation}, {"size", sizes}}});
    if (tangent.count)
        source_add(source, &(Routine){"/* (dG/dz) v */\n"
                                      "static void $tangent(const double *kept, const double *z, "
                                      "const double *v, double *out)",
                                      .inputs = {{"kept", kept}, {"z", z}, {"v", v}},
                                      .outputs = {{"out", tangent}}});
    if (ledger.count)
        source_add(
            source,
            &(Routine){"static void $ledger(const double *kept, const double *z, double *out)",
                       .inputs = {{"kept", kept}, {"z", z}}, .outputs = {{"out", ledger}}});
    page_put(&source->functions, "%s%s", tangent.count ? newton_text : no_newton_text, solver_text);
}

static void add_scheme(const Stepping *stepping, bool stiff) {
    Source *source = stepping->source;
    Page before = source->functions;
    Graph *graph = before.graph;
    Method *method = GRAPH_NEW(graph, Method, 1);
    hnn_error error;
    graph_check(graph,
                method_select(stepping->model, stiff ? "dgm2" : "dgm4", NULL, stepping->damping,
                              method, &error),
                &error);
    method->stiff = stiff;
    MethodGraph built = method_graph(graph, stepping->model, method, 0,
                                     stepping->model->d <= FORMED_MOST_DIMENSION);
    source->functions = page_start(graph);
    add_equation(stepping, &built, source);
    page_put_replacing(&before, source->functions.text, '$', stiff ? "@_stiff_" : "@_");
    source->functions = before;
}

void stepping_add(Source *source, const hnn_model *model, bool damping, bool timed) {
    Stepping stepping = {source, model, damping, timed,
                         .guarded = damping && model_has_ports(model) && model_is_damped(model)};
    Page *page = &source->functions;
    add_scheme(&stepping, false);
    if (stepping.guarded)
        add_scheme(&stepping, true);
    page_put(page, "enum { @_unsolved = 1, @_rough, @_halvings = %d, @_rough_halvings = %d };\n",
             MOST_HALVINGS, MOST_ROUGH_HALVINGS);
    if (stepping.guarded)
        page_put(page,
                 "enum { @_gain_halvings = %d };\n"
                 "static const double @_stiff = %.15g, @_slight = %.15g, @_even = %.15g;\n",
                 GAIN_HALVINGS, stiff_braking, slight_braking, even_braking);
    page_put(page, "\n%s%s", stepping.guarded ? guarded_try_text : plain_try_text, advance_text);
}
