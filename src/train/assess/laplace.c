#include "train/assess/laplace.h"

#include "systems/posterior.h"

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

static hnn_status store_precision(const Prior *prior, const Normal *normal, hnn_error *error) {
    hnn_model *model = prior->model;
    TRY(posterior_create(model, prior->columns, error));
    Laplace *laplace = model->posterior;
    for (size_t c = 0; c < prior->columns; c++) {
        const double *row = normal->gram + c * normal->n;
        size_t i = laplace->parameter[c] = prior->parameter[c];
        for (size_t k = 0; k <= c; k++)
            laplace->precision[packed_at(c, k)] = row[k];
        /* The margin keeps it positive definite under any other machine's rounding. */
        laplace->precision[packed_at(c, c)] +=
            model->prior_precision[i] + 10 * PRIOR_ROUNDING * row[c];
        laplace->tether[c] = unit_tether(prior, i, row[c]);
    }
    return HNN_OK;
}

hnn_status laplace_at_solution(Problem *problem, const Prior *prior, FieldSpread *spread,
                               hnn_error *error) {
    const ProblemSpec *spec = &problem->spec;
    *spread = (FieldSpread){NAN, NAN};
    TRY(problem_linearise(problem, false, error));
    if (spec->alarm && spec->alarm->raised)
        return HNN_OK;
    TRY(team_agree(spec->team, store_precision(prior, &problem->normal, error), error));
    SpreadSpec field = {prior->model,       spec->knots->z, spec->survey->unit,
                        spec->knots->count, spec->team,     spec->threads};
    return laplace_tether(&field, spread, error);
}
