/* The help text and the manual page, from the same tables. */
#ifndef HNN_CLI_HELP_H
#define HNN_CLI_HELP_H

#include "tool.h"

/* Without a command, lists them. */
void help_print(const Tool *tool, const Command *command);
void help_print_manual(const Tool *tool);

#endif
