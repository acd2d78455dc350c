/* Agreeing on results and failures, among processes and among threads. */
#ifndef HNN_CORE_TEAM_H
#define HNN_CORE_TEAM_H

#include "core/error.h"

/* The processes that share a job. */
typedef struct Team {
    int rank, ranks;
    hnn_sum_fn sum;
    void *context;
} Team;

/* Sums over the ranks, in place. */
void team_sum(Team team, double *values, size_t count);
/* Gives every rank the status and message of the first one that failed. */
hnn_status team_first_failure(Team team, hnn_status status, hnn_error *error);

/* The same, inline so that static analysis sees that a failure stays one. */
static inline hnn_status team_agree(Team team, hnn_status status, hnn_error *error) {
    hnn_status first = team_first_failure(team, status, error);
    return first == HNN_OK ? status : first;
}

/* The first of `count` items that belongs to this rank; rank = ranks gives the end. */
size_t team_share(Team team, int rank, size_t count);
/* The sum of `count` over the ranks before this one; *all gets the sum over all. */
size_t team_before(Team team, size_t count, size_t *all);
double team_least(Team team, double value);

/* The failure with the lowest index in a parallel loop. Start from zero. */
typedef struct Failures {
    hnn_status status;
    size_t index;
    hnn_error error;
} Failures;

void failures_note(Failures *failures, size_t index, hnn_status status, const hnn_error *error);
hnn_status failures_first(const Failures *failures, hnn_error *error);

#endif
