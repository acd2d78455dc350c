/* Fails one of the library's allocations. It serves programs named test_*_allocations, which are
 * linked with these wrappers. */
#ifndef HNN_TESTS_FAILING_ALLOCATOR_H
#define HNN_TESTS_FAILING_ALLOCATOR_H

#include <errno.h>
#include <stdbool.h>
#include <stddef.h>

/* Set it to n to fail the n-th allocation from now; it is 0 once that has happened. */
static size_t allocations_until_failure;

void *__real_malloc(size_t size), *__wrap_malloc(size_t size);
void *__real_calloc(size_t count, size_t size), *__wrap_calloc(size_t count, size_t size);
void *__real_realloc(void *old, size_t size), *__wrap_realloc(void *old, size_t size);

static bool allocation_fails(void) {
    if (allocations_until_failure == 0 || --allocations_until_failure > 0)
        return false;
    errno = ENOMEM;
    return true;
}

void *__wrap_malloc(size_t size) {
    return allocation_fails() ? NULL : __real_malloc(size);
}

void *__wrap_calloc(size_t count, size_t size) {
    return allocation_fails() ? NULL : __real_calloc(count, size);
}

void *__wrap_realloc(void *old, size_t size) {
    return allocation_fails() ? NULL : __real_realloc(old, size);
}

#endif
