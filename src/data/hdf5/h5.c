/* Reading arrays and attributes. */
#include "data/hdf5/h5_file.h"

#include "core/limits.h"

#include <errno.h>
#include <math.h>
#include <stdint.h>

const char h5_external_link[] =
    "is an external link, which would read another file; save a plain copy";

size_t shape_count(Shape shape) {
    size_t count = 1;
    for (int i = 0; i < shape.rank; i++)
        count =
            shape.size[i] && count > SIZE_MAX / shape.size[i] ? SIZE_MAX : count * shape.size[i];
    return count;
}

bool h5_exists(H5File *file, const char *name) {
    htri_t found;
    QUIETLY(errno = 0; found = H5Lexists(file->id, name, file->links));
    /* Behind an external link it counts as present, so that reading it gives the reason. */
    return found > 0 || (found < 0 && (errno == EXDEV || errno == ENOMEM));
}

bool h5_is_number(hid_t type) {
    H5T_class_t kind = H5Tget_class(type);
    return (kind == H5T_INTEGER || kind == H5T_FLOAT) && H5Tget_size(type) <= 16;
}

/* Deflate shrinks by 1032 at most, so a file that declares more than this does not hold it. */
static bool is_credible(const H5File *file, double bytes) {
    return bytes <= 2048.0 * (double)file->bytes + (16 << 20);
}

static const char *storage_refusal(const H5File *file, hid_t creation, size_t value_bytes) {
    H5D_layout_t layout = H5Pget_layout(creation);
    if (layout == H5D_VIRTUAL)
        return "is a virtual dataset, which would read other files; save a plain copy";
    if (layout < 0 || H5Pget_external_count(creation) != 0)
        return "uses external storage, which would read other files; save a plain copy";
    for (int i = H5Pget_nfilters(creation); i-- > 0;) {
        H5Z_filter_t filter =
            H5Pget_filter2(creation, (unsigned)i, NULL, NULL, NULL, 0, NULL, NULL);
        if (filter < H5Z_FILTER_DEFLATE || filter > H5Z_FILTER_SCALEOFFSET)
            return "is compressed by a plug-in such as lzf or blosc; save it with gzip";
    }
    hsize_t chunk[H5S_MAX_RANK];
    double bytes = (double)value_bytes;
    for (int i = layout == H5D_CHUNKED ? H5Pget_chunk(creation, H5S_MAX_RANK, chunk) : 0; i-- > 0;)
        bytes *= (double)chunk[i];
    return is_credible(file, bytes) ? NULL : "declares chunks far larger than the file";
}

static const char *size_refusal(const H5File *file, hid_t space, size_t value_bytes, Shape *shape) {
    hsize_t size[H5S_MAX_RANK];
    int rank = H5Sget_simple_extent_dims(space, size, NULL);
    if (rank < 0 || H5Sget_simple_extent_type(space) == H5S_NULL)
        return "is empty";
    if (rank > H5_MOST_AXES)
        return "has more than 4 axes";
    *shape = (Shape){.rank = rank};
    bool too_long = false;
    for (int i = 0; i < rank; i++) {
        shape->size[i] = size[i];
        too_long |= size[i] > LIMIT_VALUES;
    }
    if (too_long || shape_count(*shape) > LIMIT_VALUES)
        return "is larger than the limit of 2^30 values";
    if (!is_credible(file, (double)shape_count(*shape) * (double)value_bytes))
        return "declares far more values than the file holds";
    return NULL;
}

const char *h5_refusal(const H5File *file, hid_t object, Shape *shape) {
    if (H5Iget_type(object) != H5I_DATASET)
        return "is a group, not an array";
    hid_t type = H5Dget_type(object), creation = H5Dget_create_plist(object);
    /* Storage comes first: even asking for a virtual dataset's shape opens its sources. */
    const char *refusal = storage_refusal(file, creation, H5Tget_size(type));
    if (!refusal && !h5_is_number(type) && H5Tget_class(type) != H5T_COMPOUND)
        refusal = "does not hold numbers";
    if (!refusal) {
        hid_t space = H5Dget_space(object);
        refusal = size_refusal(file, space, H5Tget_size(type), shape);
        h5_release(space);
    }
    h5_release(creation);
    h5_release(type);
    return refusal;
}

/* The caller releases `*dataset` either way. */
static hnn_status open_array(H5File *file, const char *name, hid_t *dataset, Shape *shape,
                             hnn_error *error) {
    errno = 0;
    *dataset = H5Oopen(file->id, name, file->links);
    const char *refusal = NULL;
    if (*dataset >= 0)
        refusal = h5_refusal(file, *dataset, shape);
    else if (errno == EXDEV)
        refusal = h5_external_link;
    else if (h5_failed_on_version())
        refusal = h5_later_format;
    else if (errno != ENOMEM && H5Lexists(file->id, name, file->links) <= 0)
        refusal = "is missing";
    if (refusal && errno != ENOMEM)
        return FAIL_INPUT(error, "%s: %s %s", file->path, name, refusal);
    return refusal || *dataset < 0 ? h5_failure(file, name, error) : HNN_OK;
}

hnn_status h5_shape(H5File *file, const char *name, Shape *shape, hnn_error *error) {
    hid_t dataset;
    hnn_status status;
    *shape = (Shape){0};
    QUIETLY(status = open_array(file, name, &dataset, shape, error); h5_release(dataset));
    return status;
}

hid_t h5_select(hid_t space, const size_t *corner, Shape block) {
    if (block.rank == 0)
        return H5Screate(H5S_SCALAR);
    hsize_t start[H5_MOST_AXES], size[H5_MOST_AXES];
    for (int i = 0; i < block.rank; i++) {
        start[i] = corner[i];
        size[i] = block.size[i];
    }
    if (H5Sselect_hyperslab(space, H5S_SELECT_SET, start, NULL, size, NULL) < 0)
        return -1;
    return H5Screate_simple(block.rank, size, NULL);
}

static hnn_status read_block(H5File *file, const char *name, hid_t dataset, const char *member,
                             size_t first, Shape block, double *values, hnn_error *error) {
    if (shape_count(block) == 0)
        return HNN_OK;
    hid_t stored = H5Dget_type(dataset), space = H5Dget_space(dataset);
    hid_t memory = h5_select(space, (size_t[H5_MOST_AXES]){first}, block);
    hid_t type = member ? H5Tcreate(H5T_COMPOUND, sizeof(double)) : H5Tcopy(H5T_NATIVE_DOUBLE);
    hnn_status status = HNN_OK;
    if (!member && H5Tget_class(stored) == H5T_COMPOUND)
        status = FAIL_INPUT(error, "%s: %s does not hold plain numbers", file->path, name);
    else if ((member && H5Tinsert(type, member, 0, H5T_NATIVE_DOUBLE) < 0) ||
             H5Dread(dataset, type, memory, space, H5P_DEFAULT, values) < 0)
        status = h5_failure(file, name, error);
    h5_release(type);
    h5_release(memory);
    h5_release(space);
    h5_release(stored);
    return status;
}

static hnn_status read_part(H5File *file, const char *name, const char *member, size_t first,
                            size_t count, double *values, hnn_error *error) {
    hid_t dataset;
    Shape block = {0};
    hnn_status status = open_array(file, name, &dataset, &block, error);
    block.size[0] = count;
    if (status == HNN_OK)
        status = read_block(file, name, dataset, member, first, block, values, error);
    h5_release(dataset);
    return status;
}

hnn_status h5_read_part(H5File *file, const char *name, const char *member, size_t first,
                        size_t count, double *values, hnn_error *error) {
    hnn_status status;
    QUIETLY(status = read_part(file, name, member, first, count, values, error));
    return status;
}

hnn_status h5_read(H5File *file, const char *name, size_t count, double *values, hnn_error *error) {
    Shape shape;
    TRY(h5_shape(file, name, &shape, error));
    if (shape_count(shape) != count)
        return FAIL_INPUT(error, "%s: %s has %zu values, where %zu are needed", file->path, name,
                          shape_count(shape), count);
    return h5_read_part(file, name, NULL, 0, shape.size[0], values, error);
}

static hnn_status read_string(H5File *file, const char *name, hid_t attribute, hid_t type,
                              Arena *arena, const char **text, hnn_error *error) {
    char *copy = NULL;
    if (H5Tis_variable_str(type) > 0) {
        char *held = NULL;
        if (H5Aread(attribute, type, (void *)&held) < 0)
            return h5_failure(file, name, error);
        copy = arena_text(arena, held ? held : "");
        H5free_memory(held);
    } else {
        size_t size = H5Tget_size(type);
        if (size > file->bytes)
            return h5_failure(file, name, error);
        copy = ARENA_NEW(arena, char, size + 1);
        if (copy && H5Aread(attribute, type, copy) < 0)
            return h5_failure(file, name, error);
        while (copy && size > 0 && copy[size - 1] == ' ')
            copy[--size] = 0;
    }
    *text = copy;
    return copy ? HNN_OK : FAIL_MEMORY(error);
}

/* Reads text where `text` is not NULL, else a number. */
static hnn_status read_attribute(H5File *file, const char *name, Arena *arena, const char **text,
                                 double *number, hnn_error *error) {
    errno = 0;
    /* The search stops at an attribute of too new a type. hnn's own come before any such. */
    htri_t found = H5Aexists(file->id, name);
    if (found == 0 || (found < 0 && h5_failed_on_version()))
        return HNN_OK;
    hid_t attribute = H5Aopen(file->id, name, H5P_DEFAULT);
    hid_t type = H5Aget_type(attribute), space = H5Aget_space(attribute);
    hnn_status status;
    if (type < 0 || space < 0)
        status = h5_failure(file, name, error);
    else if (H5Sget_simple_extent_npoints(space) != 1 ||
             !(text ? H5Tget_class(type) == H5T_STRING : h5_is_number(type)))
        status = FAIL_INPUT(error, "%s: the attribute %s must be %s", file->path, name,
                            text ? "text" : "one number");
    else if (text)
        status = read_string(file, name, attribute, type, arena, text, error);
    else
        status = H5Aread(attribute, H5T_NATIVE_DOUBLE, number) < 0 ? h5_failure(file, name, error)
                                                                   : HNN_OK;
    h5_release(space);
    h5_release(type);
    h5_release(attribute);
    return status;
}

hnn_status h5_read_text(H5File *file, const char *attribute, Arena *arena, const char **text,
                        hnn_error *error) {
    hnn_status status;
    *text = NULL;
    QUIETLY(status = read_attribute(file, attribute, arena, text, NULL, error));
    return status;
}

hnn_status h5_read_number(H5File *file, const char *attribute, double *value, hnn_error *error) {
    hnn_status status;
    *value = NAN;
    QUIETLY(status = read_attribute(file, attribute, NULL, NULL, value, error));
    return status;
}
