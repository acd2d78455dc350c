#include "core/text.h"
#include "data/dataset.h"
#include "plot/layout.h"
#include "plot/marks.h"
#include "plot/svg_check.h"

#include <locale.h>

#define PATH "test_charts.svg"
/* Ranges that make a unit of data one pixel, which is 10 in a path. */
#define PIXEL_AXES "\"x\": {\"range\": [0, 380]}, \"y\": {\"range\": [0, 270]}"

static hnn_status plot_panel(const char *members, hnn_error *error) {
    char json[1024];
    text_format(json, sizeof json, "{\"panels\": [{%s}]}", members);
    return hnn_plot_chart(json, PATH, error);
}

static char *draw_panel(const char *members) {
    hnn_error error;
    assert_ok(plot_panel(members, &error));
    return take_svg(PATH);
}

/* Circles of radius 1, 2, ... whose energy errors grow with the radius, up to 1e-9. */
static hnn_data *circles(size_t columns, size_t trajectories, size_t samples, double energy) {
    hnn_error error;
    hnn_data *data;
    size_t lengths[1000];
    for (size_t k = 0; k < trajectories; k++)
        lengths[k] = samples;
    assert_ok(dataset_create(columns, trajectories, lengths, &data, &error));
    data->energy = isnan(energy) ? NULL : ARENA_NEW(&data->arena, double, trajectories *samples);
    for (size_t k = 0, row = 0; k < trajectories; k++)
        for (size_t i = 0; i < samples; i++, row++) {
            data->t[row] = 0.1 * i;
            for (size_t j = 0; j < columns; j++)
                data->x[row * columns + j] = (k + 1) * cos(0.1 * i + M_PI / 2 * j);
            if (data->energy)
                data->energy[row] = energy + 1e-9 * i / samples * (k + 1) / trajectories;
        }
    return data;
}

static char *draw_data(hnn_data *data) {
    hnn_error error;
    assert_ok(hnn_plot_data(data, PATH, &error));
    hnn_data_free(data);
    return take_svg(PATH);
}

static Scale fit_axis(double least, double most, bool log) {
    const double values[] = {least, most};
    Series series = {.x = {values, 1}, .y = {values, 1}, .count = 2};
    Panel panel = {.x = {NULL, log, NAN, NAN}, .y = {NULL, log, NAN, NAN}, .first = &series};
    Scale scale;
    scale_fit(&scale, &panel, false, FRAME_WIDTH);
    return scale;
}

TEST(lines_are_placed_clipped_and_broken_at_gaps) {
    char *svg = draw_panel(PIXEL_AXES ", \"series\": [{\"x\": [10, 20, 30, 40, 50, 300, 500],"
                                      "\"y\": [10, 30, null, 70, null, 100, 200]}]");
    assert_shows(svg, "d=\"M100 2600l100 -200M400 2000l1 0M3000 1700l800 -400\"");
    free(svg);
}

TEST(contours_of_a_plane_are_straight) {
    char *svg = draw_panel(PIXEL_AXES ", \"contours\": {\"x\": [0, 200], \"y\": [0, 100],"
                                      "\"z\": [[0, 1, 2], [0, 1, 2]]}");
    assert_shows(svg, "M1000 2700l0 -1000");
    free(svg);
}

TEST(ticks_are_round_and_distinct_over_any_range) {
    Scale scale = fit_axis(0, 1, false);
    assert_int_equal(scale.tick_count, 6);
    assert_string_equal(scale.ticks[1].label, "0.2");
    assert_near(fit_axis(1.7e9, 1.7e9 + 30, false).offset, 1.7e9, 0);
    const double ranges[][2] = {{1e-300, 1e300}, {1e-17, 1e-3},  {3, 3},   {2, 7}, {0.03, 0.9},
                                {1e-9, 4e-9},    {1, 1 + 1e-12}, {5, 3e6}, {0, 0}, {-1e300, 1e300}};
    for (size_t i = 0; i < 2 * COUNT_OF(ranges); i++) {
        scale = fit_axis(ranges[i / 2][0], ranges[i / 2][1], i % 2);
        const char *before = "";
        int labels = 0;
        for (const Tick *tick = scale.ticks; tick < scale.ticks + scale.tick_count; tick++)
            if (tick->label[0]) {
                assert_string_not_equal(tick->label, before);
                before = tick->label;
                labels++;
            }
        require(labels >= 2 && labels <= 10, "case %zu has %d labels", i, labels);
    }
}

TEST(users_text_stays_text) {
    char *svg =
        draw_panel("\"title\": \"<script>&\\u0001 \xff\", \"series\": [{\"label\": \"</text>"
                   "%s\", \"x\": [], \"y\": []}]");
    assert_shows(svg, ">&lt;script&gt;&amp;? ?<");
    assert_shows(svg, ">&lt;/text&gt;%s<");
    free(svg);
}

TEST(a_decimal_comma_locale_changes_nothing) {
    char *plain = draw_data(circles(2, 2, 50, 1));
    if (!setlocale(LC_ALL, "de_DE.UTF-8")) {
        free(plain);
        skip();
        return;
    }
    char *german = draw_data(circles(2, 2, 50, 1));
    assert_non_null(setlocale(LC_ALL, "C"));
    assert_string_equal(plain, german);
    free(plain);
    free(german);
}

TEST(faults_in_a_description_are_named) {
    hnn_error error;
    const char *cases[][2] = {
        {"\"titel\": 1", "unknown key"},
        {"\"title\": 1", "must be text"},
        {"\"x\": {\"log\": true, \"range\": [0, 1]}", "positive"},
        {"\"series\": [3]", "panel 1: series 1: expected an object"},
        {"\"series\": [{\"x\": [1], \"y\": [1, 2]}]", "needs 1"},
        {"\"series\": [{\"x\": [\"1\"], \"y\": [1]}]", "only numbers"},
        {"\"series\": [{\"style\": \"bars\"}]", "dashed"},
        {"\"series\": [{\"colour\": 8}]", "whole number"},
        {"\"contours\": {\"z\": [[1, 2]]}", "2 by 2"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_refused(plot_panel(cases[i][0], &error), cases[i][1]);
    assert_refused(hnn_plot_chart("{\"panels\": []}", PATH, &error), "panels");
    assert_refused(hnn_plot_order("{}", PATH, &error), "methods");
    assert_int_not_equal(hnn_plot_chart("{\"panels\": [{}]}", "no/such/folder.svg", &error),
                         HNN_OK);
}

TEST(data_get_the_panels_that_they_can_fill) {
    char *svg = draw_data(circles(1, 1, 1, NAN));
    assert_panels(svg, 1);
    free(svg);
    svg = draw_data(circles(6, 2, 100, 2));
    assert_panels(svg, 6);
    assert_shows(svg, ">x5<");
    assert_shows(svg, "/ |H(0)|");
    free(svg);
    svg = draw_data(circles(3, 1, 100, 0));
    assert_shows(svg, "H(0)|");
    assert_null(strstr(svg, "/ |H(0)|"));
    free(svg);
}

TEST(large_data_make_small_files) {
    char *svg = draw_data(circles(2, 1, 300000, 1));
    assert_in_range(strlen(svg), 5000, 100000);
    free(svg);
    svg = draw_data(circles(2, 1000, 200, 1));
    assert_shows(svg, "worst, number 1000");
    assert_in_range(strlen(svg), 5000, 400000);
    free(svg);
}

TEST(thinning_keeps_a_lone_spike) {
    enum { COUNT = 100000 };
    static double x[COUNT], y[COUNT];
    hnn_error error;
    for (int i = 0; i < COUNT; i++)
        x[i] = i;
    y[COUNT / 3] = 200;
    Chart chart = {0};
    Panel *panel = chart_panel(&chart, NULL, NULL, NULL);
    panel->y = (Axis){NULL, false, -10, 260};
    chart_add(&chart, panel, (Series){.x = {x, 1}, .y = {y, 1}, .count = COUNT});
    assert_ok(chart_finish(&chart, HNN_OK, PATH, &error));
    char *svg = take_svg(PATH);
    assert_shows(svg, " -2000 ");
    assert_in_range(strlen(svg), 0, 8000);
    free(svg);
}

TEST(an_order_plot_has_one_slope_for_each_order) {
    hnn_error error;
    assert_ok(hnn_plot_order(
        "{\"duration\": 1.5, \"methods\": ["
        "{\"method\": \"dgm2\", \"order\": 2.01, \"dt\": [0.1, 0.01], \"error\": [1e-2, 1e-4]},"
        "{\"method\": \"dgm4\", \"order\": 3.98, \"dt\": [0.1, 0.01], \"error\": [1e-4, 1e-8]},"
        "{\"method\": \"rk4\", \"order\": 4, \"dt\": [0.1, 0.01], \"error\": [1e-3, 1e-7]},"
        "{\"method\": \"exact\", \"order\": null, \"dt\": [0.1, 0.01], \"error\": [0, null]}]}",
        PATH, &error));
    char *svg = take_svg(PATH);
    assert_shows(svg, ">dgm4 (3.98)<");
    assert_shows(svg, ">slope 2, 4<");
    assert_shows(svg, "t = 1.5");
    assert_int_equal(occurrences(svg, "dasharray"), 3); /* two lines and their key */
    free(svg);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(lines_are_placed_clipped_and_broken_at_gaps),
        cmocka_unit_test(contours_of_a_plane_are_straight),
        cmocka_unit_test(ticks_are_round_and_distinct_over_any_range),
        cmocka_unit_test(users_text_stays_text),
        cmocka_unit_test(a_decimal_comma_locale_changes_nothing),
        cmocka_unit_test(faults_in_a_description_are_named),
        cmocka_unit_test(data_get_the_panels_that_they_can_fill),
        cmocka_unit_test(large_data_make_small_files),
        cmocka_unit_test(thinning_keeps_a_lone_spike),
        cmocka_unit_test(an_order_plot_has_one_slope_for_each_order),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
