/* A large array's screen (search/screen.h) has no d by d weights. It applies M as the tangent of
 * the flow from each point to its interval's end, and whitens roughly, by site_filter.h. */
#ifndef HNN_TRAIN_SITES_SITE_SCREEN_H
#define HNN_TRAIN_SITES_SITE_SCREEN_H

#include "train/search/screen.h"
#include "train/sites/tangents.h"

/* For one interval. */
size_t site_screen_carry_size(const Sites *sites);
void site_screen_take_point(Screen *screen, size_t point, double weight, double rest);
/* After the batch has been factored. */
void site_screen_take_carry(Screen *screen, const Problem *problem, size_t first);
/* Once the screen has all ranks' points. */
hnn_status site_screen_finish(Screen *screen, const Problem *problem, hnn_error *error);

bool site_screen_starts_strand(const Screen *screen, size_t n);
/* Writes interval n's rows x (d, width) from `values` (nodes, d, width), which it spoils. `last`
 * has the previous interval's, or is NULL. `work` has TANGENT_WORK such blocks. */
void site_screen_rows(const Screen *screen, size_t n, double *values, size_t width,
                      const double *last, double *work, double *x);

#endif
