/* Which rows a fit may use. */
#ifndef HNN_TRAIN_SPLIT_H
#define HNN_TRAIN_SPLIT_H

#include "core/team.h"
#include "data/dataset.h"

/* Consecutive rows of one trajectory. */
typedef struct Piece {
    size_t first, count;
} Piece;

typedef struct Pieces {
    Piece *items;
    size_t count;
} Pieces;

/* Holds out whole trajectories, evenly spaced, if there are at least `fewest`; else their tails.
 * No piece spans a gap in an input. */
hnn_status split_data(const hnn_data *data, double share, size_t fewest, Arena *arena, Pieces *kept,
                      Pieces *held, hnn_error *error);
/* At most about `most` rows of these, over all ranks, in evenly spread runs of up to `longest`. */
hnn_status spread_pieces(Pieces pieces, size_t most, size_t longest, Team team, Arena *arena,
                         Pieces *chosen, hnn_error *error);

#endif
