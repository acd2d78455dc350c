#include "data/matlab/matlab.h"

#include "core/limits.h"
#include "core/text.h"
#include "data/matlab/sieve.h"

#include <errno.h>
#include <math.h>
#include <matio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { PATH_SIZE = (LIMIT_MATLAB_DEPTH + 2) * (MAT_NAME_SIZE + 16) };

typedef struct Listing {
    Arena *arena;
    Archive *archive;
    size_t capacity;
    bool incomplete; /* matio left some values unread */
} Listing;

/* Where something lies: its group with the closing slash, its name there, and MATLAB's spelling. */
typedef struct Place {
    char group[PATH_SIZE], name[MAT_NAME_SIZE + 16], title[PATH_SIZE];
} Place;

bool matlab_is_image(const char *bytes, size_t size) {
    const char *mark = size >= MAT_HEADER_SIZE ? bytes + MAT_HEADER_SIZE - 4 : NULL;
    return mark && (memcmp(mark, "\0\1IM", 4) == 0 || memcmp(mark, "\1\0MI", 4) == 0);
}

static Array *append(Listing *listing, const Place *place) {
    Archive *archive = listing->archive;
    if (archive->count == listing->capacity) {
        Array *grown = ARENA_NEW(listing->arena, Array, 2 * listing->capacity + 16);
        if (!grown)
            return NULL;
        if (archive->count)
            memcpy(grown, archive->arrays, archive->count * sizeof *grown);
        archive->arrays = grown;
        listing->capacity = 2 * listing->capacity + 16;
    }
    char path[2 * PATH_SIZE];
    text_format(path, sizeof path, "%s%s", place->group, place->name);
    Array *array = &archive->arrays[archive->count++];
    *array = (Array){.name = arena_text(listing->arena, path),
                     .title = arena_text(listing->arena, place->title),
                     .column_major = true};
    return array;
}

static Shape shape_of(const matvar_t *variable) {
    Shape shape = {.rank = MIN(variable->rank, H5_MOST_AXES)};
    memcpy(shape.size, variable->dims, (size_t)shape.rank * sizeof *shape.size);
    return shape;
}

static size_t count_of(const matvar_t *variable) {
    return variable && variable->rank > 0 && variable->dims ? shape_count(shape_of(variable)) : 0;
}

static bool is_numeric(const matvar_t *variable) {
    return variable->class_type >= MAT_C_DOUBLE && variable->class_type <= MAT_C_UINT64;
}

static double value_at(Listing *listing, const matvar_t *variable, size_t i) {
    const void *data = variable->data;
    switch (data ? variable->class_type : MAT_C_EMPTY) {
    case MAT_C_DOUBLE:
        return ((const double *)data)[i];
    case MAT_C_SINGLE:
        return ((const float *)data)[i];
    case MAT_C_INT8:
        return ((const int8_t *)data)[i];
    case MAT_C_UINT8:
        return ((const uint8_t *)data)[i];
    case MAT_C_INT16:
        return ((const int16_t *)data)[i];
    case MAT_C_UINT16:
        return ((const uint16_t *)data)[i];
    case MAT_C_INT32:
        return ((const int32_t *)data)[i];
    case MAT_C_UINT32:
        return ((const uint32_t *)data)[i];
    case MAT_C_INT64:
        return (double)((const int64_t *)data)[i];
    case MAT_C_UINT64:
        return (double)((const uint64_t *)data)[i];
    default:
        listing->incomplete = true;
        return NAN;
    }
}

/* Room for the values of a new array shaped like the variable; NULL without memory. */
static double *add_array(Listing *listing, const Place *place, const matvar_t *like) {
    Array *array = append(listing, place);
    if (!array)
        return NULL;
    array->shape = shape_of(like);
    return array->location = ARENA_NEW(listing->arena, double, count_of(like));
}

/* The entries of a cell array, or the fields of each element of a struct array in turn. */
typedef struct Entries {
    matvar_t **entry;
    size_t count, fields;
    char *const *names; /* (fields); NULL for cells */
} Entries;

static bool are_scalars(Entries entries) {
    bool scalars = entries.count > 1;
    for (size_t i = 0; scalars && i < entries.count * entries.fields; i++) {
        size_t count = count_of(entries.entry[i]);
        scalars = count == 0 || (count == 1 && is_numeric(entries.entry[i]));
    }
    return scalars;
}

static Place field_place(const Place *outer, size_t index, size_t count, const char *field) {
    Place place = *outer;
    text_append(place.group, sizeof place.group, "%s/", outer->name);
    if (count > 1) {
        text_append(place.group, sizeof place.group, "%zu/", index + 1);
        text_append(place.title, sizeof place.title, "(%zu)", index + 1);
    }
    text_format(place.name, sizeof place.name, "%.63s", field ? field : "");
    text_append(place.title, sizeof place.title, ".%s", place.name);
    return place;
}

/* One number in each cell or element makes an array, with NaN where there is none. */
static void gather_scalars(Listing *listing, const Place *place, const matvar_t *variable,
                           Entries entries) {
    for (size_t f = 0; f < entries.fields; f++) {
        bool any = false;
        for (size_t i = 0; i < entries.count; i++)
            any |= count_of(entries.entry[i * entries.fields + f]) > 0;
        Place own = entries.names ? field_place(place, 0, 1, entries.names[f]) : *place;
        double *values = any ? add_array(listing, &own, variable) : NULL;
        for (size_t i = 0; values && i < entries.count; i++) {
            const matvar_t *entry = entries.entry[i * entries.fields + f];
            values[i] = count_of(entry) ? value_at(listing, entry, 0) : NAN;
        }
    }
}

static bool is_field(Entries entries, size_t f, const char *name) {
    return entries.names && f < entries.fields && entries.names[f] &&
           strcmp(entries.names[f], name) == 0;
}

static void visit(Listing *listing, const Place *place, matvar_t *variable);

static void visit_entries(Listing *listing, const Place *place, Entries entries) {
    /* Simulink's signals are the channels of one run, and belong beside its times. */
    bool signals = is_field(entries, 0, "values") && is_field(entries, 1, "dimensions");
    for (size_t i = 0; i < entries.count; i++)
        for (size_t f = 0; f < (signals ? 1 : entries.fields) && !listing->arena->failed; f++) {
            Place own = *place;
            if (signals) {
                text_append(own.name, sizeof own.name, "%zu", i + 1);
                text_append(own.title, sizeof own.title, "(%zu).values", i + 1);
            } else if (entries.names) {
                own = field_place(place, i, entries.count, entries.names[f]);
            } else {
                text_append(own.group, sizeof own.group, "{%zu}/", i + 1);
                text_append(own.title, sizeof own.title, "{%zu}", i + 1);
            }
            visit(listing, &own, entries.entry[i * entries.fields + f]);
        }
}

static void visit(Listing *listing, const Place *place, matvar_t *variable) {
    size_t count = count_of(variable);
    if (count == 0)
        return;
    if (is_numeric(variable)) {
        double *values = add_array(listing, place, variable);
        for (size_t i = 0; values && i < count; i++)
            values[i] = value_at(listing, variable, i);
        return;
    }
    Entries entries = {variable->data, count, 1, NULL};
    if (variable->class_type == MAT_C_STRUCT) {
        entries.fields = Mat_VarGetNumberOfFields(variable);
        entries.names = Mat_VarGetStructFieldnames(variable);
    }
    if (!entries.entry || (!entries.names && variable->class_type != MAT_C_CELL))
        listing->incomplete = true;
    else if (are_scalars(entries))
        gather_scalars(listing, place, variable, entries);
    else
        visit_entries(listing, place, entries);
}

static bool write_all(int file, const void *bytes, size_t size) {
    for (ssize_t done; size > 0; size -= (size_t)done) {
        done = write(file, bytes, size);
        if (done <= 0)
            return false;
        bytes = (const char *)bytes + done;
    }
    return true;
}

/* matio opens only paths, so it gets a file in memory that holds just the checked variable. It
 * prints nothing unless the program has asked for its log. */
static hnn_status decode(const char *header, const MatVariable *variable, matvar_t **decoded,
                         hnn_error *error) {
    char path[64];
    int file = memfd_create("variable", MFD_CLOEXEC);
    text_format(path, sizeof path, "/proc/self/fd/%d", file);
    bool written = file >= 0 && write_all(file, header, MAT_HEADER_SIZE) &&
                   write_all(file, variable->bytes, variable->size);
    mat_t *mat = written ? Mat_Open(path, MAT_ACC_RDONLY) : NULL;
    hnn_status status = mat ? HNN_OK
                            : FAIL(error, HNN_ERROR_IO, "cannot pass %s to matio through %s: %s",
                                   variable->name, path, strerror(errno));
    if (mat) {
        *decoded = Mat_VarReadNext(mat);
        Mat_Close(mat);
    }
    if (file >= 0)
        close(file);
    return status;
}

static hnn_status list_variable(Listing *listing, MatFile *file, hnn_error *error) {
    MatVariable variable;
    matvar_t *decoded = NULL;
    hnn_status status = sieve_next(file, &variable, error);
    bool wanted = status == HNN_OK && *variable.name;
    errno = 0;
    if (wanted && !variable.refusal) {
        status = decode((const char *)file->bytes, &variable, &decoded, error);
        listing->incomplete = !decoded;
    }
    bool starved = errno == ENOMEM;
    free(variable.bytes);
    if (status != HNN_OK || !wanted)
        return status;
    Place place = {.group = ""};
    memcpy(place.name, variable.name, sizeof variable.name);
    memcpy(place.title, variable.name, sizeof variable.name);
    size_t before = listing->archive->count;
    visit(listing, &place, decoded);
    Mat_VarFree(decoded);
    Array *refused = listing->archive->count == before ? append(listing, &place) : NULL;
    if (refused)
        refused->refusal = variable.refusal ? variable.refusal
                                            : "holds no real numbers, except perhaps in objects "
                                              "such as tables; save plain arrays";
    if (listing->arena->failed || (listing->incomplete && starved))
        return FAIL_MEMORY(error);
    return listing->incomplete ? FAIL_INPUT(error, "the variable %s is damaged", variable.name)
                               : HNN_OK;
}

static hnn_status read_values(const Array *array, size_t member, Arena *arena, double *values,
                              hnn_error *error) {
    (void)member, (void)arena, (void)error;
    memcpy(values, array->location, shape_count(array->shape) * sizeof *values);
    return HNN_OK;
}

hnn_status matlab_list(const char *bytes, size_t size, Arena *arena, Archive *archive,
                       hnn_error *error) {
    *archive = (Archive){.read = read_values};
    Listing listing = {.arena = arena, .archive = archive};
    for (MatFile file = sieve_open(bytes, size); file.at < file.size;)
        TRY(list_variable(&listing, &file, error));
    return HNN_OK;
}
