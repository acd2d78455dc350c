/* The library's JSON reports: adding to them, telling the user, and printing them. */
#ifndef HNN_CLI_REPORT_H
#define HNN_CLI_REPORT_H

#include "console.h"

#include <cjson/cJSON.h>

/* Parses the text, and frees it. */
hnn_status report_take(char *json, cJSON **report, hnn_error *error);
hnn_status report_of_data(const hnn_data *data, cJSON **report, hnn_error *error);
hnn_status report_of_model(const hnn_model *model, cJSON **report, hnn_error *error);

const cJSON *report_member(const cJSON *report, const char *key);
/* NaN, or "", where there is none. */
double report_number(const cJSON *report, const char *key);
const char *report_text(const cJSON *report, const char *key);

/* Adds nothing if the text is NULL. */
hnn_status report_add_text(cJSON *report, const char *key, const char *text, hnn_error *error);
/* Adds a line to the summary. */
PRINTF_LIKE(3) hnn_status report_add_line(cJSON *report, hnn_error *error, const char *format, ...);

/* Says the summary, and then the warnings. */
void report_say(const cJSON *report);
/* Text in which every number reads back exactly; release it with cJSON_free(). */
hnn_status report_print(const cJSON *report, char **text, hnn_error *error);

#endif
