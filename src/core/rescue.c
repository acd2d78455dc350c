#include "core/rescue.h"

#include "core/arena.h"
#include "core/text.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { LONGEST_STEM = 64, LONGEST_CAUSE = 400 }; /* so that the message has room for the name */

/* Saves FOLDER/STEM-rescued-XXXXXX.h5, which only this user can read: the folder may be public. */
static bool rescue_in(const char *folder, SaveModel save, const hnn_model *model, const char *name,
                      char rescue[PATH_MAX]) {
    char full[PATH_MAX];
    if (!folder || !realpath(folder, full))
        return false;
    int stem = (int)MIN(strcspn(name, "."), LONGEST_STEM);
    text_format(rescue, PATH_MAX, "%s/%.*s-rescued-XXXXXX.h5", full, stem, name);
    int file = mkstemps(rescue, (int)strlen(".h5"));
    if (file < 0)
        return false;
    close(file);
    if (save(model, rescue, NULL) == HNN_OK)
        return true;
    unlink(rescue);
    return false;
}

hnn_status save_or_rescue(SaveModel save, const hnn_model *model, const char *path,
                          hnn_error *error) {
    hnn_error cause;
    hnn_status status = save(model, path, &cause);
    if (status == HNN_OK)
        return HNN_OK;
    const char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path;
    char beside[PATH_MAX], rescue[PATH_MAX];
    text_format(beside, sizeof beside, "%.*s.", (int)(name - path), path);
    /* Those that outlast a batch job come first. */
    const char *folders[] = {beside, ".", getenv("HOME"), getenv("TMPDIR"), "/tmp", "/dev/shm"};
    for (size_t i = 0; i < COUNT_OF(folders); i++)
        if (rescue_in(folders[i], save, model, name, rescue))
            return FAIL(error, status, "%.*s; the fit is saved instead in %s", LONGEST_CAUSE,
                        cause.message, rescue);
    return FAIL(error, status, "%s; nor would any other folder take the fit", cause.message);
}
