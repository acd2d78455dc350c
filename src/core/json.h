/* Strict reading of JSON through cJSON, and writing that keeps every digit. */
#ifndef HNN_CORE_JSON_H
#define HNN_CORE_JSON_H

#include "core/arena.h"
#include "core/buffer.h"
#include "core/error.h"

#include <cjson/cJSON.h>
#include <stdbool.h>

/* Parses an object, for cJSON_Delete(). Refuses trailing text, repeated keys, deep nesting and
 * numbers that overflow; a syntax error gives its line and column. */
hnn_status json_parse(const char *text, cJSON **root, hnn_error *error);
/* The same from a file, whose name then leads any message. */
hnn_status json_load(const char *path, cJSON **root, hnn_error *error);
/* Case-sensitive; NULL where `object` is NULL or lacks the key. */
const cJSON *json_get(const cJSON *object, const char *key);
/* Refuses a key that is not in the NULL-terminated list. */
hnn_status json_check_keys(const cJSON *object, const char *const *known, hnn_error *error);

/* Writes JSON text in order. Start from a zeroed Json; `key` is NULL for the root and inside
 * arrays. A failed allocation is remembered until json_finish(). */
typedef struct Json {
    Buffer text;
} Json;

void json_begin_object(Json *json, const char *key);
void json_end_object(Json *json);
void json_begin_array(Json *json, const char *key);
void json_end_array(Json *json);
/* A non-finite number, or NULL text, is written as null. */
void json_number(Json *json, const char *key, double value);
void json_numbers(Json *json, const char *key, const double *values, size_t count);
void json_text(Json *json, const char *key, const char *text);
void json_texts(Json *json, const char *key, const char *const *texts, size_t count);
void json_format(Json *json, const char *key, const char *format, ...) PRINTF_LIKE(3);
void json_bool(Json *json, const char *key, bool value);
/* `text` is JSON already. */
void json_raw(Json *json, const char *key, const char *text);
/* Hands over the text, for free(). Pass NULL to drop it. */
hnn_status json_finish(Json *json, char **text, hnn_error *error);
/* Closes the open object and hands it over if `status` is HNN_OK; else drops it. */
hnn_status json_conclude(Json *json, hnn_status status, char **text, hnn_error *error);
/* Writes a parsed value. */
void json_item(Json *json, const char *key, const cJSON *item);
/* A parsed value as text in `arena`. */
hnn_status json_keep(const cJSON *item, Arena *arena, const char **text, hnn_error *error);

#endif
