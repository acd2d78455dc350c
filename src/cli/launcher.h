/* What can be known of mpirun or srun without starting MPI. A launcher sets its variables for every
 * task and all that the task runs, whether or not the tasks have anything to do with each other. */
#ifndef HNN_CLI_LAUNCHER_H
#define HNN_CLI_LAUNCHER_H

#include "mpi_module.h"

/* This process's task, and how many there are; one without a launcher. */
Ranks launcher_tasks(void);
/* Whether the task's own command line ends with this one: it is the tool, or a wrapper such as
 * `time` or `sh -c` around it. Otherwise the tool is one step of a script or a program, which may
 * run others or use MPI itself; and a task can start MPI only once. */
bool launcher_started(int argc, char **argv);

#endif
