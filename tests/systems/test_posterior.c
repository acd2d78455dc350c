/* A stored posterior against closed forms, through files, and in its draws. */
#include "data/scratch.h"
#include "support/models.h"
#include "systems/posterior.h"

static hnn_model *reloaded(hnn_model *model) {
    hnn_error error;
    assert_ok(hnn_model_save(model, "model.h5", &error));
    return system_of("model.h5");
}

/* H = a q^2/2 + b p^2/2 + c, with a and c fitted. Their precision is [[4, 1], [1, 1]] in the order
 * (c, a), so their covariance is [[1, -1], [-1, 4]]/3 times the widening squared. */
static hnn_model *two_constants(void) {
    hnn_error error;
    hnn_model *model = system_of(quoted("{'variables': ['q', 'p'], 'parameters': {'a': 2, 'b': 3, "
                                        "'c': 5}, 'hamiltonian': 'a*q^2/2 + b*p^2/2 + c'}"));
    assert_refused(posterior_require(model, &error), "--init");
    assert_ok(model_add_parameters(model, 2, &error));
    assert_ok(posterior_create(model, 2, &error));
    model->system->slots[0] = model->posterior->parameter[1] = 0;
    model->system->slots[2] = model->posterior->parameter[0] = 1;
    memcpy(model->parameters, (double[]){2, 5}, 2 * sizeof(double));
    memcpy(model->posterior->precision, (double[]){4, 1, 1}, 3 * sizeof(double));
    model->posterior->widening = model->posterior->draw_widening = 3;
    return model;
}

TEST(covariances_and_draws_match_the_inverse_after_a_round_trip) {
    enum { DRAWS = 20000 };
    hnn_error error;
    hnn_model *first = two_constants(), *model = reloaded(first);
    size_t a = model->system->slots[0], c = model->system->slots[2];
    assert_true(a < 2 && c < 2 && model->system->slots[1] == NOT_FITTED);
    double slopes[4] = {0}, covariance[4], errors[2];
    slopes[a] = slopes[2 + a] = slopes[2 + c] = 1; /* a, and a + c */
    assert_ok(posterior_covariance(model, slopes, 2, covariance, &error));
    for (size_t i = 0; i < 4; i++)
        assert_near(covariance[i], i ? 9 : 12, 1e-12);
    assert_ok(posterior_errors(model, slopes, 2, errors, &error));
    assert_near(errors[1], 3, 1e-12);
    assert_ok(posterior_parameter_errors(model, (size_t[]){c, a}, 2, errors, &error));
    assert_near(errors[0], sqrt(3), 1e-12);

    Arena arena = {0};
    Sampler sampler;
    Random random = random_start(1, 0);
    double drawn[2], product = 0;
    assert_ok(sampler_create(model, &arena, &sampler, &error));
    for (int k = 0; k < DRAWS; k++) {
        sampler_next(&sampler, &random);
        sampler_model(&sampler, model->posterior->draw_widening, drawn);
        product += (drawn[a] - 2) * (drawn[c] - 5) / DRAWS;
    }
    assert_near(product, -3, 0.2);
    arena_free(&arena);
    hnn_model_free(model);
    hnn_model_free(first);
}

/* A file holds a model's features and terms in another order than its fit had them. */
TEST(each_column_keeps_its_parameter_in_a_file) {
    hnn_model *system = system_of("kepler");
    hnn_data *data = generated(system, quoted("{'trajectories': 8, 'noise': 0.005, 'seed': 1}"));
    hnn_model *first = fitted(data, quoted("{'without': 'network'}")), *model = reloaded(first);
    assert_true(first->feature_count > 0 && first->posterior->columns > 3);
    for (size_t c = 0; c < first->posterior->columns; c++)
        assert_near(model->parameters[model->posterior->parameter[c]],
                    first->parameters[first->posterior->parameter[c]], 0);
    hnn_model_free(model);
    hnn_model_free(first);
    hnn_model_free(system);
    hnn_data_free(data);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(covariances_and_draws_match_the_inverse_after_a_round_trip),
        cmocka_unit_test(each_column_keeps_its_parameter_in_a_file)};
    return cmocka_run_group_tests(tests, enter_scratch, leave_scratch);
}
