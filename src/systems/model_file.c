/* Model files (docs/formats.md). */
#include "core/file.h"
#include "core/text.h"
#include "data/hdf5/h5.h"
#include "systems/model.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { FORMAT_VERSION = 1, NAME_SIZE = 64 };

static const char *network_group(const hnn_model *model, size_t index) {
    return index == 0 ? "mlp" : model->kind == MODEL_SEPARABLE ? "kinetic" : "mass";
}

static Shape vector_shape(size_t count) {
    return (Shape){1, {count}};
}

static Shape matrix_shape(size_t rows, size_t columns) {
    return (Shape){2, {rows, columns}};
}

/* One list of a model's arrays serves both writing and reading. */
typedef hnn_status Visit(H5File *file, const char *name, Shape shape, double *values,
                         hnn_error *error);

static hnn_status visit_layer(H5File *file, Visit *visit, const char *group, Layer layer,
                              double *parameters, hnn_error *error) {
    char name[2 * NAME_SIZE];
    text_format(name, sizeof name, "%s/weight", group);
    TRY(visit(file, name, matrix_shape(layer.outputs, layer.inputs), parameters + layer.weight,
              error));
    text_format(name, sizeof name, "%s/bias", group);
    if (layer.bias != NO_BIAS)
        TRY(visit(file, name, vector_shape(layer.outputs), parameters + layer.bias, error));
    return HNN_OK;
}

static hnn_status visit_arrays(H5File *file, Visit *visit, const hnn_model *model,
                               hnn_error *error) {
    char name[NAME_SIZE];
    double *parameters = model->parameters;
    for (size_t n = 0; n < model_network_count(model); n++) {
        const Network *network = &model->networks[n];
        const char *group = network_group(model, n);
        for (size_t k = 0; k < network->layer_count; k++) {
            text_format(name, sizeof name, "/%s/%zu", group, k);
            TRY(visit_layer(file, visit, name, network->layers[k], parameters, error));
        }
        text_format(name, sizeof name, "/polynomial/%s", group);
        if (network->polynomial.inputs)
            TRY(visit_layer(file, visit, name, network->polynomial, parameters, error));
        text_format(name, sizeof name, "/constant/%s", group);
        if (network->constant != NO_BIAS)
            TRY(visit(file, name, vector_shape(network->outputs), parameters + network->constant,
                      error));
    }
    if (model->damped)
        TRY(visit(file, "/damping/factor", vector_shape(model->damped * (model->damped + 1) / 2),
                  parameters + model->damping, error));
    if (model->region)
        TRY(visit(file, "/region", matrix_shape(2, model->d + 1), model->region, error));
    if (model->noise)
        TRY(visit(file, "/noise", matrix_shape(2, model->d), model->noise, error));
    if (model->checkpoint)
        TRY(visit(file, "/checkpoint", vector_shape(model->checkpoint_size), model->checkpoint,
                  error));
    return HNN_OK;
}

static hnn_status visit_scaling(H5File *file, Visit *visit, hnn_model *model, hnn_error *error) {
    TRY(visit(file, "/scaling/offset", vector_shape(model->d), model->offset, error));
    TRY(visit(file, "/scaling/scale", vector_shape(model->d), model->scale, error));
    TRY(visit(file, "/scaling/period", vector_shape(model->d), model->period, error));
    TRY(visit(file, "/scaling/energy", (Shape){0}, &model->energy_scale, error));
    return visit(file, "/scaling/rate", (Shape){0}, &model->rate, error);
}

/* ---- Writing ---- */

static hnn_status write_array(H5File *file, const char *name, Shape shape, double *values,
                              hnn_error *error) {
    (void)error;
    h5_write(file, name, shape, values);
    return HNN_OK;
}

static hnn_status write_json(H5File *file, const char *attribute, Json *json, hnn_error *error) {
    char *text;
    TRY(json_finish(json, &text, error));
    h5_write_text(file, attribute, text);
    free(text);
    return HNN_OK;
}

static hnn_status write_model(H5File *file, hnn_model model, hnn_error *error) {
    h5_write_text(file, "format", "hnn-model");
    h5_write_integer(file, "format_version", FORMAT_VERSION);
    h5_write_text(file, "kind", model_kind_names[model.kind]);
    if (model.activation)
        h5_write_text(file, "activation", model.activation->name);
    if (model.velocities)
        h5_write_integer(file, "velocities", 1);
    if (model.report)
        h5_write_text(file, "training", model.report);
    Json json = {0};
    json_begin_object(&json, NULL);
    json_texts(&json, "names", model.names, model.d);
    if (model.selection)
        json_raw(&json, "selection", model.selection);
    json_end_object(&json);
    TRY(write_json(file, "columns", &json, error));
    if (model.system) {
        system_write(model.system, model.parameters, NULL, &json);
        TRY(write_json(file, "system", &json, error));
    }
    if (!model_is_plain(&model))
        TRY(visit_scaling(file, write_array, &model, error));
    return visit_arrays(file, write_array, &model, error);
}

static hnn_status save_system(const hnn_model *model, const char *path, hnn_error *error) {
    if (model->kind != MODEL_FORMULA || model->damped)
        return FAIL_INPUT(error, "%s: a system file holds formulas alone; name an .h5 file", path);
    Json json = {0};
    char *text;
    system_write(model->system, model->parameters, NULL, &json);
    TRY(json_finish(&json, &text, error));
    hnn_status status = file_write(path, text, strlen(text), error);
    free(text);
    return status;
}

hnn_status hnn_model_save(const hnn_model *model, const char *path, hnn_error *error) {
    if (text_ends_with(path, ".json"))
        return save_system(model, path, error);
    H5File *file;
    TRY(h5_create(path, &file, error));
    hnn_status status = write_model(file, *model, error);
    if (status == HNN_OK)
        return h5_commit(file, error);
    h5_close(file);
    return status;
}

/* ---- Reading ---- */

typedef struct Reader {
    H5File *file;
    hnn_model *model;
    Arena scratch;
    cJSON *system, *columns;
    hnn_error *error;
} Reader;

static hnn_status read_array(H5File *file, const char *name, Shape wanted, double *values,
                             hnn_error *error) {
    Shape shape;
    TRY(h5_shape(file, name, &shape, error));
    size_t count = 1;
    bool same = shape.rank == wanted.rank;
    char sizes[NAME_SIZE] = "";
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

static bool has(const Reader *reader, const char *format, ...) PRINTF_LIKE(2);
static bool has(const Reader *reader, const char *format, ...) {
    char name[NAME_SIZE];
    va_list arguments;
    va_start(arguments, format);
    text_format_list(name, sizeof name, format, arguments);
    va_end(arguments);
    return h5_exists(reader->file, name);
}

static hnn_status read_axis(const Reader *reader, const char *name, int rank, int axis,
                            size_t limit, size_t *size) {
    Shape shape;
    TRY(h5_shape(reader->file, name, &shape, reader->error));
    if (shape.rank != rank)
        return FAIL_INPUT(reader->error, "%s has %d axes, not %d", name, shape.rank, rank);
    *size = shape.size[axis];
    if (*size == 0 || *size > limit)
        return FAIL_INPUT(reader->error, "the size %zu of %s is not between 1 and the limit of %zu",
                          *size, name, limit);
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

static hnn_status read_header(Reader *reader, ModelKind *kind) {
    const char *format, *name;
    double version;
    hnn_error *error = reader->error;
    TRY(h5_read_text(reader->file, "format", &reader->scratch, &format, error));
    if (!format || strcmp(format, "hnn-model") != 0)
        return FAIL_INPUT(error, "not a model: its attribute format is not \"hnn-model\"");
    TRY(h5_read_number(reader->file, "format_version", &version, error));
    if (version > FORMAT_VERSION)
        return FAIL_INPUT(error, "format_version %g is newer than this release's %d; upgrade hnn",
                          version, FORMAT_VERSION);
    if (version != FORMAT_VERSION)
        return FAIL_INPUT(error, "the attribute format_version is missing or not valid");
    TRY(h5_read_text(reader->file, "kind", &reader->scratch, &name, error));
    for (*kind = 0; *kind < MODEL_KINDS; ++*kind)
        if (!name || strcmp(name, model_kind_names[*kind]) == 0)
            return HNN_OK;
    return FAIL_INPUT(error, "unknown kind of model \"%s\"", name);
}

static hnn_status read_scaling(Reader *reader) {
    hnn_model *model = reader->model;
    TRY(visit_scaling(reader->file, read_array, model, reader->error));
    bool positive = model->energy_scale > 0 && model->rate > 0;
    for (size_t i = 0; i < model->d; i++)
        positive = positive && model->scale[i] > 0 && model->period[i] >= 0;
    return positive ? HNN_OK
                    : FAIL_INPUT(reader->error, "/scaling has a size that is not positive");
}

static hnn_status lay_out_network(Reader *reader, size_t index) {
    hnn_model *model = reader->model;
    const char *group = network_group(model, index);
    Network *network = &model->networks[index];
    *network = model_start_network(model, index);
    size_t width = network->outputs;
    char name[NAME_SIZE];
    for (size_t k = 0; has(reader, "/%s/%zu", group, k) || (k == 0 && index == 0); k++) {
        text_format(name, sizeof name, "/%s/%zu/weight", group, k);
        if (k == LIMIT_LAYERS)
            return FAIL_INPUT(reader->error, "more layers than the limit of %d", LIMIT_LAYERS);
        TRY(read_axis(reader, name, 2, 0, LIMIT_PARAMETERS, &width));
        bool bias = has(reader, "/%s/%zu/bias", group, k) || has(reader, "/%s/%zu", group, k + 1);
        network_add_layer(network, width, bias, &model->parameter_count);
    }
    if (width != network->outputs)
        return FAIL_INPUT(reader->error, "the last layer, /%s/%zu/weight, has %zu outputs, not %zu",
                          group, network->layer_count - 1, width, network->outputs);
    if (has(reader, "/polynomial/%s", group)) {
        text_format(name, sizeof name, "/polynomial/%s/weight", group);
        TRY(read_axis(reader, name, 2, 1, LIMIT_PARAMETERS, &width));
        network_add_polynomial(network, width, &model->parameter_count);
    }
    if (has(reader, "/constant/%s", group))
        network_add_constant(network, &model->parameter_count);
    return HNN_OK;
}

static hnn_status lay_out_parameters(Reader *reader) {
    hnn_model *model = reader->model;
    if (model->kind != MODEL_FORMULA) {
        const char *name;
        TRY(h5_read_text(reader->file, "activation", &reader->scratch, &name, reader->error));
        if (!name)
            return FAIL_INPUT(reader->error, "the attribute activation is missing");
        TRY(activation_find(name, &model->activation, reader->error));
    }
    for (size_t n = 0; n < model_network_count(model); n++)
        TRY(lay_out_network(reader, n));
    if (has(reader, "/damping/factor"))
        model_add_damping(model);
    return model_allocate(model, 0, reader->error);
}

static hnn_status read_provenance(Reader *reader) {
    hnn_model *model = reader->model;
    Arena *arena = &model->arena;
    TRY(read_json(reader, "columns", &reader->columns));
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

    if (has(reader, "/region"))
        model->region = ARENA_NEW(arena, double, 2 * (model->d + 1));
    if (has(reader, "/noise"))
        model->noise = ARENA_NEW(arena, double, 2 * model->d);
    if (has(reader, "/checkpoint")) {
        TRY(read_axis(reader, "/checkpoint", 1, 0, LIMIT_VALUES, &model->checkpoint_size));
        model->checkpoint = ARENA_NEW(arena, double, model->checkpoint_size);
    }
    return arena->failed ? FAIL_MEMORY(reader->error) : HNN_OK;
}

static hnn_status read_model(Reader *reader) {
    hnn_error *error = reader->error;
    ModelKind kind;
    size_t d;
    double velocities;
    TRY(read_header(reader, &kind));
    bool scaled = has(reader, "/scaling/scale");
    TRY(scaled ? read_axis(reader, "/scaling/scale", 1, 0, LIMIT_DIMENSION, &d)
               : read_axis(reader, "/mlp/0/weight", 2, 1, LIMIT_DIMENSION, &d));
    TRY(model_create(kind, d, &reader->model, error));
    hnn_model *model = reader->model;
    TRY(h5_read_number(reader->file, "velocities", &velocities, error));
    model->velocities |= kind == MODEL_FORMULA && velocities == 1;
    TRY(read_json(reader, "system", &reader->system));
    if (reader->system)
        TRY(model_set_system(model, reader->system, error));
    else if (kind == MODEL_FORMULA)
        return FAIL_INPUT(error, "the attribute system is missing");
    TRY(model_check_dimension(model, error));
    if (scaled)
        TRY(read_scaling(reader));
    TRY(lay_out_parameters(reader));
    TRY(read_provenance(reader));
    return visit_arrays(reader->file, read_array, model, error);
}

hnn_status model_file_load(const char *path, hnn_model **model, hnn_error *error) {
    Reader reader = {.error = error};
    TRY(h5_open(path, &reader.file, error));
    hnn_status status = read_model(&reader);
    h5_close(reader.file);
    arena_free(&reader.scratch);
    cJSON_Delete(reader.system);
    cJSON_Delete(reader.columns);
    if (status == HNN_OK)
        *model = reader.model;
    else
        hnn_model_free(reader.model);
    return status;
}
