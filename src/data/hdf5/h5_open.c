/* Opening and closing HDF5 files, and telling why a call failed. */
#include "data/hdf5/h5_file.h"

#include "core/text.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* It stands at 0, or at 512, 1024, ... after a user block such as MATLAB's. */
static const char signature[8] = "\211HDF\r\n\032\n";

const char h5_later_format[] =
    "is stored in a form too new for this build's HDF5 library; save it again in the default "
    "format (in h5py, without libver=\"latest\", or with libver=\"v110\")";

bool h5_is_image(const char *bytes, size_t size) {
    for (size_t at = 0; at + sizeof signature <= size; at = MAX(512, 2 * at))
        if (memcmp(bytes + at, signature, sizeof signature) == 0)
            return true;
    return false;
}

bool h5_is_hdf5(const char *path) {
    struct stat status;
    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode))
        return false;
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return false;
    char head[sizeof signature];
    bool found = false;
    for (off_t at = 0; !found && pread(file, head, sizeof head, at) == sizeof head;
         at = MAX(512, 2 * at))
        found = h5_is_image(head, sizeof head);
    close(file);
    return found;
}

H5File *h5_allocate(const char *path) {
    H5File *file = calloc(1, sizeof *file);
    if (file) {
        file->id = file->links = file->descriptor = -1;
        text_format(file->path, sizeof file->path, "%s", path);
    }
    return file;
}

void h5_release(hid_t id) {
    if (id > 0)
        H5Idec_ref(id);
}

void h5_close(H5File *file) {
    if (!file)
        return;
    QUIETLY(h5_release(file->links); h5_release(file->id));
    if (file->descriptor >= 0) {
        close(file->descriptor);
        replacement_discard(&file->replacement);
    }
    free(file);
}

static herr_t match_words(unsigned depth, const H5E_error2_t *entry, void *context) {
    (void)depth;
    const char **words = context;
    if (*words && entry->desc && strstr(entry->desc, *words))
        *words = NULL;
    return 0;
}

/* HDF5's error codes do not tell these causes from damage; only its messages do. */
static bool failed_saying(const char *words) {
    int cause = errno;
    H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, match_words, (void *)&words);
    errno = cause;
    return !words;
}

bool h5_failed_on_version(void) {
    return failed_saying("bad version number");
}

void h5_forgo_locks(hid_t access) {
#if H5_VERSION_GE(1, 12, 1) || (H5_VERSION_GE(1, 10, 7) && !H5_VERSION_GE(1, 11, 0))
    H5Pset_file_locking(access, false, true);
#else
    (void)access; /* only HDF5_USE_FILE_LOCKING=FALSE does it there */
#endif
}

hnn_status h5_failure(const H5File *file, const char *name, hnn_error *error) {
    if (errno == ENOMEM)
        return FAIL_MEMORY(error);
    if (errno == EWOULDBLOCK)
        return FAIL_INPUT(error, "%s is locked by a program that is writing it", file->path);
    if (h5_failed_on_version())
        return FAIL_INPUT(error, "%s: %s %s", file->path, name, h5_later_format);
    return FAIL_INPUT(error, "%s: cannot read %s; the file is truncated or damaged", file->path,
                      name);
}

static herr_t refuse_link(const char *parent, const char *group, const char *target,
                          const char *object, unsigned *flags, hid_t access, void *context) {
    (void)parent, (void)group, (void)target, (void)object, (void)flags, (void)access, (void)context;
    errno = EXDEV;
    return -1;
}

static hnn_status try_ways_to_open(H5File *file, const char *name, hid_t access, hnn_error *error) {
    file->id = H5Fopen(name, H5F_ACC_RDONLY, access);
    if (file->id < 0 && errno != EWOULDBLOCK && failed_saying("unable to lock")) {
        h5_forgo_locks(access);
        errno = 0;
        file->id = H5Fopen(name, H5F_ACC_RDONLY, access);
    }
    if (file->id < 0 && failed_saying("unable to lock") && errno != EWOULDBLOCK)
        return FAIL_INPUT(
            error, "%s cannot be locked on this file system; set HDF5_USE_FILE_LOCKING=FALSE",
            file->path);
    if (file->id >= 0 || !failed_saying("already open for write"))
        return file->id < 0 ? h5_failure(file, "it as HDF5", error) : HNN_OK;
    /* A writer in SWMR mode lets in readers that ask for it. */
    file->id = H5Fopen(name, H5F_ACC_RDONLY | H5F_ACC_SWMR_READ, access);
    if (file->id < 0)
        return FAIL_INPUT(error,
                          "%s is marked as open for writing; if that program has ended, `h5clear "
                          "-s` removes the mark",
                          file->path);
    return HNN_OK;
}

static hnn_status open_file(H5File *file, char *image, hnn_error *error) {
    errno = 0;
    hid_t access = H5Pcreate(H5P_FILE_ACCESS);
    file->links = H5Pcreate(H5P_LINK_ACCESS);
    bool ready = H5Pset_elink_cb(file->links, refuse_link, NULL) >= 0;
    if (image)
        ready = ready && H5Pset_fapl_core(access, 1 << 16, false) >= 0 &&
                H5Pset_file_image(access, image, file->bytes) >= 0;
    /* An image needs a name that no file has, and no other open image. */
    char unique[64];
    text_format(unique, sizeof unique, "/dev/null/%p", (void *)file);
    hnn_status status = ready ? try_ways_to_open(file, image ? unique : file->path, access, error)
                              : h5_failure(file, "it as HDF5", error);
    h5_release(access);
    return status;
}

hnn_status h5_open_image(const char *name, char *bytes, size_t size, H5File **file,
                         hnn_error *error) {
    *file = h5_allocate(name);
    if (!*file)
        return FAIL_MEMORY(error);
    (*file)->bytes = size;
    hnn_status status;
    QUIETLY(status = open_file(*file, bytes, error));
    if (status != HNN_OK) {
        h5_close(*file);
        *file = NULL;
    }
    return status;
}

hnn_status h5_open(const char *path, H5File **file, hnn_error *error) {
    *file = NULL;
    struct stat status;
    if (stat(path, &status) != 0 || access(path, R_OK) != 0)
        return FAIL_INPUT(error, "cannot open %s: %s", path, strerror(errno));
    if (!h5_is_hdf5(path))
        return FAIL_INPUT(error, "%s is not an HDF5 file", path);
    return h5_open_image(path, NULL, (size_t)status.st_size, file, error);
}
