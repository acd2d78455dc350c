/* A model that is saved and loaded is the same model, to the bit. */
#include "data/scratch.h"
#include "support/models.h"

static void check_round_trip(hnn_model *model, const char *path) {
    hnn_error error;
    hnn_model *loaded;
    char *descriptions[2];
    double x[] = {0.3, -0.4, 0.5, 0.2}, fields[2][4];
    assert_ok(hnn_model_save(model, path, &error));
    assert_ok(hnn_model_load(path, &loaded, &error));
    for (int i = 0; i < 2; i++) {
        evaluate(i ? loaded : model, HNN_FIELD, x, NULL, NULL, fields[i]);
        assert_ok(hnn_model_describe(i ? loaded : model, &descriptions[i], &error));
    }
    assert_memory_equal(fields[0], fields[1], sizeof fields[0]);
    assert_string_equal(descriptions[0], descriptions[1]);
    assert_int_equal(loaded->checkpoint.size, model->checkpoint.size);
    hnn_string_free(descriptions[0]);
    hnn_string_free(descriptions[1]);
    hnn_model_free(loaded);
    hnn_model_free(model);
}

TEST(random_networks_and_formulas_round_trip) {
    for (uint64_t seed = 0; seed < 16; seed++)
        check_round_trip(random_model(seed), seed % 4 == 1 ? "model.json" : "model.h5");
}

TEST(every_optional_part_round_trips) {
    check_round_trip(system_of(FIXTURE("model-v1-mechanical.h5")), "model.h5");
    check_round_trip(system_of(FIXTURE("model-v1-separable.h5")), "model.h5");
    check_round_trip(system_of(FIXTURE("model-v1-formula.h5")), "model.h5");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_networks_and_formulas_round_trip),
        cmocka_unit_test(every_optional_part_round_trips),
    };
    return cmocka_run_group_tests(tests, enter_scratch, leave_scratch);
}
