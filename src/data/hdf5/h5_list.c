/* Listing the arrays of an HDF5 file. */
#include "data/hdf5/h5_file.h"

#include "core/text.h"

#include <errno.h>
#include <string.h>

/* A few links can give one group billions of paths. */
enum {
    MOST_DEPTH = 64,
    MOST_SOFT_LINKS = 2,  /* to groups, in one path: runs may each link to the next and the last */
    BYTES_IN_A_LINK = 16, /* at least, so a file without second names stays within its visits */
    LEAST_VISITS = 10000
};

typedef struct Listing {
    H5File *file;
    Arena *arena;
    Array *arrays;
    size_t count, capacity, visits_left;
    bool tangled;
    char path[PATH_MAX]; /* of the link that is being visited */
} Listing;

/* An object on the way down from the root. */
typedef struct Place {
    Listing *listing;
    const struct Place *parent;
    size_t length; /* of its path */
    int depth, soft_links;
    uint64_t identity;
} Place;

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

/* Where an open object lies in the file; 0 on failure. */
static uint64_t identify(hid_t object) {
    uint64_t identity = 0;
#if H5_VERSION_GE(1, 12, 0)
    H5O_info2_t info;
    if (H5Oget_info3(object, &info, H5O_INFO_BASIC) >= 0)
        memcpy(&identity, &info.token, sizeof identity);
#else
    H5O_info_t info;
    if (H5Oget_info2(object, &info, H5O_INFO_BASIC) >= 0)
        identity = info.addr;
#endif
    return identity;
}

static herr_t visit(hid_t group, const char *name, const H5L_info_t *link, void *context);

/* H5Lvisit would enter each group under one of its names only, and through no soft link. */
static herr_t enter(Place place, hid_t group) {
    place.identity = identify(group);
    for (const Place *above = place.parent; above; above = above->parent)
        if (above->identity == place.identity)
            return 0;
    if (place.soft_links > MOST_SOFT_LINKS)
        return 0;
    return H5Literate(group, H5_INDEX_NAME, H5_ITER_INC, NULL, visit, &place);
}

static herr_t list_object(Place place, hid_t group, const char *name, bool hard) {
    Listing *listing = place.listing;
    errno = 0;
    hid_t object = H5Oopen(group, name, listing->file->links);
    const char *refusal = object >= 0              ? NULL
                          : errno == EXDEV         ? h5_external_link
                          : h5_failed_on_version() ? h5_later_format
                                                   : NULL;
    if (object < 0 && !refusal)
        return hard || errno == ENOMEM ? -1 : 0; /* a soft link may lead nowhere */
    H5I_type_t kind = refusal ? H5I_DATASET : H5Iget_type(object);
    herr_t result = kind == H5I_GROUP ? enter(place, object) : 0;
    Array *array = kind == H5I_DATASET ? append(listing, listing->path) : NULL;
    if (array && refusal) {
        array->refusal = refusal;
    } else if (array) {
        array->identity = identify(object);
        describe(listing, object, array);
    }
    h5_release(object);
    return listing->arena->failed || errno == ENOMEM ? -1 : result;
}

static herr_t visit(hid_t group, const char *name, const H5L_info_t *link, void *context) {
    const Place *parent = context;
    Listing *listing = parent->listing;
    if (!parent->parent && (strcmp(name, "#refs#") == 0 || strcmp(name, "#subsystem#") == 0))
        return 0; /* MATLAB's own */
    bool hard = link->type == H5L_TYPE_HARD;
    size_t room = sizeof listing->path - parent->length;
    size_t added = (size_t)text_format(listing->path + parent->length, room, "%s%s",
                                       parent->parent ? "/" : "", name);
    listing->tangled = added >= room || parent->depth == MOST_DEPTH || listing->visits_left-- == 0;
    if (listing->tangled)
        return -1;
    Place place = {
        listing, parent, parent->length + added, parent->depth + 1, parent->soft_links + !hard, 0};
    return list_object(place, group, name, hard);
}

static hnn_status visit_all(Listing *listing, hnn_error *error) {
    H5File *file = listing->file;
    errno = 0;
    listing->visits_left = LEAST_VISITS + file->bytes / BYTES_IN_A_LINK;
    if (enter((Place){.listing = listing}, file->id) >= 0)
        return HNN_OK;
    if (listing->tangled)
        return FAIL_INPUT(error,
                          "%s: its groups are nested more than %d deep, or links give them far "
                          "more names than the file holds; save a plain copy of the arrays",
                          file->path, MOST_DEPTH);
    return h5_failure(file, "its list of arrays", error);
}

hnn_status h5_list(H5File *file, Arena *arena, Array **arrays, size_t *count, hnn_error *error) {
    Listing listing = {.file = file, .arena = arena};
    hnn_status status;
    QUIETLY(status = visit_all(&listing, error));
    *arrays = listing.arrays;
    *count = listing.count;
    return arena->failed ? FAIL_MEMORY(error) : status;
}
