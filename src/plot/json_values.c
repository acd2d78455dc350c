#include "plot/json_values.h"

#include "plot/layout.h"

#include <math.h>

hnn_status json_values(const cJSON *list, const char *name, size_t count, double *values,
                       hnn_error *error) {
    if (!list || !cJSON_IsArray(list))
        return FAIL_INPUT(error, "\"%s\" must be a list of numbers", name);
    if ((size_t)cJSON_GetArraySize(list) != count)
        return FAIL_INPUT(error, "\"%s\" has %d values, and needs %zu", name,
                          cJSON_GetArraySize(list), count);
    for (const cJSON *item = list->child; item; item = item->next) {
        if (!cJSON_IsNumber(item) && !cJSON_IsNull(item))
            return FAIL_INPUT(error, "\"%s\" may hold only numbers and null", name);
        *values++ = cJSON_IsNull(item) ? NAN : item->valuedouble;
    }
    return HNN_OK;
}

hnn_status json_series(Chart *chart, const cJSON *object, const char *x_key, const char *y_key,
                       Series *series, hnn_error *error) {
    size_t count = cJSON_GetArraySize(json_get(object, x_key));
    double *values = ARENA_NEW(&chart->arena, double, 2 * count);
    if (!values)
        return FAIL_MEMORY(error);
    TRY(json_values(json_get(object, x_key), x_key, count, values, error));
    TRY(json_values(json_get(object, y_key), y_key, count, values + count, error));
    series->x = (Values){values, 1};
    series->y = (Values){values + count, 1};
    series->count = count;
    return HNN_OK;
}

hnn_status json_draw(const char *json, DescribeChart *describe, const char *path,
                     hnn_error *error) {
    Chart chart = {0};
    cJSON *root;
    TRY(json_parse(json, &root, error));
    hnn_status status = chart_finish(&chart, describe(&chart, root, error), path, error);
    cJSON_Delete(root);
    return status;
}
