/* Which parts of a dataset the charts of data and of fits show. */
#ifndef HNN_PLOT_TRAJECTORIES_H
#define HNN_PLOT_TRAJECTORIES_H

#include "plot/chart.h"

/* Against time, more than these would hide each other. */
enum { SHOWN_COLUMNS = 4, SHOWN_TRAJECTORIES = 3 };

/* The column that a phase portrait sets against the first: its momentum, if there can be one. */
size_t partner_column(size_t columns);
/* The index-th column to show against time, for index < MIN(columns, SHOWN_COLUMNS). */
size_t shown_column(size_t columns, size_t index);
Values column_values(const hnn_data *data, size_t trajectory, size_t column);
/* One column of a trajectory against time, in the trajectory's colour. */
Series time_series(const hnn_data *data, size_t trajectory, size_t column, Style style);
/* `subject`, and how many of the trajectories are shown if not all are. */
const char *shown_title(Chart *chart, const char *subject, const hnn_data *data);

#endif
