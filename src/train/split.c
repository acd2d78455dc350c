#include "train/split.h"

#include "data/inputs.h"

#include <math.h>

/* Gives the number of stretches over which the inputs are known; `covered` gets them unless NULL.
 */
static size_t find_covered(const hnn_data *data, Pieces pieces, Piece *covered) {
    size_t count = 0;
    for (const Piece *piece = pieces.items; piece < pieces.items + pieces.count; piece++) {
        size_t k = dataset_trajectory_of(data, piece->first), end = piece->first + piece->count;
        for (size_t first = piece->first, row = first; row < end; row++) {
            if (row + 1 < end && inputs_cover(data, k, row, row + 1))
                continue;
            if (covered && row > first)
                covered[count] = (Piece){first, row + 1 - first};
            count += row > first;
            first = row + 1;
        }
    }
    return count;
}

static hnn_status cut_at_gaps(const hnn_data *data, Arena *arena, Pieces *pieces,
                              hnn_error *error) {
    if (data->inputs == 0)
        return HNN_OK;
    Piece *covered = ARENA_NEW(arena, Piece, find_covered(data, *pieces, NULL));
    if (!covered)
        return FAIL_MEMORY(error);
    *pieces = (Pieces){covered, find_covered(data, *pieces, covered)};
    return HNN_OK;
}

hnn_status split_data(const hnn_data *data, double share, size_t fewest, Arena *arena, Pieces *kept,
                      Pieces *held, hnn_error *error) {
    *kept = (Pieces){ARENA_NEW(arena, Piece, data->trajectories), 0};
    *held = (Pieces){ARENA_NEW(arena, Piece, data->trajectories), 0};
    if (arena->failed)
        return FAIL_MEMORY(error);
    size_t all = data->all_trajectories;
    size_t out = share > 0 ? MIN(MAX((size_t)lround(share * (double)all), 1), all - 1) : 0;
    for (size_t k = 0; k < data->trajectories; k++) {
        size_t first = data->start[k], count = data->start[k + 1] - first, tail;
        size_t index = data->first_trajectory + k;
        if (all >= fewest)
            tail = ((index + 1) * out + all / 2) / all > (index * out + all / 2) / all ? count : 0;
        else
            tail = (size_t)lround(share * (double)count);
        if (tail < count)
            kept->items[kept->count++] = (Piece){first, count - tail};
        if (tail > 0)
            held->items[held->count++] = (Piece){first + count - tail, tail};
    }
    TRY(cut_at_gaps(data, arena, kept, error));
    return cut_at_gaps(data, arena, held, error);
}

hnn_status spread_pieces(Pieces pieces, size_t most, size_t longest, Team team, Arena *arena,
                         Pieces *chosen, hnn_error *error) {
    size_t rows = 0, runs = 0, all;
    for (size_t k = 0; k < pieces.count; k++) {
        rows += pieces.items[k].count;
        runs += (pieces.items[k].count + longest - 1) / longest;
    }
    size_t place = team_before(team, runs, &runs);
    team_before(team, rows, &all);
    *chosen = pieces;
    if (all <= most)
        return HNN_OK;
    size_t wanted = (size_t)ceil((double)runs * (double)most / (double)all);
    *chosen = (Pieces){ARENA_NEW(arena, Piece, wanted), 0};
    for (size_t k = 0; chosen->items && k < pieces.count; k++) {
        Piece piece = pieces.items[k];
        for (size_t at = 0; at < piece.count; at += longest, place++)
            if (place * wanted % runs < wanted)
                chosen->items[chosen->count++] =
                    (Piece){piece.first + at, MIN(longest, piece.count - at)};
    }
    return team_agree(team, chosen->items ? HNN_OK : FAIL_MEMORY(error), error);
}
