/* Writing a model file or a system file (docs/formats.md). */
#include "core/file.h"
#include "core/text.h"
#include "systems/drive.h"
#include "systems/files/posterior_file.h"
#include "systems/files/term_text.h"
#include "systems/files/version1.h"

#include <stdlib.h>
#include <string.h>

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

static hnn_status write_terms(H5File *file, const hnn_model *model, hnn_error *error) {
    Json json = {0};
    json_begin_object(&json, NULL);
    terms_write(model, &json);
    json_end_object(&json);
    return write_json(file, "terms", &json, error);
}

static hnn_status write_state(H5File *file, const Checkpoint *checkpoint, hnn_error *error) {
    Json json = {0};
    if (!checkpoint->state)
        return HNN_OK;
    json_begin_object(&json, NULL);
    json_raw(&json, "fit", checkpoint->state);
    json_begin_array(&json, "arrays");
    for (size_t k = 0; k < checkpoint->array_count; k++)
        json_text(&json, NULL, checkpoint->arrays[k].name);
    json_end_array(&json);
    json_end_object(&json);
    return write_json(file, "state", &json, error);
}

/* In the oldest version that can hold it, so that as many readers as possible can open it. */
static hnn_status write_model(H5File *file, hnn_model model, hnn_error *error) {
    int version = version1_can_hold(&model) ? 1 : 2;
    h5_write_text(file, "format", "hnn-model");
    h5_write_integer(file, "format_version", version);
    h5_write_text(file, "kind", model_kind(&model));
    TRY(write_state(file, &model.checkpoint, error));
    if (version > 1)
        TRY(write_terms(file, &model, error));
    else if (!model_is_formula(&model))
        h5_write_text(file, "activation", model.terms[0].network.activation->name);
    if (model.velocities)
        h5_write_integer(file, "velocities", 1);
    if (model.velocities_left_out)
        h5_write_integer(file, "velocities_left_out", 1);
    if (model.velocity_unit)
        h5_write(file, "/scaling/velocity_unit", vector_shape(model.d / 2), model.velocity_unit);
    if (model.report)
        h5_write_text(file, "training", model.report);
    Json json = {0};
    json_begin_object(&json, NULL);
    json_texts(&json, "names", model.names, model.d);
    if (model.inputs)
        json_texts(&json, "inputs", model.input_names, model.inputs);
    if (model.selection)
        json_raw(&json, "selection", model.selection);
    json_end_object(&json);
    TRY(write_json(file, "columns", &json, error));
    if (model.system) {
        system_write(model.system, model.parameters, NULL, &json);
        TRY(write_json(file, "system", &json, error));
    }
    if (model.sites.count) {
        json_begin_object(&json, NULL);
        sites_write(&model.sites, true, &json);
        json_end_object(&json);
        TRY(write_json(file, "sites", &json, error));
    }
    if (!model_is_plain(&model) || version > 1)
        TRY(visit_scaling(file, write_array, &model, error));
    TRY(posterior_write(file, write_array, &model, error));
    return visit_arrays(file, write_array, &model, version, error);
}

static hnn_status save_system(const hnn_model *model, const char *path, hnn_error *error) {
    if (!model_is_system(model))
        return FAIL_INPUT(error, "%s: a system file holds formulas alone; name an .h5 file", path);
    Json json = {0};
    char *text;
    drive_write_system(model, NULL, &json);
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
