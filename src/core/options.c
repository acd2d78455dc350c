#include "core/options.h"

#include "core/arena.h"
#include "core/process.h"
#include "core/text.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

struct hnn_options {
    unsigned scopes;
    hnn_progress_fn progress;
    void *progress_context;
    Team team;
    const hnn_data *drive;
    char *values[]; /* by row of option_table */
};

/* Underscores count as dashes, for config files and Python keywords. */
static bool same_name(const char *known, const char *name) {
    for (; *known && (*known == *name || (*known == '-' && *name == '_')); known++)
        name++;
    return !*known && !*name;
}

static const Option *find(unsigned scopes, const char *name) {
    for (size_t i = 0; i < option_table_size; i++)
        if (option_table[i].scopes & scopes && same_name(option_table[i].info.name, name))
            return &option_table[i];
    return NULL;
}

static bool is_choice(const char *choices, const char *value) {
    for (size_t length; *choices; choices += length + (choices[length] == '|')) {
        length = strcspn(choices, "|");
        if (strlen(value) == length && strncmp(choices, value, length) == 0)
            return true;
    }
    return false;
}

static hnn_status check_numbers(const Option *option, const char *value, hnn_error *error) {
    bool whole = option->type == OPTION_INTEGER || option->type == OPTION_INTEGERS;
    bool list = option->type == OPTION_INTEGERS || option->type == OPTION_REALS;
    for (const char *next = value, *end;; next = end + 1) {
        double number = text_read_number(next, &end);
        bool readable = end != next && isfinite(number) && (!whole || number == floor(number));
        end += strspn(end, " ");
        if (!readable || (*end && !(list && *end == ',')))
            return FAIL_INPUT(error, "--%s takes %s%snumber%s, not \"%s\"", option->info.name,
                              list ? "" : "a ", whole ? "whole " : "",
                              list ? "s with commas between" : "", value);
        if (option->least < option->most && (number < option->least || number > option->most))
            return FAIL_INPUT(error, "--%s must be between %g and %g, not %s", option->info.name,
                              option->least, option->most, value);
        if (!*end)
            return HNN_OK;
    }
}

static hnn_status check_value(const Option *option, const char *value, hnn_error *error) {
    if (option->type == OPTION_TEXT)
        return *value ? HNN_OK : FAIL_INPUT(error, "--%s needs a value", option->info.name);
    if (option->type != OPTION_SWITCH && option->type != OPTION_CHOICE)
        return check_numbers(option, value, error);
    const char *choices = option->type == OPTION_SWITCH ? "true|false" : option->info.value;
    if (!is_choice(choices, value))
        return FAIL_INPUT(error, "--%s takes %s, not \"%s\"", option->info.name, choices, value);
    return HNN_OK;
}

hnn_status hnn_options_create(unsigned scopes, hnn_options **options, hnn_error *error) {
    *options = calloc(1, sizeof **options + option_table_size * sizeof(char *));
    if (!*options)
        return FAIL_MEMORY(error);
    (*options)->scopes = scopes;
    (*options)->team.ranks = 1;
    return HNN_OK;
}

void hnn_options_free(hnn_options *options) {
    for (size_t i = 0; options && i < option_table_size; i++)
        free(options->values[i]);
    free(options);
}

hnn_status hnn_options_set(hnn_options *options, const char *name, const char *value,
                           hnn_error *error) {
    const Option *option = find(options->scopes, name);
    if (!option)
        return FAIL_INPUT(error, "unknown option \"%s\"", name);
    char *copy = NULL;
    if (value) {
        TRY(check_value(option, value, error));
        copy = text_copy(value);
        if (!copy)
            return FAIL_MEMORY(error);
    }
    free(options->values[option - option_table]);
    options->values[option - option_table] = copy;
    return HNN_OK;
}

const char *hnn_options_get(const hnn_options *options, const char *name) {
    for (size_t i = 0; options && i < option_table_size; i++)
        if (options->values[i] && same_name(option_table[i].info.name, name))
            return options->values[i];
    return NULL;
}

const hnn_option_info *hnn_options_list(unsigned scopes, size_t index) {
    for (const Option *option = option_table; option < option_table + option_table_size; option++)
        if (find(scopes, option->info.name) == option && index-- == 0)
            return &option->info;
    return NULL;
}

/* Appends a JSON value as a command line would spell it. */
static bool spell(const cJSON *item, char *text, size_t size) {
    char digits[TEXT_NUMBER_SIZE];
    if (cJSON_IsArray(item)) {
        for (const cJSON *child = item->child; child; child = child->next) {
            if (cJSON_IsArray(child) || !spell(child, text, size))
                return false;
            text_append(text, size, "%s", child->next ? "," : "");
        }
    } else if (cJSON_IsNumber(item)) {
        text_write_number(item->valuedouble, digits);
        text_append(text, size, "%s", digits);
    } else if (cJSON_IsBool(item)) {
        text_append(text, size, "%s", cJSON_IsTrue(item) ? "true" : "false");
    } else if (cJSON_IsString(item)) {
        text_append(text, size, "%s", item->valuestring);
    } else {
        return false;
    }
    return strlen(text) + 1 < size;
}

hnn_status options_merge(hnn_options *options, const cJSON *object, hnn_error *error) {
    for (const cJSON *item = object->child; item; item = item->next) {
        char value[32768];
        value[0] = 0;
        if (!find(options->scopes, item->string))
            return FAIL_INPUT(error, "unknown key \"%s\"; the keys are the long options' names",
                              item->string);
        if (!spell(item, value, sizeof value))
            return FAIL_INPUT(error, "\"%s\" must be a number, text, true, false or a short list",
                              item->string);
        if (!option_given(options, item->string))
            TRY(hnn_options_set(options, item->string, value, error));
    }
    return HNN_OK;
}

hnn_status options_merge_text(hnn_options *options, const char *json, hnn_error *error) {
    cJSON *root;
    TRY(json_parse(json ? json : "{}", &root, error));
    hnn_status status = options_merge(options, root, error);
    cJSON_Delete(root);
    return status;
}

hnn_status hnn_options_load(hnn_options *options, const char *path, hnn_error *error) {
    cJSON *root;
    TRY(json_load(path, &root, error));
    hnn_status status = options_merge(options, root, error);
    cJSON_Delete(root);
    if (status != HNN_OK)
        error_prefix(error, "%s", path);
    return status;
}

hnn_status options_copy(const hnn_options *options, unsigned scopes, hnn_options **copy,
                        hnn_error *error) {
    TRY(hnn_options_create(scopes, copy, error));
    if (!options)
        return HNN_OK;
    **copy = *options;
    (*copy)->scopes |= scopes;
    for (size_t i = 0; i < option_table_size; i++) {
        if (!options->values[i])
            continue;
        (*copy)->values[i] = text_copy(options->values[i]);
        if (!(*copy)->values[i]) {
            hnn_options_free(*copy);
            *copy = NULL;
            return FAIL_MEMORY(error);
        }
    }
    return HNN_OK;
}

bool option_given(const hnn_options *options, const char *name) {
    return hnn_options_get(options, name) != NULL;
}

const char *option_text(const hnn_options *options, const char *name, const char *fallback) {
    const char *value = hnn_options_get(options, name);
    return value ? value : fallback;
}

bool option_is(const hnn_options *options, const char *name, const char *value) {
    return strcmp(option_text(options, name, ""), value) == 0;
}

bool option_switch(const hnn_options *options, const char *name) {
    return option_is(options, name, "true");
}

double option_real(const hnn_options *options, const char *name, double fallback) {
    const char *value = hnn_options_get(options, name);
    return value ? text_read_number(value, NULL) : fallback;
}

size_t option_size(const hnn_options *options, const char *name, size_t fallback) {
    return option_given(options, name) ? (size_t)option_real(options, name, 0) : fallback;
}

size_t option_list(const hnn_options *options, const char *name, double *values, size_t capacity) {
    size_t count = 0;
    for (const char *next = hnn_options_get(options, name); next; count++) {
        if (count < capacity)
            values[count] = text_read_number(next, NULL);
        next = strchr(next, ',');
        next = next ? next + 1 : NULL;
    }
    return count;
}

hnn_status option_columns(const hnn_options *options, const char *name, size_t columns,
                          double *values, hnn_error *error) {
    size_t count = option_list(options, name, values, columns);
    if (count && count != columns && (count > 1 || strcmp(name, "x0") == 0))
        return FAIL_INPUT(error, "--%s has %zu values, but the state has %zu", name, count,
                          columns);
    for (size_t i = 1; count == 1 && i < columns; i++)
        values[i] = values[0];
    return HNN_OK;
}

hnn_status option_flags(const hnn_options *options, const char *option, const char *const *names,
                        size_t count, unsigned *flags, hnn_error *error) {
    const char *list = option_text(options, option, "");
    *flags = 0;
    for (const char *name = list; *name && strcmp(list, "none") != 0;) {
        size_t length = strcspn(name, ","), k = 0;
        char known[200] = "";
        for (; k < count; k++) {
            if (strlen(names[k]) == length && strncmp(names[k], name, length) == 0)
                break;
            text_append(known, sizeof known, "%s, ", names[k]);
        }
        if (k == count)
            return FAIL_INPUT(error, "--%s: unknown kind of term \"%.*s\"; use %sor none", option,
                              (int)MIN(length, 40), name, known);
        *flags |= 1u << k;
        name += length + (name[length] == ',');
    }
    return HNN_OK;
}

int option_threads(const hnn_options *options) {
    return process_threads((int)option_size(options, "threads", 0));
}

void hnn_options_set_progress(hnn_options *options, hnn_progress_fn progress, void *context) {
    options->progress = progress;
    options->progress_context = context;
}

bool options_poll(const hnn_options *options, hnn_progress progress) {
    return options && options->progress && options->progress(&progress, options->progress_context);
}

static bool report_progress(const hnn_options *options, hnn_progress progress) {
    if (!options)
        return false;
    double stop = options_poll(options, progress);
    team_sum(options->team, &stop, 1);
    return stop != 0;
}

bool options_cancelled(const hnn_options *options, const char *stage, double done, double total,
                       double loss) {
    return report_progress(options, (hnn_progress){stage, done, total, loss, NULL});
}

bool options_tell(const hnn_options *options, const char *stage, const char *note) {
    return report_progress(options, (hnn_progress){stage, 0, 0, NAN, note});
}

void hnn_options_set_team(hnn_options *options, int rank, int ranks, hnn_sum_fn sum,
                          void *context) {
    options->team = sum && ranks > 1 ? (Team){rank, ranks, sum, context} : (Team){.ranks = 1};
}

void hnn_options_set_drive(hnn_options *options, const hnn_data *drive) {
    options->drive = drive;
}

const hnn_data *option_drive(const hnn_options *options) {
    return options ? options->drive : NULL;
}

Team option_team(const hnn_options *options) {
    return options ? options->team : (Team){.ranks = 1};
}
