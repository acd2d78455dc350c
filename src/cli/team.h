/* The tasks of a launcher that were given the same job. Without one, this process alone. */
#ifndef HNN_CLI_TEAM_H
#define HNN_CLI_TEAM_H

#include "tool.h"

/* Finds the team. `is_job` is false for a command line that is wrong or only asks for help. */
hnn_status team_start(const Job *job, bool is_job, int argc, char **argv, hnn_error *error);
/* Says why, if the launcher has tasks outside this team. */
void team_explain(void);
/* Whether this is the one process that prints and writes. */
bool team_leads(void);
bool team_is_shared(void);
bool team_has_mpi(void);
/* Refuses standard input, which reaches one rank only. */
hnn_status team_check_input(const char *path, hnn_error *error);
/* Divides a machine's cores among its ranks, unless the user has chosen a number of threads. */
hnn_status team_limit_threads(hnn_options *options, hnn_error *error);
/* Waits for the others, and then shares the calls made with these options. Call it just before
 * each such call: a rank that has failed since the last one meets it in team_agree(). */
hnn_status team_join(hnn_options *options, hnn_error *error);
void team_leave(hnn_options *options);
/* The first failure on any rank. */
hnn_status team_agree(hnn_status status, hnn_error *error);
void team_stop(int exit_status);

#endif
