#include "core/file.h"

#include "core/arena.h"
#include "core/text.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

enum { MOST_LINKS = 40, ACCESS_LIST_BYTES = 8192 }; /* as Linux follows; a thousand entries */

static hnn_status too_large(const char *path, size_t limit, hnn_error *error) {
    return FAIL_INPUT(error, "%s is larger than the limit of %zu MiB", path, limit >> 20);
}

static hnn_status read_stream(FILE *stream, const char *path, size_t limit, char **bytes,
                              size_t *size, hnn_error *error) {
    struct stat status;
    size_t capacity = 1 << 16;
    if (fstat(fileno(stream), &status) == 0 && S_ISREG(status.st_mode)) {
        if ((size_t)status.st_size > limit)
            return too_large(path, limit, error);
        capacity = (size_t)status.st_size + 1;
    }
    for (;; capacity = MIN(2 * capacity, limit + 1)) {
        char *grown = realloc(*bytes, capacity + 1);
        if (!grown)
            return FAIL_MEMORY(error);
        *bytes = grown;
        *size += fread(grown + *size, 1, capacity - *size, stream);
        grown[*size] = 0;
        if (ferror(stream))
            return FAIL_INPUT(error, "cannot read %s: %s", path, strerror(errno));
        if (*size > limit)
            return too_large(path, limit, error);
        if (*size < capacity)
            return HNN_OK;
    }
}

hnn_status file_read(const char *path, size_t limit, char **bytes, size_t *size, hnn_error *error) {
    *bytes = NULL;
    *size = 0;
    FILE *stream = strcmp(path, "-") == 0 ? stdin : fopen(path, "rbe");
    if (!stream)
        return FAIL_INPUT(error, "cannot open %s: %s", path, strerror(errno));
    hnn_status status = read_stream(stream, path, limit, bytes, size, error);
    if (stream != stdin)
        fclose(stream);
    if (status != HNN_OK) {
        free(*bytes);
        *bytes = NULL;
    }
    return status;
}

static hnn_status cannot_write(const char *path, const char *reason, hnn_error *error) {
    return FAIL(error, HNN_ERROR_IO, "cannot write %s: %s", path, reason);
}

/* The folder's part of a path, as a name that can be opened. */
static void folder_of(const char *path, char folder[PATH_MAX]) {
    const char *slash = strrchr(path, '/');
    text_format(folder, PATH_MAX, "%.*s.", slash ? (int)(slash + 1 - path) : 0, path);
}

/* Follows symbolic links, even to a file that is not there yet: that is replaced, not the link. */
static bool follow_links(const char *path, char target[PATH_MAX]) {
    text_format(target, PATH_MAX, "%s", path);
    for (int links = 0; links < MOST_LINKS; links++) {
        char next[PATH_MAX];
        ssize_t length = readlink(target, next, sizeof next);
        if (length <= 0)
            return true;
        const char *slash = next[0] == '/' ? NULL : strrchr(target, '/');
        size_t kept = slash ? (size_t)(slash + 1 - target) : 0;
        if (kept + (size_t)length >= PATH_MAX)
            return false;
        memcpy(target + kept, next, (size_t)length);
        target[kept + (size_t)length] = 0;
    }
    return false;
}

/* Why the file that is there cannot be replaced, or NULL. */
static const char *obstacle(const char *path, const struct stat *old) {
    if (!S_ISREG(old->st_mode))
        return "it is a folder or a device; name a file";
    if (access(path, W_OK) != 0)
        return strerror(errno);
    char name[PATH_MAX];
    struct stat folder;
    uid_t user = geteuid();
    folder_of(path, name);
    if (stat(name, &folder) == 0 && folder.st_mode & S_ISVTX && user != 0 && user != old->st_uid &&
        user != folder.st_uid)
        return "in this folder only its owner may replace it; choose another name";
#ifdef STATX_ATTR_MOUNT_ROOT
    struct statx more;
    if (statx(AT_FDCWD, path, 0, 0, &more) == 0 && more.stx_attributes & STATX_ATTR_MOUNT_ROOT)
        return "a file that is mounted by itself cannot be replaced; mount its folder";
#endif
    return NULL;
}

hnn_status replacement_begin(Replacement *replacement, const char *path, hnn_error *error) {
    if (!*path || strlen(path) >= sizeof replacement->path)
        return cannot_write(path, "the name is empty or too long", error);
    if (!follow_links(path, replacement->path))
        return cannot_write(path, strerror(ELOOP), error);
    struct stat old;
    bool exists = stat(path, &old) == 0;
    const char *reason = exists ? obstacle(replacement->path, &old) : NULL;
    if (reason)
        return cannot_write(path, reason, error);
    for (int attempt = 0;; attempt++) {
        text_format(replacement->temporary, sizeof replacement->temporary, "%s.%ld-%d.tmp",
                    replacement->path, (long)getpid(), attempt);
        int file = open(replacement->temporary, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC,
                        exists ? 0600 : 0666);
        if (file >= 0) {
            close(file);
            return HNN_OK;
        }
        if (errno != EEXIST || attempt == 1000)
            return cannot_write(path, strerror(errno), error);
    }
}

/* Gives the new file the old one's owner, group, access list and mode, as far as this user may and
 * the file system has them. */
static void inherit_access(int file, const char *path) {
    static const char list_name[] = "system.posix_acl_access";
    struct stat old;
    if (stat(path, &old) != 0)
        return;
    mode_t mode = old.st_mode & 07777;
    if (fchown(file, old.st_uid, old.st_gid) != 0) {
        mode &= ~(mode_t)S_ISUID;
        if (fchown(file, (uid_t)-1, old.st_gid) != 0) /* another group gets what everyone has */
            mode = (mode & ~(mode_t)(S_ISGID | S_IRWXG)) | (mode & S_IRWXO) << 3;
    }
    char list[ACCESS_LIST_BYTES];
    ssize_t size = getxattr(path, list_name, list, sizeof list);
    if (size > 0)
        fsetxattr(file, list_name, list, (size_t)size, 0);
    else
        fremovexattr(file, list_name); /* the folder's default */
    fchmod(file, mode);
}

/* Makes a rename outlast a power cut. Some folders cannot be opened or synced, and the file is in
 * place either way. */
static void sync_folder(const char *path) {
    char name[PATH_MAX];
    folder_of(path, name);
    int folder = open(name, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder >= 0) {
        fsync(folder);
        close(folder);
    }
}

hnn_status replacement_commit(Replacement *replacement, hnn_error *error) {
    int file = open(replacement->temporary, O_WRONLY | O_CLOEXEC);
    if (file >= 0)
        inherit_access(file, replacement->path);
    bool done =
        file >= 0 && fsync(file) == 0 && rename(replacement->temporary, replacement->path) == 0;
    hnn_status status = done ? HNN_OK : cannot_write(replacement->path, strerror(errno), error);
    if (file >= 0)
        close(file);
    if (done)
        sync_folder(replacement->path);
    else
        replacement_discard(replacement);
    return status;
}

void replacement_discard(Replacement *replacement) {
    unlink(replacement->temporary);
}

/* Fills the temporary file, and discards it if that fails. */
static hnn_status fill(Replacement *replacement, const char *path, const void *bytes, size_t size,
                       hnn_error *error) {
    FILE *stream = fopen(replacement->temporary, "wbe");
    bool written = stream && fwrite(bytes, 1, size, stream) == size;
    if (stream && fclose(stream) != 0)
        written = false;
    if (written)
        return HNN_OK;
    hnn_status status = cannot_write(path, strerror(errno), error);
    replacement_discard(replacement);
    return status;
}

hnn_status file_write(const char *path, const void *bytes, size_t size, hnn_error *error) {
    Replacement replacement;
    TRY(replacement_begin(&replacement, path, error));
    TRY(fill(&replacement, path, bytes, size, error));
    return replacement_commit(&replacement, error);
}

hnn_status hnn_write_text(const char *text, const char *path, hnn_error *error) {
    return file_write(path, text, strlen(text), error);
}

hnn_status hnn_check_output(const char *path, const char *const *inputs, size_t count,
                            hnn_error *error) {
    struct stat output, input;
    bool exists = stat(path, &output) == 0;
    for (size_t i = 0; exists && i < count; i++)
        if (inputs[i] && stat(inputs[i], &input) == 0 && input.st_dev == output.st_dev &&
            input.st_ino == output.st_ino)
            return FAIL_INPUT(error, "the output %s is also an input; choose another name", path);
    Replacement trial;
    if (replacement_begin(&trial, path, error) != HNN_OK)
        return HNN_ERROR_INPUT;
    TRY(fill(&trial, path, "", 1, error)); /* a full disk still takes empty files */
    replacement_discard(&trial);
    return HNN_OK;
}
