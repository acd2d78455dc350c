#include "report.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

hnn_status report_take(char *json, cJSON **report, hnn_error *error) {
    *report = cJSON_Parse(json);
    hnn_string_free(json);
    return *report ? HNN_OK : FAIL_MEMORY(error);
}

hnn_status report_of_data(const hnn_data *data, cJSON **report, hnn_error *error) {
    char *json;
    TRY(hnn_data_describe(data, &json, error));
    return report_take(json, report, error);
}

hnn_status report_of_model(const hnn_model *model, cJSON **report, hnn_error *error) {
    char *json;
    TRY(hnn_model_describe(model, &json, error));
    return report_take(json, report, error);
}

const cJSON *report_member(const cJSON *report, const char *key) {
    return cJSON_GetObjectItemCaseSensitive(report, key);
}

double report_number(const cJSON *report, const char *key) {
    return cJSON_GetNumberValue(report_member(report, key));
}

const char *report_text(const cJSON *report, const char *key) {
    const char *text = cJSON_GetStringValue(report_member(report, key));
    return text ? text : "";
}

hnn_status report_add_text(cJSON *report, const char *key, const char *text, hnn_error *error) {
    return !text || cJSON_AddStringToObject(report, key, text) ? HNN_OK : FAIL_MEMORY(error);
}

hnn_status report_add_line(cJSON *report, hnn_error *error, const char *format, ...) {
    char line[4096];
    va_list arguments;
    va_start(arguments, format);
    // NOLINTNEXTLINE(clang-analyzer-valist.Uninitialized): it was started just above
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    cJSON *summary = cJSON_GetObjectItemCaseSensitive(report, "summary");
    if (!summary)
        summary = cJSON_AddArrayToObject(report, "summary");
    return summary && cJSON_AddItemToArray(summary, cJSON_CreateString(line)) ? HNN_OK
                                                                              : FAIL_MEMORY(error);
}

static void say_lines(const cJSON *lines, const char *prefix) {
    for (const cJSON *line = lines ? lines->child : NULL; line; line = line->next)
        if (cJSON_IsString(line))
            console_say("%s%s", prefix, line->valuestring);
}

void report_say(const cJSON *report) {
    say_lines(report_member(report, "summary"), "");
    say_lines(report_member(report, "warnings"), "warning: ");
}

/* cJSON's own printing loses the last bit of some numbers. */
static bool spell_number(cJSON *item) {
    char digits[32];
    for (int precision = 15; precision <= 17; precision++) {
        snprintf(digits, sizeof digits, "%.*g", precision, item->valuedouble);
        if (strtod(digits, NULL) == item->valuedouble)
            break;
    }
    item->type = cJSON_Raw;
    item->valuestring = strdup(digits);
    return item->valuestring != NULL;
}

static bool make_ready(cJSON *item) {
    if (item->string)
        make_printable(item->string);
    if (cJSON_IsString(item))
        make_printable(item->valuestring);
    if (cJSON_IsNumber(item) && isfinite(item->valuedouble))
        return spell_number(item);
    for (cJSON *child = item->child; child; child = child->next)
        if (!make_ready(child))
            return false;
    return true;
}

hnn_status report_print(const cJSON *report, char **text, hnn_error *error) {
    cJSON *copy = cJSON_Duplicate(report, true);
    *text = copy && make_ready(copy) ? cJSON_Print(copy) : NULL;
    cJSON_Delete(copy);
    return *text ? HNN_OK : FAIL_MEMORY(error);
}
