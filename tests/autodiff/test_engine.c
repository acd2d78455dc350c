/* The engine on random networks and formulas. */
#include "autodiff/ops.h"
#include "support/models.h"

enum { D = 4, SEEDS = 24 };

TEST(derivatives_match_finite_differences) {
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        hnn_model *model = random_model(seed);
        Random random = random_start(seed, 1);
        double x[D], gradient[D], hessian[D][D], step = 1e-5;
        fill_normal(&random, 0.8, x, D);
        evaluate(model, HNN_GRADIENT, x, NULL, NULL, gradient);
        evaluate(model, HNN_HESSIAN, x, NULL, NULL, hessian[0]);
        for (int j = 0; j < D; j++) {
            double moved[2][D], slopes[2][D];
            for (int side = 0; side < 2; side++) {
                memcpy(moved[side], x, sizeof x);
                moved[side][j] += side ? step : -step;
                evaluate(model, HNN_GRADIENT, moved[side], NULL, NULL, slopes[side]);
            }
            assert_near(gradient[j],
                        (energy_of(model, moved[1]) - energy_of(model, moved[0])) / (2 * step),
                        1e-7);
            for (int i = 0; i < D; i++)
                assert_near(hessian[i][j], (slopes[1][i] - slopes[0][i]) / (2 * step), 1e-6);
        }
        hnn_model_free(model);
    }
}

/* Single rows and tiles take different kernels, schedules and buffer plans. */
TEST(a_tile_gives_what_single_rows_give) {
    enum { ROWS = 70 };
    hnn_error error;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        hnn_model *model = random_model(seed);
        Random random = random_start(seed, 2);
        double x[ROWS * D], y[ROWS * D], tile[ROWS][D * D], single[D * D];
        fill_normal(&random, 1, x, COUNT_OF(x));
        fill_normal(&random, 1, y, COUNT_OF(y));
        assert_ok(hnn_model_evaluate(model, HNN_JACOBIAN, x, y, ROWS, NULL, tile[0], &error));
        for (size_t r = 0; r < ROWS; r += 23) {
            evaluate(model, HNN_JACOBIAN, x + r * D, y + r * D, NULL, single);
            for (int i = 0; i < D * D; i++)
                assert_near(tile[r][i], single[i], 1e-13 * (1 + fabs(single[i])));
        }
        hnn_model_free(model);
    }
}

static void build_equal_expressions(Graph *graph, void *context) {
    (void)context;
    Node *a = op_input(graph), *b = op_input(graph), *sum = op_add(graph, a, b);
    assert_ptr_equal(op_add(graph, b, a), sum);
    assert_true(is_zero(op_subtract(graph, sum, sum)));
    assert_ptr_equal(op_multiply(graph, op_scale(graph, 2, a), op_scale(graph, 0.5, b)),
                     op_multiply(graph, b, a));
    assert_ptr_equal(apply_sin(graph, op_next_row(graph, sum)),
                     op_next_row(graph, apply_sin(graph, sum)));
    assert_int_equal(graph_cone(graph, (Nodes){&sum, 1}).count, 3);
    graph_fail(graph, HNN_ERROR_INPUT, "reached the end");
}

TEST(equal_expressions_are_one_node) {
    hnn_error error;
    assert_refused(graph_build(build_equal_expressions, NULL, &error), "reached the end");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(derivatives_match_finite_differences),
        cmocka_unit_test(a_tile_gives_what_single_rows_give),
        cmocka_unit_test(equal_expressions_are_one_node),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
