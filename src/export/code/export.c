/* A model as one C99 file. Its functions are the graphs that the library itself runs. */
#include "autodiff/derivative.h"
#include "autodiff/ops.h"
#include "core/options.h"
#include "core/text.h"
#include "export/code/fixed_text.h"
#include "export/code/routine.h"
#include "integrators/step/method.h"
#include "integrators/step/scale.h"
#include "systems/evaluator.h"

#include <string.h>

enum {
    LONGEST_PREFIX = 48,
    FORMED_MOST_DIMENSION = 8, /* beyond it, B and Q as matrices make the file long */
    NEWTON_MOST_UNKNOWNS = 256 /* its matrix then takes half a megabyte of stack */
};

typedef struct Export {
    const hnn_model *model;
    const char *prefix;
    Method method;
    char *text;
} Export;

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

/* The step's equation z = G(z), for z the change in the state. What does not depend on z is
 * computed once, and kept. */
static void add_solver(Source *source, const MethodGraph *built) {
    Graph *graph = built->graph;
    size_t d = built->dynamics.energy.d;
    bool newton = d <= NEWTON_MOST_UNKNOWNS;
    Nodes x = {vector_inputs(graph, d), d}, h = {vector_inputs(graph, 1), 1};
    Nodes z = {vector_inputs(graph, d), d}, v = {vector_inputs(graph, d), d};
    Nodes guess = method_guess(built, x.items, h.items[0]);
    Nodes equation = method_equation(built, x.items, z.items, h.items[0]);
    Nodes sizes = rounding_sizes(built, x.items, z.items), tangent = {0};
    if (newton)
        tangent = (Nodes){derive_forward(graph, equation, z, v.items), d};
    Nodes late = graph_append(graph, graph_append(graph, equation, sizes), tangent);
    Nodes kept = nodes_to_keep(graph, late, graph_append(graph, z, v));

    page_put(&source->functions, "enum { @_unknowns = %zu, @_kept = %zu };\n\n", d,
             nodes_width(kept));
    source_add(source,
               &(Routine){"/* What is known before a step is solved, and a first guess. */\n"
                          "static void @_prepare(const double *state, const double *h, "
                          "double *kept, double *guess)",
                          .inputs = {{"state", x}, {"h", h}},
                          .outputs = {{"kept", kept}, {"guess", guess}}});
    source_add(source, &(Routine){"/* G in the equation z = G(z) for the change in the state. */\n"
                                  "static void @_equation(const double *kept, const double *z, "
                                  "double *g, double *size)",
                                  .inputs = {{"kept", kept}, {"z", z}},
                                  .outputs = {{"g", equation}, {"size", sizes}}});
    if (newton)
        source_add(source, &(Routine){"/* (dG/dz) v */\n"
                                      "static void @_tangent(const double *kept, const double *z, "
                                      "const double *v, double *out)",
                                      .inputs = {{"kept", kept}, {"z", z}, {"v", v}},
                                      .outputs = {{"out", tangent}}});
    page_put(&source->functions, "%s%s", newton ? newton_text : no_newton_text, solver_text);
}

static void add_functions(Source *source, const MethodGraph *built) {
    Graph *graph = built->graph;
    const Dynamics *dynamics = &built->dynamics;
    size_t d = dynamics->energy.d;
    Nodes x = {vector_inputs(graph, d), d};
    Nodes state = {dynamics_to_state(graph, dynamics, x.items), d};
    Nodes columns = {dynamics_to_columns(graph, dynamics, x.items), d};
    source_add(source, &(Routine){"double @_energy(const double *x)", .inputs = {{"x", x}},
                                  .result = energy_at(graph, &dynamics->energy, state.items)});
    Nodes field = formula_field(graph, dynamics, x.items, NULL, NULL);
    source_add(source, &(Routine){"void @_field(const double *x, double *f)", .inputs = {{"x", x}},
                                  .outputs = {{"f", field}}});
    source_add(source, &(Routine){"/* The state has momenta where x has velocities. */\n"
                                  "static void @_to_state(const double *x, double *state)",
                                  .inputs = {{"x", x}}, .outputs = {{"state", state}}});
    source_add(source, &(Routine){"static void @_from_state(const double *state, double *x)",
                                  .inputs = {{"state", x}}, .outputs = {{"x", columns}}});
    add_solver(source, built);
    page_put(&source->functions, "int @_step(double *x, double h) {\n"
                                 "    double state[@_unknowns];\n"
                                 "    @_to_state(x, state);\n"
                                 "    if (@_advance(state, h, 0))\n"
                                 "        return 1;\n"
                                 "    @_from_state(state, x);\n"
                                 "    return 0;\n"
                                 "}\n");
}

/* The marks that turn text round or break a line: U+200B to U+202E, and U+2060 to U+206F. */
static bool is_layout_mark(const unsigned char *c) {
    return c[0] == 0xe2 && ((c[1] == 0x80 && c[2] >= 0x8b && c[2] <= 0xae) ||
                            (c[1] == 0x81 && c[2] >= 0xa0 && c[2] <= 0xaf));
}

/* A string literal with nothing in it that ends a string or a comment, or makes a trigraph. */
static void put_string(Page *page, const char *text) {
    char *printable = graph_text(page->graph, "%s", text);
    text_make_printable(printable);
    page_put(page, "\"");
    int escaped = 0; /* so many bytes from here on */
    for (const unsigned char *c = (const unsigned char *)printable; *c; c++) {
        escaped = escaped ? escaped : is_layout_mark(c) ? 3 : strchr("\"\\?*@", *c) != NULL;
        page_put(page, escaped ? "\\%03o" : "%c", *c);
        escaped -= escaped > 0;
    }
    page_put(page, "\"");
}

static void put_head(Page *page, const Export *export) {
    const hnn_model *model = export->model;
    page_put(
        page,
        "/* A model exported by hnn %s. This is C99 and needs only libm. It allocates nothing\n"
        " * and keeps no state, so threads may share it. Do not compile it with -ffast-math.\n"
        " *\n"
        " * x holds the columns in @_names, in the units of the data%s. */\n"
        "#include <float.h>\n"
        "#include <math.h>\n\n"
        "enum { @_dimension = %zu };\n\n"
        "double @_energy(const double *x);\n"
        "/* f = dx/dt */\n"
        "void @_field(const double *x, double *f);\n"
        "/* One step of the fourth-order discrete gradient method, in place.%s\n"
        " * Returns 0; or 1, with x as it was, if the step cannot be solved. */\n"
        "int @_step(double *x, double h);\n\n"
        "const char *const @_names[@_dimension] = {\n",
        hnn_version(), model->velocities ? ": positions, then velocities" : "", model->d,
        export->method.damping && model_is_damped(model) ? "" : " It keeps the energy.");
    for (size_t i = 0; i < model->d; i++) {
        page_put(page, "    ");
        put_string(page, model->names[i]);
        page_put(page, ", /* x[%zu] */\n", i);
    }
    page_put(page, "};\n\n");
}

static void put_with_prefix(Page *page, const char *text, const char *prefix) {
    for (const char *mark; (mark = strchr(text, '@')); text = mark + 1)
        page_put(page, "%.*s%s", (int)(mark - text), text, prefix);
    page_put(page, "%s", text);
}

static void build(Graph *graph, void *context) {
    Export *export = context;
    const hnn_model *model = export->model;
    MethodGraph built =
        method_graph(graph, model, &export->method, 0, model->d <= FORMED_MOST_DIMENSION);
    Source source = source_start(graph, model->parameters, model->parameter_count);
    Page head = page_start(graph), file = page_start(graph);
    put_head(&head, export);
    add_functions(&source, &built);
    put_with_prefix(&file, head.text, export->prefix);
    put_with_prefix(&file, source.support.text, export->prefix);
    put_with_prefix(&file, source.functions.text, export->prefix);
    export->text = text_copy(file.text);
}

static bool is_prefix(const char *name) {
    const char *allowed = "0123456789_abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
    size_t length = strlen(name);
    return length > 0 && length <= LONGEST_PREFIX && strspn(name, allowed) == length &&
           !strchr("0123456789_", name[0]);
}

hnn_status hnn_model_export(const hnn_model *model, const hnn_options *options, char **source,
                            hnn_error *error) {
    *source = NULL;
    Export export = {.model = model, .prefix = option_text(options, "name", "model")};
    if (!is_prefix(export.prefix))
        return FAIL_INPUT(
            error,
            "--name \"%.60s\" cannot begin a C function's name: use a letter, then up "
            "to %d letters, digits and _",
            export.prefix, LONGEST_PREFIX - 1);
    TRY(method_select(model, "dgm4", NULL, !option_switch(options, "no-damping"), &export.method,
                      error));
    TRY(graph_build(build, &export, error));
    *source = export.text;
    return *source ? HNN_OK : FAIL_MEMORY(error);
}
