/* A long lattice is fitted on a few short windows of its sites, in a time that does not grow with
 * its length. Between two samples a disturbance goes only a few sites, so all but a window's
 * margins move as they would in the whole; the margins' motion is left free, and their samples
 * alone say where they are. */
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
/* A dataset in `arena` with each trajectory once for each window. */
hnn_status windows_cut(const Windows *windows, const hnn_data *data, Arena *arena,
                       const hnn_data **cut, hnn_error *error);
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
