#include "data/hdf5/column_info.h"

#include "core/json.h"
#include "core/limits.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

hnn_status column_info_write(H5File *file, ColumnInfo info, hnn_error *error) {
    Json json = {0};
    json_begin_object(&json, NULL);
    json_texts(&json, "names", info.names, info.columns);
    json_text(&json, "layout", layout_name(info.layout));
    if (info.period)
        json_numbers(&json, "period", info.period, info.columns);
    json_end_object(&json);
    char *text;
    TRY(json_finish(&json, &text, error));
    h5_write_text(file, "column_info", text);
    free(text);
    return HNN_OK;
}

static hnn_status unpack(const cJSON *root, Arena *arena, ColumnInfo *info, hnn_error *error) {
    const cJSON *names = json_get(root, "names"), *periods = json_get(root, "period");
    const char *layout = cJSON_GetStringValue(json_get(root, "layout"));
    int columns = cJSON_GetArraySize(names);
    if (!cJSON_IsArray(names) || columns > LIMIT_COLUMNS)
        return FAIL_INPUT(error, "\"names\" must be a list of at most %d", LIMIT_COLUMNS);
    info->columns = (size_t)columns;
    info->names = ARENA_NEW(arena, const char *, info->columns);
    info->period = ARENA_NEW(arena, double, info->columns);
    if (!info->names || !info->period)
        return FAIL_MEMORY(error);
    const cJSON *named = names->child, *timed = periods ? periods->child : NULL;
    for (int j = 0; j < columns; j++, named = named->next, timed = timed ? timed->next : NULL) {
        const char *name = cJSON_GetStringValue(named);
        double period = cJSON_GetNumberValue(timed);
        info->names[j] = arena_text(arena, name ? name : "");
        info->period[j] = period == 360 || period == 2 * M_PI ? period : 0;
    }
    if (layout && strcmp(layout, layout_name(LAYOUT_POSITION)) == 0)
        info->layout = LAYOUT_POSITION;
    if (layout && strcmp(layout, layout_name(LAYOUT_POSITION_VELOCITY)) == 0 && columns % 2 == 0)
        info->layout = LAYOUT_POSITION_VELOCITY;
    return arena->failed ? FAIL_MEMORY(error) : HNN_OK;
}

hnn_status column_info_read(H5File *file, Arena *arena, ColumnInfo *info, hnn_error *error) {
    *info = (ColumnInfo){0};
    const char *text;
    TRY(h5_read_text(file, "column_info", arena, &text, error));
    if (!text)
        return HNN_OK;
    cJSON *root = NULL;
    hnn_status status = json_parse(text, &root, error);
    if (status == HNN_OK) {
        status = unpack(root, arena, info, error);
        cJSON_Delete(root);
    }
    if (status == HNN_ERROR_INPUT)
        error_prefix(error, "the attribute column_info");
    return status;
}
