#include "systems/files/model_arrays.h"

#include "core/text.h"
#include "systems/files/version1.h"

static Shape matrix_shape(size_t rows, size_t columns) {
    return (Shape){2, {rows, columns}};
}

static hnn_status visit_parameters(H5File *file, Visit *visit, const hnn_model *model, int version,
                                   hnn_error *error) {
    Block blocks[TERM_MOST_BLOCKS];
    for (size_t k = 0; k < model->term_count + model->feature_count; k++)
        for (size_t b = 0, count = model_blocks(model, k, blocks); b < count; b++) {
            const Block *block = &blocks[b];
            char path[PATH_SIZE];
            if (version == 1)
                version1_path(model, k, block, path);
            else if (k < model->term_count)
                text_format(path, sizeof path, "/terms/%zu/%s", k, block->name);
            else
                text_format(path, sizeof path, "/features/%zu/%s", k - model->term_count,
                            block->name);
            Shape shape = block->rows ? matrix_shape(block->rows, block->columns)
                                      : vector_shape(block->columns);
            TRY(visit(file, path, shape, model->parameters + block->first, error));
        }
    return HNN_OK;
}

hnn_status visit_arrays(H5File *file, Visit *visit, const hnn_model *model, int version,
                        hnn_error *error) {
    const Checkpoint *checkpoint = &model->checkpoint;
    TRY(visit_parameters(file, visit, model, version, error));
    if (model->region)
        TRY(visit(file, "/region", matrix_shape(2, model->d + 1), model->region, error));
    if (model->noise)
        TRY(visit(file, "/noise", matrix_shape(2, model->d), model->noise, error));
    if (checkpoint->values)
        TRY(visit(file, "/checkpoint", vector_shape(checkpoint->size), checkpoint->values, error));
    for (size_t k = 0; k < checkpoint->array_count; k++) {
        const NamedArray *array = &checkpoint->arrays[k];
        char path[PATH_SIZE];
        text_format(path, sizeof path, "/state/%s", array->name);
        TRY(visit(file, path, vector_shape(array->count), array->values, error));
    }
    return HNN_OK;
}

hnn_status visit_scaling(H5File *file, Visit *visit, hnn_model *model, hnn_error *error) {
    TRY(visit(file, "/scaling/offset", vector_shape(model->d), model->offset, error));
    TRY(visit(file, "/scaling/scale", vector_shape(model->d), model->scale, error));
    TRY(visit(file, "/scaling/period", vector_shape(model->d), model->period, error));
    if (model->inputs) {
        Shape inputs = vector_shape(model->inputs);
        TRY(visit(file, "/scaling/input_offset", inputs, model->input_offset, error));
        TRY(visit(file, "/scaling/input_scale", inputs, model->input_scale, error));
    }
    TRY(visit(file, "/scaling/energy", (Shape){0}, &model->energy_scale, error));
    return visit(file, "/scaling/rate", (Shape){0}, &model->rate, error);
}

hnn_status read_axis(H5File *file, const char *name, int rank, int axis, size_t limit, size_t *size,
                     hnn_error *error) {
    Shape shape;
    TRY(h5_shape(file, name, &shape, error));
    if (shape.rank != rank)
        return FAIL_INPUT(error, "%s has %d axes, not %d", name, shape.rank, rank);
    *size = shape.size[axis];
    if (*size == 0 || *size > limit)
        return FAIL_INPUT(error, "the size %zu of %s is not between 1 and the limit of %zu", *size,
                          name, limit);
    return HNN_OK;
}
