/* A described chart as an SVG file. */
#ifndef HNN_PLOT_LAYOUT_H
#define HNN_PLOT_LAYOUT_H

#include "plot/chart.h"

/* Writes the SVG file if `status`, that of describing the chart, is HNN_OK. Always releases it. */
hnn_status chart_finish(Chart *chart, hnn_status status, const char *path, hnn_error *error);

#endif
