/* What the two fits descend along, against finite differences and dense algebra. */
#include "kernels/dense.h"
#include "support/models.h"
#include "train/pairs/pair_loss.h"
#include "train/problem/elimination.h"
#include "train/problem/flow.h"

static const char *const methods[] = {"euler", "rk4", "dgm2", "dgm3", "dgm4"};
static Method method;

static void move_along(hnn_model *model, const double *direction, double length) {
    for (size_t i = 0; i < model->parameter_count; i++)
        model->parameters[i] += length * direction[i];
}

/* Three trajectories of 30 samples. */
static hnn_data *uneven_data(const char *name) {
    hnn_model *system = system_of(name);
    hnn_data *data = generated(
        system, quoted("{'trajectories': 3, 'samples': 30, 'jitter': 0.5, 'noise': 0.2}"));
    hnn_model_free(system);
    return data;
}

static void check_pair_loss(hnn_model *model, const char *name, const hnn_data *data,
                            Random *random) {
    hnn_error error;
    Arena arena = {0};
    size_t rows[90], count = 0;
    for (size_t row = 0; row < 90; row++)
        if (row % 30 != 29 && row % 11 != 3)
            rows[count++] = row;
    assert_ok(method_select(model, name, NULL, true, &method, &error));
    size_t n = model->parameter_count;
    double *gradient = ARENA_NEW(&arena, double, n), *direction = ARENA_NEW(&arena, double, n);
    fill_normal(random, 1, direction, n);
    double sums[3], slopes[3];
    PairLoss *loss;
    for (int form = 0; form < 3; form++) { /* f32, shared samples, and separate pairs */
        PairLossSpec spec = {model,    &method, data,     form ? PRECISION_F64 : PRECISION_F32,
                             form < 2, count,   1 + form, NULL};
        assert_ok(pair_loss_create(&spec, &arena, &loss, &error));
        sums[form] = pair_loss_sum(loss, rows, count, gradient);
        slopes[form] = 2 * dense_dot(gradient, direction, n);
    }
    move_along(model, direction, 1e-6);
    double above = pair_loss_sum(loss, rows, count, NULL), size = sums[2] + fabs(slopes[2]);
    move_along(model, direction, -2e-6);
    assert_near(slopes[2], (above - pair_loss_sum(loss, rows, count, NULL)) / 2e-6, 1e-7 * size);
    for (int form = 0; form < 2; form++) {
        assert_near(sums[form], sums[2], (form ? 1e-13 : 1e-5) * size);
        assert_near(slopes[form], slopes[2], (form ? 1e-13 : 1e-4) * size);
    }
    arena_free(&arena);
}

TEST(the_pair_loss_has_its_exact_gradient_in_every_form) {
    hnn_data *data = uneven_data("henon-heiles");
    for (size_t trial = 0; trial < COUNT_OF(methods) * COUNT_OF(activations); trial++) {
        Random random = random_start(trial, 0);
        hnn_model *model = random_network(&random, 4, activations[trial % COUNT_OF(activations)]);
        check_pair_loss(model, methods[trial / COUNT_OF(activations)], data, &random);
        hnn_model_free(model);
    }
    hnn_data_free(data);
}

TEST(threads_count_each_pair_once_and_repeat_their_bits) {
    enum { MOST_PAIRS = 900 };
    hnn_error error;
    Random random = random_start(0, 0);
    hnn_data *data = uneven_data("henon-heiles");
    hnn_model *model = random_network(&random, 4, "tanh");
    assert_ok(method_select(model, "dgm2", NULL, true, &method, &error));
    size_t n = model->parameter_count, rows[MOST_PAIRS];
    for (size_t i = 0; i < MOST_PAIRS; i++) /* runs of 29 */
        rows[i] = i % 87 + i % 87 / 29;
    for (size_t trial = 0; trial < 30; trial++) {
        Arena arena = {0};
        size_t count = trial * trial;
        double sums[3], *gradients = ARENA_NEW(&arena, double, 3 * n);
        for (size_t k = 0; k < 3; k++) {
            PairLoss *loss;
            PairLossSpec spec = {
                model, &method, data, PRECISION_F64, trial % 2, count, k ? 2 + (int)(trial % 3) : 1,
                NULL};
            assert_ok(pair_loss_create(&spec, &arena, &loss, &error));
            sums[k] = pair_loss_sum(loss, rows, count, gradients + k * n);
        }
        assert_near(sums[1], sums[0], 1e-13 * sums[0]);
        for (size_t i = 0; i < n; i++)
            assert_near(gradients[n + i], gradients[i], 1e-13 * sums[0]);
        assert_true(sums[1] == sums[2]);
        assert_memory_equal(gradients + n, gradients + 2 * n, n * sizeof *gradients);
        arena_free(&arena);
    }
    hnn_model_free(model);
    hnn_data_free(data);
}

enum { D = 4, INTERVALS = 19, VALUES = INTERVALS * D };

static void check_flow(hnn_model *model, const double *starts) {
    hnn_error error;
    Arena arena = {0};
    Random random = random_start(0, 0);
    size_t d = model->d, values = INTERVALS * d;
    size_t n = model->parameter_count, *column = ARENA_NEW(&arena, size_t, n);
    double *direction = ARENA_NEW(&arena, double, n), *pulled = ARENA_NEW(&arena, double, n);
    double *b = ARENA_NEW(&arena, double, VALUES *n), a[VALUES * D], h[INTERVALS], shift[VALUES];
    double ends[2][VALUES], pushed[VALUES], moved[VALUES];
    for (size_t i = 0; i < n; i++)
        column[i] = i;
    for (size_t k = 0; k < INTERVALS; k++)
        h[k] = 0.2 + 0.2 * random_uniform(&random);
    fill_normal(&random, 1, direction, n);
    fill_normal(&random, 1, shift, VALUES);
    move_along(model, direction, 0.01); /* off the start, where the output weights are zero */
    Flow *flow;
    assert_ok(flow_create(&(FlowSpec){model, &method, &method, INTERVALS, 2, column, n, true, NULL},
                          &flow, &error));
    assert_ok(flow_reserve(flow, 2, &error));
    flow_run(flow, INTERVALS, NULL, starts, h, 2, 0, ends[0]);
    flow_linearise(flow, a, b);
    flow_push(flow, direction, pushed);
    flow_pull(flow, shift, pulled);
    assert_near(dense_dot(pulled, direction, n), dense_dot(shift, pushed, values), 1e-10);
    for (int side = 0; side < 2; side++) {
        for (size_t i = 0; i < values; i++)
            moved[i] = starts[i] + (side ? -1e-6 : 1e-6) * shift[i];
        move_along(model, direction, side ? -2e-6 : 1e-6);
        flow_run(flow, INTERVALS, NULL, moved, h, 2, 0, ends[side]);
    }
    for (size_t i = 0; i < values; i++) {
        assert_near(dense_dot(b + i * n, direction, n), pushed[i], 1e-11);
        assert_near(pushed[i] + dense_dot(a + i * d, shift + i / d * d, d),
                    (ends[0][i] - ends[1][i]) / 2e-6, 1e-6);
    }
    flow_free(flow);
    arena_free(&arena);
}

TEST(the_flow_is_differentiated_through_its_implicit_steps) {
    static const char *const kinds[] = {"'damping': true",
                                        "'model': 'separable', 'activation': 'softplus'",
                                        "'damping': true", "'init': 'double-pendulum'"};
    hnn_error error;
    hnn_model *system = system_of("double-pendulum");
    hnn_data *data = generated(system, quoted("{'trajectories': 2}"));
    for (size_t k = 0; k < COUNT_OF(kinds); k++) {
        data->layout = k < 2 ? LAYOUT_STATE : LAYOUT_POSITION_VELOCITY;
        data->period[0] = k ? 2 * M_PI : 0;
        hnn_model *model = fitted(data, quoted("{'steps': 0, 'validation': 0, %s%s}", kinds[k],
                                               k < 3 ? ", 'hidden': [5, 3]" : ""));
        assert_ok(method_select(model, k == 1 ? "rk4" : "dgm4", NULL, true, &method, &error));
        check_flow(model, data->x);
        hnn_model_free(model);
    }
    hnn_data_free(data);
    hnn_model_free(system);
}

/* There B and Q come from pairs of tangents, and both fits differentiate them. */
TEST(both_derivatives_hold_for_a_wide_network_in_two_dimensions) {
    hnn_data *data = uneven_data("spring");
    for (size_t k = 0; k < COUNT_OF(activations); k++) {
        Random random = random_start(k, 0);
        hnn_model *model = fitted(
            data, quoted("{'fit': 'pairs', 'steps': 0, 'hidden': [25, 27], 'activation': '%s'}",
                         activations[k]));
        check_pair_loss(model, k % 2 ? "dgm3" : "dgm4", data, &random);
        check_flow(model, data->x);
        hnn_model_free(model);
    }
    hnn_data_free(data);
}

TEST(elimination_matches_dense_least_squares) {
    enum {
        N = 2,
        KNOTS = 6,
        STATES = KNOTS * N,
        DEFECTS = (KNOTS - 1) * N,
        ROWS = STATES + DEFECTS
    };
    hnn_error error;
    Arena arena = {0};
    Strand strand = {.count = KNOTS};
    Batch batch = {N, KNOTS, 0, KNOTS, KNOTS - 1, &strand, .strand_count = 1};
    Elimination fast;
    assert_ok(elimination_create(&batch, 1, 1, &arena, &fast, &error));
    Random random = random_start(3, 0);
    double j[ROWS][STATES] = {{0}}, right[ROWS], weighted[ROWS], normal[STATES * STATES];
    fill_normal(&random, 1, fast.a, DEFECTS * N);
    fill_normal(&random, 1, right, ROWS);
    for (size_t i = 0; i < ROWS; i++) {
        size_t k = i - STATES;
        double weight = exp(random_normal(&random));
        *(i < STATES ? &fast.knot_variance[i] : &fast.flow_variance[k]) = pow(weight, -2);
        weighted[i] = weight * right[i];
        j[i][i < STATES ? i : k + N] = weight;
        for (size_t c = 0; i >= STATES && c < N; c++)
            j[i][k / N * N + c] = -weight * fast.a[k * N + c];
    }
    double dz[STATES], expected[STATES], reduced[DEFECTS], redundancy[ROWS], log_determinant = 0;
    elimination_factor(&fast);
    double defects[DEFECTS];
    elimination_solve(&fast, right, right + STATES, reduced, dz, defects);
    elimination_redundancy(&fast, redundancy, redundancy + STATES);

    dense_product(true, false, STATES, STATES, ROWS, 1, j[0], j[0], 0, normal);
    assert_true(cholesky_factor(normal, STATES));
    dense_apply(true, ROWS, STATES, -1, j[0], weighted, 0, expected);
    cholesky_solve(normal, STATES, expected, 1);
    dense_apply(false, ROWS, STATES, 1, j[0], expected, 1, weighted);
    assert_near(dense_dot(reduced, reduced, DEFECTS), dense_dot(weighted, weighted, ROWS), 1e-11);
    for (size_t i = 0; i < STATES; i++) {
        assert_near(dz[i], expected[i], 1e-12);
        log_determinant += 2 * log(normal[i * (STATES + 1)]);
    }
    assert_near(elimination_log_det(&fast), log_determinant, 1e-11);
    for (size_t k = 0; k < DEFECTS; k++)
        assert_near(defects[k], weighted[STATES + k] * sqrt(fast.flow_variance[k]), 1e-12);
    for (size_t i = 0; i < ROWS; i++) {
        triangle_solve(normal, STATES, false, j[i], 1);
        assert_near(redundancy[i], 1 - dense_dot(j[i], j[i], STATES), 1e-12);
    }
    memcpy(reduced, right, sizeof reduced);
    memcpy(dz, weighted, sizeof reduced);
    elimination_whiten(&fast, reduced, 1);
    elimination_unwhiten(&fast, dz);
    assert_near(dense_dot(reduced, weighted, DEFECTS), dense_dot(right, dz, DEFECTS), 1e-12);
    arena_free(&arena);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_pair_loss_has_its_exact_gradient_in_every_form),
        cmocka_unit_test(threads_count_each_pair_once_and_repeat_their_bits),
        cmocka_unit_test(the_flow_is_differentiated_through_its_implicit_steps),
        cmocka_unit_test(both_derivatives_hold_for_a_wide_network_in_two_dimensions),
        cmocka_unit_test(elimination_matches_dense_least_squares),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
