/* Reading whole files, and replacing a file without ever damaging the old one. */
#ifndef HNN_CORE_FILE_H
#define HNN_CORE_FILE_H

#include "core/error.h"

#include <limits.h>

/* `*bytes` is for free(), and has a zero after its end. "-" is standard input. */
hnn_status file_read(const char *path, size_t limit, char **bytes, size_t *size, hnn_error *error);

/* Write to `temporary`, then commit or discard. */
typedef struct Replacement {
    char path[PATH_MAX], temporary[PATH_MAX + 32];
} Replacement;

/* Creates the empty temporary file beside `path`. */
hnn_status replacement_begin(Replacement *replacement, const char *path, hnn_error *error);
/* Syncs and renames; discards the temporary file if that fails. */
hnn_status replacement_commit(Replacement *replacement, hnn_error *error);
void replacement_discard(Replacement *replacement);

/* All of the above for contents that are in memory. */
hnn_status file_write(const char *path, const void *bytes, size_t size, hnn_error *error);

#endif
