/* An axis made concrete: its range, its ticks, and the map from values to pixels. */
#ifndef HNN_PLOT_SCALE_H
#define HNN_PLOT_SCALE_H

#include "plot/chart.h"

enum { SCALE_MOST_TICKS = 80 };

typedef struct Tick {
    double value;
    char label[32];    /* empty for a minor tick */
    bool power_of_ten; /* the label is the exponent */
} Tick;

typedef struct Scale {
    bool log, vertical;
    double low, high; /* logarithms on a log axis */
    double length;    /* in pixels */
    double offset;    /* taken off the labels where they would share many digits */
    int tick_count;
    Tick ticks[SCALE_MOST_TICKS];
} Scale;

void scale_fit(Scale *scale, const Panel *panel, bool vertical, double length);
/* Pixels from the frame's left or top; NaN for a value that the axis cannot show. */
double scale_place(const Scale *scale, double value);

#endif
