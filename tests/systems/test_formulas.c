/* System files and their formulas. */
#include "support/models.h"

static hnn_status parse(const char *members, hnn_error *error) {
    hnn_model *model;
    hnn_status status =
        hnn_model_parse(quoted("{'variables': ['q', 'p'], %s}", members), &model, error);
    hnn_model_free(model);
    return status;
}

TEST(formulas_follow_the_usual_precedence) {
    const double q = 0.7, p = -1.3;
    const struct {
        const char *text;
        double value;
    } cases[] = {
        {"-q^2", -q * q},
        {"2^3^2", 512},
        {"q**-2", 1 / (q * q)},
        {"1 - q - p", 1 - q - p},
        {"q/p/2*k", q / p / 2 * 3},
        {"p^3 + q^2.5 + q^p", pow(p, 3) + pow(q, 2.5) + pow(q, p)},
        {"q^-1.5 + p^0", pow(q, -1.5) + 1},
        {" .5e1*pi * -p ", -5 * M_PI * p},
        {"log1p(q) + expm1(p)*sinh(q) - cosh(p)/asinh(q)*atan(p)",
         log1p(q) + expm1(p) * sinh(q) - cosh(p) / asinh(q) * atan(p)},
        {"tan(q)*sqrt(exp(p)) - log(q)/tanh(p)", tan(q) * sqrt(exp(p)) - log(q) / tanh(p)}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        hnn_model *model = system_of(
            quoted("{'variables': ['q', 'p'], 'parameters': {'k': 3}, 'hamiltonian': '%s'}",
                   cases[i].text));
        assert_near(energy_of(model, (double[]){q, p}), cases[i].value, 1e-14);
        hnn_model_free(model);
    }
}

TEST(a_variable_or_parameter_may_be_named_like_a_newer_function) {
    hnn_model *model = system_of(quoted("{'variables': ['sinh', 'p'], 'parameters': {'atan': 3}, "
                                        "'hamiltonian': 'atan*sinh + sinh (p)'}"));
    assert_near(energy_of(model, (double[]){2, 0.5}), 6 + sinh(0.5), 1e-15);
    hnn_model_free(model);
}

TEST(each_fault_is_named) {
    static const char *const cases[][2] = {
        {"'hamiltonian': 'q + * p'", "column 5"},
        {"'hamiltonian': '(q + p'", "column 7"},
        {"'hamiltonian': '2q'", "column 2"},
        {"'hamiltonian': 'q + r'", "unknown name"},
        {"'hamiltonian': 'abs(q)'", "unknown function"},
        {"'hamiltonian': 'q/(1 - 1)'", "division by zero"},
        {"'hamiltonian': 'log(-1)'", "not finite"},
        {"'hamiltonian': 'cosh*q'", "expected ("},
        {"'hamiltonian': 'q',\n ", "line 1, column 45: remove the trailing comma"},
        {"'hamiltonian': 'q', 'structure': [[0, 1], [-1, 0],]", "trailing comma"},
        {"'name': '#,] //',\n // why\n'hamiltonian': 'q'", "line 2, column 2: remove the comment"},
        {"'hamiltonian': 'q' /* why */", "comment"},
        {"'hamiltonian': 'q' # why\n", "comment"},
        {"'H': 'q'", "unknown key"},
        {"'parameters': {'g': 1}", "missing"},
        {"'hamiltonian': 'q', 'parameters': {'q': 1}", "twice"},
        {"'hamiltonian': 'q', 'parameters': {'sin': 1}", "cannot name"},
        {"'hamiltonian': 'q', 'structure': [[0, 1]]", "2 rows"},
        {"'hamiltonian': 'q', 'structure': [[0, 'q'], ['-p', 0]]", "not skew"},
        {"'hamiltonian': 'q', 'structure': [['q', 1], [-1, 0]]", "not skew"},
        {"'hamiltonian': 'q', 'structure': [[0, 'q+'], [1, 0]]", "row 1 entry 2, column 3"},
        {"'hamiltonian': 'q', 'damping': [[0, 0], [0, -1]]", "semi-definite"},
    };
    hnn_error error;
    hnn_model *model;
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_refused(parse(cases[i][0], &error), cases[i][1]);
    char deep[1000] = "'hamiltonian': '";
    for (int i = 0; i < 900; i++)
        text_append(deep, sizeof deep, "%s", i < 899 ? "(" : "'");
    assert_refused(parse(deep, &error), "limit");
    assert_refused(
        hnn_model_parse(quoted("{'variables': ['a'], 'hamiltonian': 'a'}"), &model, &error), "odd");
    assert_refused(hnn_model_from_layers("relu", 1, (size_t[]){2, 1}, NULL, NULL, &model, &error),
                   "smooth");
}

TEST(every_bundled_system_generates_orbits_of_constant_energy) {
    size_t count = 0;
    for (const char *name; (name = hnn_bundled_system(count)); count++) {
        hnn_model *model = system_of(name);
        hnn_data *data = generated(
            model,
            quoted("{'trajectories': 2, 'samples': 5, 'duration': 2, 'jitter': 0.5, 'noise': 0}"));
        const double *x = hnn_data_states(data, 1);
        assert_near(energy_of(model, x + 4 * model->d), energy_of(model, x), 1e-13);
        assert_true(x[0] != x[4 * model->d] && data->t[1] != 0.5 && fabs(data->t[1] - 0.5) < 0.125);
        hnn_data_free(data);
        hnn_model_free(model);
    }
    assert_int_equal(count, 7);
}

TEST(the_spring_follows_its_closed_form) {
    hnn_model *model = system_of("spring");
    hnn_data *data = generated(model, quoted("{'x0': [1, 0], 'noise': 0}"));
    assert_int_equal(data->trajectories, 1);
    for (size_t k = 0; k < 40; k++) {
        assert_near(data->x[2 * k], cos(sqrt(3) * data->t[k]), 1e-10);
        assert_near(data->field[2 * k + 1], -data->x[2 * k], 1e-15);
    }
    hnn_data_free(data);
    hnn_model_free(model);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(formulas_follow_the_usual_precedence),
        cmocka_unit_test(a_variable_or_parameter_may_be_named_like_a_newer_function),
        cmocka_unit_test(each_fault_is_named),
        cmocka_unit_test(every_bundled_system_generates_orbits_of_constant_energy),
        cmocka_unit_test(the_spring_follows_its_closed_form),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
