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

enum { GATHERED = 256 };

/* Fills `values` with those of the ranks from `first` on, in one sum. Gives how many. */
static int gather(Team team, int first, double value, double values[GATHERED]) {
    int count = MIN(team.ranks - first, GATHERED);
    for (int i = 0; i < count; i++)
        values[i] = first + i == team.rank ? value : 0;
    team_sum(team, values, (size_t)count);
    return count;
}

size_t team_before(Team team, size_t count, size_t *all) {
    double counts[GATHERED];
    size_t before = *all = 0;
    for (int first = 0; first < team.ranks; first += GATHERED)
        for (int i = 0, n = gather(team, first, (double)count, counts); i < n; i++) {
            before = first + i == team.rank ? *all : before;
            *all += (size_t)counts[i];
        }
    return before;
}

double team_least(Team team, double value) {
    double values[GATHERED], least = value;
    for (int first = 0; first < team.ranks; first += GATHERED)
        for (int i = 0, n = gather(team, first, value, values); i < n; i++)
            least = fmin(least, values[i]);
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
