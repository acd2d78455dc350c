/* A system file or, if the input does not start as JSON, a formula; then its derivatives. */
#include "core/json.h"
#include "fuzz/fuzzer.h"

#include <stdlib.h>
#include <string.h>

static char *as_system(const char *formula) {
    char *text = NULL;
    Json json = {0};
    json_begin_object(&json, NULL);
    json_raw(&json, "variables", "[\"q\", \"p\"]");
    json_raw(&json, "parameters", "{\"g\": 3}");
    json_text(&json, "hamiltonian", formula);
    json_conclude(&json, HNN_OK, &text, NULL);
    return text;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    char *text = calloc(size + 1, 1);
    if (!text)
        return 0;
    memcpy(text, bytes, size);
    char *wrapped = text[0] == '{' ? NULL : as_system(text);
    hnn_model *model;
    hnn_error error;
    if (hnn_model_parse(wrapped ? wrapped : text, &model, &error) == HNN_OK &&
        hnn_model_dimension(model) <= 4) {
        double x[4] = {0.3, 0.7, 1.1, 0.2}, y[4] = {0.4, 0.7, 3, 0.1}, result[16];
        if (hnn_model_evaluate(model, HNN_FIELD, x, y, 1, NULL, result, &error) != HNN_OK ||
            hnn_model_evaluate(model, HNN_JACOBIAN, x, y, 1, NULL, result, &error) != HNN_OK)
            abort();
    }
    hnn_model_free(model);
    free(wrapped);
    free(text);
    return 0;
}
