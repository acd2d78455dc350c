/* Hashes of what a job was asked to do, by which the tasks of a launcher compare their jobs. */
#ifndef HNN_CLI_WORK_H
#define HNN_CLI_WORK_H

#include "outputs.h"

#include <stdint.h>

typedef struct Work {
    uint64_t command;               /* less the flags that cannot change a result */
    uint64_t inputs;                /* the files' contents */
    uint64_t outputs[OUTPUT_FLAGS]; /* their full paths; 0 for none */
} Work;

Work work_of_job(const Job *job);
/* For a command line that is no job: a call for help, or a mistake. */
Work work_of_words(const Tool *tool, int argc, char **argv);
bool work_is_same(const Work *a, const Work *b);
/* The index of an output of `a` that `b` writes too, or -1. */
int work_common_output(const Work *a, const Work *b);

#endif
