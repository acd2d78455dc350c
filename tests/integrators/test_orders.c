/* Every method with every gradient, on a non-separable system with d = 4 and S of full rank,
 * against a solution of hand-written equations in long double. */
#include "integrators/step/method.h"
#include "support/models.h"

enum { D = 4 };

typedef enum Structure { CONSTANT, VARYING, DAMPED, STRUCTURES } Structure;

static const double start[D] = {0.4, -0.3, 0.5, 0.6}, duration = 1;

static hnn_model *test_system(Structure structure) {
    const char *v = structure == VARYING ? "0.5" : "0";
    return system_of(quoted(
        "{'variables': ['a','b','c','d'], 'parameters': {'v': %s}, "
        "'hamiltonian': '(a^2 + b^2 + c^2 + d^2)/2 + 0.6*sin(a)*c*d + 0.4*a*b^2*c + "
        "0.3*exp(b)*cos(d)', "
        "'structure': [[0, '0.3 + v*c', 1, 0], ['-0.3 - v*c', 0, 'v*a*d', '1 + v*sin(b)'], "
        "[-1, '-v*a*d', 0, 0.2], [0, '-1 - v*sin(b)', -0.2, 0]]%s}",
        v,
        structure == DAMPED ? ", 'damping': [[0,0,0,0], [0,0,0,0], [0,0,0.3,0.1], [0,0,0.1,0.2]]"
                            : ""));
}

static void field(Structure structure, const long double *x, long double *f) {
    long double a = x[0], b = x[1], c = x[2], d = x[3], v = structure == VARYING ? 0.5 : 0;
    long double g[D] = {a + 0.6L * cosl(a) * c * d + 0.4L * b * b * c,
                        b + 0.8L * a * b * c + 0.3L * expl(b) * cosl(d),
                        c + 0.6L * sinl(a) * d + 0.4L * a * b * b,
                        d + 0.6L * sinl(a) * c - 0.3L * expl(b) * sinl(d)};
    long double s01 = 0.3L + v * c, s12 = v * a * d, s13 = 1 + v * sinl(b), r = structure == DAMPED;
    f[0] = s01 * g[1] + g[2];
    f[1] = -s01 * g[0] + s12 * g[2] + s13 * g[3];
    f[2] = -g[0] - s12 * g[1] + 0.2L * g[3] - r * (0.3L * g[2] + 0.1L * g[3]);
    f[3] = -s13 * g[1] - 0.2L * g[2] - r * (0.1L * g[2] + 0.2L * g[3]);
}

static void solve_exactly(Structure structure, long double *x) {
    enum { STEPS = 5000 };
    static const long double node[] = {0, 0.5, 0.5, 1}, weight[] = {1, 2, 2, 1};
    for (int i = 0; i < D; i++)
        x[i] = start[i];
    for (int step = 0; step < STEPS; step++) {
        long double h = (long double)duration / STEPS, slope[D] = {0}, sum[D] = {0}, stage[D];
        for (int s = 0; s < 4; s++) {
            for (int i = 0; i < D; i++)
                stage[i] = x[i] + node[s] * h * slope[i];
            field(structure, stage, slope);
            for (int i = 0; i < D; i++)
                sum[i] += weight[s] * slope[i];
        }
        for (int i = 0; i < D; i++)
            x[i] += h * sum[i] / 6;
    }
}

static double error_after(hnn_stepper *stepper, int steps, const long double *exact) {
    hnn_error error;
    double x[D], size = 0;
    memcpy(x, start, sizeof x);
    for (int k = 0; k < steps; k++)
        assert_ok(hnn_stepper_step(stepper, x, duration / steps, &error));
    for (int i = 0; i < D; i++)
        size = hypot(size, (double)(x[i] - exact[i]));
    return size;
}

/* False if the pair is refused. */
static bool check_method(const hnn_model *model, Structure structure, const long double *exact,
                         const char *name, const char *gradient) {
    static Method method;
    hnn_error error;
    if (method_select(model, name, gradient, true, &method, &error) == HNN_ERROR_INPUT)
        return false;
    hnn_stepper *stepper;
    hnn_options *options =
        options_of(HNN_FOR_INTEGRATE, quoted("{'method': '%s', 'gradient': '%s'}", name, gradient));
    assert_ok(hnn_stepper_create(model, options, &stepper, &error));
    int order = method.scheme.order, steps = order <= 4 ? 64 : order <= 6 ? 12 : 3;
    double seen = log2(error_after(stepper, steps, exact) / error_after(stepper, 2 * steps, exact));
    require(fabs(seen - order) <= 0.3, "%s with %s on structure %d has order %.2f, not %d", name,
            gradient, structure, seen, order);

    double x[D];
    memcpy(x, start, sizeof x);
    for (int k = 0; k < 100; k++)
        assert_ok(hnn_stepper_step(stepper, x, 0.1, &error));
    double drift = energy_of(model, x) - energy_of(model, start);
    require(method.tableau || structure == DAMPED || fabs(drift) <= 1e-13,
            "%s with %s moves H by %g", name, gradient, drift);
    hnn_stepper_free(stepper);
    hnn_options_free(options);
    return true;
}

TEST(every_valid_pair_has_its_order_and_keeps_the_energy) {
    static const char *const gradients[] = {"chain",        "avf",      "itoh-abe",
                                            "sym-itoh-abe", "furihata", "gonzalez"};
    static const char *const baselines[] = {"euler", "midpoint", "rk4", "gl4"};
    for (Structure structure = 0; structure < STRUCTURES; structure++) {
        hnn_model *model = test_system(structure);
        long double exact[D];
        solve_exactly(structure, exact);
        size_t valid = 0;
        for (size_t s = 0; scheme_name(s); s++)
            for (size_t g = 0; g < COUNT_OF(gradients); g++)
                valid += check_method(model, structure, exact, scheme_name(s), gradients[g]);
        for (size_t b = 0; b < COUNT_OF(baselines); b++)
            assert_true(check_method(model, structure, exact, baselines[b], "chain"));
        assert_in_range(valid, 50, 150);
        assert_false(check_method(model, structure, exact, "sdg4", "itoh-abe"));
        assert_false(check_method(model, structure, exact, "dgm3", "gonzalez"));
        hnn_model_free(model);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_valid_pair_has_its_order_and_keeps_the_energy),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
