/* A config file: its JSON, the options that it sets, and writing them back. */
#include "core/options.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

/* Whatever was accepted must read as numbers, and be written as valid JSON. */
static void use(const hnn_options *options, unsigned scopes) {
    for (const Option *option = option_table; option < option_table + option_table_size; option++) {
        double values[4];
        if (option->scopes & scopes && option->type >= OPTION_INTEGER)
            option_list(options, option->info.name, values, 4);
    }
    Json json = {0};
    char *text;
    cJSON *root;
    json_begin_object(&json, NULL);
    const hnn_option_info *info;
    for (size_t i = 0; (info = hnn_options_list(scopes, i)); i++)
        json_text(&json, info->name, hnn_options_get(options, info->name));
    json_end_object(&json);
    if (json_finish(&json, &text, NULL) != HNN_OK || json_parse(text, &root, NULL) != HNN_OK)
        abort();
    cJSON_Delete(root);
    free(text);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    static const unsigned scopes[] = {HNN_FOR_FIT | HNN_FOR_READ,
                                      HNN_FOR_INTEGRATE | HNN_FOR_READ,
                                      HNN_FOR_GENERATE,
                                      HNN_FOR_SCORE | HNN_FOR_READ,
                                      HNN_FOR_ORDER,
                                      HNN_FOR_EVALUATE};
    char *text = calloc(size + 1, 1);
    cJSON *root = NULL;
    hnn_error error;
    if (text && json_parse(memcpy(text, bytes, size), &root, &error) == HNN_OK)
        for (size_t i = 0; i < sizeof scopes / sizeof *scopes; i++) {
            hnn_options *options = NULL;
            if (hnn_options_create(scopes[i], &options, &error) == HNN_OK &&
                options_merge(options, root, &error) == HNN_OK)
                use(options, scopes[i]);
            hnn_options_free(options);
        }
    cJSON_Delete(root);
    free(text);
    return 0;
}
