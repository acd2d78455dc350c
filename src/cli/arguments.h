/* From a command line, and the config file that it names, to a job. */
#ifndef HNN_CLI_ARGUMENTS_H
#define HNN_CLI_ARGUMENTS_H

#include "tool.h"

/* Stops early, and needs no command, where help or the version is asked for. */
hnn_status arguments_read(Job *job, int argc, char **argv, hnn_error *error);
/* The value of one of the command's own flags or of the library's options, or NULL. */
const char *job_flag(const Job *job, const char *name);
/* The index-th flag of a command (its own, the library's, the common ones), or NULL. */
const hnn_option_info *command_flag(const Command *command, size_t index);

#endif
