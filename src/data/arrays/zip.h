/* The entries of a zip archive in memory, stored or deflated. */
#ifndef HNN_DATA_ZIP_H
#define HNN_DATA_ZIP_H

#include "core/arena.h"
#include "core/error.h"

#include <stdint.h>

typedef struct ZipEntry {
    char *name;
    const unsigned char *packed;
    size_t packed_size, size;
    bool deflated;
    uint32_t checksum;
} ZipEntry;

uint64_t little_endian(const unsigned char *bytes, size_t count);
bool zip_is_image(const char *bytes, size_t size);
hnn_status zip_list(const unsigned char *bytes, size_t size, Arena *arena, ZipEntry **entries,
                    size_t *count, hnn_error *error);
/* The first `size` bytes of an entry. Where that is all of it, the checksum is tested. */
hnn_status zip_extract(const ZipEntry *entry, size_t size, Arena *arena,
                       const unsigned char **bytes, hnn_error *error);

#endif
