/* The lines and points of a panel, clipped to its frame and thinned to keep the file small. */
#ifndef HNN_PLOT_MARKS_H
#define HNN_PLOT_MARKS_H

#include "plot/scale.h"
#include "plot/svg.h"

enum { FRAME_WIDTH = 380, FRAME_HEIGHT = 270 };

void marks_draw(Svg *svg, const Panel *panel, const Scale *x, const Scale *y);
/* A sample of the series for the legend, from (x, y) to the right. */
void marks_draw_key(Svg *svg, const Series *series, double x, double y, double length);

#endif
