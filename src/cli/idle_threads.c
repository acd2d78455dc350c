#include "idle_threads.h"

#include <dlfcn.h>

enum { BUILT_WITH_PTHREADS = 1 }; /* with OpenMP, OpenBLAS shares the library's threads */

void idle_threads_stop(void) {
    int (*threading)(void), (*shut_down)(void);
    void (*set_threads)(int);
    *(void **)&threading = dlsym(RTLD_DEFAULT, "openblas_get_parallel");
    *(void **)&set_threads = dlsym(RTLD_DEFAULT, "openblas_set_num_threads");
    *(void **)&shut_down = dlsym(RTLD_DEFAULT, "blas_thread_shutdown_");
    if (!threading || !set_threads || !shut_down || threading() != BUILT_WITH_PTHREADS)
        return;
    set_threads(1); /* first, since setting it starts them again */
    shut_down();
}
