#include "train/optimiser/optimiser.h"

#include "kernels/dense.h"

#include <math.h>
#include <string.h>

enum { MOST_TRIALS = 8, TRIALS_AT_FULL_LENGTH = 2, MOST_CORRECTIONS = 2 };

static const double first_lambda = 1e-4, least_lambda = 1e-15, most_lambda = 1e3;
static const double restart_lambda = 1e-8; /* after a failure, since less would change nothing */
static const double fastest_easing = 0.1;  /* of lambda, after a step that did all it promised */
static const double good_gain = 0.75;  /* of the promised fall; with less, a step is corrected */
static const double no_promise = 0.05; /* a fall in a chi-square that means nothing */
/* A promise this small for each row is within the error of a softened or approximate Jacobian. */
static const double slight_promise = 1e-3;

hnn_status optimiser_create(Problem *problem, Prior *prior, Arena *arena, Optimiser *optimiser,
                            hnn_error *error) {
    size_t n = prior ? prior->columns : 0, count = prior ? prior->model->parameter_count : 0;
    *optimiser =
        (Optimiser){.problem = problem,
                    .prior = prior,
                    .lambda = first_lambda,
                    .factor = ARENA_NEW(arena, double, n *n),
                    .dense = ARENA_NEW(arena, double, n),
                    .step = ARENA_NEW(arena, double, count),
                    .before = ARENA_NEW(arena, double, count),
                    .work = ARENA_NEW(arena, double, prior && prior->matrix_free ? 5 * count : 0)};
    if (arena->failed)
        return FAIL_MEMORY(error);
    return prior ? fence_create(prior->model, arena, &optimiser->fence, error) : HNN_OK;
}

double normal_fall(const Normal *normal, size_t n, const double *step) {
    double fall = 0;
    for (size_t c = 0; c < n; c++) {
        const double *row = normal->gram + c * normal->n;
        fall += step[c] * (2 * normal->pull[c] - 2 * dense_dot(row, step, c) - row[c] * step[c]);
    }
    return fall;
}

/* A new unit has no output yet, so the data say nothing of its inputs. The prior alone would take
 * them to zero, from where they could never come back. */
double optimiser_prior_pull(const Optimiser *optimiser, size_t i) {
    const hnn_model *model = optimiser->prior->model;
    const Normal *normal = &optimiser->problem->normal;
    size_t c = optimiser->prior->column[i];
    bool unseen =
        optimiser->prior->of_network[i] && c != NO_COLUMN && normal->gram[c * normal->n + c] == 0;
    return unseen ? 0 : model->prior_precision[i] * (model->parameters[i] - model->prior_mean[i]);
}

static double dense_step(Optimiser *optimiser, const double *pull) {
    const Prior *prior = optimiser->prior;
    const Normal *normal = &optimiser->problem->normal;
    for (size_t c = 0; c < prior->columns; c++) {
        size_t i = prior->parameter[c];
        optimiser->dense[c] = pull[c] - optimiser_prior_pull(optimiser, i);
    }
    cholesky_solve(optimiser->factor, prior->columns, optimiser->dense, 1);
    for (size_t c = 0; c < prior->columns; c++)
        optimiser->step[prior->parameter[c]] = optimiser->dense[c];
    return normal_fall(normal, prior->columns, optimiser->dense);
}

static void solve_dense(double *vector, void *context) {
    Optimiser *optimiser = context;
    const Prior *prior = optimiser->prior;
    for (size_t c = 0; c < prior->columns; c++)
        optimiser->dense[c] = vector[prior->parameter[c]];
    cholesky_solve(optimiser->factor, prior->columns, optimiser->dense, 1);
    for (size_t i = 0; i < prior->model->parameter_count; i++)
        vector[i] = prior->column[i] == NO_COLUMN ? 0 : optimiser->dense[prior->column[i]];
}

static bool hold_inside(Optimiser *optimiser) {
    return fence_hold(optimiser->fence, optimiser->before, solve_dense, optimiser);
}

/* Bends a step that would take a typed damping below zero. Gives its fall, as it then is. */
static double bend_step(Optimiser *optimiser, double fall) {
    const Prior *prior = optimiser->prior;
    hnn_model *model = prior->model;
    for (size_t i = 0; i < model->parameter_count; i++)
        model->parameters[i] += optimiser->step[i];
    if (hold_inside(optimiser)) {
        for (size_t i = 0; i < model->parameter_count; i++)
            optimiser->step[i] = model->parameters[i] - optimiser->before[i];
        for (size_t c = 0; c < prior->columns; c++)
            optimiser->dense[c] = optimiser->step[prior->parameter[c]];
        fall = normal_fall(&optimiser->problem->normal, prior->columns, optimiser->dense);
    }
    memcpy(model->parameters, optimiser->before, model->parameter_count * sizeof(double));
    return fall;
}

/* Moves the parameters. Gives the fall that the linearised problem promises for the whole step, or
 * NaN if lambda is too small for the matrix to be factored. */
static double move_parameters(Optimiser *optimiser, double share) {
    const Prior *prior = optimiser->prior;
    hnn_model *model = prior->model;
    if (!prior_factor(prior, &optimiser->problem->normal, 1, optimiser->lambda, optimiser->factor))
        return NAN;
    double fall = prior->matrix_free ? matrix_free_step(optimiser)
                                     : dense_step(optimiser, optimiser->problem->normal.pull);
    if (optimiser->fence)
        fall = bend_step(optimiser, fall);
    for (size_t i = 0; i < model->parameter_count; i++) {
        double step = optimiser->step[i], distance = model->parameters[i] - model->prior_mean[i];
        fall -= model->prior_precision[i] * step * (2 * distance + step);
        model->parameters[i] += share * step;
    }
    hold_inside(optimiser);
    return fall;
}

static double penalty_of(const Optimiser *optimiser) {
    return optimiser->prior ? prior_penalty(optimiser->prior->model) : 0;
}

/* A step leaves a curved valley by its square. Another solve with the same matrix brings it back,
 * which lets a network take far longer steps. */
static bool correct(Optimiser *optimiser) {
    const Prior *prior = optimiser->prior;
    if (!prior || prior->matrix_free || !problem_pull_again(optimiser->problem, optimiser->dense))
        return false;
    dense_step(optimiser, optimiser->dense);
    for (size_t c = 0; c < prior->columns; c++)
        prior->model->parameters[prior->parameter[c]] += optimiser->dense[c];
    hold_inside(optimiser);
    return true;
}

/* Tries the moved parameters and their corrections. Keeps the best, or else the old ones, and gives
 * the objective's fall. */
static double try_move(Optimiser *optimiser, double start, double promise, double share) {
    Problem *problem = optimiser->problem;
    const Alarm *alarm = problem->spec.alarm;
    hnn_model *model = optimiser->prior ? optimiser->prior->model : NULL;
    size_t bytes = model ? model->parameter_count * sizeof(double) : 0;
    double best = 0, last = -INFINITY;
    for (int corrections = 0; !isnan(promise); corrections++) {
        Fitness tried = problem_try(problem, share, model);
        double fall = start - tried.loss - penalty_of(optimiser);
        if (fall > best && !(alarm && alarm->raised)) {
            best = fall;
            problem_accept(problem, tried);
            if (model)
                memcpy(optimiser->before, model->parameters, bytes);
        }
        bool helps = fall > last && promise > no_promise && fall < good_gain * promise;
        if (!helps || share < 1 || corrections == MOST_CORRECTIONS || !correct(optimiser))
            break;
        last = fall;
    }
    if (model)
        memcpy(model->parameters, optimiser->before, bytes);
    return best;
}

Move optimiser_step(Optimiser *optimiser, double *fall) {
    Problem *problem = optimiser->problem;
    const Alarm *alarm = problem->spec.alarm;
    const hnn_model *model = optimiser->prior ? optimiser->prior->model : NULL;
    double start = problem->fitness.loss + penalty_of(optimiser), share = 1, first_promise = NAN;
    double of_states = problem->fitness.weighted - problem->normal.squares;
    if (model)
        memcpy(optimiser->before, model->parameters, model->parameter_count * sizeof(double));
    for (int trial = 0; trial < MOST_TRIALS; trial++) {
        double promise = of_states + (model ? move_parameters(optimiser, share) : 0);
        first_promise = isnan(first_promise) ? promise : first_promise;
        *fall = try_move(optimiser, start, promise, share);
        if (*fall > 0) {
            double gain = promise > *fall ? *fall / promise : 1; /* Nielsen's rule */
            optimiser->lambda *= fmax(fastest_easing, 1 - pow(2 * gain - 1, 3));
            optimiser->lambda = fmax(optimiser->lambda, least_lambda);
            return MOVE_MADE;
        }
        if (alarm && alarm->raised)
            return MOVE_INTERRUPTED;
        if (promise < no_promise)
            break;
        optimiser->lambda =
            fmin(fmax(optimiser->lambda * 4 * (trial + 1), restart_lambda), most_lambda);
        share *= trial >= TRIALS_AT_FULL_LENGTH || !model ? 0.5 : 1;
    }
    return first_promise < 1 + slight_promise * problem->all_rows ? MOVE_NEEDLESS : MOVE_FAILED;
}
