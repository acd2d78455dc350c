/* Allocations that are released together. A zeroed Arena is empty and ready. */
#ifndef HNN_CORE_ARENA_H
#define HNN_CORE_ARENA_H

#include <stdbool.h>
#include <stddef.h>

typedef struct Arena {
    struct ArenaBlock *last;
    bool failed; /* some allocation returned NULL: one check can serve a run of them */
} Arena;

/* Zeroed, aligned to a cache line, and not NULL for a count of 0. */
void *arena_allocate(Arena *arena, size_t count, size_t size);
void *arena_copy(Arena *arena, const void *source, size_t count, size_t size);
char *arena_text(Arena *arena, const char *text);
void arena_free(Arena *arena);

#define ARENA_NEW(arena, type, count) ((type *)arena_allocate(arena, count, sizeof(type)))
#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

#endif
