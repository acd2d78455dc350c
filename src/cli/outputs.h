/* The files that a job writes. */
#ifndef HNN_CLI_OUTPUTS_H
#define HNN_CLI_OUTPUTS_H

#include "tool.h"

/* Refuses any that cannot be written, is an input, or is named twice. */
hnn_status outputs_check(const Job *job, hnn_error *error);
/* Replaces the file in one step, so that a failure leaves the old one. */
hnn_status outputs_write_report(const cJSON *report, const char *path, hnn_error *error);
/* Names them to the user and in the report. */
hnn_status outputs_announce(const Job *job, hnn_error *error);

#endif
