/* Listing the arrays of an HDF5 file. */
#include "data/hdf5/h5_file.h"

#include <errno.h>
#include <string.h>

typedef struct Listing {
    H5File *file;
    Arena *arena;
    Array *arrays;
    size_t count, capacity;
} Listing;

static void list_members(Listing *listing, hid_t type, Array *array) {
    int members = H5Tget_nmembers(type);
    array->member_names = ARENA_NEW(listing->arena, const char *, (size_t)MAX(members, 0));
    for (int i = 0; array->member_names && i < members; i++) {
        hid_t member = H5Tget_member_type(type, (unsigned)i);
        char *name = H5Tget_member_name(type, (unsigned)i);
        if (name && h5_is_number(member))
            array->member_names[array->members++] = arena_text(listing->arena, name);
        if (H5Tget_class(member) == H5T_ARRAY)
            array->refusal = "has a member that is itself an array; save it as an array of its own";
        H5free_memory(name);
        h5_release(member);
    }
    if (array->members == 0 && !array->refusal)
        array->refusal = "does not hold numbers";
}

/* MATLAB stores its column-major arrays with the axes reversed, and text as integers. */
static void describe_matlab(hid_t dataset, Array *array) {
    array->column_major = true;
    Shape stored = array->shape;
    for (int i = 0; i < stored.rank; i++)
        array->shape.size[i] = stored.size[stored.rank - 1 - i];
    if (H5Aexists(dataset, "MATLAB_empty") > 0 || H5Aexists(dataset, "MATLAB_int_decode") > 0 ||
        H5Aexists(dataset, "MATLAB_object_decode") > 0)
        array->refusal = "is empty, text or a MATLAB object; save plain numeric arrays";
}

static void describe(Listing *listing, hid_t dataset, Array *array) {
    array->refusal = h5_refusal(listing->file, dataset, &array->shape);
    if (array->refusal)
        return;
    hid_t type = H5Dget_type(dataset);
    if (H5Tget_class(type) == H5T_COMPOUND)
        list_members(listing, type, array);
    h5_release(type);
    if (H5Aexists(dataset, "MATLAB_class") > 0)
        describe_matlab(dataset, array);
}

static Array *append(Listing *listing, const char *name) {
    if (listing->count == listing->capacity) {
        listing->capacity = 2 * listing->capacity + 16;
        Array *grown = ARENA_NEW(listing->arena, Array, listing->capacity);
        if (!grown)
            return NULL;
        if (listing->count)
            memcpy(grown, listing->arrays, listing->count * sizeof *grown);
        listing->arrays = grown;
    }
    Array *array = &listing->arrays[listing->count++];
    array->name = arena_text(listing->arena, name);
    return array;
}

static herr_t visit(hid_t root, const char *name, const H5L_info_t *link, void *context) {
    Listing *listing = context;
    if (name[0] == '#') /* MATLAB's own #refs# and #subsystem# */
        return 0;
    errno = 0;
    hid_t object = H5Oopen(root, name, listing->file->links);
    bool external = object < 0 && errno == EXDEV;
    if (object < 0 && !external)
        return link->type == H5L_TYPE_HARD || errno == ENOMEM ? -1 : 0;
    Array *array = external || H5Iget_type(object) == H5I_DATASET ? append(listing, name) : NULL;
    if (array && external)
        array->refusal = h5_external_link;
    else if (array)
        describe(listing, object, array);
    h5_release(object);
    return listing->arena->failed || errno == ENOMEM ? -1 : 0;
}

static hnn_status visit_all(Listing *listing, hnn_error *error) {
    errno = 0;
    if (H5Lvisit(listing->file->id, H5_INDEX_NAME, H5_ITER_INC, visit, listing) < 0)
        return h5_failure(listing->file, "its list of arrays", error);
    return HNN_OK;
}

hnn_status h5_list(H5File *file, Arena *arena, Array **arrays, size_t *count, hnn_error *error) {
    Listing listing = {.file = file, .arena = arena};
    hnn_status status;
    QUIETLY(status = visit_all(&listing, error));
    *arrays = listing.arrays;
    *count = listing.count;
    return arena->failed ? FAIL_MEMORY(error) : status;
}
