/* OpenBLAS starts threads as it loads, and they spin for about 0.1 s before they sleep. The library
 * gives them no work, but they take cores from its own threads. */
#ifndef HNN_CLI_IDLE_THREADS_H
#define HNN_CLI_IDLE_THREADS_H

/* Ends them for the whole process, which is why the library leaves this to the tools. */
void idle_threads_stop(void);

#endif
