/* What belongs to the whole process because OpenMP, OpenBLAS and HDF5 keep it so: their locks and
 * threads, and what fork() does to them. */
#ifndef HNN_CORE_PROCESS_H
#define HNN_CORE_PROCESS_H

typedef enum ProcessLock { LOCK_HDF5, LOCK_BLAS, LOCK_COUNT } ProcessLock;

/* Not recursive. fork() waits for each, so a child never inherits one that is held. */
void process_lock(ProcessLock lock);
void process_unlock(ProcessLock lock);

/* The threads to use when `wanted` are asked for; 0 asks for OpenMP's default. */
int process_threads(int wanted);
/* Sets OpenMP's default to one for the libraries that this thread calls; process_threads() is not
 * affected. Pass the result to process_restore_openmp(). */
int process_restrain_openmp(void);
void process_restore_openmp(int before);

#endif
