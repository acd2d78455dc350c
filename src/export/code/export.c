/* A model as one C99 file. Its functions are the graphs that the library itself runs. */
#include "autodiff/ops.h"
#include "core/options.h"
#include "core/text.h"
#include "export/code/stepping.h"
#include "systems/drive.h"
#include "systems/evaluator.h"

#include <string.h>

enum { LONGEST_PREFIX = 48 };

typedef struct Export {
    const hnn_model *model;
    const char *prefix;
    bool damping;
    bool timed;   /* its forcing depends on the time, which then follows the inputs in u */
    size_t given; /* the length of u; with none, no function takes it */
    const char *field, *step; /* their signatures */
    char *text;
} Export;

static const char varying_step[] = "int @_step_varying(double *x, const double *u, double h)";

/* ---- The functions ---- */

static void add_steps(Page *page, const Export *export) {
    size_t inputs = export->model->inputs;
    page_put(page,
             "%s {\n"
             "    double state[@_dimension];\n"
             "    @_to_state(x, state);\n"
             "    if (@_advance(state, %s, 0, h, 0, 0))\n"
             "        return 1;\n"
             "    @_from_state(state, x);\n"
             "    return 0;\n"
             "}\n",
             inputs ? varying_step : export->step, export->given ? "u" : "0");
    if (inputs)
        page_put(page,
                 "\n%s {\n"
                 "    double held[%zu] = {0};\n"
                 "    for (int j = 0; j < %zu; j++)\n"
                 "        held[%d * j] = u[j];\n"
                 "    return @_step_varying(x, held, h);\n"
                 "}\n",
                 export->step, TRACK_TERMS * inputs + export->timed, export->given, TRACK_TERMS);
}

static void add_functions(Source *source, const Dynamics *dynamics, const Export *export) {
    Graph *graph = source->functions.graph;
    size_t d = dynamics->energy.d, inputs = export->model->inputs;
    Nodes x = {vector_inputs(graph, d), d}, u = {0};
    Nodes state = {dynamics_to_state(graph, dynamics, x.items), d};
    Nodes columns = {dynamics_to_columns(graph, dynamics, x.items), d};
    if (export->given)
        u = graph_append(graph, (Nodes){dynamics->moment + 1, inputs},
                         (Nodes){dynamics->moment, export->timed});
    source_add(source, &(Routine){"double @_energy(const double *x)", .inputs = {{"x", x}},
                                  .result = energy_at(graph, &dynamics->energy, state.items)});
    Nodes field = formula_field(graph, dynamics, x.items, NULL, NULL);
    source_add(source, &(Routine){export->field, .inputs = {{"x", x}, {u.count ? "u" : NULL, u}},
                                  .outputs = {{"f", field}}});
    source_add(source, &(Routine){"/* The state has momenta where x has velocities. */\n"
                                  "static void @_to_state(const double *x, double *state)",
                                  .inputs = {{"x", x}}, .outputs = {{"state", state}}});
    source_add(source, &(Routine){"static void @_from_state(const double *state, double *x)",
                                  .inputs = {{"state", x}}, .outputs = {{"x", columns}}});
    stepping_add(source, export->model, export->damping, export->timed);
    add_steps(&source->functions, export);
}

/* ---- The head of the file ---- */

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

static void put_names(Page *page, const char *array, const char *of, const char *const *names,
                      size_t count) {
    page_put(page, "const char *const @_%s[%zu] = {\n", array, count);
    for (size_t i = 0; i < count; i++) {
        page_put(page, "    ");
        put_string(page, names[i]);
        page_put(page, ", /* %s[%zu] */\n", of, i);
    }
    page_put(page, "};\n\n");
}

static void put_inputs(Page *page, const hnn_model *model) {
    put_names(page, "input_names", "u", model->input_names, model->inputs);
    page_put(
        page,
        "/* The model takes its inputs as \"%s\" between samples, and each acts after this time.\n"
        " * So give the functions the values of that long before. */\n"
        "const double @_delays[%zu] = {",
        interpolation_names[model_interpolation(model)], model->inputs);
    for (size_t j = 0; j < model->inputs; j++)
        page_put(page, "%s%.17g", j ? ", " : "", model_delay(model, j));
    page_put(page, "};\n\n");
}

static void put_head(Page *page, const Export *export) {
    const hnn_model *model = export->model;
    bool keeps = model->sites.derivative < 2 && !model_is_driven(model) &&
                 !(export->damping && model_is_damped(model));
    page_put(
        page,
        "/* A model exported by hnn %s. This is C99 and needs only libm. It allocates nothing\n"
        " * and keeps no state, so threads may share it. Do not compile it with -ffast-math.\n"
        " *\n"
        " * x holds the columns in @_names, in the units of the data%s.%s%s */\n"
        "#include <float.h>\n"
        "#include <math.h>\n\n"
        "enum { @_dimension = %zu, @_inputs = %zu };\n\n"
        "double @_energy(const double *x);\n"
        "/* f = dx/dt */\n"
        "%s;\n"
        "/* One step of the fourth-order discrete gradient method, in place.%s\n"
        " * Returns 0; or 1, with x as it was, if the step cannot be solved. */\n"
        "%s;\n",
        hnn_version(), model->velocities ? ": positions, then velocities" : "",
        model->inputs ? "\n * u holds the inputs in @_input_names." : "",
        export->timed ? "\n * The last entry of u is the time; for a step, that at its start." : "",
        model->d, model->inputs, export->field,
        keeps           ? " It keeps the energy."
        : model->inputs ? " The inputs are held."
                        : "",
        export->step);
    if (model->inputs)
        page_put(page,
                 "/* The same with four numbers a, b, c, d in u for each input, which is then\n"
                 " * a + b s + c s^2 + d s^3 at the time s after the step's start. */\n%s;\n",
                 varying_step);
    page_put(page, "\n");
    put_names(page, "names", "x", model->names, model->d);
    if (model->inputs)
        put_inputs(page, model);
}

static bool depends_on_time(Graph *graph, const Dynamics *dynamics) {
    Nodes force = {dynamics_forcing(graph, dynamics, dynamics->energy.x, dynamics->moment),
                   dynamics->energy.d};
    Nodes cone = graph_cone(graph, force);
    for (size_t k = 0; k < cone.count; k++)
        if (cone.items[k] == dynamics->moment[0])
            return true;
    return false;
}

static void build(Graph *graph, void *context) {
    Export *export = context;
    const hnn_model *model = export->model;
    Dynamics dynamics = dynamics_create(graph, model, export->damping);
    if (model_is_driven(model)) {
        dynamics.moment = vector_inputs(graph, moment_width(model));
        export->timed = depends_on_time(graph, &dynamics);
    }
    export->given = model->inputs + export->timed;
    const char *u = export->given ? "const double *u, " : "";
    export->field = graph_text(graph, "void @_field(const double *x, %sdouble *f)", u);
    export->step = graph_text(graph, "int @_step(double *x, %sdouble h)", u);
    Source source = source_start(graph, model->parameters, model->parameter_count);
    Page head = page_start(graph), file = page_start(graph);
    put_head(&head, export);
    add_functions(&source, &dynamics, export);
    const char *pieces[] = {head.text, source.support.text, source.functions.text};
    for (size_t k = 0; k < COUNT_OF(pieces); k++)
        page_put_replacing(&file, pieces[k], '@', export->prefix);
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
    Export export = {.model = model,
                     .prefix = option_text(options, "name", "model"),
                     .damping = !option_switch(options, "no-damping")};
    if (!is_prefix(export.prefix))
        return FAIL_INPUT(
            error,
            "--name \"%.60s\" cannot begin a C function's name: use a letter, then up "
            "to %d letters, digits and _",
            export.prefix, LONGEST_PREFIX - 1);
    TRY(graph_build(build, &export, error));
    *source = export.text;
    return *source ? HNN_OK : FAIL_MEMORY(error);
}
