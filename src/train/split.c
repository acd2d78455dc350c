/* Which rows a fit may use. */
#include "train/fit.h"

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

hnn_status check_columns(const hnn_model *model, const hnn_data *data, hnn_error *error) {
    if (data->columns * (data->layout == LAYOUT_POSITION ? 2 : 1) == model->d)
        return HNN_OK;
    return FAIL_INPUT(
        error,
        "the data have %zu %s, but the model's state has %zu; choose the columns with "
        "--state or --position",
        data->columns, data->layout == LAYOUT_POSITION ? "positions" : "columns", model->d);
}
