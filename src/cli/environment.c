/* libgomp and OpenBLAS read their settings from the environment as they load, before any code of
 * the program can set them. So the tools have their own getenv(), which those libraries call. */
#include <hnn/hnn.h>

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static char *look_up(const char *name) {
    size_t length = strlen(name);
    for (char **entry = environ; entry && *entry; entry++)
        if (strncmp(*entry, name, length) == 0 && (*entry)[length] == '=')
            return *entry + length + 1;
    return NULL;
}

/* python/hnn/_native.py makes the same two settings. */
HNN_API char *getenv(const char *name) {
    /* OpenBLAS's threads would get no work, but spin at first and take 128 MB each. */
    if (strcmp(name, "OPENBLAS_NUM_THREADS") == 0)
        return "1";
    /* By default a waiting thread spins 300,000 times, for milliseconds, on a core that the thread
     * it waits for may need. This many last about as long as sleeping and being woken. */
    if (strcmp(name, "GOMP_SPINCOUNT") == 0 && !look_up(name) && !look_up("OMP_WAIT_POLICY"))
        return "1000";
    return look_up(name);
}
