/* Bytes that grow at their end. */
#ifndef HNN_CORE_BUFFER_H
#define HNN_CORE_BUFFER_H

#include <stdbool.h>
#include <stddef.h>

/* Start from zero. */
typedef struct Buffer {
    char *bytes; /* for free(); a zero follows them once any were added */
    size_t size, capacity;
    bool failed; /* for want of memory: one check can serve a run of additions */
} Buffer;

void buffer_add(Buffer *buffer, const void *bytes, size_t size);

#endif
