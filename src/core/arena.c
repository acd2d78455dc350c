#include "core/arena.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { ALIGNMENT = 64 };

/* One heap block for each allocation, so that sanitizers see its bounds. */
struct ArenaBlock {
    struct ArenaBlock *previous;
};

void *arena_allocate(Arena *arena, size_t count, size_t size) {
    size_t overhead = sizeof(struct ArenaBlock) + ALIGNMENT;
    bool fits = size == 0 || count <= (SIZE_MAX / 2 - overhead) / size;
    struct ArenaBlock *block = fits ? calloc(1, count * size + overhead) : NULL;
    if (!block) {
        arena->failed = true;
        return NULL;
    }
    block->previous = arena->last;
    arena->last = block;
    char *start = (char *)(block + 1);
    return start + (ALIGNMENT - (uintptr_t)start % ALIGNMENT);
}

void *arena_copy(Arena *arena, const void *source, size_t count, size_t size) {
    void *copy = arena_allocate(arena, count, size);
    return copy && count ? memcpy(copy, source, count * size) : copy;
}

char *arena_text(Arena *arena, const char *text) {
    return arena_copy(arena, text, strlen(text) + 1, 1);
}

void arena_free(Arena *arena) {
    /* The arena may itself live in one of its blocks. */
    struct ArenaBlock *block = arena->last;
    *arena = (Arena){0};
    while (block) {
        struct ArenaBlock *previous = block->previous;
        free(block);
        block = previous;
    }
}
