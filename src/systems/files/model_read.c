/* Reading a model file (docs/formats.md). */
#include "core/text.h"
#include "systems/files/posterior_file.h"
#include "systems/files/term_text.h"
#include "systems/files/version1.h"
#include "systems/runs.h"

#include <math.h>
#include <string.h>

enum { NEWEST_VERSION = 2, MOST_CHECKPOINT_ARRAYS = 64 };

typedef struct Reader {
    H5File *file;
    hnn_model *model;
    Arena scratch;
    int version;
    const char *kind;
    cJSON *system, *columns, *terms, *state;
    hnn_error *error;
} Reader;

static hnn_status read_array(H5File *file, const char *name, Shape wanted, double *values,
                             hnn_error *error) {
    Shape shape;
    TRY(h5_shape(file, name, &shape, error));
    size_t count = 1;
    bool same = shape.rank == wanted.rank;
    char sizes[PATH_SIZE] = "";
    for (int i = 0; i < wanted.rank; i++) {
        same = same && shape.size[i] == wanted.size[i];
        count *= wanted.size[i];
        text_append(sizes, sizeof sizes, "%s%zu", i ? ", " : "", wanted.size[i]);
    }
    if (!same)
        return FAIL_INPUT(error, "%s does not fit the rest of the model; its shape should be (%s)",
                          name, sizes);
    TRY(h5_read(file, name, count, values, error));
    for (size_t i = 0; i < count; i++)
        if (!isfinite(values[i]))
            return FAIL_INPUT(error, "%s holds a value that is not finite", name);
    return HNN_OK;
}

/* Leaves *root NULL where the attribute is absent. */
static hnn_status read_json(Reader *reader, const char *attribute, cJSON **root) {
    const char *text;
    TRY(h5_read_text(reader->file, attribute, &reader->scratch, &text, reader->error));
    hnn_status status = text ? json_parse(text, root, reader->error) : HNN_OK;
    if (status != HNN_OK)
        error_prefix(reader->error, "the attribute %s", attribute);
    return status;
}

static hnn_status read_header(Reader *reader) {
    static const char *const kinds[] = {"general", "separable", "mechanical", "formula"};
    const char *format, *name;
    double version;
    hnn_error *error = reader->error;
    TRY(h5_read_text(reader->file, "format", &reader->scratch, &format, error));
    if (!format || strcmp(format, "hnn-model") != 0)
        return FAIL_INPUT(error, "not a model: its attribute format is not \"hnn-model\"");
    TRY(h5_read_number(reader->file, "format_version", &version, error));
    if (version > NEWEST_VERSION)
        return FAIL_INPUT(error, "format_version %g is newer than this release's %d; upgrade hnn",
                          version, NEWEST_VERSION);
    if (!(version >= 1 && version == floor(version)))
        return FAIL_INPUT(error, "the attribute format_version is missing or not valid");
    TRY(h5_read_text(reader->file, "kind", &reader->scratch, &name, error));
    reader->version = (int)version;
    reader->kind = name ? name : kinds[0];
    for (size_t i = 0; i < COUNT_OF(kinds); i++)
        if (strcmp(reader->kind, kinds[i]) == 0)
            return HNN_OK;
    return FAIL_INPUT(error, "unknown kind of model \"%s\"", reader->kind);
}

static hnn_status read_inputs(Reader *reader) {
    hnn_model *model = reader->model;
    TRY(read_json(reader, "columns", &reader->columns));
    const cJSON *list = json_get(reader->columns, "inputs"), *item = list ? list->child : NULL;
    const char *names[LIMIT_INPUTS];
    size_t count = 0;
    for (; item && count < LIMIT_INPUTS && cJSON_IsString(item); item = item->next) {
        text_make_printable(item->valuestring);
        names[count++] = item->valuestring;
    }
    if (item || (model->inputs && model->inputs != count))
        return FAIL_INPUT(reader->error, "the attribute columns does not list the model's inputs");
    return count ? model_set_inputs(model, count, names, reader->error) : HNN_OK;
}

static hnn_status read_scaling(Reader *reader) {
    hnn_model *model = reader->model;
    TRY(visit_scaling(reader->file, read_array, model, reader->error));
    bool positive = model->energy_scale > 0 && model->rate > 0;
    for (size_t i = 0; i < model->d; i++)
        positive = positive && model->scale[i] > 0 && model->period[i] >= 0;
    for (size_t j = 0; j < model->inputs; j++)
        positive = positive && model->input_scale[j] > 0;
    return positive ? HNN_OK
                    : FAIL_INPUT(reader->error, "/scaling has a size that is not positive");
}

static hnn_status read_velocities(Reader *reader) {
    static const char path[] = "/scaling/velocity_unit";
    hnn_model *model = reader->model;
    double left_out;
    TRY(h5_read_number(reader->file, "velocities_left_out", &left_out, reader->error));
    model->velocities_left_out = left_out == 1;
    if (!h5_exists(reader->file, path))
        return HNN_OK;
    double *unit = ARENA_NEW(&model->arena, double, model->d / 2);
    if (!unit)
        return FAIL_MEMORY(reader->error);
    TRY(read_array(reader->file, path, vector_shape(model->d / 2), unit, reader->error));
    for (size_t i = 0; i < model->d / 2; i++)
        if (!isnormal(unit[i]))
            return FAIL_INPUT(reader->error, "%s holds a zero", path);
    model->velocity_unit = unit;
    return HNN_OK;
}

static hnn_status read_terms(Reader *reader) {
    hnn_model *model = reader->model;
    if (reader->version == 1)
        return version1_read_terms(reader->file, reader->kind, model, reader->error);
    TRY(read_json(reader, "terms", &reader->terms));
    hnn_status status = terms_read(reader->terms, model, reader->error);
    if (status == HNN_OK && model->velocities && !model_is_formula(model) &&
        !model_find_term(model, model->sites.count ? &term_masses : &term_mass))
        status = FAIL_INPUT(reader->error, "a mechanical model needs a mass");
    if (status != HNN_OK)
        error_prefix(reader->error, "the attribute terms");
    return status;
}

static hnn_status make_room(Reader *reader, const char *path, double **values, size_t *count) {
    TRY(read_axis(reader->file, path, 1, 0, LIMIT_VALUES, count, reader->error));
    *values = ARENA_NEW(&reader->model->arena, double, *count);
    return *values ? HNN_OK : FAIL_MEMORY(reader->error);
}

static hnn_status lay_out_checkpoint(Reader *reader) {
    Checkpoint *checkpoint = &reader->model->checkpoint;
    Arena *arena = &reader->model->arena;
    if (h5_exists(reader->file, "/checkpoint"))
        TRY(make_room(reader, "/checkpoint", &checkpoint->values, &checkpoint->size));
    TRY(read_json(reader, "state", &reader->state));
    const cJSON *fit = json_get(reader->state, "fit"), *names = json_get(reader->state, "arrays");
    if (!fit || !names)
        return HNN_OK;
    TRY(json_keep(fit, arena, &checkpoint->state, reader->error));
    checkpoint->arrays = ARENA_NEW(arena, NamedArray, MOST_CHECKPOINT_ARRAYS);
    for (const cJSON *name = names->child; name && !arena->failed; name = name->next) {
        if (!cJSON_IsString(name) || checkpoint->array_count == MOST_CHECKPOINT_ARRAYS)
            return FAIL_INPUT(reader->error, "the attribute state is not valid");
        char path[PATH_SIZE];
        text_format(path, sizeof path, "/state/%s", name->valuestring);
        NamedArray *array = &checkpoint->arrays[checkpoint->array_count++];
        array->name = arena_text(arena, name->valuestring);
        TRY(make_room(reader, path, &array->values, &array->count));
    }
    return arena->failed ? FAIL_MEMORY(reader->error) : HNN_OK;
}

static hnn_status read_provenance(Reader *reader) {
    hnn_model *model = reader->model;
    Arena *arena = &model->arena;
    const cJSON *names = json_get(reader->columns, "names");
    const cJSON *selection = json_get(reader->columns, "selection"),
                *item = names ? names->child : NULL;
    for (size_t i = 0; item && i < model->d && cJSON_IsString(item); item = item->next) {
        text_make_printable(item->valuestring);
        model->names[i++] = arena_text(arena, item->valuestring);
    }
    if (cJSON_IsObject(selection))
        TRY(json_keep(selection, arena, &model->selection, reader->error));
    cJSON *report = NULL;
    TRY(read_json(reader, "training", &report));
    hnn_status status = report ? json_keep(report, arena, &model->report, reader->error) : HNN_OK;
    cJSON_Delete(report);
    TRY(status);

    if (h5_exists(reader->file, "/region"))
        model->region = ARENA_NEW(arena, double, 2 * (model->d + 1));
    if (h5_exists(reader->file, "/noise"))
        model->noise = ARENA_NEW(arena, double, 2 * model->d);
    return arena->failed ? FAIL_MEMORY(reader->error) : HNN_OK;
}

static hnn_status create_model(Reader *reader, size_t d) {
    cJSON *object = NULL;
    Arena arena = {0};
    Sites sites;
    TRY(read_json(reader, "sites", &object));
    hnn_status status =
        sites_read(reader->version > 1 ? object : NULL, &arena, &sites, reader->error);
    if (status == HNN_OK)
        status = model_create_array(&sites, d, &reader->model, reader->error);
    arena_free(&arena);
    if (status == HNN_OK && sites.count) /* again, now that its lists have somewhere to stay */
        status = sites_read(object, &reader->model->arena, &reader->model->sites, reader->error);
    cJSON_Delete(object);
    return status;
}

static hnn_status read_model(Reader *reader) {
    hnn_error *error = reader->error;
    H5File *file = reader->file;
    size_t d;
    double velocities;
    TRY(read_header(reader));
    bool scaled = reader->version > 1 || h5_exists(file, "/scaling/scale");
    TRY(scaled ? read_axis(file, "/scaling/scale", 1, 0, LIMIT_COLUMNS, &d, error)
               : read_axis(file, "/mlp/0/weight", 2, 1, LIMIT_DIMENSION, &d, error));
    TRY(create_model(reader, d));
    hnn_model *model = reader->model;
    bool formula = strcmp(reader->kind, "formula") == 0;
    TRY(h5_read_number(file, "velocities", &velocities, error));
    model->velocities = formula ? velocities == 1 : strcmp(reader->kind, "mechanical") == 0;
    model->separable = strcmp(reader->kind, "separable") == 0;
    TRY(read_json(reader, "system", &reader->system));
    if (reader->system)
        TRY(model_set_system(model, reader->system, formula, error));
    else if (formula)
        return FAIL_INPUT(error, "the attribute system is missing");
    TRY(model_check_dimension(model, error));
    TRY(read_inputs(reader));
    if (scaled)
        TRY(read_scaling(reader));
    if (model->velocities)
        TRY(read_velocities(reader));
    TRY(read_terms(reader));
    TRY(read_provenance(reader));
    TRY(lay_out_checkpoint(reader));
    TRY(visit_arrays(file, read_array, model, reader->version, error));
    TRY(posterior_read(file, read_array, model, error));
    return model_slot_runs(model, error);
}

hnn_status model_file_load(const char *path, hnn_model **model, hnn_error *error) {
    Reader reader = {.error = error};
    TRY(h5_open(path, &reader.file, error));
    hnn_status status = read_model(&reader);
    h5_close(reader.file);
    arena_free(&reader.scratch);
    cJSON_Delete(reader.system);
    cJSON_Delete(reader.columns);
    cJSON_Delete(reader.terms);
    cJSON_Delete(reader.state);
    if (status == HNN_OK)
        *model = reader.model;
    else
        hnn_model_free(reader.model);
    return status;
}
