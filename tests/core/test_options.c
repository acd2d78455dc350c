#include "core/options.h"
#include "support/check.h"

TEST(values_are_checked_when_set) {
    hnn_error error;
    hnn_options *options;
    assert_ok(hnn_options_create(HNN_FOR_FIT, &options, &error));
    assert_refused(hnn_options_set(options, "stepz", "1", &error), "stepz");
    assert_refused(hnn_options_set(options, "tol", "1e-3", &error), "tol");
    assert_refused(hnn_options_set(options, "steps", "1.5", &error), "whole number");
    assert_refused(hnn_options_set(options, "hidden", "8,,8", &error), "commas");
    assert_refused(hnn_options_set(options, "validation", "2", &error), "between");
    assert_refused(hnn_options_set(options, "fit", "pair", &error), "smooth|pairs");
    assert_ok(hnn_options_set(options, "weight_decay", "1e-3", &error));
    assert_near(option_real(options, "weight-decay", 0), 1e-3, 0);
    hnn_options_free(options);
}

TEST(flags_win_over_a_config) {
    hnn_error error;
    hnn_options *options;
    cJSON *config;
    double widths[4];
    assert_ok(hnn_options_create(HNN_FOR_FIT, &options, &error));
    assert_ok(hnn_options_set(options, "steps", "7", &error));
    assert_ok(json_parse("{\"steps\": 9, \"hidden\": [3, 4], \"damping\": true}", &config, &error));
    assert_ok(options_merge(options, config, &error));
    assert_int_equal(option_size(options, "steps", 0), 7);
    assert_int_equal(option_list(options, "hidden", widths, 4), 2);
    assert_near(widths[1], 4, 0);
    assert_true(option_switch(options, "damping"));
    cJSON_Delete(config);
    hnn_options_free(options);
}

TEST(json_is_read_strictly) {
    hnn_error error;
    cJSON *root;
    char deep[200] = {0};
    memset(deep, '[', sizeof deep - 1);
    assert_refused(json_parse("{\"a\": 1}\n x", &root, &error), "line 2");
    assert_refused(json_parse("{\"a\": 1, \"a\": 2}", &root, &error), "twice");
    assert_refused(json_parse("{\"a\": 1e999}", &root, &error), "too large");
    assert_refused(json_parse(deep, &root, &error), "limit");
}

TEST(json_keeps_digits_and_escapes_text) {
    hnn_error error;
    Json json = {0};
    char *text;
    json_begin_object(&json, NULL);
    json_numbers(&json, "x", (double[]){0.1 + 0.2, NAN}, 2);
    json_text(&json, "name", "a\"\x1b\xff\xc3\xa9");
    json_end_object(&json);
    assert_ok(json_finish(&json, &text, &error));
    assert_string_equal(
        text, "{\"x\": [0.30000000000000004, null], \"name\": \"a\\\"\\u001b?\xc3\xa9\"}");
    free(text);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(values_are_checked_when_set),
        cmocka_unit_test(flags_win_over_a_config),
        cmocka_unit_test(json_is_read_strictly),
        cmocka_unit_test(json_keeps_digits_and_escapes_text),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
