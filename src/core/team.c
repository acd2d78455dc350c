#include "core/team.h"

#include "core/arena.h"

#include <math.h>

void team_sum(Team team, double *values, size_t count) {
    if (team.ranks > 1)
        team.sum(values, count, team.context);
}

hnn_status team_agree(Team team, hnn_status status, hnn_error *error) {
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
    return words[0] == 0 ? status : (hnn_status)words[0];
}

size_t team_share(Team team, int rank, size_t count) {
    return (count * (size_t)rank + (size_t)team.ranks - 1) / (size_t)team.ranks;
}

double team_least(Team team, double value) {
    enum { BATCH = 64 };
    double least = value;
    for (int first = 0; team.ranks > 1 && first < team.ranks; first += BATCH) {
        double values[BATCH] = {0};
        int count = MIN(BATCH, team.ranks - first);
        if (team.rank >= first && team.rank < first + count)
            values[team.rank - first] = value;
        team_sum(team, values, (size_t)count);
        for (int i = 0; i < count; i++)
            least = fmin(least, values[i]);
    }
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
