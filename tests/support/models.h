/* Models, options and data for tests. */
#ifndef HNN_TESTS_MODELS_H
#define HNN_TESTS_MODELS_H

#include "core/options.h"
#include "core/text.h"
#include "data/dataset.h"
#include "support/check.h"
#include "systems/model.h"

/* Tests write JSON with ' for ". The result lasts until the next call. */
static inline const char *quoted(const char *format, ...) PRINTF_LIKE(1);
static inline const char *quoted(const char *format, ...) {
    static char text[8192];
    va_list arguments;
    va_start(arguments, format);
    text_format_list(text, sizeof text, format, arguments);
    va_end(arguments);
    for (char *c = text; (c = strchr(c, '\''));)
        *c = '"';
    return text;
}

static inline hnn_options *options_of(unsigned scopes, const char *json) {
    hnn_error error;
    hnn_options *options;
    assert_ok(hnn_options_create(scopes, &options, &error));
    assert_ok(options_merge_text(options, json, &error));
    return options;
}

static inline hnn_model *system_of(const char *json) {
    hnn_error error;
    hnn_model *model;
    assert_ok(json[0] == '{' ? hnn_model_parse(json, &model, &error)
                             : hnn_model_load(json, &model, &error));
    return model;
}

static inline void fill_normal(Random *random, double size, double *values, size_t count) {
    for (size_t i = 0; i < count; i++)
        values[i] = size * random_normal(random);
}

static const char *const activations[] = {"tanh", "softplus", "sigmoid", "sin"};

/* A plain MLP of one to three hidden layers with odd widths, some wide enough for BLAS. */
static inline hnn_model *random_network(Random *random, size_t d, const char *activation) {
    static double values[4][2][48 * 48];
    size_t layers = 2 + random_bits(random) % 3, widths[5] = {d};
    const double *weights[4], *biases[4];
    for (size_t k = 0; k < layers; k++) {
        widths[k + 1] = k + 1 < layers ? 1 + random_bits(random) % 47 : 1;
        fill_normal(random, 1 / sqrt((double)widths[k]), values[k][0], widths[k] * widths[k + 1]);
        fill_normal(random, 0.5, values[k][1], widths[k + 1]);
        weights[k] = values[k][0];
        biases[k] = values[k][1];
    }
    hnn_error error;
    hnn_model *model;
    assert_ok(hnn_model_from_layers(activation, layers, widths, weights, biases, &model, &error));
    return model;
}

/* Appends a formula in a, b, c and d that is smooth and finite everywhere. */
static inline void random_formula(Random *random, int depth, char *text, size_t size) {
    static const char *const forms[] = {
        "(#+#)",       "(#-#)",          "#*#",         "#/(2+(#)^2)",    "sin(#)",
        "cos(#)",      "tanh(#)",        "exp(sin(#))", "log(1+(#)**2)",  "sqrt(1+(#)^2)",
        "tan(sin(#))", "(2+cos(#))^1.3", "softplus(#)", "(2+tanh(#))^-3", "-0.7*sigmoid(#)"};
    if (depth == 0) {
        text_append(text, size, "%c", (int)('a' + random_bits(random) % 4));
        return;
    }
    for (const char *c = forms[random_bits(random) % (depth > 2 ? 4 : COUNT_OF(forms))]; *c; c++)
        if (*c == '#')
            random_formula(random, depth - 1, text, size);
        else
            text_append(text, size, "%c", *c);
}

/* Networks for even seeds and formulas for odd ones, all with d = 4. */
static inline hnn_model *random_model(uint64_t seed) {
    Random random = random_start(seed, 0);
    if (seed % 2 == 0)
        return random_network(&random, 4, activations[seed / 2 % COUNT_OF(activations)]);
    char formula[4000] = "(a^2+b^2+c^2+d^2)/2+";
    random_formula(&random, 4, formula, sizeof formula);
    return system_of(quoted("{'variables': ['a','b','c','d'], 'hamiltonian': '%s'}", formula));
}

static inline void evaluate(const hnn_model *model, hnn_quantity quantity, const double *x,
                            const double *y, const hnn_options *options, double *result) {
    hnn_error error;
    assert_ok(hnn_model_evaluate(model, quantity, x, y, 1, options, result, &error));
}

static inline double energy_of(const hnn_model *model, const double *x) {
    double energy;
    evaluate(model, HNN_ENERGY, x, NULL, NULL, &energy);
    return energy;
}

static inline hnn_data *generated(const hnn_model *model, const char *json) {
    hnn_error error;
    hnn_data *data;
    hnn_options *options = options_of(HNN_FOR_GENERATE, json);
    assert_ok(hnn_generate(model, options, &data, &error));
    hnn_options_free(options);
    return data;
}

static inline hnn_model *fitted(const hnn_data *data, const char *json) {
    hnn_error error;
    hnn_model *model;
    hnn_options *options = options_of(HNN_FOR_FIT, json);
    assert_ok(hnn_fit(data, options, &model, &error));
    hnn_options_free(options);
    return model;
}

/* The index-th number after "key": in JSON text. */
static inline double number_in(const char *json, const char *key, int index) {
    char pattern[64];
    text_format(pattern, sizeof pattern, "\"%s\": ", key);
    const char *at = strstr(json, pattern);
    require(at, "no %s in %s", key, json);
    double value = NAN;
    for (at += strlen(pattern); index-- >= 0;)
        value = text_read_number(at + strspn(at, "[, "), &at);
    return value;
}

#endif
