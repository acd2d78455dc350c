/* Offsets are those of PKWARE's APPNOTE.TXT. */
#include "data/arrays/zip.h"

#include "core/limits.h"

#include <limits.h>
#include <string.h>

#define ZLIB_CONST
#include <zlib.h>

typedef unsigned char Byte;

enum { END_SIZE = 22, LOCATOR_SIZE = 20, END64_SIZE = 56, CENTRAL_SIZE = 46, LOCAL_SIZE = 30 };
enum { STORED = 0, DEFLATED = 8, MOST_DEFLATION = 1032 };

typedef struct Zip {
    const Byte *bytes;
    size_t size;
} Zip;

uint64_t little_endian(const Byte *bytes, size_t count) {
    uint64_t value = 0;
    while (count-- > 0)
        value = value << 8 | bytes[count];
    return value;
}

bool zip_is_image(const char *bytes, size_t size) {
    return size >= 4 && (memcmp(bytes, "PK\3\4", 4) == 0 || memcmp(bytes, "PK\5\6", 4) == 0);
}

static hnn_status damaged(hnn_error *error) {
    return FAIL_INPUT(error, "the zip archive is truncated or damaged");
}

static bool holds(Zip zip, uint64_t at, uint64_t length) {
    return at <= zip.size && length <= zip.size - at;
}

/* The record at `at` if it is whole and has this signature; else NULL. */
static const Byte *record(Zip zip, uint64_t at, size_t length, const char *signature) {
    return holds(zip, at, length) && memcmp(zip.bytes + at, signature, 4) == 0 ? zip.bytes + at
                                                                               : NULL;
}

static bool find_directory(Zip zip, uint64_t *at, uint64_t *count) {
    for (size_t back = END_SIZE; back <= MIN(zip.size, END_SIZE + 0xffff); back++) {
        const Byte *end = record(zip, zip.size - back, END_SIZE, "PK\5\6");
        if (!end)
            continue;
        const Byte *locator = record(zip, zip.size - back - LOCATOR_SIZE, LOCATOR_SIZE, "PK\6\7");
        const Byte *end64 =
            locator ? record(zip, little_endian(locator + 8, 8), END64_SIZE, "PK\6\6") : NULL;
        *count = end64 ? little_endian(end64 + 32, 8) : little_endian(end + 10, 2);
        *at = end64 ? little_endian(end64 + 48, 8) : little_endian(end + 16, 4);
        return *count <= zip.size / CENTRAL_SIZE;
    }
    return false;
}

/* Each of size, packed size and offset that is too large for its field is in the zip64 extra. */
static void widen(const Byte *extra, size_t length, uint64_t fields[3]) {
    while (length >= 4) {
        size_t size = MIN(little_endian(extra + 2, 2), length - 4), used = 0;
        for (int i = 0; i < 3 && little_endian(extra, 2) == 1; i++)
            if (fields[i] == UINT32_MAX && used + 8 <= size) {
                fields[i] = little_endian(extra + 4 + used, 8);
                used += 8;
            }
        extra += 4 + size;
        length -= 4 + size;
    }
}

static hnn_status read_entry(Zip zip, uint64_t *at, Arena *arena, ZipEntry *entry,
                             hnn_error *error) {
    const Byte *central = record(zip, *at, CENTRAL_SIZE, "PK\1\2");
    if (!central)
        return damaged(error);
    size_t name = little_endian(central + 28, 2), extra = little_endian(central + 30, 2);
    if (!holds(zip, *at + CENTRAL_SIZE, name + extra))
        return damaged(error);
    *at += CENTRAL_SIZE + name + extra + little_endian(central + 32, 2);
    uint64_t method = little_endian(central + 10, 2);
    if (central[8] & 1 || (method != STORED && method != DEFLATED))
        return FAIL_INPUT(error,
                          "the archive is encrypted, or compressed otherwise than by deflate");
    uint64_t fields[] = {little_endian(central + 24, 4), little_endian(central + 20, 4),
                         little_endian(central + 42, 4)};
    widen(central + CENTRAL_SIZE + name, extra, fields);
    uint64_t size = fields[0], packed = fields[1], offset = fields[2];
    const Byte *local = record(zip, offset, LOCAL_SIZE, "PK\3\4");
    if (!local)
        return damaged(error);
    offset += LOCAL_SIZE + little_endian(local + 26, 2) + little_endian(local + 28, 2);
    if (size > LIMIT_FILE_BYTES)
        return FAIL_INPUT(error, "a part of the archive is larger than the limit of %zu MiB",
                          LIMIT_FILE_BYTES >> 20);
    if (!holds(zip, offset, packed) ||
        (method == STORED ? size != packed : size > packed * MOST_DEFLATION))
        return damaged(error);
    *entry = (ZipEntry){ARENA_NEW(arena, char, name + 1),
                        zip.bytes + offset,
                        packed,
                        size,
                        method == DEFLATED,
                        (uint32_t)little_endian(central + 16, 4)};
    if (!entry->name)
        return FAIL_MEMORY(error);
    memcpy(entry->name, central + CENTRAL_SIZE, name);
    return HNN_OK;
}

hnn_status zip_list(const Byte *bytes, size_t size, Arena *arena, ZipEntry **entries, size_t *count,
                    hnn_error *error) {
    Zip zip = {bytes, size};
    uint64_t at, listed, packed = 0;
    if (!find_directory(zip, &at, &listed))
        return damaged(error);
    *count = listed;
    *entries = ARENA_NEW(arena, ZipEntry, listed);
    if (!*entries)
        return FAIL_MEMORY(error);
    for (size_t i = 0; i < listed; i++) {
        TRY(read_entry(zip, &at, arena, *entries + i, error));
        packed += (*entries)[i].packed_size;
    }
    /* Entries that overlap could unpack to any size. */
    return packed <= size ? HNN_OK : damaged(error);
}

static hnn_status unpack(const ZipEntry *entry, size_t size, Byte *bytes, hnn_error *error) {
    z_stream stream = {.next_in = entry->packed, .next_out = bytes};
    if (inflateInit2(&stream, -MAX_WBITS) != Z_OK)
        return FAIL_MEMORY(error);
    int result = Z_OK;
    while (result == Z_OK && stream.total_out < size) {
        stream.avail_in = (uInt)MIN(entry->packed_size - stream.total_in, UINT_MAX);
        stream.avail_out = (uInt)MIN(size - stream.total_out, UINT_MAX);
        result = inflate(&stream, Z_NO_FLUSH);
    }
    bool complete = stream.total_out == size;
    inflateEnd(&stream);
    if (result == Z_MEM_ERROR)
        return FAIL_MEMORY(error);
    return complete ? HNN_OK : damaged(error);
}

hnn_status zip_extract(const ZipEntry *entry, size_t size, Arena *arena, const Byte **bytes,
                       hnn_error *error) {
    *bytes = entry->packed;
    if (entry->deflated) {
        Byte *unpacked = ARENA_NEW(arena, Byte, size);
        if (!unpacked)
            return FAIL_MEMORY(error);
        TRY(unpack(entry, size, unpacked, error));
        *bytes = unpacked;
    }
    return size < entry->size || crc32_z(0, *bytes, size) == entry->checksum ? HNN_OK
                                                                             : damaged(error);
}
