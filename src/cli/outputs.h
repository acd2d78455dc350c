/* The files that a job writes. */
#ifndef HNN_CLI_OUTPUTS_H
#define HNN_CLI_OUTPUTS_H

#include "tool.h"

#include <limits.h>

enum { OUTPUT_FLAGS = 3 };
extern const char *const output_flags[OUTPUT_FLAGS];

typedef struct Path {
    char text[2 * PATH_MAX];
} Path;

/* The same for every way of naming a file, even one that does not exist yet. */
Path outputs_resolve(const char *path);
/* Refuses any that cannot be written, is an input, or is named twice. */
hnn_status outputs_check(const Job *job, hnn_error *error);
/* Replaces the file in one step, so that a failure leaves the old one. */
hnn_status outputs_write_report(const cJSON *report, const char *path, hnn_error *error);
/* Names them to the user and in the report. */
hnn_status outputs_announce(const Job *job, hnn_error *error);

#endif
