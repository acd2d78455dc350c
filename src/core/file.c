#include "core/file.h"

#include "core/arena.h"
#include "core/text.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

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

hnn_status replacement_begin(Replacement *replacement, const char *path, hnn_error *error) {
    struct stat old;
    bool exists = stat(path, &old) == 0;
    if (!*path || strlen(path) >= sizeof replacement->path)
        return cannot_write(path, "the name is empty or too long", error);
    if (exists && !S_ISREG(old.st_mode))
        return cannot_write(path, "it is a folder or a device; name a file", error);
    if (exists && access(path, W_OK) != 0)
        return cannot_write(path, strerror(errno), error);
    /* Replace what a symbolic link points to, not the link. */
    if (!exists || !realpath(path, replacement->path))
        text_format(replacement->path, sizeof replacement->path, "%s", path);
    for (int attempt = 0;; attempt++) {
        text_format(replacement->temporary, sizeof replacement->temporary, "%s.%ld-%d.tmp",
                    replacement->path, (long)getpid(), attempt);
        int file = open(replacement->temporary, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC,
                        exists ? old.st_mode & 0777 : 0666);
        if (file >= 0) {
            close(file);
            return HNN_OK;
        }
        if (errno != EEXIST || attempt == 1000)
            return cannot_write(path, strerror(errno), error);
    }
}

hnn_status replacement_commit(Replacement *replacement, hnn_error *error) {
    int file = open(replacement->temporary, O_WRONLY | O_CLOEXEC);
    bool done =
        file >= 0 && fsync(file) == 0 && rename(replacement->temporary, replacement->path) == 0;
    hnn_status status = done ? HNN_OK : cannot_write(replacement->path, strerror(errno), error);
    if (file >= 0)
        close(file);
    if (!done)
        replacement_discard(replacement);
    return status;
}

void replacement_discard(Replacement *replacement) {
    unlink(replacement->temporary);
}

hnn_status file_write(const char *path, const void *bytes, size_t size, hnn_error *error) {
    Replacement replacement;
    TRY(replacement_begin(&replacement, path, error));
    FILE *stream = fopen(replacement.temporary, "wbe");
    bool written = stream && fwrite(bytes, 1, size, stream) == size;
    if (stream && fclose(stream) != 0)
        written = false;
    if (written)
        return replacement_commit(&replacement, error);
    hnn_status status = cannot_write(path, strerror(errno), error);
    replacement_discard(&replacement);
    return status;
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
    replacement_discard(&trial);
    return HNN_OK;
}
