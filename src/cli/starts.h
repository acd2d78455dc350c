/* Where hnn-integrate starts: at typed values, at a file's points, or at the end of a recording. */
#ifndef HNN_CLI_STARTS_H
#define HNN_CLI_STARTS_H

#include "tool.h"

typedef struct Starts {
    double *x; /* (count, d); the caller frees it, after a failure too */
    size_t count;
} Starts;

/* With --from, leaves x NULL and the recording in job->data. */
hnn_status starts_find(Job *job, Starts *starts, hnn_error *error);

#endif
