#include "systems/system.h"

#include "autodiff/ops.h"
#include "core/limits.h"
#include "core/text.h"
#include "systems/files/system_extras.h"
#include "systems/runs.h"
#include "systems/sites/typed.h"

#include <string.h>

static size_t count_of(const cJSON *item) {
    return item ? (size_t)cJSON_GetArraySize(item) : 0;
}

static hnn_status add_name(System *system, size_t index, const char *name, Arena *arena,
                           hnn_error *error) {
    if (!name || !formula_is_name(name))
        return FAIL_INPUT(error,
                          "\"%s\" cannot name a variable or parameter: use letters, digits and _, "
                          "and not pi or a function's name",
                          name ? name : "(not text)");
    for (size_t i = 0; i < index; i++)
        if (strcmp(system->names[i], name) == 0)
            return FAIL_INPUT(error, "the name \"%s\" is used twice", name);
    system->names[index] = arena_text(arena, name);
    return arena->failed ? FAIL_MEMORY(error) : HNN_OK;
}

static hnn_status not_a_number(const cJSON *parameter, hnn_error *error) {
    return FAIL_INPUT(error, "the parameter \"%s\" must be a number, or a list of one for each run",
                      parameter->string);
}

static hnn_status read_lists(const cJSON *parameters, Arena *arena, System *system,
                             hnn_error *error) {
    size_t i = 0;
    for (const cJSON *item = parameters ? parameters->child : NULL; item; item = item->next) {
        if (item->child)
            TRY(system_spread(system, i, count_of(item), arena, error));
        for (const cJSON *value = item->child; value; value = value->next) {
            if (!cJSON_IsNumber(value))
                return not_a_number(item, error);
            system->values[i++] = value->valuedouble;
        }
        i += !item->child;
    }
    return HNN_OK;
}

static hnn_status read_names(const cJSON *root, Arena *arena, System *system, hnn_error *error) {
    const cJSON *variables = json_get(root, "variables"),
                *parameters = json_get(root, "parameters");
    size_t d = system->d = count_of(variables), n = system->parameter_count = count_of(parameters);
    if (!cJSON_IsArray(variables) || d == 0)
        return FAIL_INPUT(error, "\"variables\" must list the state's names, as in [\"q\", \"p\"]");
    if (d > LIMIT_DIMENSION)
        return FAIL_INPUT(error, "%zu variables are past the limit of %d", d, LIMIT_DIMENSION);
    if (parameters && !cJSON_IsObject(parameters))
        return FAIL_INPUT(error, "\"parameters\" must give names their values, as in {\"g\": 3}");
    const cJSON *inputs = json_get(root, "inputs");
    system->inputs = count_of(inputs);
    if ((inputs && !cJSON_IsArray(inputs)) || system->inputs > LIMIT_INPUTS)
        return FAIL_INPUT(error, "\"inputs\" must list up to %d names, as in [\"u\"]",
                          LIMIT_INPUTS);
    system->names = ARENA_NEW(arena, const char *, d + n + system->inputs + 1);
    system->values = ARENA_NEW(arena, double, n);
    system->slots = ARENA_NEW(arena, size_t, n);
    if (arena->failed)
        return FAIL_MEMORY(error);
    size_t i = 0;
    for (const cJSON *item = variables->child; item; item = item->next)
        TRY(add_name(system, i++, cJSON_GetStringValue(item), arena, error));
    for (const cJSON *item = parameters ? parameters->child : NULL; item; item = item->next) {
        if (!cJSON_IsNumber(item) && !(cJSON_IsArray(item) && item->child))
            return not_a_number(item, error);
        system->values[i - d] = item->valuedouble;
        system->slots[i - d] = NOT_FITTED;
        TRY(add_name(system, i++, item->string, arena, error));
    }
    for (const cJSON *item = inputs ? inputs->child : NULL; item; item = item->next)
        TRY(add_name(system, i++, cJSON_GetStringValue(item), arena, error));
    system->names[i] = "t"; /* last, so that any other of that name hides it */
    system->fixed_from = NOT_FITTED;
    return read_lists(parameters, arena, system, error);
}

static hnn_status read_entries(const cJSON *list, const char *key, Arena *arena,
                               const char **entries, hnn_error *error) {
    for (const cJSON *entry = list->child; entry; entry = entry->next) {
        char digits[TEXT_NUMBER_SIZE];
        if (!cJSON_IsNumber(entry) && !cJSON_IsString(entry))
            return FAIL_INPUT(error, "the entries of \"%s\" must be numbers or formulas", key);
        text_write_number(entry->valuedouble, digits);
        *entries++ = arena_text(arena, cJSON_IsString(entry) ? entry->valuestring : digits);
    }
    return arena->failed ? FAIL_MEMORY(error) : HNN_OK;
}

static hnn_status read_forcing(const cJSON *root, Arena *arena, System *system, hnn_error *error) {
    const cJSON *forcing = json_get(root, "forcing"), *how = json_get(root, "interpolation");
    system->interpolation =
        how ? interpolation_find(cJSON_GetStringValue(how)) : INTERPOLATION_SMOOTH;
    system->states_interpolation = how != NULL;
    if (system->interpolation == INTERPOLATIONS)
        return FAIL_INPUT(error, "\"interpolation\" must be \"smooth\", \"held\" or \"linear\"");
    if (!forcing && system->inputs == 0)
        return HNN_OK;
    if (!forcing || !cJSON_IsArray(forcing) || count_of(forcing) != system->d)
        return FAIL_INPUT(error,
                          "\"forcing\" must list what is added to the rate of each of the %zu "
                          "variables, as in [0, \"b*u + a*cos(w*t)\"]",
                          system->d);
    system->forcing = ARENA_NEW(arena, const char *, system->d);
    return system->forcing ? read_entries(forcing, "forcing", arena, system->forcing, error)
                           : FAIL_MEMORY(error);
}

static hnn_status read_matrix(const cJSON *root, const char *key, size_t d, Arena *arena,
                              const char ***entries, hnn_error *error) {
    const cJSON *matrix = json_get(root, key);
    if (!matrix)
        return HNN_OK;
    bool square = cJSON_IsArray(matrix) && count_of(matrix) == d;
    for (const cJSON *row = matrix->child; square && row; row = row->next)
        square = cJSON_IsArray(row) && count_of(row) == d;
    if (!square)
        return FAIL_INPUT(error, "\"%s\" must be %zu rows of %zu entries", key, d, d);
    const char **next = *entries = ARENA_NEW(arena, const char *, d *d);
    for (const cJSON *row = matrix->child; next && row; row = row->next, next += d)
        TRY(read_entries(row, key, arena, next, error));
    return arena->failed ? FAIL_MEMORY(error) : HNN_OK;
}

static hnn_status read_text(const cJSON *root, const char *key, Arena *arena, const char **text,
                            hnn_error *error) {
    const cJSON *item = json_get(root, key);
    if (item && !cJSON_IsString(item))
        return FAIL_INPUT(error, "\"%s\" must be text in quotes", key);
    *text = item ? arena_text(arena, item->valuestring) : NULL;
    return arena->failed ? FAIL_MEMORY(error) : HNN_OK;
}

hnn_status system_read(const cJSON *root, Arena *arena, System **result, hnn_error *error) {
    static const char *const keys[] = {
        "variables",   "parameters", "hamiltonian", "structure",     "damping",  "sampling", "name",
        "description", "inputs",     "forcing",     "interpolation", TYPED_KEYS, EXTRA_KEYS, NULL};
    TRY(json_check_keys(root, keys, error));
    System *system = *result = ARENA_NEW(arena, System, 1);
    if (!system)
        return FAIL_MEMORY(error);
    TRY(read_names(root, arena, system, error));
    TRY(read_text(root, "hamiltonian", arena, &system->hamiltonian, error));
    TRY(read_text(root, "description", arena, &system->description, error));
    TRY(read_matrix(root, "structure", system->d, arena, &system->structure, error));
    TRY(read_matrix(root, "damping", system->d, arena, &system->damping, error));
    TRY(typed_read(root, arena, system, error));
    TRY(read_forcing(root, arena, system, error));
    TRY(extras_read(root, arena, system, error));
    if (system->d % 2 && !system->structure && !system->sites.count)
        return FAIL_INPUT(
            error, "the dimension %zu is odd, so there is no canonical S; give \"structure\"",
            system->d);
    const cJSON *sampling = json_get(root, "sampling");
    if (!sampling)
        return HNN_OK;
    if (!cJSON_IsObject(sampling))
        return FAIL_INPUT(error, "\"sampling\" must be an object of options for generating data");
    return json_keep(sampling, arena, &system->sampling, error);
}

static void write_matrix(const char *const *entries, size_t d, const char *key, Json *json) {
    if (!entries)
        return;
    json_begin_array(json, key);
    for (size_t i = 0; i < d; i++) {
        json_begin_array(json, NULL);
        for (size_t j = 0; j < d; j++)
            json_text(json, NULL, entries[i * d + j]);
        json_end_array(json);
    }
    json_end_array(json);
}

void system_write(const System *system, const double *parameters, const char *key, Json *json) {
    json_begin_object(json, key);
    if (system->description)
        json_text(json, "description", system->description);
    json_begin_array(json, "variables");
    for (size_t i = 0; i < system->d; i++)
        json_text(json, NULL, system->names[i]);
    json_end_array(json);
    json_begin_object(json, "parameters");
    for (size_t i = 0; i < system->parameter_count; i += system_places(system, i))
        system_write_places(system, i, system->values, parameters, json);
    json_end_object(json);
    if (system->sites.count)
        typed_write(system, json);
    else if (system->hamiltonian)
        json_text(json, "hamiltonian", system->hamiltonian);
    write_matrix(system->structure, system->d, "structure", json);
    write_matrix(system->damping, system->d, "damping", json);
    if (system->inputs) {
        json_texts(json, "inputs", system_input_names(system), system->inputs);
        if (system->states_interpolation)
            json_text(json, "interpolation", interpolation_names[system->interpolation]);
    }
    if (system->forcing)
        json_texts(json, "forcing", system->forcing, system->d);
    extras_write(system, json);
    if (system->sampling)
        json_raw(json, "sampling", system->sampling);
    json_end_object(json);
}

static void add_symbol(Symbols *symbols, const char **names, const char *name, Node *value) {
    names[symbols->count] = name;
    symbols->values[symbols->count++] = value;
}

/* With a moment, the inputs and the time come last, and no definition sees them. */
static Symbols symbols_of(Graph *graph, const System *system, Node **x, Node **moment) {
    size_t d = system->d, defined = system->definition_count;
    size_t most = d + system->parameter_count + defined + system->inputs + 1;
    const char **names = GRAPH_NEW(graph, const char *, most);
    Symbols symbols = {0, names, GRAPH_NEW(graph, Node *, most)};
    for (size_t i = 0; i < d; i++)
        add_symbol(&symbols, names, system->names[i], x[i]);
    for (size_t i = 0; i < system->parameter_count; i++)
        add_symbol(&symbols, names, system->names[d + i],
                   system->slots[i] == NOT_FITTED ? op_constant(graph, system->values[i])
                                                  : op_parameter(graph, system->slots[i]));
    for (size_t k = 0; k < defined; k++) {
        const char *name = system->definitions[k];
        add_symbol(&symbols, names, name,
                   formula_parse(graph, system->definitions[defined + k], &symbols, name));
    }
    for (size_t j = 0; moment && j <= system->inputs; j++)
        add_symbol(&symbols, names, system_input_names(system)[j],
                   moment[j < system->inputs ? 1 + j : 0]);
    return symbols;
}

Symbols system_symbols(Graph *graph, const System *system, Node **x) {
    return symbols_of(graph, system, x, NULL);
}

Node *system_energy(Graph *graph, const System *system, Node **x) {
    Symbols symbols = system_symbols(graph, system, x);
    return formula_parse(graph, system->hamiltonian, &symbols, "hamiltonian");
}

Node **system_matrix(Graph *graph, const System *system, bool damping, Node **x) {
    size_t d = system->d;
    Symbols symbols = system_symbols(graph, system, x);
    const char *const *entries = damping ? system->damping : system->structure;
    Node **matrix = GRAPH_NEW(graph, Node *, d * d);
    for (size_t i = 0; i < d * d; i++) {
        char place[64];
        text_format(place, sizeof place, "%s row %zu entry %zu", damping ? "damping" : "structure",
                    i / d + 1, i % d + 1);
        matrix[i] = formula_parse(graph, entries[i], &symbols, place);
    }
    return matrix;
}

Node **system_forcing(Graph *graph, const System *system, Node **x, Node **moment) {
    Symbols symbols = symbols_of(graph, system, x, moment);
    Node **force = GRAPH_NEW(graph, Node *, system->d);
    for (size_t i = 0; i < system->d; i++) {
        char place[64];
        text_format(place, sizeof place, "forcing entry %zu", i + 1);
        force[i] = formula_parse(graph, system->forcing[i], &symbols, place);
    }
    return force;
}
