#include "train/split.h"

#include <math.h>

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
    return HNN_OK;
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
