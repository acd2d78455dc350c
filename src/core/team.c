#include "core/team.h"

#include "core/arena.h"

#include <math.h>

void team_sum(Team team, double *values, size_t count) {
    if (team.ranks > 1)
        team.sum(values, count, team.context);
}

hnn_status team_first_failure(Team team, hnn_status status, hnn_error *error) {
    if (team.ranks == 1)
        return status;
    double failures = status != HNN_OK, words[1 + sizeof error->message] = {0};
    team_sum(team, &failures, 1);
    for (int rank = 0; failures > 0 && rank < team.ranks && words[0] == 0; rank++) {
        if (rank == team.rank && status != HNN_OK) {
            words[0] = status;
            for (size_t i = 0; error && error->message[i]; i++)
                words[1 + i] = error->message[i];
        }
        team_sum(team, words, COUNT_OF(words));
    }
    for (size_t i = 0; failures > 0 && error && i < sizeof error->message; i++)
        error->message[i] = (char)words[1 + i];
    return (hnn_status)words[0];
}

size_t team_share(Team team, int rank, size_t count) {
    return (count * (size_t)rank + (size_t)team.ranks - 1) / (size_t)team.ranks;
}

/* The value that `rank` holds. */
static double value_of(Team team, int rank, double value) {
    double shared = rank == team.rank ? value : 0;
    team_sum(team, &shared, 1);
    return shared;
}

size_t team_before(Team team, size_t count, size_t *all) {
    size_t before = *all = 0;
    for (int rank = 0; rank < team.ranks; rank++) {
        before = rank == team.rank ? *all : before;
        *all += (size_t)value_of(team, rank, (double)count);
    }
    return before;
}

double team_least(Team team, double value) {
    double least = value;
    for (int rank = 0; rank < team.ranks; rank++)
        least = fmin(least, value_of(team, rank, value));
    return least;
}

void failures_note(Failures *failures, size_t index, hnn_status status, const hnn_error *error) {
    if (status == HNN_OK)
        return;
#pragma omp critical(hnn_failures)
    if (failures->status == HNN_OK || index < failures->index)
        *failures = (Failures){status, index, *error};
}

hnn_status failures_first(const Failures *failures, hnn_error *error) {
    if (failures->status != HNN_OK && error)
        *error = failures->error;
    return failures->status;
}
