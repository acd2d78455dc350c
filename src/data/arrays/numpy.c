/* A .npy file is a magic string, a version, the length of a header, the header (a Python
 * dictionary of descr, fortran_order and shape) and the values. A .npz file is a zip of them. */
#include "data/arrays/numpy.h"

#include "core/limits.h"
#include "core/text.h"
#include "data/arrays/numpy_scalar.h"
#include "data/arrays/zip.h"
#include "data/tables/labels.h"

#include <stdlib.h>
#include <string.h>

typedef unsigned char Byte;

enum { PREAMBLE_SIZE = 12, MOST_HEADER_BYTES = 1 << 16 };

typedef struct Stored {
    ZipEntry entry;
    const Byte *bytes; /* of the whole file, once it is unpacked */
    size_t start, record_size;
    Scalar *scalars;      /* one for each member, or just one */
    const char *left_out; /* the first member that is neither a number nor text, or NULL */
} Stored;

static bool is_npy(const void *bytes, size_t size) {
    return size >= 6 && memcmp(bytes, "\x93NUMPY", 6) == 0;
}

bool numpy_is_image(const char *bytes, size_t size) {
    return is_npy(bytes, size) || zip_is_image(bytes, size);
}

static bool accept(char **at, const char *token) {
    *at += strspn(*at, " \n");
    if (strncmp(*at, token, strlen(token)) != 0)
        return false;
    *at += strlen(token);
    return true;
}

/* Ends the quoted string in place; NULL if there is none. */
static char *read_string(char **at) {
    if (!accept(at, "'") && !accept(at, "\""))
        return NULL;
    char *start = *at, *end = strchr(start, start[-1]);
    if (!end)
        return NULL;
    *end = 0;
    *at = end + 1;
    return start;
}

static const char malformed[] = "has a damaged header";
static const char too_large[] = "is larger than the limit of 2^30 values";

/* The parsers give NULL, or the reason why the array cannot be read. */
static const char *read_shape(char **at, Shape *shape) {
    *shape = (Shape){0};
    if (!accept(at, "("))
        return malformed;
    while (!accept(at, ")")) {
        if (**at < '0' || **at > '9')
            return malformed;
        if (shape->rank == H5_MOST_AXES)
            return "has more than 4 axes";
        shape->size[shape->rank] = strtoull(*at, at, 10);
        if (shape->size[shape->rank++] > LIMIT_VALUES)
            return too_large;
        accept(at, "L");
        accept(at, ",");
    }
    return shape_count(*shape) > LIMIT_VALUES ? too_large : NULL;
}

/* Such as '<f8', '|S12' or '<M8[ns]'. */
static const char *read_scalar(char **at, Scalar *scalar) {
    const char *code = read_string(at);
    if (!code || strlen(code) < 2 || !strchr("<>|=", code[0]))
        return "has a nested or damaged type";
    if (code[1] == 'O')
        return "holds pickled Python objects, which are never loaded; save plain arrays, one for "
               "each trajectory";
    size_t size = strtoull(code + 2, NULL, 10);
    if (size > LIMIT_LINE_BYTES)
        return malformed;
    *scalar =
        (Scalar){code[1], code[0] == '>', code[1] == 'U' ? 4 * size : size, 0, scalar_tick(code)};
    return NULL;
}

/* [('t', '<f8'), ('label', '<U4'), ...]: keeps the members that are single numbers, and after
 * them one of dates or durations that is named like a time. */
static const char *read_members(char **at, Array *array, Stored *stored) {
    Scalar times = {0};
    const char *times_name = NULL;
    while (!accept(at, "]")) {
        char *name = accept(at, "(") ? read_string(at) : NULL;
        if (!name || !accept(at, ","))
            return malformed;
        Scalar scalar;
        Shape shape = {0};
        const char *refusal = read_scalar(at, &scalar);
        if (!refusal && accept(at, ","))
            refusal = read_shape(at, &shape);
        if (refusal || !accept(at, ")"))
            return refusal ? refusal : malformed;
        accept(at, ",");
        scalar.offset = stored->record_size;
        stored->record_size += scalar.size * shape_count(shape);
        if (stored->record_size > LIMIT_FILE_BYTES)
            return too_large;
        if (scalar_is_number(scalar) && shape.rank > 0)
            return "has a member that is itself an array; save it as an array of its own";
        if (scalar_is_number(scalar)) {
            array->member_names[array->members] = name;
            stored->scalars[array->members++] = scalar;
        } else if (scalar.tick > 0 && shape.rank == 0 && !times_name &&
                   label_time_score(name, "")) {
            times = scalar;
            times_name = name;
        } else if (!strchr("SUV", scalar.kind) && !stored->left_out) {
            stored->left_out = name;
        }
    }
    for (size_t m = 0; m < array->members && times_name; m++)
        if (label_time_score(array->member_names[m], "")) { /* plain numbers are better */
            stored->left_out = times_name;
            times_name = NULL;
        }
    if (times_name) {
        array->member_names[array->members] = times_name;
        stored->scalars[array->members++] = times;
    }
    return array->members ? NULL : "does not hold numbers";
}

static const char *read_type(char **at, Array *array, Stored *stored) {
    if (stored->record_size)
        return malformed;
    if (accept(at, "["))
        return read_members(at, array, stored);
    const char *refusal = read_scalar(at, stored->scalars);
    stored->record_size = stored->scalars->size;
    bool known = scalar_is_number(*stored->scalars) || stored->scalars->tick > 0;
    return refusal || known ? refusal : "does not hold real numbers";
}

static const char *read_header(char *at, Array *array, Stored *stored) {
    bool has_shape = false;
    if (!accept(&at, "{"))
        return malformed;
    while (!accept(&at, "}")) {
        const char *key = read_string(&at), *refusal = NULL;
        if (!key || !accept(&at, ":"))
            return malformed;
        if (strcmp(key, "descr") == 0) {
            refusal = read_type(&at, array, stored);
        } else if (strcmp(key, "shape") == 0) {
            refusal = read_shape(&at, &array->shape);
            has_shape = true;
        } else {
            array->column_major = accept(&at, "True");
            if (strcmp(key, "fortran_order") != 0 || !(array->column_major || accept(&at, "False")))
                refusal = malformed;
        }
        if (refusal)
            return refusal;
        accept(&at, ",");
    }
    if (!has_shape || stored->record_size == 0)
        return malformed;
    bool whole =
        shape_count(array->shape) * stored->record_size <= stored->entry.size - stored->start;
    return whole ? NULL : "is truncated: it declares more values than the file holds";
}

/* Headers before version 3 are Latin-1, in which a character is its byte. */
static char *as_utf8(const Byte *header, size_t length, bool latin, char *out) {
    for (size_t i = 0, at = 0; i < length; i++) {
        bool wide = latin && header[i] >= 0x80;
        if (wide)
            out[at++] = (char)(0xc0 | header[i] >> 6);
        out[at++] = (char)(wide ? 0x80 | (header[i] & 0x3f) : header[i]);
    }
    return out;
}

static hnn_status describe(ZipEntry entry, Table *table, Array *array, hnn_error *error) {
    Arena *arena = &table->arena;
    Stored *stored = ARENA_NEW(arena, Stored, 1);
    if (!stored)
        return FAIL_MEMORY(error);
    stored->entry = entry;
    *array = (Array){.name = entry.name, .refusal = "is truncated or damaged", .location = stored};
    if (entry.size <= PREAMBLE_SIZE)
        return HNN_OK;
    const Byte *bytes;
    TRY(zip_extract(&entry, PREAMBLE_SIZE, arena, &bytes, error));
    size_t width = bytes[6] == 1 ? 2 : 4, length = little_endian(bytes + 8, width);
    stored->start = 8 + width + length;
    if (!is_npy(bytes, PREAMBLE_SIZE) || length > MOST_HEADER_BYTES || stored->start > entry.size)
        return HNN_OK;
    if (entry.deflated)
        TRY(zip_extract(&entry, stored->start, arena, &bytes, error));
    size_t most_members = length / 8 + 1; /* each takes more than that in the header */
    char *header = ARENA_NEW(arena, char, 2 * length + 1);
    stored->scalars = ARENA_NEW(arena, Scalar, most_members);
    array->member_names = ARENA_NEW(arena, const char *, most_members);
    if (!header || !stored->scalars || !array->member_names)
        return FAIL_MEMORY(error);
    array->refusal =
        read_header(as_utf8(bytes + 8 + width, length, bytes[6] < 3, header), array, stored);
    if (!array->refusal && stored->left_out)
        note(&table->notes, "skipped the field %s of %s, which does not hold real numbers",
             stored->left_out, array_title(array));
    return HNN_OK;
}

static hnn_status read_values(const Array *array, size_t member, Arena *arena, double *values,
                              hnn_error *error) {
    Stored *stored = array->location;
    if (!stored->bytes) {
        const Byte *bytes;
        TRY(zip_extract(&stored->entry, stored->entry.size, arena, &bytes, error));
        stored->bytes = bytes;
    }
    scalars_read(stored->scalars[member], stored->bytes + stored->start, stored->record_size,
                 shape_count(array->shape), values);
    return HNN_OK;
}

hnn_status numpy_list(const char *bytes, size_t size, Table *table, Archive *archive,
                      hnn_error *error) {
    const Byte *start = (const Byte *)bytes;
    ZipEntry *entries = NULL;
    size_t listed = 1;
    if (!is_npy(bytes, size))
        TRY(zip_list(start, size, &table->arena, &entries, &listed, error));
    *archive = (Archive){.arrays = ARENA_NEW(&table->arena, Array, listed), .read = read_values};
    if (!archive->arrays)
        return FAIL_MEMORY(error);
    if (!entries) {
        archive->count = 1;
        TRY(describe((ZipEntry){"", start, size, size, false, 0}, table, archive->arrays, error));
        ((Stored *)archive->arrays->location)->bytes = start;
        return HNN_OK;
    }
    for (size_t i = 0; i < listed; i++)
        if (text_ends_with(entries[i].name, ".npy")) {
            entries[i].name[strlen(entries[i].name) - 4] = 0;
            TRY(describe(entries[i], table, archive->arrays + archive->count++, error));
        }
    if (archive->count == 0)
        return FAIL_INPUT(error, "this zip archive is neither .npz nor .xlsx; unpack it, or, if it "
                                 "is a spreadsheet, save it as .xlsx or CSV");
    return HNN_OK;
}
