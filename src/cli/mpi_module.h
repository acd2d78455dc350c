/* All that the tools need of MPI. It is a module beside the library, loaded only under a launcher,
 * so that the tools start without MPI's libraries and run where they are not installed. */
#ifndef HNN_CLI_MPI_MODULE_H
#define HNN_CLI_MPI_MODULE_H

#include <hnn/hnn.h>

#include <stdbool.h>

typedef struct Ranks {
    int rank, count, on_this_machine;
} Ranks;

typedef struct MpiModule {
    Ranks (*start)(void);
    /* Gives every task each task's `size` bytes. */
    void (*gather)(const void *mine, int size, void *all);
    /* From here on, the ranks are the tasks that give the same number. */
    Ranks (*split)(int team);
    hnn_sum_fn sum;
    /* Gives every rank the status and message of the first that failed. False if this rank has
     * failed and the others do not come, being inside a sum. */
    bool (*agree)(hnn_status *status, hnn_error *error);
    void (*abort)(int exit_status);
    /* Waits for every task. */
    void (*stop)(void);
} MpiModule;

HNN_API extern const MpiModule hnn_mpi_module;

#endif
