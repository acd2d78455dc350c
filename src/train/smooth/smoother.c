#include "train/smooth/smoother.h"

#include "kernels/dense.h"
#include "train/smooth/parameter_step.h"

#include <math.h>
#include <string.h>

enum { MOST_SUBSTEPS = 64, MOST_TRIALS = 10, LEAST_CAPACITY = 256 };

/* In deviations of its column: a defect this large, or an unseen state's freedom in a step. */
enum { FAR = 100 };

static Point new_point(Smoother *smoother) {
    size_t values = smoother->spec.knots->count * smoother->d;
    return (Point){ARENA_NEW(&smoother->arena, double, values),
                   ARENA_NEW(&smoother->arena, double, values),
                   ARENA_NEW(&smoother->arena, double, smoother->rows),
                   ARENA_NEW(&smoother->arena, bool, smoother->spec.knots->intervals)};
}

static hnn_status allocate(Smoother *smoother, hnn_error *error) {
    const SmootherSpec *spec = &smoother->spec;
    Arena *arena = &smoother->arena;
    size_t d = smoother->d, rows = smoother->rows, columns = smoother->columns;
    size_t values = spec->knots->count * d, count = spec->model->parameter_count;
    bool large = spec->prior && columns < count;
    smoother->now = new_point(smoother);
    smoother->trial = new_point(smoother);
    struct {
        double **array;
        size_t size;
    } arrays[] = {{&smoother->noise, d},
                  {&smoother->slack, d},
                  {&smoother->starts, rows},
                  {&smoother->dz, values},
                  {&smoother->shifted, rows},
                  {&smoother->reduced, rows},
                  {&smoother->of_knots, values},
                  {&smoother->of_flow, rows},
                  {&smoother->sums, 6 * d},
                  {&smoother->b, rows * columns},
                  {&smoother->reduced_b, rows * columns},
                  {&smoother->grams, (size_t)spec->threads * columns * columns},
                  {&smoother->factor, columns * columns},
                  {&smoother->dense, columns},
                  {&smoother->step, count},
                  {&smoother->before, count},
                  {&smoother->work, rows + (large ? 3 * count + rows : 0)}};
    for (size_t i = 0; i < COUNT_OF(arrays); i++)
        *arrays[i].array = ARENA_NEW(arena, double, arrays[i].size);
    TRY(elimination_create(spec->knots, columns, spec->threads, arena, &smoother->elimination,
                           error));
    FlowSpec flow = {.model = spec->model,
                     .method = spec->method,
                     .intervals = MAX(spec->knots->intervals, LEAST_CAPACITY),
                     .threads = spec->threads,
                     .column = spec->prior ? spec->prior->column : NULL,
                     .columns = columns,
                     .products = large};
    return flow_create(&flow, &smoother->flow, error);
}

hnn_status smoother_open(Smoother *smoother, const SmootherSpec *spec, hnn_error *error) {
    size_t d = spec->knots->d, rows = spec->knots->intervals * d;
    *smoother = (Smoother){.spec = *spec,
                           .d = d,
                           .rows = rows,
                           .all_rows = (double)rows,
                           .columns = spec->prior ? spec->prior->columns : 0};
    team_sum(spec->team, &smoother->all_rows, 1);
    TRY(team_agree(spec->team, allocate(smoother, error), error));
    smoother_restart(smoother);
    return HNN_OK;
}

/* With a loose flow each interval is almost a problem of its own, with no false minima from
 * shooting over many. */
void smoother_restart(Smoother *smoother) {
    const Knots *knots = smoother->spec.knots;
    const Survey *survey = smoother->spec.survey;
    double phase = survey->rate * knots->step;
    memcpy(smoother->now.z, knots->guess, knots->count * smoother->d * sizeof(double));
    for (size_t c = 0; c < smoother->d; c++) {
        smoother->slack[c] = 0.2 * survey->unit[c] * fmin(phase, 1);
        smoother->noise[c] = smoother->slack[c] / 3 * sqrt(knots->step / survey->step);
    }
    smoother->substeps =
        smoother->spec.substeps ? smoother->spec.substeps : (size_t)fmin(ceil(phase / 0.8), 8);
    smoother->damping = 1e-3;
    smoother->flow_is_now = false;
}

void smoother_close(Smoother *smoother) {
    flow_free(smoother->flow);
    arena_free(&smoother->arena);
    *smoother = (Smoother){0};
}

double smoother_knot_size(const Smoother *smoother, size_t i) {
    return smoother->noise[i % smoother->d] / sqrt(smoother->spec.knots->weight[i]);
}

double smoother_flow_size(const Smoother *smoother, size_t i) {
    const Knots *knots = smoother->spec.knots;
    return smoother->slack[i % smoother->d] * sqrt(knots->h[i / smoother->d] / knots->step);
}

/* A row of u standard deviations has the loss u^2, and a logarithmic one once it is wild. */
static double loss_of(const Smoother *smoother, double u) {
    const double c = SMOOTHER_WILD;
    return fabs(u) <= c || !smoother->spec.robust ? u * u : c * c * (1 + 2 * log(fabs(u) / c));
}

/* The weight that gives a square the slope of that loss. */
static double weight_of(const Smoother *smoother, double value, double size) {
    return 1 / (smoother->spec.robust ? fmax(size, fabs(value) / SMOOTHER_WILD) : size);
}

double smoother_knot_loss(const Smoother *smoother, Point point, size_t knot) {
    double sum = 0;
    for (size_t i = knot * smoother->d; i < (knot + 1) * smoother->d; i++)
        if (smoother->spec.knots->weight[i] > 0)
            sum += loss_of(smoother, point.r[i] / smoother_knot_size(smoother, i));
    return sum;
}

double smoother_flow_loss(const Smoother *smoother, Point point, size_t interval) {
    double sum = 0;
    for (size_t i = interval * smoother->d; i < (interval + 1) * smoother->d; i++) {
        double defect = point.broken[interval] ? FAR * smoother->spec.survey->unit[i % smoother->d]
                                               : point.e[i];
        sum += loss_of(smoother, defect / smoother_flow_size(smoother, i));
    }
    return sum;
}

static double objective(const Smoother *smoother, Point point) {
    const Knots *knots = smoother->spec.knots;
    double sum = 0;
    for (size_t n = 0; n < knots->count; n++)
        sum += smoother_knot_loss(smoother, point, n);
    for (size_t n = 0; n < knots->intervals; n++)
        sum += smoother_flow_loss(smoother, point, n);
    team_sum(smoother->spec.team, &sum, 1);
    const Prior *prior = smoother->spec.prior;
    return sum + (prior ? prior_penalty(prior, smoother->spec.model->parameters) : 0);
}

double smoother_surprise(const Smoother *smoother) {
    const Knots *knots = smoother->spec.knots;
    double sum = elimination_log_determinant(&smoother->elimination);
    for (size_t i = 0; i < knots->count * smoother->d; i++)
        sum += knots->weight[i] > 0 ? 2 * log(smoother_knot_size(smoother, i)) : 0;
    for (size_t i = 0; i < smoother->rows; i++)
        sum += 2 * log(smoother_flow_size(smoother, i));
    team_sum(smoother->spec.team, &sum, 1);
    return sum + objective(smoother, smoother->now) + smoother->occam;
}

void smoother_run_flow(Smoother *smoother, Point point, size_t substeps) {
    const Knots *knots = smoother->spec.knots;
    size_t d = smoother->d;
    /* Fixed, so that a run depends on the point alone; the last update leaves far less. */
    const double tolerance = 1e-9;
    for (size_t n = 0; n < knots->intervals; n++)
        for (size_t c = 0; c < d; c++)
            smoother->starts[n * d + c] = point.z[knots->from[n] * d + c];
    flow_run(smoother->flow, knots->intervals, smoother->starts, knots->h, substeps, tolerance,
             point.e);
    for (size_t n = 0; n < knots->intervals; n++) {
        double *e = point.e + n * d;
        point.broken[n] = false;
        for (size_t c = 0; c < d; c++) {
            e[c] = point.z[(knots->from[n] + 1) * d + c] - e[c];
            point.broken[n] |= !(fabs(e[c]) < FAR * smoother->spec.survey->unit[c]);
        }
        if (point.broken[n])
            memset(e, 0, d * sizeof *e);
    }
    for (size_t i = 0; i < knots->count * d; i++)
        point.r[i] = knots->weight[i] > 0 ? point.z[i] - knots->y[i] : 0;
    smoother->flow_is_now = false;
}

static hnn_status reserve(Smoother *smoother, size_t substeps, hnn_error *error) {
    smoother->flow_is_now = false;
    return team_agree(smoother->spec.team, flow_reserve(smoother->flow, substeps, error), error);
}

hnn_status smoother_evaluate(Smoother *smoother, hnn_error *error) {
    for (; !smoother->flow_is_now; smoother->substeps *= 2) {
        TRY(reserve(smoother, smoother->substeps, error));
        smoother_run_flow(smoother, smoother->now, smoother->substeps);
        double broken = 0;
        for (size_t n = 0; n < smoother->spec.knots->intervals; n++)
            broken += smoother->now.broken[n] * (double)smoother->d;
        team_sum(smoother->spec.team, &broken, 1);
        smoother->flow_is_now = broken <= 0.3 * smoother->all_rows;
        if (smoother->flow_is_now)
            break;
        if (smoother->substeps >= MOST_SUBSTEPS)
            return FAIL(error, HNN_ERROR_NUMERIC,
                        "the loss is not finite: the model cannot be integrated from the samples; "
                        "check that they lie in the domain of H and S, and the units of time");
    }
    return HNN_OK;
}

hnn_status smoother_choose_substeps(Smoother *smoother, hnn_error *error) {
    if (smoother->spec.substeps)
        return HNN_OK;
    TRY(smoother_evaluate(smoother, error));
    size_t substeps = smoother->substeps, d = smoother->d;
    TRY(reserve(smoother, 2 * substeps, error));
    memcpy(smoother->trial.z, smoother->now.z, smoother->spec.knots->count * d * sizeof(double));
    smoother_run_flow(smoother, smoother->trial, 2 * substeps);
    const Survey *survey = smoother->spec.survey;
    double squares = 0, merged = sqrt(survey->step / smoother->spec.knots->step);
    for (size_t i = 0; i < smoother->rows; i++) {
        size_t c = i % d;
        double allowed = fmax(0.02 * smoother->noise[c] * merged, 0.1 * smoother->slack[c]);
        double excess =
            (smoother->trial.e[i] - smoother->now.e[i]) / (allowed + 1e-6 * survey->unit[c]);
        bool wild = fabs(smoother->now.e[i]) > 0.5 * survey->unit[c];
        squares += wild || smoother->now.broken[i / d] || smoother->trial.broken[i / d]
                       ? 0
                       : fmin(excess * excess, 400);
    }
    team_sum(smoother->spec.team, &squares, 1);
    double excess = sqrt(squares / fmax(smoother->all_rows, 1));
    double factor = fmin(pow(excess, 1.0 / smoother->spec.method->scheme.order), 4);
    if (factor < 1) /* fewer only with a margin, so that the choice settles */
        factor = fmin(1.3 * factor, 1);
    smoother->substeps = (size_t)fmin(fmax(ceil(factor * (double)substeps), 1), MOST_SUBSTEPS);
    return HNN_OK;
}

void smoother_linearise(Smoother *smoother) {
    flow_linearise(smoother->flow, smoother->elimination.a, smoother->b);
    size_t d = smoother->d, block = d * smoother->columns;
    for (size_t n = 0; n < smoother->spec.knots->intervals; n++)
        if (smoother->now.broken[n]) {
            memset(smoother->elimination.a + n * d * d, 0, d * d * sizeof(double));
            memset(smoother->b + n * block, 0, block * sizeof(double));
        }
}

void smoother_factor(Smoother *smoother) {
    const Knots *knots = smoother->spec.knots;
    const double *unit = smoother->spec.survey->unit;
    Elimination *elimination = &smoother->elimination;
    for (size_t i = 0; i < knots->count * smoother->d; i++) {
        double size =
            knots->weight[i] > 0 ? smoother_knot_size(smoother, i) : FAR * unit[i % smoother->d];
        elimination->knot_weight[i] = weight_of(smoother, smoother->now.r[i], size);
    }
    for (size_t i = 0; i < smoother->rows; i++) {
        double size = smoother->now.broken[i / smoother->d] ? FAR * unit[i % smoother->d]
                                                            : smoother_flow_size(smoother, i);
        elimination->flow_weight[i] = weight_of(smoother, smoother->now.e[i], size);
    }
    elimination_factor(elimination);
}

/* The objective as the linearised problem sees it at `now`. */
static double weighted_squares(const Smoother *smoother) {
    const Elimination *elimination = &smoother->elimination;
    double sum = 0;
    for (size_t i = 0; i < smoother->spec.knots->count * smoother->d; i++)
        sum += pow(elimination->knot_weight[i] * smoother->now.r[i], 2);
    for (size_t i = 0; i < smoother->rows; i++)
        sum += pow(elimination->flow_weight[i] * smoother->now.e[i], 2);
    team_sum(smoother->spec.team, &sum, 1);
    const Prior *prior = smoother->spec.prior;
    return sum + (prior ? prior_penalty(prior, smoother->spec.model->parameters) : 0);
}

static double try_states(Smoother *smoother, const double *from, double share) {
    for (size_t i = 0; i < smoother->spec.knots->count * smoother->d; i++)
        smoother->trial.z[i] = from[i] + share * smoother->dz[i];
    smoother_run_flow(smoother, smoother->trial, smoother->substeps);
    return objective(smoother, smoother->trial);
}

/* Moves the parameters and finds dz; gives the objective that the linearised problem expects. */
static double propose(Smoother *smoother, bool matrix_free, double share) {
    const Prior *prior = smoother->spec.prior;
    double *parameters = smoother->spec.model->parameters;
    memcpy(smoother->shifted, smoother->now.e, smoother->rows * sizeof(double));
    if (prior && !parameter_step(smoother, matrix_free))
        return NAN;
    for (size_t i = 0; prior && i < prior->count; i++)
        parameters[i] += share * smoother->step[i];
    elimination_solve(&smoother->elimination, smoother->now.r, smoother->shifted, smoother->reduced,
                      smoother->dz);
    double sum = dense_dot(smoother->reduced, smoother->reduced, smoother->rows);
    team_sum(smoother->spec.team, &sum, 1);
    return sum + (prior ? prior_penalty(prior, parameters) : 0);
}

double smoother_step(Smoother *smoother, bool matrix_free) {
    double *parameters = smoother->spec.model->parameters;
    size_t bytes = smoother->spec.prior ? smoother->spec.prior->count * sizeof(double) : 0;
    double start = objective(smoother, smoother->now), linear = weighted_squares(smoother),
           share = 1;
    memcpy(smoother->before, parameters, bytes);
    for (int trial = 0; trial < MOST_TRIALS; trial++) {
        if (matrix_free && trial)
            smoother_run_flow(smoother, smoother->now, smoother->substeps);
        double expected = linear - propose(smoother, matrix_free, share);
        double fall = isnan(expected) ? NAN : start - try_states(smoother, smoother->now.z, share);
        /* A tight flow magnifies the step's second-order defects. The states can absorb them. */
        if (fall < 0.5 * expected) {
            elimination_solve(&smoother->elimination, smoother->trial.r, smoother->trial.e,
                              smoother->reduced, smoother->dz);
            fall = start - try_states(smoother, smoother->trial.z, 1);
        }
        if (fall > 0) {
            double gain = fmin(fall / fmax(expected, 1e-300), 1);
            smoother->damping =
                fmax(smoother->damping * fmax(0.2, 1 - pow(2 * gain - 1, 3)), 1e-15);
            Point old = smoother->now;
            smoother->now = smoother->trial;
            smoother->trial = old;
            smoother->flow_is_now = true;
            return fall;
        }
        memcpy(parameters, smoother->before, bytes);
        if (expected < 1e-6)
            break;
        smoother->damping = fmin(smoother->damping * 4 * (trial + 1), 1e3);
        share *= trial >= 2 || !smoother->spec.prior ? 0.5 : 1;
    }
    return 0;
}
