/* The trees against measured orders. A plain stepper with dense matrices, which shares nothing with
 * the library's, runs each table in each setting, also where it loses order. H is a non-separable
 * quartic in d = 4, so Simpson's rule and five-point differences of its gradient are exact. */
#include "core/arena.h"
#include "integrators/schemes/scheme_order.h"
#include "support/check.h"

enum { D = 4 };

typedef struct Vector {
    double at[D];
} Vector;

static Scheme scheme;
static Setting setting;

static Vector plus(Vector a, double weight, Vector b) {
    for (int i = 0; i < D; i++)
        a.at[i] += weight * b.at[i];
    return a;
}

static double dot(Vector a, Vector b) {
    double sum = 0;
    for (int i = 0; i < D; i++)
        sum += a.at[i] * b.at[i];
    return sum;
}

/* H = |x|^2/2 + (a.x)^3/3 + (b.x)^4/4 + x0 x1 x2 x3 */
static Vector gradient(Vector x) {
    const Vector a = {{0.7, -0.4, 0.5, 0.9}}, b = {{-0.3, 0.8, 0.6, -0.5}};
    Vector g = plus(plus(x, pow(dot(a, x), 2), a), pow(dot(b, x), 3), b);
    for (int i = 0; i < D; i++)
        g.at[i] += x.at[(i + 1) % D] * x.at[(i + 2) % D] * x.at[(i + 3) % D];
    return g;
}

static Vector times_structure(Vector x, Vector v) {
    Vector result = {0};
    for (int i = 0; i < D; i++)
        for (int j = i + 1; j < D; j++) {
            double entry = (j == i + 2) + 0.2 * sin(i + 3.0 * j);
            if (setting.varying)
                entry += 0.5 * sin(x.at[i] - 2 * x.at[(j + 1) % D] + j);
            result.at[i] += entry * v.at[j];
            result.at[j] -= entry * v.at[i];
        }
    return result;
}

static Vector field(Vector x) {
    return times_structure(x, gradient(x));
}

static Vector mean(Vector a, Vector b) {
    return plus(a, 0.5, plus(b, -1, a));
}

static Vector average_gradient(Vector x, Vector y) {
    Vector ends = mean(gradient(x), gradient(y));
    return plus(ends, 2.0 / 3, plus(gradient(mean(x, y)), -1, ends));
}

static Vector itoh_abe(Vector x, Vector y) {
    Vector result, moved = x;
    for (int i = 0; i < D; i++, x = moved) {
        moved.at[i] = y.at[i];
        result.at[i] = average_gradient(x, moved).at[i];
    }
    return result;
}

static Vector discrete_gradient(Vector x, Vector y) {
    if (setting.gradient == GRADIENT_CLASS_AVF)
        return average_gradient(x, y);
    return setting.gradient == GRADIENT_CLASS_ANY ? itoh_abe(x, y)
                                                  : mean(itoh_abe(x, y), itoh_abe(y, x));
}

/* B(z) v or Q(x, z) v */
static Vector times_matrix(bool hessian, Vector x, Vector z, Vector v) {
    const double offsets[] = {-0.5, -0.25, 0.25, 0.5},
                 weights[] = {1.0 / 3, -8.0 / 3, 8.0 / 3, -1.0 / 3};
    Vector result = {0};
    for (int j = 0; j < D; j++) {
        Vector column = {0};
        for (int k = 0; k < 4; k++) {
            Vector near = z;
            near.at[j] += offsets[k];
            column =
                plus(column, weights[k], hessian ? gradient(near) : discrete_gradient(x, near));
        }
        result = plus(result, hessian ? v.at[j] : -v.at[j] / 2, column);
        result.at[j] += hessian ? 0 : dot(column, v) / 2;
    }
    return result;
}

/* x + h S-bar(x, y, h) times the discrete gradient */
static Vector iterate(Vector x, Vector y, double h) {
    Vector z[SCHEME_MOST_POINTS] = {x, y}, next = x;
    for (int k = 2; k < scheme.point_count; k++)
        for (int j = 0; j < k; j++)
            z[k] = plus(plus(z[k], scheme.points[k].state[j], z[j]), h * scheme.points[k].slope[j],
                        field(z[j]));
    for (const SchemeTerm *term = scheme.terms; term < scheme.terms + scheme.term_count; term++) {
        Vector v = discrete_gradient(x, y);
        for (int i = term->count - 1; i >= 0; i--) {
            Factor factor = term->factors[i];
            v = factor.kind == FACTOR_S
                    ? times_structure(z[factor.point], v)
                    : times_matrix(factor.kind == FACTOR_B, x, z[factor.point], v);
        }
        next = plus(next, term->coefficient * pow(h, (term->count + 1) / 2.0), v);
    }
    return next;
}

static Vector flow(Vector x, double time) {
    double h = time / 200;
    for (int i = 0; i < 200; i++) {
        Vector k1 = field(x), k2 = field(plus(x, h / 2, k1));
        Vector k3 = field(plus(x, h / 2, k2)), k4 = field(plus(x, h, k3));
        x = plus(x, h / 6, plus(plus(k1, 2, plus(k2, 1, k3)), 1, k4));
    }
    return x;
}

/* Steps of every size share their middle, so the leading error constant does not move with h. */
static double local_error(double h) {
    Vector middle = {{0.6, -0.5, 0.4, 0.7}}, x = flow(middle, -h / 2);
    for (int stage = 0; stage < scheme.substeps; stage++) {
        Vector y = x;
        for (int i = 0; i < 10 + 200 * h; i++)
            y = iterate(x, y, h * scheme.fractions[stage]);
        x = y;
    }
    Vector difference = plus(x, -1, flow(middle, h / 2));
    return sqrt(dot(difference, difference));
}

/* The step is the smallest whose error stays clear of rounding. */
static void assert_measured_order(int order) {
    double h = 0.32;
    while (h > 4e-3 && local_error(h / 4) > 3e-14)
        h /= 2;
    double measured = log2(local_error(h) / local_error(h / 2)) - 1;
    require(fabs(measured - order) < 0.3,
            "%s with gradient class %d and %s S has order %.2f, not %d", scheme.name,
            setting.gradient, setting.varying ? "varying" : "constant", measured, order);
}

static void compare_in_every_setting(const char *method) {
    hnn_error error;
    Claim claim;
    Verdict verdict;
    assert_ok(scheme_load(method, &scheme, &claim, &error));
    for (int i = 0; i < 6; i++) {
        setting = (Setting){i % 3, i >= 3};
        assert_ok(scheme_order(&scheme, setting, &verdict, &error));
        assert_measured_order(verdict.order);
    }
}

TEST(built_in_tables_have_the_orders_of_their_trees) {
    for (size_t i = 0; i < scheme_table_count; i++)
        compare_in_every_setting(scheme_tables[i].name);
}

TEST(so_have_the_example_and_the_misprints) {
    compare_in_every_setting(HNN_SOURCE_DIR "/data/schemes/two-node.json");
    compare_in_every_setting(FIXTURE("scheme-avf5-misprint.json"));
    compare_in_every_setting(FIXTURE("scheme-any4-misprint-completed.json"));
}

TEST(families_have_their_orders_once_narrowed) {
    hnn_error error;
    for (size_t i = 0; i < scheme_family_count * 6; i++) {
        const SchemeFamily *family = &scheme_families[i / 6];
        setting = (Setting){i % 3, i % 6 >= 3};
        if (family->stages > 1 && setting.gradient == GRADIENT_CLASS_ANY)
            continue;
        assert_ok(
            scheme_select(family->name, setting.gradient, "", !setting.varying, &scheme, &error));
        assert_measured_order(family->order);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(built_in_tables_have_the_orders_of_their_trees),
        cmocka_unit_test(so_have_the_example_and_the_misprints),
        cmocka_unit_test(families_have_their_orders_once_narrowed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
