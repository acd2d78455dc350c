/* The smoother's blocks are square in the state's dimension. So a long lattice is fitted, and its
 * states are estimated, on short windows of its sites. Between two samples a disturbance goes only
 * a few sites, so all but a window's margins move as they would in the whole; the margins' motion
 * is left free, and their samples alone say where they are. */
#ifndef HNN_TRAIN_SITES_WINDOWS_H
#define HNN_TRAIN_SITES_WINDOWS_H

#include "systems/model.h"
#include "train/split.h"
#include "train/survey.h"

typedef struct Windows {
    Sites whole, one; /* the same, if there is no need for windows */
    size_t count;     /* 0 if so */
} Windows;

/* As many as cover the lattice. */
Windows windows_of(const Sites *whole);
/* Refuses an array that is too large for the smoother to take whole. */
hnn_status windows_check_whole(const Sites *sites, hnn_error *error);
/* The whole lattice's column that is column c of window w. */
size_t window_column(const Windows *windows, size_t w, size_t c);
/* Whether window w has the best estimate of its column c. */
bool window_owns(const Windows *windows, size_t w, size_t c);
/* A dataset in `arena` with each trajectory once for each of `count` windows from `first` on. */
hnn_status windows_cut(const Windows *windows, size_t first, size_t count, const hnn_data *data,
                       Arena *arena, const hnn_data **cut, hnn_error *error);
/* Window w's part of the whole lattice's survey. All ranks call it. */
hnn_status windows_survey(const Windows *windows, size_t w, const Survey *whole, Arena *arena,
                          Team team, Survey *survey, hnn_error *error);
/* Gives a model of like sites this arrangement and count. Its old arrays are left as they are, so
 * the model may be a shallow copy with an arena of its own. */
hnn_status model_rearrange(hnn_model *model, const Sites *sites, hnn_error *error);

/* Whether column c of a window with these cut ends (bit 0 the first, bit 1 the last) moves freely.
 */
static inline bool is_in_margin(const Sites *sites, unsigned cuts, size_t c) {
    size_t site = cuts ? c % sites->count : 0;
    return (cuts & 1 && site < sites->margin) || (cuts & 2 && site + sites->margin >= sites->count);
}

#endif
