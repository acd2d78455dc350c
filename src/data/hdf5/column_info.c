#include "data/hdf5/column_info.h"

#include "core/json.h"
#include "core/limits.h"
#include "core/text.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static hnn_status write_elements(H5File *file, ColumnInfo info, hnn_error *error) {
    size_t size = 1;
    for (size_t j = 0; j < info.columns; j++)
        size += strlen(info.elements[j]) + 1;
    char *text = calloc(size, 1);
    if (!text)
        return FAIL_MEMORY(error);
    for (size_t j = 0, at = 0; j < info.columns; j++)
        at += (size_t)text_format(text + at, size - at, "%s%s", j ? " " : "", info.elements[j]);
    h5_write_text(file, "column_elements", text);
    free(text);
    return HNN_OK;
}

hnn_status column_info_write(H5File *file, ColumnInfo info, hnn_error *error) {
    Json json = {0};
    json_begin_object(&json, NULL);
    json_texts(&json, "names", info.names, info.columns);
    json_text(&json, "layout", layout_name(info.layout));
    if (info.period)
        json_numbers(&json, "period", info.period, info.columns);
    if (info.inputs)
        json_number(&json, "inputs", (double)info.inputs);
    json_end_object(&json);
    char *text;
    TRY(json_finish(&json, &text, error));
    h5_write_text(file, "column_info", text);
    free(text);
    return info.elements ? write_elements(file, info, error) : HNN_OK;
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
    double inputs = cJSON_GetNumberValue(json_get(root, "inputs"));
    info->inputs = inputs >= 1 && inputs < columns ? (size_t)inputs : 0;
    bool even = (info->columns - info->inputs) % 2 == 0;
    if (layout && strcmp(layout, layout_name(LAYOUT_POSITION)) == 0)
        info->layout = LAYOUT_POSITION;
    if (layout && strcmp(layout, layout_name(LAYOUT_POSITION_VELOCITY)) == 0 && even)
        info->layout = LAYOUT_POSITION_VELOCITY;
    return arena->failed ? FAIL_MEMORY(error) : HNN_OK;
}

/* Leaves them out unless there is a word for each column. */
static hnn_status read_elements(H5File *file, Arena *arena, ColumnInfo *info, hnn_error *error) {
    const char *text;
    TRY(h5_read_text(file, "column_elements", arena, &text, error));
    if (!text)
        return HNN_OK;
    char *rest = arena_text(arena, text);
    const char **elements = ARENA_NEW(arena, const char *, info->columns);
    if (!rest || !elements)
        return FAIL_MEMORY(error);
    text_make_printable(rest);
    size_t count = 0;
    while (rest && count < info->columns)
        elements[count++] = strsep(&rest, " ");
    info->elements = !rest && count == info->columns ? elements : NULL;
    return HNN_OK;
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
    return status == HNN_OK ? read_elements(file, arena, info, error) : status;
}
