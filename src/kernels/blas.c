/* OpenBLAS's thread count and buffers belong to the process, so this file's state does too. */
#include "kernels/blas.h"

#include "core/arena.h"
#include "core/process.h"

#include <cblas.h>
#include <omp.h>
#include <pthread.h>
#include <semaphore.h>
#include <sys/mman.h>
#include <sys/resource.h>

/* OpenBLAS's pool. Each call borrows a buffer, which is mapped on first use and then kept. */
__attribute__((weak)) void *blas_memory_alloc(int place);
__attribute__((weak)) void blas_memory_free(void *buffer);

enum {
    BUFFER_BYTES = 129 << 20, /* the largest on x86-64 and arm64, with its padding */
    MOST_BUFFERS = 48         /* the smallest pool that OpenBLAS is built with has 50 */
};

static int calls_inside, callers_threads; /* under LOCK_BLAS */

static struct {
    pthread_once_t planned;
    bool rationed;
    unsigned count;
    sem_t unclaimed;
} buffers = {.planned = PTHREAD_ONCE_INIT};

/* Built with OpenMP, OpenBLAS follows the calling thread's default and has no count of its own. */
static bool follows_openmp(void) {
    return openblas_get_parallel() == OPENBLAS_OPENMP;
}

int blas_enter(void) {
    if (follows_openmp())
        return process_restrain_openmp();
    process_lock(LOCK_BLAS);
    if (calls_inside++ == 0)
        callers_threads = openblas_get_num_threads();
    if (openblas_get_num_threads() != 1) /* setting it may start threads */
        openblas_set_num_threads(1);
    process_unlock(LOCK_BLAS);
    return 0;
}

void blas_leave(int entered) {
    if (follows_openmp()) {
        process_restore_openmp(entered);
        return;
    }
    process_lock(LOCK_BLAS);
    if (--calls_inside == 0 && callers_threads != 1)
        openblas_set_num_threads(callers_threads);
    process_unlock(LOCK_BLAS);
}

static bool is_limited(int resource) {
    struct rlimit limit;
    return getrlimit(resource, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY;
}

static bool has_room(size_t bytes) {
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;
    void *trial = mmap(NULL, bytes, PROT_READ | PROT_WRITE, flags, -1, 0);
    return trial != MAP_FAILED && munmap(trial, bytes) == 0;
}

static void unclaim_all(void) {
    sem_init(&buffers.unclaimed, 0, buffers.count);
}

/* Under a limit, maps now every buffer that will be used: one for each core, but in no more than
 * half of the room that is left, since the work needs memory too. */
static void plan_buffers(void) {
    buffers.rationed = is_limited(RLIMIT_AS) || is_limited(RLIMIT_DATA);
    if (!buffers.rationed || !blas_memory_alloc || !blas_memory_free) {
        buffers.rationed = false;
        return;
    }
    unsigned count = (unsigned)MIN(omp_get_num_procs(), MOST_BUFFERS);
    while (count > 0 && !has_room(2 * (size_t)count * BUFFER_BYTES))
        count--;
    void *held[MOST_BUFFERS];
    for (unsigned i = 0; i < count; i++)
        held[i] = blas_memory_alloc(0);
    for (unsigned i = 0; i < count; i++)
        blas_memory_free(held[i]);
    buffers.count = count;
    unclaim_all();
    pthread_atfork(NULL, NULL, unclaim_all);
}

bool blas_claim(void) {
    pthread_once(&buffers.planned, plan_buffers);
    if (buffers.rationed && buffers.count == 0)
        return false;
    while (buffers.rationed && sem_wait(&buffers.unclaimed) != 0)
        continue; /* a signal came */
    return true;
}

void blas_release(void) {
    if (buffers.rationed)
        sem_post(&buffers.unclaimed);
}
