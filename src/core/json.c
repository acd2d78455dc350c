#include "core/json.h"

#include "core/file.h"
#include "core/limits.h"
#include "core/text.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_KEYS = 4096 };

/* cJSON recurses, so measure the depth first. */
static bool nests_too_deeply(const char *text) {
    int depth = 0;
    for (bool quoted = false; *text && depth <= LIMIT_JSON_DEPTH; text++) {
        if (quoted && text[0] == '\\' && text[1])
            text++;
        else if (*text == '"')
            quoted = !quoted;
        else if (!quoted)
            depth += (*text == '[' || *text == '{') - (*text == ']' || *text == '}');
    }
    return depth > LIMIT_JSON_DEPTH;
}

static hnn_status check_item(const cJSON *item, hnn_error *error) {
    if (cJSON_IsNumber(item) && !isfinite(item->valuedouble))
        return FAIL_INPUT(error, "a number is too large for a double");
    if (cJSON_IsObject(item) && cJSON_GetArraySize(item) > MOST_KEYS)
        return FAIL_INPUT(error, "an object has more than the limit of %d keys", MOST_KEYS);
    for (const cJSON *child = item->child; child; child = child->next) {
        if (child->string && json_get(item, child->string) != child)
            return FAIL_INPUT(error, "the key \"%s\" stands twice", child->string);
        TRY(check_item(child, error));
    }
    return HNN_OK;
}

static const char blanks[] = " \t\r\n";

/* The first thing in `text`, up to `last`, that other languages allow and JSON does not; or NULL.
 */
static const char *find_slip(const char *text, const char *last, const char **advice) {
    for (bool quoted = false; *text && text <= last; text++) {
        if (quoted && text[0] == '\\' && text[1])
            text++;
        else if (*text == '"')
            quoted = !quoted;
        if (quoted)
            continue;
        const char *next = *text == ',' ? text + 1 + strspn(text + 1, blanks) : text;
        if (*text == ',' && (*next == '}' || *next == ']'))
            *advice = "remove the trailing comma";
        else if (*text == '#' || (*text == '/' && (text[1] == '/' || text[1] == '*')))
            *advice = "remove the comment, since JSON has none";
        else if (*text == '\'')
            *advice = "text needs double quotes";
        if (*advice)
            return text;
    }
    return NULL;
}

static hnn_status syntax_error(const char *text, const char *place, hnn_error *error) {
    const char *advice = NULL, *slip = place ? find_slip(text, place, &advice) : NULL;
    int line = 1, column = 1;
    for (place = slip ? slip : place; place && text < place && *text; text++) {
        line += *text == '\n';
        column = *text == '\n' ? 1 : column + 1;
    }
    return FAIL_INPUT(error, "not valid JSON at line %d, column %d%s%s", line, column,
                      advice ? ": " : "", advice ? advice : "");
}

hnn_status json_parse(const char *text, cJSON **root, hnn_error *error) {
    *root = NULL;
    if (nests_too_deeply(text))
        return FAIL_INPUT(error, "JSON nests deeper than the limit of %d", LIMIT_JSON_DEPTH);
    const char *end = NULL;
    errno = 0;
    cJSON *parsed = cJSON_ParseWithOpts(text, &end, true);
    if (!parsed)
        return errno == ENOMEM ? FAIL_MEMORY(error) : syntax_error(text, end, error);
    hnn_status status = cJSON_IsObject(parsed) ? check_item(parsed, error)
                                               : FAIL_INPUT(error, "expected a JSON object, {...}");
    if (status == HNN_OK)
        *root = parsed;
    else
        cJSON_Delete(parsed);
    return status;
}

/* JSON starts with an ASCII character, so in UTF-16 with a byte-order mark or a zero byte. */
static bool is_utf16(const unsigned char *bytes, size_t size, bool *big_endian) {
    if (size < 2 || size % 2)
        return false;
    *big_endian = bytes[0] == 0 || (bytes[0] == 0xfe && bytes[1] == 0xff);
    return *big_endian || bytes[1] == 0 || (bytes[0] == 0xff && bytes[1] == 0xfe);
}

/* Replaces UTF-16 by ASCII. The other units become \uXXXX, which is how JSON itself spells them. */
static hnn_status escape_utf16(char **text, size_t *size, bool big_endian, hnn_error *error) {
    enum { BYTE_ORDER_MARK = 0xfeff, ESCAPE_SIZE = sizeof "\\uXXXX" };
    const unsigned char *bytes = (const unsigned char *)*text;
    char *ascii = calloc(*size / 2, ESCAPE_SIZE);
    if (!ascii)
        return FAIL_MEMORY(error);
    size_t length = 0;
    for (size_t i = 0; i < *size; i += 2) {
        unsigned unit = 256u * bytes[i + !big_endian] + bytes[i + big_endian];
        if (unit < 0x80)
            ascii[length++] = (char)unit;
        else if (i > 0 || unit != BYTE_ORDER_MARK)
            length += (size_t)text_format(ascii + length, ESCAPE_SIZE, "\\u%04x", unit);
    }
    free(*text);
    *text = ascii;
    *size = length;
    return HNN_OK;
}

hnn_status json_load(const char *path, cJSON **root, hnn_error *error) {
    char *text;
    size_t size;
    bool big_endian;
    *root = NULL;
    TRY(file_read(path, LIMIT_JSON_BYTES, &text, &size, error));
    hnn_status status = is_utf16((const unsigned char *)text, size, &big_endian)
                            ? escape_utf16(&text, &size, big_endian, error)
                            : HNN_OK;
    if (status == HNN_OK)
        status = strlen(text) == size ? json_parse(text, root, error)
                                      : FAIL_INPUT(error, "not JSON text; save the file as UTF-8");
    free(text);
    if (status != HNN_OK)
        error_prefix(error, "%s", path);
    return status;
}

const cJSON *json_get(const cJSON *object, const char *key) {
    return cJSON_IsObject(object) ? cJSON_GetObjectItemCaseSensitive(object, key) : NULL;
}

hnn_status json_check_keys(const cJSON *object, const char *const *known, hnn_error *error) {
    for (const cJSON *item = object->child; item; item = item->next) {
        char list[512] = "";
        const char *const *key = known;
        for (; *key && strcmp(*key, item->string) != 0; key++)
            text_append(list, sizeof list, "%s%s", key == known ? "" : ", ", *key);
        if (!*key)
            return FAIL_INPUT(error, "unknown key \"%s\"; the keys are %s", item->string, list);
    }
    return HNN_OK;
}

static void put(Json *json, const char *text) {
    buffer_add(&json->text, text, strlen(text));
}

static void put_quoted(Json *json, const char *text) {
    size_t start = json->text.size;
    put(json, "\"");
    for (; *text; text++) {
        char piece[8] = {*text};
        if (*text == '"' || *text == '\\')
            text_format(piece, sizeof piece, "\\%c", *text);
        else if ((unsigned char)*text < 0x20)
            text_format(piece, sizeof piece, "\\u%04x", *text);
        put(json, piece);
    }
    put(json, "\"");
    if (!json->text.failed)
        text_make_printable(json->text.bytes + start);
}

static void put_key(Json *json, const char *key) {
    if (json->text.size && !strchr("{[", json->text.bytes[json->text.size - 1]))
        put(json, ", ");
    if (key) {
        put_quoted(json, key);
        put(json, ": ");
    }
}

void json_raw(Json *json, const char *key, const char *text) {
    put_key(json, key);
    put(json, text ? text : "null");
}

void json_begin_object(Json *json, const char *key) {
    json_raw(json, key, "{");
}

void json_end_object(Json *json) {
    put(json, "}");
}

void json_begin_array(Json *json, const char *key) {
    json_raw(json, key, "[");
}

void json_end_array(Json *json) {
    put(json, "]");
}

void json_number(Json *json, const char *key, double value) {
    char digits[TEXT_NUMBER_SIZE];
    text_write_number(value, digits);
    json_raw(json, key, isfinite(value) ? digits : NULL);
}

void json_numbers(Json *json, const char *key, const double *values, size_t count) {
    json_begin_array(json, key);
    for (size_t i = 0; i < count; i++)
        json_number(json, NULL, values[i]);
    json_end_array(json);
}

void json_text(Json *json, const char *key, const char *text) {
    json_raw(json, key, text ? "" : NULL);
    if (text)
        put_quoted(json, text);
}

void json_format(Json *json, const char *key, const char *format, ...) {
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    text_format_list(text, sizeof text, format, arguments);
    va_end(arguments);
    json_text(json, key, text);
}

void json_bool(Json *json, const char *key, bool value) {
    json_raw(json, key, value ? "true" : "false");
}

hnn_status json_finish(Json *json, char **text, hnn_error *error) {
    bool failed = json->text.failed;
    if (text)
        *text = failed ? NULL : json->text.bytes;
    if (failed || !text)
        free(json->text.bytes);
    *json = (Json){0};
    return failed && text ? FAIL_MEMORY(error) : HNN_OK;
}

hnn_status json_conclude(Json *json, hnn_status status, char **text, hnn_error *error) {
    if (text)
        *text = NULL;
    json_end_object(json);
    hnn_status finished = json_finish(json, status == HNN_OK ? text : NULL, error);
    return status == HNN_OK ? finished : status;
}

void json_texts(Json *json, const char *key, const char *const *texts, size_t count) {
    json_begin_array(json, key);
    for (size_t i = 0; i < count; i++)
        json_text(json, NULL, texts[i]);
    json_end_array(json);
}

void json_item(Json *json, const char *key, const cJSON *item) {
    if (cJSON_IsObject(item) || cJSON_IsArray(item)) {
        json_raw(json, key, cJSON_IsObject(item) ? "{" : "[");
        for (const cJSON *child = item->child; child; child = child->next)
            json_item(json, child->string, child);
        put(json, cJSON_IsObject(item) ? "}" : "]");
    } else if (cJSON_IsNumber(item)) {
        json_number(json, key, item->valuedouble);
    } else if (cJSON_IsBool(item)) {
        json_bool(json, key, cJSON_IsTrue(item));
    } else {
        json_text(json, key, cJSON_GetStringValue(item));
    }
}

hnn_status json_keep(const cJSON *item, Arena *arena, const char **text, hnn_error *error) {
    Json json = {0};
    json_item(&json, NULL, item);
    *text = json.text.failed ? NULL : arena_text(arena, json.text.bytes);
    json_finish(&json, NULL, error);
    return *text ? HNN_OK : FAIL_MEMORY(error);
}
