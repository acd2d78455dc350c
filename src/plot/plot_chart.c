/* hnn_plot_chart(): any chart, from JSON (docs/charts.md). */
#include "plot/json_values.h"

#include <math.h>
#include <string.h>

enum { MOST_SERIES = 10000, MOST_HEIGHTS = 250000 };

static hnn_status check_object(const cJSON *item, const char *const *keys, hnn_error *error) {
    return cJSON_IsObject(item) ? json_check_keys(item, keys, error)
                                : FAIL_INPUT(error, "expected an object, {...}");
}

/* These readers leave their output as it is where the key is absent. */
static hnn_status read_text(const cJSON *object, const char *key, const char **text,
                            hnn_error *error) {
    const cJSON *item = json_get(object, key);
    if (item && !cJSON_IsString(item))
        return FAIL_INPUT(error, "\"%s\" must be text", key);
    *text = item ? item->valuestring : *text;
    return HNN_OK;
}

static hnn_status read_switch(const cJSON *object, const char *key, bool *value, hnn_error *error) {
    const cJSON *item = json_get(object, key);
    if (item && !cJSON_IsBool(item))
        return FAIL_INPUT(error, "\"%s\" must be true or false", key);
    *value = item ? cJSON_IsTrue(item) : *value;
    return HNN_OK;
}

static hnn_status read_integer(const cJSON *object, const char *key, int least, int most,
                               int *value, hnn_error *error) {
    const cJSON *item = json_get(object, key);
    if (item && (!cJSON_IsNumber(item) || item->valuedouble != item->valueint ||
                 item->valueint < least || item->valueint > most))
        return FAIL_INPUT(error, "\"%s\" must be a whole number from %d to %d", key, least, most);
    *value = item ? item->valueint : *value;
    return HNN_OK;
}

static hnn_status read_axis(const cJSON *object, Axis *axis, hnn_error *error) {
    static const char *const keys[] = {"label", "log", "range", NULL};
    if (!object)
        return HNN_OK;
    TRY(check_object(object, keys, error));
    TRY(read_text(object, "label", &axis->label, error));
    TRY(read_switch(object, "log", &axis->log, error));
    double range[2] = {NAN, NAN};
    if (json_get(object, "range"))
        TRY(json_values(json_get(object, "range"), "range", 2, range, error));
    if (range[0] >= range[1] || (axis->log && fmin(range[0], range[1]) <= 0))
        return FAIL_INPUT(error, "\"range\" must rise, and be positive on a log axis");
    axis->least = range[0];
    axis->most = range[1];
    return HNN_OK;
}

static hnn_status read_series(Chart *chart, Panel *panel, const cJSON *object, int index,
                              hnn_error *error) {
    static const char *const keys[] = {"x", "y", "label", "style", "colour", "guide", NULL};
    static const char *const styles[] = {"line", "dashed", "points", "line-points"};
    Series series = {0};
    const char *style = styles[0];
    TRY(check_object(object, keys, error));
    TRY(read_text(object, "label", &series.label, error));
    TRY(read_text(object, "style", &style, error));
    TRY(read_switch(object, "guide", &series.guide, error));
    series.colour = series.guide ? COLOUR_GREY : index;
    TRY(read_integer(object, "colour", COLOUR_GREY, CHART_COLOURS - 1, &series.colour, error));
    while (strcmp(style, styles[series.style]) != 0)
        if (++series.style == COUNT_OF(styles))
            return FAIL_INPUT(error, "\"style\" must be line, dashed, points or line-points");
    TRY(json_series(chart, object, "x", "y", &series, error));
    chart_add(chart, panel, series);
    return HNN_OK;
}

static hnn_status read_contours(Chart *chart, Panel *panel, const cJSON *object, hnn_error *error) {
    static const char *const keys[] = {"x", "y", "z", "label", NULL};
    const char *label = NULL;
    TRY(check_object(object, keys, error));
    TRY(read_text(object, "label", &label, error));
    const cJSON *rows = json_get(object, "z");
    Surface surface = {.rows = cJSON_IsArray(rows) ? cJSON_GetArraySize(rows) : 0,
                       .columns = cJSON_GetArraySize(cJSON_GetArrayItem(rows, 0))};
    if (surface.rows < 2 || surface.columns < 2 || surface.rows > MOST_HEIGHTS / surface.columns)
        return FAIL_INPUT(error, "\"z\" must be rows of heights, from 2 by 2 to %d in all",
                          MOST_HEIGHTS);
    TRY(json_values(json_get(object, "x"), "x", 2, surface.x, error));
    TRY(json_values(json_get(object, "y"), "y", 2, surface.y, error));
    double *z = ARENA_NEW(&chart->arena, double, surface.rows *surface.columns);
    if (!z)
        return FAIL_MEMORY(error);
    surface.z = z;
    for (const cJSON *row = rows->child; row; row = row->next, z += surface.columns)
        TRY(json_values(row, "z", surface.columns, z, error));
    chart_add_contours(chart, panel, &surface, label);
    return HNN_OK;
}

static hnn_status read_panel(Chart *chart, const cJSON *object, hnn_error *error) {
    static const char *const keys[] = {"title", "x", "y", "series", "contours", NULL};
    Panel *panel = chart_panel(chart, NULL, NULL, NULL);
    TRY(check_object(object, keys, error));
    TRY(read_text(object, "title", &panel->title, error));
    TRY(read_axis(json_get(object, "x"), &panel->x, error));
    TRY(read_axis(json_get(object, "y"), &panel->y, error));
    if (json_get(object, "contours"))
        TRY(read_contours(chart, panel, json_get(object, "contours"), error));
    const cJSON *list = json_get(object, "series");
    if (list && (!cJSON_IsArray(list) || cJSON_GetArraySize(list) > MOST_SERIES))
        return FAIL_INPUT(error, "\"series\" must be a list of at most %d", MOST_SERIES);
    int index = 0;
    for (const cJSON *item = list ? list->child : NULL; item; item = item->next) {
        hnn_status status = read_series(chart, panel, item, index++, error);
        if (status == HNN_ERROR_INPUT)
            error_prefix(error, "series %d", index);
        TRY(status);
    }
    return HNN_OK;
}

static hnn_status read_chart(Chart *chart, const cJSON *root, hnn_error *error) {
    static const char *const keys[] = {"title", "columns", "panels", NULL};
    TRY(json_check_keys(root, keys, error));
    TRY(read_text(root, "title", &chart->title, error));
    TRY(read_integer(root, "columns", 1, CHART_MOST_PANELS, &chart->columns, error));
    const cJSON *list = json_get(root, "panels");
    if (!list || !cJSON_IsArray(list) || !list->child ||
        cJSON_GetArraySize(list) > CHART_MOST_PANELS)
        return FAIL_INPUT(error, "\"panels\" must be a list of 1 to %d", CHART_MOST_PANELS);
    for (const cJSON *item = list->child; item; item = item->next) {
        hnn_status status = read_panel(chart, item, error);
        if (status == HNN_ERROR_INPUT)
            error_prefix(error, "panel %d", chart->panel_count);
        TRY(status);
    }
    return HNN_OK;
}

hnn_status hnn_plot_chart(const char *json, const char *path, hnn_error *error) {
    if (!json || !path)
        return FAIL_INPUT(error, "hnn_plot_chart needs a description and a path");
    return json_draw(json, read_chart, path, error);
}
