/* Choosing, reading and checking scheme tables. */
#include "core/arena.h"
#include "core/text.h"
#include "integrators/schemes/scheme_algebra.h"
#include "integrators/schemes/scheme_order.h"
#include "support/check.h"

#define EXAMPLE HNN_SOURCE_DIR "/data/schemes/two-node.json"

static const GradientClass avf = GRADIENT_CLASS_AVF, symmetric = GRADIENT_CLASS_SYMMETRIC,
                           any = GRADIENT_CLASS_ANY, nonsmooth = GRADIENT_CLASS_NONSMOOTH;
static Scheme scheme;

static hnn_status admit(const char *text, Setting setting, hnn_error *error) {
    cJSON *root;
    Claim claim;
    TRY(json_parse(text, &root, error));
    hnn_status status = scheme_from_json(root, &scheme, &claim, error);
    cJSON_Delete(root);
    return status == HNN_OK ? scheme_admit(&scheme, claim, setting, "given", error) : status;
}

static hnn_status admit_term(const char *term, hnn_error *error) {
    char text[512];
    text_format(text, sizeof text, "{\"terms\": [\"%s\"]}", term);
    return admit(text, (Setting){any, true}, error);
}

static cJSON *check(const char *method) {
    hnn_error error;
    char *text;
    cJSON *report;
    assert_ok(hnn_check_scheme(method, &text, &error));
    assert_ok(json_parse(text, &report, &error));
    hnn_string_free(text);
    return report;
}

TEST(a_table_is_offered_exactly_where_the_trees_give_its_order) {
    hnn_error error;
    for (size_t i = 0; i < scheme_table_count * 6; i++) {
        const SchemeTable *table = &scheme_tables[i / 6];
        Setting setting = {i % 3, i % 6 >= 3};
        Claim claim;
        Verdict verdict;
        assert_ok(scheme_load(table->name, &scheme, &claim, &error));
        assert_true(scheme_is_skew(&scheme));
        assert_ok(scheme_order(&scheme, setting, &verdict, &error));
        bool offered = scheme_select(table->name, setting.gradient, "given", !setting.varying,
                                     &scheme, &error) == HNN_OK;
        require(offered ? verdict.order == table->order : verdict.order < table->order,
                "%s has order %d in setting %zu", table->name, verdict.order, i % 6);
    }
}

TEST(families_take_the_cheapest_table) {
    hnn_error error;
    const struct {
        const char *method, *table;
        GradientClass gradient;
        bool constant;
        int points, terms;
    } cases[] = {
        {"dgm2", "sdg2", symmetric, true, 2, 1},
        {"dgm3", "sdg3", symmetric, true, 3, 3},
        {"dgm4", "sdg4", symmetric, true, 4, 3},
        {"dgm4", "avf4", avf, true, 3, 2},
        {"dgm2", "any2", any, true, 2, 2},
        {"dgm2", "sdg2-var-sym", nonsmooth, false, 3, 1},
        {"dgm8", "sdg2-var-sym", symmetric, false, 3, 1},
        {"dgm3", "any3-var", symmetric, false, 5, 6},
        {"any4-var", "any4-var", avf, true, 3, 2},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        assert_ok(scheme_select(cases[i].method, cases[i].gradient, "given", cases[i].constant,
                                &scheme, &error));
        assert_string_equal(scheme.name, cases[i].method);
        assert_string_equal(scheme.table, cases[i].table);
        assert_int_equal(scheme.point_count, cases[i].points);
        assert_int_equal(scheme.term_count, cases[i].terms);
    }
    assert_true(scheme_needs_avf("avf6-sym"));
    assert_false(scheme_needs_avf("dgm6") || scheme_needs_avf("rk4"));
}

TEST(a_pair_that_loses_order_is_refused_with_advice) {
    hnn_error error;
    assert_refused(scheme_select("avf5", symmetric, "chain", true, &scheme, &error), "dgm6");
    assert_refused(scheme_select("avf4", avf, "avf", false, &scheme, &error), "constant S");
    assert_refused(scheme_select("sdg4", any, "itoh-abe", true, &scheme, &error), "dgm4");
    assert_refused(scheme_select("dgm6", any, "itoh-abe", true, &scheme, &error), "not symmetric");
    assert_refused(scheme_select("dgm8", nonsmooth, "gonzalez", true, &scheme, &error), "dgm2");
    assert_refused(scheme_select("dgm3", nonsmooth, "gonzalez", true, &scheme, &error), "smooth");
    assert_refused(scheme_select("dgm5", avf, "avf", true, &scheme, &error), "gl4");
}

TEST(every_name_is_reported_valid_at_the_order_in_its_name) {
    for (size_t i = 0; scheme_name(i); i++) {
        cJSON *report = check(scheme_name(i));
        assert_int_equal(json_get(report, "order")->valueint, scheme_name(i)[3] - '0');
        assert_true(cJSON_IsTrue(json_get(report, "valid")));
        if (text_ends_with(scheme_name(i), "-sym"))
            assert_true(cJSON_IsTrue(json_get(report, "symmetric")));
        cJSON_Delete(report);
    }
}

TEST(the_report_counts_trees_and_names_the_failing_one) {
    cJSON *report = check("sdg2");
    const int plain[] = {1, 1, 2, 4, 9}, coloured[] = {1, 2, 7, 26, 107};
    const cJSON *trees = json_get(report, "trees");
    for (int n = 0; n < 5; n++) {
        assert_int_equal(cJSON_GetArrayItem(json_get(trees, "B"), n)->valueint, plain[n]);
        assert_int_equal(cJSON_GetArrayItem(json_get(trees, "P"), n)->valueint, coloured[n]);
    }
    const cJSON *failing = json_get(json_get(report, "orders")->child, "failing");
    assert_string_equal(json_get(failing, "tree")->valuestring, "S H''(S H''(f))");
    assert_near(json_get(failing, "value")->valuedouble, 1.0 / 4, 1e-15);
    assert_near(json_get(failing, "expected")->valuedouble, 1.0 / 6, 1e-15);
    cJSON_Delete(report);
}

TEST(the_misprinted_schemes_are_rejected) {
    hnn_error error;
    char *text;
    const char *paths[] = {FIXTURE("scheme-avf5-misprint.json"),
                           FIXTURE("scheme-any4-misprint-completed.json")};
    for (int i = 0; i < 2; i++) {
        cJSON *report = check(paths[i]);
        assert_int_equal(json_get(report, "order")->valueint, 3);
        assert_int_equal(cJSON_IsTrue(json_get(report, "skew")), i);
        assert_true(cJSON_IsFalse(json_get(report, "valid")));
        cJSON_Delete(report);
    }
    assert_refused(scheme_select(paths[0], avf, "avf", true, &scheme, &error), "not skew");
    assert_refused(scheme_select(paths[1], any, "itoh-abe", false, &scheme, &error), "has order 3");
    assert_refused(hnn_check_scheme(FIXTURE("scheme-any4-misprint.json"), &text, &error),
                   "end with S");
}

TEST(a_users_table_runs_at_the_order_of_the_trees) {
    hnn_error error;
    const char *plain = "{\"terms\": [\"S\", \"-h*h/12 * S (B(y) S B(y)) S\"]}";
    assert_ok(scheme_select(EXAMPLE, symmetric, "chain", true, &scheme, &error));
    assert_int_equal(scheme.order, 4);
    assert_refused(scheme_select(EXAMPLE, any, "itoh-abe", true, &scheme, &error), "states order");
    assert_ok(admit(plain, (Setting){avf, false}, &error));
    assert_int_equal(scheme.order, 3);
    assert_ok(admit(plain, (Setting){nonsmooth, false}, &error));
    assert_int_equal(scheme.order, 2);
    assert_ok(admit(plain, (Setting){avf, true}, &error));
    assert_int_equal(scheme.order, 1);
    assert_refused(scheme_select(EXAMPLE, nonsmooth, "gonzalez", true, &scheme, &error), "smooth");
}

TEST(faults_in_a_table_are_named) {
    hnn_error error;
    const char *terms[][2] = {
        {"2 S", "not consistent"},
        {"S - S", "not consistent"},
        {"S + h S B S", "not skew"},
        {"S + h S B S B S", "h^2, not h^1"},
        {"S + h S S S", "one B or Q"},
        {"S(z)", "unknown name"},
        {"S(x + y)", "add up to 1"},
        {"S(x + f(x))", "h f(point)"},
        {"h S Q(y, x) S", "Q(x, point)"},
        {"S/0", "divisor"},
        {"S/h", "divisor"},
        {"sqrt(-1) S", "not negative"},
        {"1e999 S", "too large"},
        {"(S B)^8 S", "limit"},
        {"(S + B + Q)^4", "limit"},
        {"h^1.5 S", "one digit"},
        {"(S", "expected ), at column 3"},
        {"S;", "unexpected"},
        {"S +", "expected a number"},
        {"(((((((((((((((((S)))))))))))))))))", "nest"},
    };
    for (size_t i = 0; i < COUNT_OF(terms); i++)
        assert_refused(admit_term(terms[i][0], &error), terms[i][1]);
    const char *tables[][2] = {
        {"{}", "\"terms\" must"},
        {"{\"terms\": [1]}", "\"terms\" must"},
        {"{\"term\": []}", "unknown key"},
        {"{\"order\": 2.5}", "whole number"},
        {"{\"gradient\": \"chain\"}", "\"symmetric\""},
        {"{\"structure\": true}", "\"varying\""},
        {"{\"points\": [\"x\"]}", "\"points\" must"},
        {"{\"points\": {\"h\": \"x\"}, \"terms\": [\"S\"]}", "reserved"},
        {"{\"points\": {\"z\": \"z\"}, \"terms\": [\"S\"]}", "point \"z\": unknown name"},
    };
    for (size_t i = 0; i < COUNT_OF(tables); i++)
        assert_refused(admit(tables[i][0], (Setting){avf, false}, &error), tables[i][1]);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_table_is_offered_exactly_where_the_trees_give_its_order),
        cmocka_unit_test(families_take_the_cheapest_table),
        cmocka_unit_test(a_pair_that_loses_order_is_refused_with_advice),
        cmocka_unit_test(every_name_is_reported_valid_at_the_order_in_its_name),
        cmocka_unit_test(the_report_counts_trees_and_names_the_failing_one),
        cmocka_unit_test(the_misprinted_schemes_are_rejected),
        cmocka_unit_test(a_users_table_runs_at_the_order_of_the_trees),
        cmocka_unit_test(faults_in_a_table_are_named),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
