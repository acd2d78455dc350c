/* Short runs of samples from all over the data. Every rank gets the same ones, so that the look
 * costs the same for any amount of data, and needs no further word between the ranks. */
#ifndef HNN_TRAIN_LOOK_WINDOWS_H
#define HNN_TRAIN_LOOK_WINDOWS_H

#include "train/survey.h"

enum { MOST_WINDOWS = 2000 }; /* enough to know a mean to a fortieth of its terms' scatter */

typedef struct Windows {
    const hnn_data *data;
    const Survey *survey;
    Team team;
    size_t *rows; /* room for those in which every chosen column has a value */
    size_t count, length, columns;
    double *values; /* (count, length, 1 + columns): the time, then each column */
} Windows;

/* With room for windows of so many numbers. */
hnn_status windows_create(const hnn_data *data, const Survey *survey, Team team, size_t numbers,
                          Arena *arena, Windows *windows, hnn_error *error);
/* Takes windows of `length` samples, `stride` apart, that have no gap. */
void windows_take(Windows *windows, const size_t *chosen, size_t columns, size_t length,
                  size_t stride);

/* Sample k of window i: its time, then its columns. */
static inline double *window_sample(const Windows *windows, size_t i, size_t k) {
    return windows->values + (i * windows->length + k) * (1 + windows->columns);
}

/* One over the product of node k's distances from the other nodes, `first` to `last`: its weight in
 * their divided difference. Times are in units of the window's span. */
double window_weight(const Windows *windows, size_t i, size_t first, size_t last, size_t k);
/* The value that this share of the others does not exceed. Sorts them. */
double quantile(double *values, size_t count, double share);

#endif
