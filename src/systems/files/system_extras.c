#include "systems/files/system_extras.h"

#include "autodiff/derivative.h"
#include "autodiff/ops.h"
#include "core/limits.h"
#include "core/text.h"
#include "systems/formula.h"

#include <string.h>

static bool is_list_of(const cJSON *list, size_t count, cJSON_bool (*is_right)(const cJSON *)) {
    bool right = cJSON_IsArray(list) && (size_t)cJSON_GetArraySize(list) == count;
    for (const cJSON *item = list->child; right && item; item = item->next)
        right = is_right(item);
    return right;
}

static hnn_status read_columns(const cJSON *root, const char *key, size_t count, Arena *arena,
                               const char ***result, hnn_error *error) {
    const cJSON *list = json_get(root, key);
    if (!list)
        return HNN_OK;
    if (!is_list_of(list, count, cJSON_IsString))
        return FAIL_INPUT(error, "\"%s\" must list %zu names in quotes", key, count);
    const char **next = *result = ARENA_NEW(arena, const char *, count);
    for (const cJSON *item = list->child; item && !arena->failed; item = item->next) {
        char *name = arena_text(arena, item->valuestring);
        if (name)
            text_make_printable(name);
        *next++ = name;
    }
    return arena->failed ? FAIL_MEMORY(error) : HNN_OK;
}

static hnn_status read_numbers(const cJSON *root, const char *key, size_t count, const char *what,
                               Arena *arena, double **result, hnn_error *error) {
    const cJSON *list = json_get(root, key);
    if (!list)
        return HNN_OK;
    if (!is_list_of(list, count, cJSON_IsNumber))
        return FAIL_INPUT(error, "\"%s\" must list a number for each of the %zu %s", key, count,
                          what);
    double *next = *result = ARENA_NEW(arena, double, count);
    for (const cJSON *item = list->child; next && item; item = item->next)
        *next++ = item->valuedouble;
    return next ? HNN_OK : FAIL_MEMORY(error);
}

static hnn_status read_definitions(const cJSON *object, Arena *arena, System *system,
                                   hnn_error *error) {
    size_t count = (size_t)cJSON_GetArraySize(object);
    if (!cJSON_IsObject(object) || count > LIMIT_DEFINITIONS)
        return FAIL_INPUT(error,
                          "\"definitions\" must give up to %d names their formulas, as in "
                          "{\"r\": \"sqrt(x^2 + y^2)\"}",
                          LIMIT_DEFINITIONS);
    system->definitions = ARENA_NEW(arena, const char *, 2 * count);
    for (const cJSON *item = object->child; item && !arena->failed; item = item->next) {
        bool fresh = formula_is_name(item->string);
        for (size_t i = 0; i < system->d + system->parameter_count + system->inputs; i++)
            fresh = fresh && strcmp(system->names[i], item->string) != 0;
        if (!fresh || !cJSON_IsString(item))
            return FAIL_INPUT(
                error,
                "the definition \"%.60s\" needs a name of its own, of letters, digits "
                "and _, and a formula in quotes",
                item->string);
        system->definitions[count + system->definition_count] =
            arena_text(arena, item->valuestring);
        system->definitions[system->definition_count++] = arena_text(arena, item->string);
    }
    return arena->failed ? FAIL_MEMORY(error) : HNN_OK;
}

hnn_status extras_read(const cJSON *root, Arena *arena, System *system, hnn_error *error) {
    if (system->sites.count && (json_get(root, "definitions") || json_get(root, "columns") ||
                                json_get(root, "velocities")))
        return FAIL_INPUT(error, "\"definitions\", \"columns\" and \"velocities\" cannot go with "
                                 "\"lattice\" or \"particles\"");
    const cJSON *velocities = json_get(root, "velocities");
    system->velocities = cJSON_IsTrue(velocities);
    if ((velocities && !cJSON_IsBool(velocities)) || (system->velocities && system->structure))
        return FAIL_INPUT(error, "\"velocities\" must be true or false, and needs the canonical S");
    TRY(read_columns(root, "columns", system->d, arena, &system->columns, error));
    TRY(read_columns(root, "input_columns", system->inputs, arena, &system->input_columns, error));
    TRY(read_numbers(root, "delay", system->inputs, "inputs", arena, &system->delays, error));
    size_t speeds = system->velocities ? system->d / 2 : 0;
    TRY(read_numbers(root, "velocity_unit", speeds, "velocities", arena, &system->velocity_unit,
                     error));
    for (size_t i = 0; system->velocity_unit && i < MAX(speeds, 1); i++)
        if (speeds == 0 || system->velocity_unit[i] == 0)
            return FAIL_INPUT(error, "\"velocity_unit\" needs \"velocities\", and may not be 0");
    const cJSON *definitions = json_get(root, "definitions");
    return definitions ? read_definitions(definitions, arena, system, error) : HNN_OK;
}

void extras_write(const System *system, Json *json) {
    if (system->columns)
        json_texts(json, "columns", system->columns, system->d);
    if (system->velocities)
        json_bool(json, "velocities", true);
    if (system->velocity_unit)
        json_numbers(json, "velocity_unit", system->velocity_unit, system->d / 2);
    if (system->input_columns)
        json_texts(json, "input_columns", system->input_columns, system->inputs);
    if (system->delays)
        json_numbers(json, "delay", system->delays, system->inputs);
    if (system->definition_count == 0)
        return;
    json_begin_object(json, "definitions");
    for (size_t k = 0; k < system->definition_count; k++)
        json_text(json, system->definitions[k], system->definitions[system->definition_count + k]);
    json_end_object(json);
}

void extras_check_velocities(Graph *graph, const System *system, Node *energy, Node **x) {
    size_t n = system->d / 2;
    Nodes momenta = {x + n, n}, slope = {&energy, 1};
    Node **direction = vector_inputs(graph, n);
    for (int order = 1; order <= 3; order++) {
        slope.items = derive_forward(graph, slope, momenta, direction);
        if (is_zero(slope.items[0]) != (order == 3))
            graph_fail(graph, HNN_ERROR_INPUT,
                       "with \"velocities\", the hamiltonian must be quadratic in the momenta");
    }
}
