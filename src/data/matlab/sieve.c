/* The layout is that of MathWorks' "MAT-File Format", level 5. An element is a tag (type, size) and
 * data padded to 8 bytes. A matrix holds the elements flags, dimensions, name, and its contents. */
#include "data/matlab/sieve.h"

#include "core/limits.h"
#include "data/hdf5/h5.h"

#include <matio.h>
#include <stdlib.h>
#include <string.h>

#define ZLIB_CONST
#include <zlib.h>

typedef unsigned char Byte;

enum {
    HEAD_SIZE = 512,  /* enough for a matrix's flags, dimensions and name */
    ARRAY_COST = 512, /* the bytes that matio and the list of arrays spend on each array */
};

static const char damaged[] = "is damaged";
static const char too_deep[] = "is nested more than the limit of 16 deep";
static const char too_large[] = "would unpack past the limit of 100 times its size, or of 4 GiB; "
                                "if it is sound, save it with -nocompression or -v7.3";

typedef struct Bytes {
    const Byte *at, *end;
    bool big_endian;
} Bytes;

typedef struct Element {
    uint32_t type;
    Bytes data;
} Element;

static size_t size_of(Bytes bytes) {
    return (size_t)(bytes.end - bytes.at);
}

static uint32_t word_at(Bytes bytes, size_t index) {
    uint32_t word = 0;
    for (size_t i = 0; i < 4; i++)
        word = word << 8 | bytes.at[4 * index + (bytes.big_endian ? i : 3 - i)];
    return word;
}

static bool next_element(Bytes *bytes, Element *element) {
    if (size_of(*bytes) < MAT_TAG_SIZE)
        return false;
    uint32_t first = word_at(*bytes, 0);
    bool small = first >> 16 != 0; /* its size and its data are in the tag */
    size_t size = small ? first >> 16 : word_at(*bytes, 1), tag = small ? 4 : MAT_TAG_SIZE;
    if (size > (small ? 4 : size_of(*bytes) - tag))
        return false;
    *element =
        (Element){first & 0xffff, {bytes->at + tag, bytes->at + tag + size, bytes->big_endian}};
    size_t whole = element->type == MAT_T_COMPRESSED ? tag + size : (tag + size + 7) / 8 * 8;
    bytes->at += MIN(whole, size_of(*bytes));
    return true;
}

typedef struct Head {
    uint32_t kind; /* its class */
    size_t count;  /* of its entries; more than LIMIT_VALUES stands for any such number */
    Bytes name;
    const char *refusal;
} Head;

static const char *refusal_of(uint32_t flags, size_t rank) {
    uint32_t kind = flags & 0xff;
    if (kind == MAT_C_OBJECT || kind == MAT_C_OPAQUE)
        return "is a MATLAB object, such as a table; save plain arrays, as table2array() or "
               "table2struct() give";
    if (kind == MAT_C_SPARSE)
        return "is sparse; save full() of it";
    if (kind != MAT_C_CELL && kind != MAT_C_STRUCT &&
        (kind < MAT_C_DOUBLE || kind > MAT_C_UINT64 || flags & MAT_F_COMPLEX))
        return "does not hold real numbers";
    return rank > H5_MOST_AXES ? "has more than 4 axes" : NULL;
}

static bool read_head(Bytes *matrix, Head *head) {
    Element flags, sizes = {0}, name;
    if (!next_element(matrix, &flags) || flags.type != MAT_T_UINT32 || size_of(flags.data) != 8)
        return false;
    *head = (Head){.kind = word_at(flags.data, 0) & 0xff, .count = 1};
    size_t rank = 0;
    if (head->kind != MAT_C_OPAQUE) { /* which has no dimensions */
        if (!next_element(matrix, &sizes) || size_of(sizes.data) % 4 || size_of(sizes.data) < 8)
            return false;
        rank = size_of(sizes.data) / 4;
    }
    for (size_t i = 0; i < rank; i++) {
        size_t count = head->count * word_at(sizes.data, i);
        head->count = MIN(count, LIMIT_VALUES + 1);
    }
    if (!next_element(matrix, &name))
        return false;
    head->name = name.data;
    head->refusal = refusal_of(word_at(flags.data, 0), rank);
    return head->refusal || (sizes.type == MAT_T_INT32 && name.type == MAT_T_INT8);
}

/* Writes over what it has read. */
typedef struct Sieve {
    Byte *out;
    size_t cost; /* the memory that reading it will take */
} Sieve;

static bool holds_values(Bytes *matrix, size_t count) {
    Element values;
    return next_element(matrix, &values) && values.type <= MAT_T_UINT64 &&
           Mat_SizeOf((enum matio_types)values.type) > 0 &&
           size_of(values.data) == count * Mat_SizeOf((enum matio_types)values.type);
}

static bool count_fields(Bytes *matrix, size_t *fields) {
    const Byte *start = matrix->at;
    Element length, names;
    if (!next_element(matrix, &length) || length.type != MAT_T_INT32 || size_of(length.data) != 4 ||
        matrix->at != start + MAT_TAG_SIZE || !next_element(matrix, &names) ||
        names.type != MAT_T_INT8)
        return false;
    size_t each = word_at(length.data, 0);
    *fields = each ? size_of(names.data) / each : 0;
    return *fields * each == size_of(names.data);
}

static void put_word(Byte *out, size_t word, bool big_endian) {
    for (size_t i = 0; i < 4; i++)
        out[big_endian ? 3 - i : i] = (Byte)(word >> 8 * i);
}

/* Gives NULL, or the reason why the variable cannot be read. */
static const char *sift(Sieve *sieve, Bytes *from, int depth) {
    Element element;
    if (depth > LIMIT_MATLAB_DEPTH)
        return too_deep;
    if (!next_element(from, &element) || element.type != MAT_T_MATRIX || size_of(element.data) % 8)
        return damaged;
    Bytes matrix = element.data;
    Head head = {0};
    if (size_of(matrix) && !read_head(&matrix, &head))
        return damaged;
    size_t entries = head.refusal ? 0 : head.count, fields = 1;
    bool nests = head.kind == MAT_C_CELL || head.kind == MAT_C_STRUCT;
    if (entries && (head.kind == MAT_C_STRUCT ? !count_fields(&matrix, &fields)
                                              : !nests && !holds_values(&matrix, entries)))
        return damaged;
    entries *= fields;
    sieve->cost += ARRAY_COST + (nests ? 0 : entries * sizeof(double));
    Byte *tag = sieve->out, *contents = tag + MAT_TAG_SIZE;
    size_t kept = entries ? (size_t)(matrix.at - element.data.at) : 0;
    sieve->out = (Byte *)memmove(contents, element.data.at, kept) + kept;
    for (size_t i = 0; nests && i < entries; i++) {
        const char *refusal = sift(sieve, &matrix, depth + 1);
        if (refusal)
            return refusal;
    }
    put_word(tag, MAT_T_MATRIX, from->big_endian);
    put_word(tag + 4, (size_t)(sieve->out - contents), from->big_endian);
    return NULL;
}

static hnn_status refuse_file(hnn_error *error) {
    return FAIL_INPUT(error, "the MATLAB file is truncated or damaged");
}

/* Fills at most `*size` bytes, and says how many. Where it meets the end it tests the checksum. */
static hnn_status unpack(Bytes stored, bool packed, Byte *out, size_t *size, hnn_error *error) {
    if (!packed) {
        *size = MIN(*size, size_of(stored));
        memcpy(out, stored.at, *size);
        return HNN_OK;
    }
    z_stream stream = {.next_in = stored.at,
                       .avail_in = (uInt)size_of(stored),
                       .next_out = out,
                       .avail_out = (uInt)*size};
    if (inflateInit(&stream) != Z_OK)
        return FAIL_MEMORY(error);
    int result = inflate(&stream, Z_SYNC_FLUSH);
    *size = stream.total_out;
    inflateEnd(&stream);
    if (result == Z_MEM_ERROR)
        return FAIL_MEMORY(error);
    return result == Z_OK || result == Z_STREAM_END ? HNN_OK : refuse_file(error);
}

/* Takes from the spare what a variable needs beyond its own allowance, if that is enough. */
static bool afford(MatFile *file, size_t *allowance, size_t cost) {
    size_t more = cost - MIN(cost, *allowance);
    if (more > file->spare || cost >= LIMIT_FILE_BYTES)
        return false;
    file->spare -= more;
    *allowance += more;
    return true;
}

static hnn_status unpack_and_sift(MatFile *file, Bytes stored, bool packed, size_t size,
                                  MatVariable *variable, hnn_error *error) {
    size_t allowance = LIMIT_EXPANSION * size_of(stored), got = size;
    variable->refusal = too_large;
    if (!afford(file, &allowance, size))
        return HNN_OK;
    variable->bytes = malloc(size);
    if (!variable->bytes)
        return FAIL_MEMORY(error);
    TRY(unpack(stored, packed, variable->bytes, &got, error));
    Sieve sieve = {variable->bytes, 0};
    Bytes whole = {variable->bytes, variable->bytes + got, file->big_endian};
    variable->refusal = sift(&sieve, &whole, 0);
    variable->size = (size_t)(sieve.out - variable->bytes);
    if (variable->refusal == damaged)
        return FAIL_INPUT(error, "the variable %s is truncated or damaged", variable->name);
    if (!variable->refusal && !afford(file, &allowance, sieve.cost))
        variable->refusal = too_large;
    if (!variable->refusal && variable->size == MAT_TAG_SIZE)
        variable->refusal = "is empty";
    return HNN_OK;
}

MatFile sieve_open(const char *bytes, size_t size) {
    return (MatFile){(const Byte *)bytes, size, MAT_HEADER_SIZE, bytes[MAT_HEADER_SIZE - 1] == 'I',
                     LIMIT_SPARE_BYTES};
}

hnn_status sieve_next(MatFile *file, MatVariable *variable, hnn_error *error) {
    *variable = (MatVariable){.refusal = "is empty"};
    Bytes rest = {file->bytes + file->at, file->bytes + file->size, file->big_endian},
          stored = rest;
    Element element;
    if (!next_element(&rest, &element))
        return refuse_file(error);
    file->at = (size_t)(rest.at - file->bytes);
    bool packed = element.type == MAT_T_COMPRESSED;
    stored = (Bytes){packed ? element.data.at : stored.at, element.data.end, file->big_endian};
    Byte start[HEAD_SIZE];
    size_t got = sizeof start;
    TRY(unpack(stored, packed, start, &got, error));
    Bytes tag = {start, start + got, file->big_endian}, matrix = tag;
    if (got < MAT_TAG_SIZE || word_at(tag, 0) != MAT_T_MATRIX)
        return refuse_file(error);
    size_t size = word_at(tag, 1);
    if (size == 0)
        return HNN_OK;
    matrix.at += MAT_TAG_SIZE;
    Head head;
    if (!read_head(&matrix, &head))
        return refuse_file(error);
    memcpy(variable->name, head.name.at, MIN(size_of(head.name), MAT_NAME_SIZE - 1));
    variable->refusal = head.refusal;
    if (head.refusal || !*variable->name)
        return HNN_OK;
    return unpack_and_sift(file, stored, packed, MAT_TAG_SIZE + size, variable, error);
}
