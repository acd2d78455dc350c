/* Checking a system's formulas: that they parse, that S is skew, and that R adds no energy. */
#include "autodiff/ops.h"
#include "core/random.h"
#include "kernels/dense.h"
#include "systems/files/system_extras.h"
#include "systems/sites/typed.h"

#include <math.h>

/* Positive states suit logarithms and populations. */
void system_trial_states(size_t d, double *states) {
    Random random = random_start(0, 0);
    for (int trial = 0; trial < SYSTEM_TRIALS; trial++)
        for (size_t i = 0; i < d; i++)
            *states++ = (0.1 + random_uniform(&random)) * pow(3, trial - 1);
}

double system_damping_tolerance(const double *r, size_t d) {
    double trace = 0;
    for (size_t i = 0; i < d; i++)
        for (size_t j = 0; j <= i; j++)
            trace += i == j ? fabs(r[i * d + j]) : 0 * r[i * d + j];
    return 1e-12 * trace + 1e-150;
}

/* At a constant state every formula folds to a number. NaN, outside a domain, passes each test. */
static double *check_symmetry(Graph *graph, const System *system, bool damping, Node **state) {
    size_t d = system->d;
    Node **matrix = system_matrix(graph, system, damping, state);
    double *values = GRAPH_NEW(graph, double, d *d);
    for (size_t i = 0; i < d; i++)
        for (size_t j = 0; j <= i; j++) {
            double a = values[i * d + j] = matrix[i * d + j]->alpha, b = matrix[j * d + i]->alpha;
            if (fabs(damping ? a - b : a + b) > 1e-13 * (fabs(a) + fabs(b)))
                graph_fail(graph, HNN_ERROR_INPUT,
                           "%s: at a trial state, row %zu entry %zu is %g and row %zu entry %zu is "
                           "%g",
                           damping ? "the damping R is not symmetric"
                                   : "the structure S is not skew-symmetric",
                           i + 1, j + 1, a, j + 1, i + 1, b);
        }
    return values;
}

static void check_matrices(Graph *graph, const System *system, bool positive) {
    size_t d = system->d;
    double *states = GRAPH_NEW(graph, double, SYSTEM_TRIALS *d);
    Node **state = GRAPH_NEW(graph, Node *, d);
    system_trial_states(d, states);
    for (size_t trial = 0; trial < SYSTEM_TRIALS; trial++) {
        for (size_t i = 0; i < d; i++)
            state[i] = op_constant(graph, states[trial * d + i]);
        if (system->structure)
            check_symmetry(graph, system, false, state);
        if (!system->damping)
            continue;
        double *r = check_symmetry(graph, system, true, state);
        double tolerance = system_damping_tolerance(r, d);
        for (size_t i = 0; i < d; i++)
            r[i * d + i] += tolerance;
        if (positive && isfinite(tolerance) && !cholesky_factor(r, d))
            graph_fail(graph, HNN_ERROR_INPUT,
                       "the damping R is not positive semi-definite, so it would add energy");
    }
}

/* Whether some entry on R's diagonal is far larger at rest than with momenta of about 1. */
static bool has_dry_friction(Graph *graph, const System *system) {
    const double at_rest = 1e-9, far_larger = 15;
    size_t d = system->d;
    Node **state = GRAPH_NEW(graph, Node *, d), **r[2];
    for (int moving = 0; moving < 2; moving++) {
        for (size_t i = 0; i < d; i++) /* unlike each other, so that joints move too */
            state[i] =
                op_constant(graph, (i < d / 2 || moving ? 1 : at_rest) * (2 + sin((double)i)));
        r[moving] = system_matrix(graph, system, true, state);
    }
    for (size_t i = 0; i < d * d; i += d + 1)
        if (r[0][i]->op == OP_CONSTANT && r[1][i]->alpha > 0 &&
            r[0][i]->alpha > far_larger * r[1][i]->alpha)
            return true;
    return false;
}

static void check_formulas(Graph *graph, void *context) {
    System *system = context;
    Node **state = vector_inputs(graph, system->d);
    if (system->sites.count) {
        typed_check(graph, system);
    } else if (system->hamiltonian) {
        Node *energy = system_energy(graph, system, state);
        if (energy->op == OP_CONSTANT && !isfinite(energy->alpha))
            graph_fail(graph, HNN_ERROR_INPUT, "the hamiltonian is not finite anywhere");
        if (system->velocities)
            extras_check_velocities(graph, system, energy, state);
    }
    if (system->forcing)
        system_forcing(graph, system, state, vector_inputs(graph, 1 + system->inputs));
    check_matrices(graph, system, true);
    system->sticks |= system->damping && has_dry_friction(graph, system);
}

static void check_at_other_values(Graph *graph, void *context) {
    const System *system = context;
    System moved = *system;
    Random random = random_start(0, 1);
    moved.values = GRAPH_NEW(graph, double, system->parameter_count);
    moved.slots = GRAPH_NEW(graph, size_t, system->parameter_count);
    for (size_t i = 0; i < system->parameter_count; i++) {
        double value = system->values[i];
        bool fitted = system->slots[i] != NOT_FITTED;
        moved.values[i] = fitted ? (value == 0 ? 1 : value) * (1 + random_uniform(&random)) : value;
        moved.slots[i] = NOT_FITTED;
    }
    check_matrices(graph, &moved, false);
}

hnn_status system_check_fitted(const System *system, hnn_error *error) {
    hnn_status status = graph_build(check_at_other_values, (void *)system, error);
    if (status == HNN_ERROR_INPUT)
        error_prefix(error, "mirrored entries must share their fitted parameters (or leave those "
                            "out of --parameters)");
    return status;
}

hnn_status system_check(System *system, hnn_error *error) {
    return graph_build(check_formulas, system, error);
}
