#include "core/process.h"

#include <dlfcn.h>
#include <omp.h>
#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>

static pthread_mutex_t locks[LOCK_COUNT] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};
static bool can_end_threads, threads_are_lost;
static _Thread_local int restrained_default; /* or 0 */

void process_lock(ProcessLock lock) {
    pthread_mutex_lock(&locks[lock]);
}

void process_unlock(ProcessLock lock) {
    pthread_mutex_unlock(&locks[lock]);
}

int process_threads(int wanted) {
    if (threads_are_lost)
        return 1;
    return wanted ? wanted : restrained_default ? restrained_default : omp_get_max_threads();
}

int process_restrain_openmp(void) {
    int before = restrained_default;
    restrained_default = process_threads(0);
    omp_set_num_threads(1);
    return before;
}

void process_restore_openmp(int before) {
    if (!before)
        omp_set_num_threads(restrained_default);
    restrained_default = before;
}

/* In a child, libgomp would wait for ever on the idle threads that stayed with the parent. Ended
 * beforehand, they start again in each process when they are needed. */
static void before_fork(void) {
    if (can_end_threads)
        omp_pause_resource_all(omp_pause_soft);
    for (ProcessLock lock = 0; lock < LOCK_COUNT; lock++)
        process_lock(lock);
}

static void after_fork(void) {
    for (ProcessLock lock = 0; lock < LOCK_COUNT; lock++)
        process_unlock(lock);
}

static void after_fork_in_child(void) {
    threads_are_lost = !can_end_threads;
    after_fork();
}

static const void *library_of(void (*function)(void)) {
    union {
        void (*function)(void);
        void *address;
    } pointer = {function};
    Dl_info info;
    return dladdr(pointer.address, &info) ? info.dli_fbase : NULL;
}

/* Another package's libgomp may have taken over the parallel regions. If it is older than GCC 9, it
 * cannot end its threads, and a child must do without. */
__attribute__((constructor)) static void watch_forks(void) {
    can_end_threads = library_of((void (*)(void))omp_pause_resource_all) ==
                      library_of((void (*)(void))omp_get_max_threads);
    pthread_atfork(before_fork, after_fork, after_fork_in_child);
}
