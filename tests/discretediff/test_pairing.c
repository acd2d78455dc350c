/* B and Q from pairs of tangents, against the derivatives of the reverse sweeps. */
#include "autodiff/ops.h"
#include "discretediff/gradients.h"
#include "support/models.h"
#include "systems/evaluator.h"

enum { ROWS = 40, MOST = 4 };

/* B and Q one way, then the other. */
static Nodes both_ways(Graph *graph, const Dynamics *dynamics, Node **x, Node **y,
                       const void *kind) {
    const Energy *energy = &dynamics->energy;
    size_t d = energy->d;
    DiscreteGradient gradient = gradient_create(graph, energy, kind, 0);
    assert_true(energy->paired && gradient.skew.outputs.count);
    Node **matrices[] = {energy_hessian(graph, energy, x), gradient_skew(graph, &gradient, x, y),
                         matrix_of_products(graph, d, &energy->hessian_product, x, NULL),
                         matrix_skew_part(graph, d, gradient_jacobian(graph, &gradient, x, y))};
    Nodes all = {0};
    for (size_t k = 0; k < COUNT_OF(matrices); k++)
        all = graph_append(graph, all, (Nodes){matrices[k], d * d});
    return all;
}

static void check_model(const hnn_model *model, Random *random, size_t rows) {
    hnn_error error;
    const GradientKind *chain;
    size_t half = 2 * model->d * model->d;
    double x[ROWS * MOST], y[ROWS * MOST], out[ROWS * 4 * MOST * MOST];
    for (size_t i = 0; i < COUNT_OF(x); i++) { /* from far apart to all but equal */
        double scale = model->scale[i % model->d];
        x[i] = model->offset[i % model->d] + scale * random_normal(random);
        y[i] = x[i] + scale * pow(0.7, (double)i) * random_normal(random);
    }
    assert_ok(gradient_find("chain", &chain, &error));
    assert_ok(evaluate_once(&(EvaluatorSpec){model, false, both_ways, chain, rows, 1}, x, y, out,
                            &error));
    for (const double *row = out; row < out + rows * 2 * half; row += 2 * half) {
        double size = 0;
        for (size_t i = 0; i < half; i++)
            size = fmax(size, fabs(row[half + i]));
        assert_true(size > 0);
        for (size_t i = 0; i < half; i++)
            assert_near(row[i], row[half + i], 1e-13 * size);
    }
}

TEST(both_ways_agree_for_every_kind_of_network) {
    static const char *const kinds[] = {"'fit': 'pairs', 'hidden': [27, 41, 25]",
                                        "'model': 'separable', 'hidden': [24, 30]",
                                        "'hidden': [33, 26]"};
    for (size_t trial = 0; trial < COUNT_OF(kinds) * COUNT_OF(activations); trial++) {
        size_t kind = trial % COUNT_OF(kinds);
        hnn_model *system = system_of(trial / COUNT_OF(kinds) % 2 ? "pendulum" : "double-pendulum");
        hnn_data *data = generated(system, quoted("{'trajectories': 1, 'samples': 12, 'dt': 0.1}"));
        data->layout = kind == 2 ? LAYOUT_POSITION_VELOCITY : LAYOUT_STATE;
        data->period[0] = kind ? 2 * M_PI : 0;
        hnn_model *model = fitted(
            data, quoted("{'steps': 0, 'method': 'euler', 'validation': 0, 'activation': '%s', %s}",
                         activations[trial % COUNT_OF(activations)], kinds[kind]));
        Random random = random_start(trial, 0);
        for (size_t i = 0; i < model->parameter_count; i++) /* off zero, but with a sound mass */
            model->parameters[i] += 0.005 * random_normal(&random);
        check_model(model, &random, 1);
        check_model(model, &random, ROWS);
        hnn_model_free(model);
        hnn_data_free(data);
        hnn_model_free(system);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(both_ways_agree_for_every_kind_of_network),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
