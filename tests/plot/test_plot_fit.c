#include "data/dataset.h"
#include "plot/svg.h"
#include "plot/svg_check.h"
#include "systems/model.h"

#include <ctype.h>

#define PATH "test_plot_fit.svg"

enum { SAMPLES = 13 };

static hnn_model *spring(void) {
    hnn_error error;
    hnn_model *model;
    assert_ok(hnn_model_parse("{\"variables\": [\"q\", \"p\"], \"hamiltonian\": \"(q^2 + p^2)/2\"}",
                              &model, &error));
    return model;
}

/* The spring's orbit at steps of a sixth of its period, with q off by `miss` to either side. */
static hnn_data *orbit(size_t columns, double miss) {
    hnn_error error;
    hnn_data *data;
    assert_ok(dataset_create(columns, 1, (size_t[]){SAMPLES}, &data, &error));
    for (size_t i = 0; i < SAMPLES; i++) {
        data->t[i] = M_PI / 3 * i;
        for (size_t j = 0; j < columns; j++)
            data->x[i * columns + j] = cos(data->t[i] + M_PI / 2 * j);
        data->x[i * columns] += i % 2 ? miss : -miss;
    }
    return data;
}

/* Releases the data and the states. */
static hnn_status plot(hnn_data *data, hnn_data *states, hnn_error *error) {
    hnn_model *model = spring();
    hnn_status status = hnn_plot_fit(model, data, states, PATH, error);
    hnn_model_free(model);
    hnn_data_free(data);
    hnn_data_free(states);
    return status;
}

TEST(data_alone_stand_over_contours) {
    hnn_error error;
    assert_ok(plot(orbit(2, 0.1), NULL, &error));
    char *svg = take_svg(PATH);
    assert_panels(svg, 1);
    assert_shows(svg, "contours of H");
    free(svg);
}

TEST(states_add_smooth_orbits_and_residuals) {
    hnn_error error;
    hnn_data *data = orbit(2, 0.125);
    data->x[4] = NAN;
    assert_ok(plot(data, orbit(2, 0), &error));
    char *svg = take_svg(PATH);
    assert_panels(svg, 5);
    assert_shows(svg, "Residuals of x1, RMS 0.125<");

    /* The orbit is the last path. A hexagon would turn by 60 degrees at each sample. */
    size_t start = strlen(svg);
    while (start > 1 && (svg[start - 1] != 'l' || !isdigit((unsigned char)svg[start - 2])))
        start--;
    char *next = svg + start;
    double before = NAN, total = 0;
    while (*next != '"') {
        double dx = (double)strtol(next, &next, 10), dy = (double)strtol(next, &next, 10);
        double turn = isnan(before) ? 0 : remainder(atan2(dy, dx) - before, 2 * M_PI);
        assert_near(turn, 0, 0.35);
        total += fabs(turn);
        before = atan2(dy, dx);
    }
    assert_near(total, 4 * M_PI, 0.3);
    free(svg);
}

TEST(positions_alone_borrow_a_velocity) {
    hnn_error error;
    assert_ok(plot(orbit(1, 0.1), orbit(2, 0), &error));
    char *svg = take_svg(PATH);
    assert_panels(svg, 3);
    assert_shows(svg, "velocity of x1 (fitted)");
    free(svg);
    assert_ok(plot(orbit(1, 0.1), NULL, &error));
    svg = take_svg(PATH);
    assert_shows(svg, "from differences");
    free(svg);
}

TEST(a_history_adds_the_loss_curve) {
    hnn_error error;
    hnn_model *model = spring();
    hnn_data *data = orbit(2, 0.1);
    model->report = "{\"history\": {\"step\": [0, 1, 2], \"loss\": [1, 1e-2, 1e-4],"
                    "\"validation_loss\": [1, null, 1e-3]}}";
    assert_ok(hnn_plot_fit(model, data, NULL, PATH, &error));
    char *svg = take_svg(PATH);
    assert_panels(svg, 2);
    assert_shows(svg, ">validation<");
    assert_shows(svg, ">" SVG_MINUS "4</tspan>");
    free(svg);
    hnn_data_free(data);
    hnn_model_free(model);
}

TEST(shapes_must_agree) {
    hnn_error error;
    hnn_status status = plot(orbit(3, 0), NULL, &error);
    assert_refused(status, "dimension 2");
    status = plot(orbit(2, 0), orbit(1, 0), &error);
    assert_refused(status, "the states");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(data_alone_stand_over_contours),
        cmocka_unit_test(states_add_smooth_orbits_and_residuals),
        cmocka_unit_test(positions_alone_borrow_a_velocity),
        cmocka_unit_test(a_history_adds_the_loss_curve),
        cmocka_unit_test(shapes_must_agree),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
