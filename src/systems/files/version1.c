#include "systems/files/version1.h"

#include "core/text.h"
#include "systems/runs.h"

#include <string.h>

static const char *group_of(const Term *term) {
    return term->kind == &term_mass ? "mass" : term->from ? "kinetic" : "mlp";
}

void version1_path(const hnn_model *model, size_t k, const Block *block, char path[PATH_SIZE]) {
    const Term *term = &model->terms[k];
    if (term->kind == &term_viscous)
        text_format(path, PATH_SIZE, "/damping/factor");
    else if (strcmp(block->name, "polynomial") == 0)
        text_format(path, PATH_SIZE, "/polynomial/%s/weight", group_of(term));
    else if (strcmp(block->name, "constant") == 0)
        text_format(path, PATH_SIZE, "/constant/%s", group_of(term));
    else
        text_format(path, PATH_SIZE, "/%s/%s", group_of(term), block->name);
}

static Term viscous_term(const hnn_model *model) {
    size_t n = model->velocities ? model->d / 2 : model->d;
    return (Term){.kind = &term_viscous, .from = model->d - n, .columns = n};
}

static size_t columns_of_a_network(const hnn_model *model) {
    return model->velocities || model->separable ? model->d / 2 : model->d;
}

static bool is_in_order(const Polynomial *polynomial) {
    if (polynomial->count == 0)
        return true;
    Arena arena = {0};
    Polynomial ordered = polynomial_in_order(polynomial->inputs, polynomial->count, &arena);
    bool same = ordered.powers && memcmp(ordered.powers, polynomial->powers,
                                         ordered.count * ordered.inputs * sizeof(unsigned)) == 0;
    arena_free(&arena);
    return same;
}

/* Passes over the next term if it is such a one. */
static bool take(const hnn_model *model, size_t *next, const TermKind *kind, size_t from,
                 size_t columns) {
    if (*next == model->term_count)
        return false;
    const Term *term = &model->terms[*next];
    bool fits = term->kind == kind && term->from == from && term->columns == columns &&
                !term->centred && !(kind == &term_mass && term->size) &&
                is_in_order(&term->polynomial) && !(kind == &term_network && term->constant) &&
                (term->network.layers == 0 ||
                 term->network.activation == model->terms[0].network.activation);
    *next += fits;
    return fits;
}

bool version1_can_hold(const hnn_model *model) {
    if (model_is_driven(model))
        return false;
    size_t next = 0, n = columns_of_a_network(model);
    if (model_runs(model) > 1 || model->velocity_unit || model->sites.count)
        return false;
    if (!take(model, &next, &term_formula, 0, 0)) {
        if (!take(model, &next, &term_network, 0, n))
            return false;
        take(model, &next, &term_polynomial, 0, n);
        if (model->velocities) {
            if (!take(model, &next, &term_mass, 0, n))
                return false;
        } else if (model->separable) {
            take(model, &next, &term_network, n, n);
            take(model, &next, &term_polynomial, n, n);
        }
    }
    Term viscous = viscous_term(model);
    take(model, &next, viscous.kind, viscous.from, viscous.columns);
    return next == model->term_count;
}

typedef struct Reader {
    H5File *file;
    hnn_model *model;
    const NamedFunction *activation;
    Arena scratch;
    char path[PATH_SIZE]; /* the last one asked about */
    hnn_error *error;
} Reader;

static bool has(Reader *reader, const char *format, ...) PRINTF_LIKE(2);
static bool has(Reader *reader, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    text_format_list(reader->path, PATH_SIZE, format, arguments);
    va_end(arguments);
    return h5_exists(reader->file, reader->path);
}

static hnn_status read_network(Reader *reader, Term *term, size_t outputs) {
    const char *group = group_of(term);
    Network *network = &term->network;
    network->activation = reader->activation;
    network->widths[0] = input_count(reader->model, term->from, term->columns);
    bool needed = reader->model->term_count == 0;
    for (size_t k = 0; has(reader, "/%s/%zu", group, k) || (k == 0 && needed); k++) {
        if (k == LIMIT_LAYERS)
            return FAIL_INPUT(reader->error, "more layers than the limit of %d", LIMIT_LAYERS);
        network->last_bias = has(reader, "/%s/%zu/bias", group, k);
        has(reader, "/%s/%zu/weight", group, k);
        TRY(read_axis(reader->file, reader->path, 2, 0, LIMIT_PARAMETERS,
                      &network->widths[++network->layers], reader->error));
    }
    size_t width = network->widths[network->layers];
    if (network->layers && width != outputs)
        return FAIL_INPUT(reader->error, "the last layer, /%s/%zu/weight, has %zu outputs, not %zu",
                          group, network->layers - 1, width, outputs);
    return HNN_OK;
}

static hnn_status read_polynomial(Reader *reader, Term *term) {
    size_t inputs = input_count(reader->model, term->from, term->columns), count;
    term->constant = has(reader, "/constant/%s", group_of(term));
    if (!has(reader, "/polynomial/%s", group_of(term)))
        return HNN_OK;
    has(reader, "/polynomial/%s/weight", group_of(term));
    TRY(read_axis(reader->file, reader->path, 2, 1, LIMIT_VALUES / inputs, &count, reader->error));
    term->polynomial = polynomial_in_order(inputs, count, &reader->scratch);
    return reader->scratch.failed ? FAIL_MEMORY(reader->error) : HNN_OK;
}

static hnn_status read_network_and_polynomial(Reader *reader, size_t from, size_t columns) {
    Term network = {.kind = &term_network, .from = from, .columns = columns};
    Term polynomial = {.kind = &term_polynomial, .from = from, .columns = columns};
    TRY(read_network(reader, &network, 1));
    TRY(read_polynomial(reader, &polynomial));
    if (network.network.layers)
        TRY(model_add_term(reader->model, &network, reader->error));
    return term_size(&polynomial) ? model_add_term(reader->model, &polynomial, reader->error)
                                  : HNN_OK;
}

static hnn_status read_learned_terms(Reader *reader) {
    hnn_model *model = reader->model;
    size_t n = columns_of_a_network(model);
    const char *name;
    TRY(h5_read_text(reader->file, "activation", &reader->scratch, &name, reader->error));
    if (!name)
        return FAIL_INPUT(reader->error, "the attribute activation is missing");
    TRY(activation_find(name, &reader->activation, reader->error));
    TRY(read_network_and_polynomial(reader, 0, n));
    if (!model->velocities)
        return model->separable ? read_network_and_polynomial(reader, n, n) : HNN_OK;
    Term mass = {.kind = &term_mass, .columns = n};
    TRY(read_network(reader, &mass, n * (n + 1) / 2));
    TRY(read_polynomial(reader, &mass));
    return model_add_term(model, &mass, reader->error);
}

hnn_status version1_read_terms(H5File *file, const char *kind, hnn_model *model, hnn_error *error) {
    Reader reader = {.file = file, .model = model, .error = error};
    hnn_status status = strcmp(kind, "formula") == 0
                            ? model_add_term(model, &(Term){.kind = &term_formula}, error)
                            : read_learned_terms(&reader);
    arena_free(&reader.scratch);
    Term viscous = viscous_term(model);
    return status == HNN_OK && has(&reader, "/damping/factor")
               ? model_add_term(model, &viscous, error)
               : status;
}
