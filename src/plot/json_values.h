/* Charts from JSON, and its lists of numbers as their values. A null is a gap. */
#ifndef HNN_PLOT_JSON_VALUES_H
#define HNN_PLOT_JSON_VALUES_H

#include "core/json.h"
#include "plot/chart.h"

/* Copies a list of exactly `count` numbers; a message calls it `name`. */
hnn_status json_values(const cJSON *list, const char *name, size_t count, double *values,
                       hnn_error *error);
/* Fills in a series' x, y and count from two lists of an object. */
hnn_status json_series(Chart *chart, const cJSON *object, const char *x_key, const char *y_key,
                       Series *series, hnn_error *error);

typedef hnn_status DescribeChart(Chart *chart, const cJSON *root, hnn_error *error);
/* Parses `json`, has it described, and writes the SVG file. */
hnn_status json_draw(const char *json, DescribeChart *describe, const char *path, hnn_error *error);

#endif
