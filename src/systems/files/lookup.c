/* Finds a model by its path, or a bundled system by its name. */
#include "core/text.h"
#include "data/hdf5/h5.h"
#include "systems/model.h"

#include <string.h>
#include <sys/stat.h>

static const struct {
    const char *name, *text;
} bundled[] = {
#include "bundled_systems.inc"
};

const char *hnn_bundled_system(size_t index) {
    return index < COUNT_OF(bundled) ? bundled[index].name : NULL;
}

hnn_status system_find(const char *path, cJSON **root, hnn_error *error) {
    *root = NULL;
    struct stat file;
    if (stat(path, &file) == 0 && !S_ISDIR(file.st_mode))
        return json_load(path, root, error);
    const char *name = strcmp(path, "spring") == 0 ? "mass-spring" : path;
    char names[512] = "";
    for (size_t i = 0; i < COUNT_OF(bundled); i++) {
        if (strcmp(bundled[i].name, name) == 0)
            return json_parse(bundled[i].text, root, error);
        text_append(names, sizeof names, "%s%s", i ? ", " : "", bundled[i].name);
    }
    return FAIL_INPUT(error, "cannot open %s: no such file, and not a bundled system (%s)", path,
                      names);
}

hnn_status hnn_model_load(const char *path, hnn_model **model, hnn_error *error) {
    *model = NULL;
    hnn_status status;
    bool named_hdf5 = text_ends_with(path, ".h5") || text_ends_with(path, ".hdf5");
    if (h5_is_hdf5(path) || named_hdf5) {
        status = model_file_load(path, model, error);
    } else {
        cJSON *root;
        status = system_find(path, &root, error);
        if (status == HNN_ERROR_INPUT && error && strstr(error->message, "JSON") &&
            !text_ends_with(path, ".json"))
            text_append(
                error->message, sizeof error->message,
                "; expected a model file (HDF5) or a system file, which hnn-train makes from data");
        TRY(status);
        status = model_from_system(root, model, error);
        cJSON_Delete(root);
    }
    if (status != HNN_OK && error && !strstr(error->message, path))
        error_prefix(error, "%s", path);
    return status;
}
