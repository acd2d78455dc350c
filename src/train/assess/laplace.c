#include "train/assess/laplace.h"

#include "kernels/dense.h"
#include "systems/posterior.h"
#include "train/assess/residuals.h"
#include "train/problem/noise.h"

#include <math.h>

/* A constant that is fitted near zero has no size of its own; it takes this many of the errors that
 * it would have alone. */
static const double least_size = 30;

/* Learned parameters are scaled to be of about unit size. A formula's constants are not. */
static double unit_tether(const Prior *prior, size_t i, double curvature) {
    if (prior->linear[i])
        return 0;
    if (prior->group[i] != 0)
        return 1;
    const hnn_model *model = prior->model;
    double first = model->prior_mean[i] == 0 ? 1 : fabs(model->prior_mean[i]);
    return pow(fmax(fabs(model->parameters[i]), fmin(least_size / sqrt(curvature), first)), -2);
}

/* Matrices are (columns, columns). A is G plus the prior, and N is the floor's part of G. */
typedef struct Matrices {
    size_t n;
    double *a, *factor, *floor;
} Matrices;

/* The margin keeps A positive definite under any other machine's rounding. */
static void add_prior(const Prior *prior, const Normal *normal, const Matrices *m) {
    for (size_t c = 0, n = m->n; c < n; c++) {
        for (size_t k = 0; k <= c; k++)
            m->a[c * n + k] = normal->gram[c * normal->n + k];
        m->a[c * n + c] += prior->model->prior_precision[prior->parameter[c]] +
                           10 * PRIOR_ROUNDING * m->a[c * n + c];
    }
}

static bool factor_less_floor(const Matrices *m) {
    for (size_t i = 0; i < m->n * m->n; i++)
        m->factor[i] = m->a[i] - m->floor[i];
    return cholesky_factor(m->factor, m->n);
}

/* With white noise, the variances of the stretches' pulls add up to G - N and `of_stretches`. Gives
 * how many times larger they are, in the measure of (A - N)^-1. The fit itself has taken one
 * stretch's worth away. */
static double excess_of_pulls(const Prior *prior, const Matrices *m, const Residuals *residuals) {
    size_t n = m->n;
    triangle_solve(m->factor, n, false, residuals->pulls, RESIDUAL_POOLS);
    double seen = dense_dot(residuals->pulls, residuals->pulls, n * RESIDUAL_POOLS), expected = 0;
    cholesky_invert(m->factor, n);
    for (size_t c = 0; c < n; c++) {
        expected += 1 - prior->model->prior_precision[prior->parameter[c]] * m->factor[c * n + c];
        for (size_t k = 0; k <= c; k++)
            expected += (k < c ? 2 : 1) * m->factor[c * n + k] * residuals->of_stretches[c * n + k];
    }
    return sqrt(seen / fmax(expected, 1) * residuals->stretches /
                fmax(residuals->stretches - 1, 1));
}

/* A few stretches often vary too little by chance. So the excess is at least that of noise with the
 * residuals' correlation r, whose power at the motion's w is (1 - r^2) / (1 - 2 r cos w + r^2). */
static double least_excess(const Problem *problem, double r) {
    double w = problem->spec.survey->rate * problem->spec.knots->step;
    return sqrt(fmax((1 - r * r) / (1 - 2 * r * cos(w) + r * r), 1));
}

/* The estimate's covariance is A^-1 (A - N) A^-1, whose inverse is A + N + N (A - N)^-1 N. */
static void take_floor_out(const Matrices *m) {
    size_t n = m->n;
    for (size_t c = 0; c < n; c++)
        for (size_t k = 0; k <= c; k++) {
            m->a[c * n + k] += m->floor[c * n + k];
            m->floor[k * n + c] = m->floor[c * n + k];
        }
    triangle_solve(m->factor, n, false, m->floor, n);
    dense_add_gram(n, n, 1, m->floor, m->a);
}

static hnn_status store_posterior(const Problem *problem, const Prior *prior,
                                  const Residuals *residuals, Arena *arena, hnn_error *error) {
    const Normal *normal = &problem->normal;
    hnn_model *model = prior->model;
    size_t n = prior->columns;
    Matrices m = {n, ARENA_NEW(arena, double, (n * n)), ARENA_NEW(arena, double, (n * n)),
                  residuals->of_floor};
    if (arena->failed)
        return FAIL_MEMORY(error);
    TRY(posterior_create(model, n, error));
    Laplace *laplace = model->posterior;
    add_prior(prior, normal, &m);
    if (n > 0 && factor_less_floor(&m)) {
        take_floor_out(&m);
        laplace->widening = fmax(excess_of_pulls(prior, &m, residuals),
                                 least_excess(problem, fmax(residuals->correlation, 0)));
    }
    for (size_t c = 0; c < n; c++) {
        size_t i = laplace->parameter[c] = prior->parameter[c];
        for (size_t k = 0; k <= c; k++)
            laplace->precision[packed_at(c, k)] = m.a[c * n + k];
        laplace->precision[packed_at(c, c)] *= 1 + 10 * PRIOR_ROUNDING;
        laplace->tether[c] = unit_tether(prior, i, normal->gram[c * normal->n + c]);
    }
    return HNN_OK;
}

static FieldSize misfit_of(const Problem *problem) {
    FieldSize misfit = {0, 0};
    for (size_t c = 0; c < problem->d; c++) {
        double rate = noise_true_slack(problem, c) / problem->spec.knots->step;
        misfit.plain = hypot(misfit.plain, rate);
        misfit.scaled = hypot(misfit.scaled, rate / assessed_unit(problem, c));
    }
    return misfit;
}

static hnn_status assess(Problem *problem, const Prior *prior, Arena *arena, Assessment *assessment,
                         hnn_error *error) {
    const ProblemSpec *spec = &problem->spec;
    Residuals residuals;
    double *unit = ARENA_NEW(arena, double, problem->d);
    TRY(team_agree(spec->team, unit ? HNN_OK : FAIL_MEMORY(error), error));
    for (size_t c = 0; c < problem->d; c++)
        unit[c] = assessed_unit(problem, c);
    TRY(residuals_study(problem, arena, &residuals, error));
    if (spec->alarm && spec->alarm->raised)
        return HNN_OK;
    assessment->misfit = misfit_of(problem);
    assessment->correlation = residuals.correlation;
    assessment->by_state = residuals.by_state;
    TRY(team_agree(spec->team, store_posterior(problem, prior, &residuals, arena, error), error));
    SpreadSpec field = {prior->model, spec->knots->z, unit,       spec->knots->count,
                        spec->team,   spec->threads,  spec->knots};
    return laplace_tether(&field, assessment, error);
}

hnn_status laplace_at_solution(Problem *problem, const Prior *prior, Assessment *assessment,
                               hnn_error *error) {
    Arena arena = {0};
    *assessment = (Assessment){{NAN, NAN}, {NAN, NAN}, {NAN, NAN}, NAN, NO_LIKENESS};
    hnn_status status = assess(problem, prior, &arena, assessment, error);
    arena_free(&arena);
    return status;
}
