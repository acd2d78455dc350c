#include "core/buffer.h"

#include <stdlib.h>
#include <string.h>

enum { LEAST_CAPACITY = 256 };

void buffer_add(Buffer *buffer, const void *bytes, size_t size) {
    if (buffer->failed)
        return;
    if (buffer->size + size >= buffer->capacity) {
        size_t capacity = buffer->capacity + buffer->capacity / 2 + size + LEAST_CAPACITY;
        char *grown = realloc(buffer->bytes, capacity);
        buffer->failed = !grown;
        if (!grown)
            return;
        buffer->bytes = grown;
        buffer->capacity = capacity;
    }
    memcpy(buffer->bytes + buffer->size, bytes, size);
    buffer->size += size;
    buffer->bytes[buffer->size] = 0;
}
