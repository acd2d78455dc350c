/* Running a check in a forked process, where a hang counts as a failure. */
#ifndef HNN_TESTS_CHILD_H
#define HNN_TESTS_CHILD_H

#include <stdbool.h>
#include <sys/wait.h>
#include <unistd.h>

enum { CHILD_PATIENCE = 120 }; /* seconds */

static inline bool holds_in_a_child(bool (*check)(void)) {
    pid_t child = fork();
    if (child == 0) {
        alarm(CHILD_PATIENCE);
        _exit(!check());
    }
    int status;
    return child > 0 && waitpid(child, &status, 0) == child && status == 0;
}

#endif
