/* Panels for a model's learned curves. */
#ifndef HNN_PLOT_PLOT_CURVES_H
#define HNN_PLOT_PLOT_CURVES_H

#include "plot/chart.h"

/* What a model of sites or particles has learned: its potentials, each over the data's range. */
hnn_status add_potentials(Chart *chart, const hnn_model *model, hnn_error *error);

#endif
