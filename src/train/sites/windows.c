#include "train/sites/windows.h"

#include "systems/sites/count.h"

#include <string.h>

/* Sites: the most that are taken whole, and a window's with its margin. A lattice's coupling falls
 * like (w h)^2k/(2k)! over k sites, where w h is at most about 1. A stiff field's has no such
 * bound.
 */
enum { MOST_WHOLE = 48, WINDOW = 32, MARGIN = 4 };

Windows windows_of(const Sites *whole) {
    Windows windows = {*whole, *whole, 0};
    if (sites_are_particles(whole) || whole->derivative || whole->count <= MOST_WHOLE)
        return windows;
    windows.one.arrangement = SITES_OPEN;
    windows.one.count = WINDOW;
    windows.one.margin = MARGIN;
    size_t inner = windows.one.count - 2 * windows.one.margin;
    size_t covered =
        whole->count - (whole->arrangement == SITES_PERIODIC ? 0 : 2 * windows.one.margin);
    windows.count = (covered + inner - 1) / inner;
    return windows;
}

/* Windows are evenly spread; in a chain the first and the last lie at its ends. */
static size_t first_site(const Windows *windows, size_t w) {
    size_t n = windows->whole.count;
    if (windows->whole.arrangement == SITES_PERIODIC)
        return w * n / windows->count;
    return w * (n - windows->one.count) / MAX(windows->count - 1, 1);
}

/* The whole lattice's column that is column c of window w. */
static size_t window_column(const Windows *windows, size_t w, size_t c) {
    size_t n = windows->whole.count, own = windows->one.count;
    return c / own * n + (first_site(windows, w) + c % own) % n;
}

/* Bit 0 if there are sites before the window, and bit 1 if after. */
static unsigned inner_ends(const Windows *windows, size_t w) {
    bool ring = windows->whole.arrangement == SITES_PERIODIC;
    return (ring || w > 0 ? 1u : 0u) | (ring || w + 1 < windows->count ? 2u : 0u);
}

static void copy_window(const Windows *windows, size_t w, const hnn_data *data, size_t k,
                        size_t row, hnn_data *cut) {
    for (size_t from = data->start[k]; from < data->start[k + 1]; from++, row++) {
        cut->t[row] = data->t[from];
        /* A window has free ends, which are right only at those of a chain that has them too. */
        cut->cuts[row] = windows->whole.arrangement == SITES_OPEN ? inner_ends(windows, w) : 3;
        for (size_t c = 0; c < cut->columns; c++)
            cut->x[row * cut->columns + c] =
                data->x[from * data->columns + window_column(windows, w, c)];
    }
}

hnn_status windows_cut(const Windows *windows, const hnn_data *data, Arena *arena,
                       const hnn_data **result, hnn_error *error) {
    size_t columns = data->columns / windows->whole.count * windows->one.count;
    size_t count = windows->count, rows = count * dataset_rows(data);
    hnn_data part = {.columns = columns,
                     .trajectories = count * data->trajectories,
                     .start = ARENA_NEW(arena, size_t, count * data->trajectories + 1),
                     .t = ARENA_NEW(arena, double, rows),
                     .x = ARENA_NEW(arena, double, (rows * columns)),
                     .layout = data->layout,
                     .names = ARENA_NEW(arena, const char *, columns),
                     .period = ARENA_NEW(arena, double, columns),
                     .first_trajectory = count * data->first_trajectory,
                     .all_trajectories = count * data->all_trajectories,
                     .selection = data->selection,
                     .source = data->source,
                     .cuts = ARENA_NEW(arena, unsigned char, rows)};
    hnn_data *cut = arena_copy(arena, &part, 1, sizeof part);
    if (arena->failed)
        return FAIL_MEMORY(error);
    for (size_t c = 0; c < columns; c++) {
        cut->names[c] = data->names[window_column(windows, 0, c)];
        cut->period[c] = data->period[window_column(windows, 0, c)];
    }
    for (size_t k = 0; k < cut->trajectories; k++) {
        copy_window(windows, k % count, data, k / count, cut->start[k], cut);
        cut->start[k + 1] = cut->start[k] + hnn_data_samples(data, k / count);
    }
    *result = cut;
    return HNN_OK;
}

hnn_status model_rearrange(hnn_model *model, const Sites *sites, hnn_error *error) {
    model->sites.arrangement = sites->arrangement;
    model->sites.margin = sites->margin;
    return model_set_count(model, sites->count, error);
}
