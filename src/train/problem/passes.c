/* The problem's passes over all its batches. */
#include "kernels/dense.h"
#include "systems/terms/friction.h"
#include "train/problem/noise.h"
#include "train/sites/pool.h"

#include <math.h>
#include <string.h>

enum { MOST_SUBSTEPS = 64 };

static const double most_broken =
    0.3; /* of the intervals; more means that the steps are too long */

static bool is_only_batch(const Problem *problem) {
    return problem->batch.count == problem->spec.knots->count;
}

/* A softened row counts by its weight, so that wild ones drop out. */
static void add_components(Problem *problem) {
    const Batch *batch = &problem->batch;
    const Elimination *elimination = &problem->elimination;
    size_t d = problem->d;
    double *sums = problem->components;
    elimination_redundancy(elimination, problem->of_knots, problem->of_flow);
    double log_det = elimination_log_det(elimination);
    for (size_t i = 0; i < batch->count * d; i++) {
        if (batch->weight[i] == 0)
            continue;
        double variance = elimination->knot_variance[i],
               own = pow(problem_knot_size(problem, i), 2);
        sums[NOISE_SQUARES * d + i % d] +=
            own / variance * pow(problem->now.r[i] + problem->dz[i], 2) / variance;
        sums[NOISE_FREEDOM * d + i % d] += own / variance * problem->of_knots[i];
        problem->fitness.weighted += pow(problem->now.r[i], 2) / variance;
        log_det += log(own);
    }
    for (size_t i = 0; i < batch->intervals * d; i++) {
        if (problem_is_free(problem, i / d, i % d))
            continue;
        double variance = elimination->flow_variance[i],
               own = pow(problem_flow_size(problem, i), 2);
        sums[SLACK_SQUARES * d + i % d] += own / variance * pow(problem->defects[i], 2) / variance;
        sums[SLACK_FREEDOM * d + i % d] += own / variance * problem->of_flow[i];
        problem->fitness.weighted += pow(problem->now.e[i], 2) / variance;
        log_det += log(own);
    }
    problem->fitness.log_det += log_det;
}

static void add_normal(Problem *problem) {
    size_t n = problem->spec.columns, rows = problem->batch.intervals * problem->d;
    problem->normal.squares += elimination_squares(&problem->elimination, problem->w);
    if (n == 0)
        return;
    elimination_add_grams(&problem->elimination, problem->b, n, problem->spec.alarm,
                          problem->grams);
    dense_apply(true, rows, n, 1, problem->b, problem->w, 1, problem->normal.pull);
}

static void solve_states(Problem *problem, Point point) {
    elimination_solve(&problem->elimination, point.r, point.e, problem->w, problem->dz,
                      problem->defects);
}

typedef enum Pass { PASS_EVALUATE, PASS_LINEARISE, PASS_REPAIR } Pass;

static void make_pass(Problem *problem, Pass pass) {
    size_t n = problem->spec.columns, threads = (size_t)problem->spec.threads;
    Team team = problem->spec.team;
    Normal *normal = &problem->normal;
    problem->fitness = (Fitness){0};
    normal->squares = 0;
    memset(normal->pull, 0, n * sizeof(double));
    memset(problem->grams, 0, threads * n * n * sizeof(double));
    memset(problem->components, 0, COMPONENTS * problem->d * sizeof(double));
    for (size_t strand = 0; problem_next_batch(problem, &strand);) {
        problem_run_flow(problem, problem->now, problem->substeps);
        if (pass == PASS_REPAIR)
            problem_repair_batch(problem);
        problem_add_fitness(problem, problem->now, &problem->fitness);
        if (pass == PASS_EVALUATE)
            continue;
        problem_factor_batch(problem, problem->b);
        if (alarm_heard(problem->spec.alarm))
            break;
        solve_states(problem, problem->now);
        add_components(problem);
        add_normal(problem);
        if (problem->watch)
            problem->watch(problem, problem->watcher);
    }
    problem_sum_fitness(problem, &problem->fitness);
    if (pass == PASS_EVALUATE)
        return;
    for (size_t t = 1; t < threads; t++)
        for (size_t i = 0; i < n * n; i++)
            normal->gram[i] += problem->grams[t * n * n + i];
    team_sum(team, normal->gram, n * n);
    team_sum(team, normal->pull, n);
    team_sum(team, &normal->squares, 1);
    team_sum(team, problem->components, COMPONENTS * problem->d);
    for (size_t k = 0; problem->spec.model->sites.count && k < COMPONENTS; k++)
        pool_columns(&problem->spec.model->sites, problem->components + k * problem->d);
}

static hnn_status pass_until_whole(Problem *problem, Pass pass, hnn_error *error) {
    for (;; problem->substeps *= 2) {
        TRY(problem_reserve(problem, problem->substeps, error));
        make_pass(problem, pass);
        if (problem->fitness.broken * (double)problem->d <= most_broken * problem->all_rows ||
            alarm_agreed(problem->spec.alarm))
            return HNN_OK;
        if (problem->substeps >= MOST_SUBSTEPS)
            return FAIL(error, HNN_ERROR_NUMERIC,
                        "the loss is not finite: the model cannot be integrated from the samples; "
                        "check that they lie in the domain of H and S, and the units of time");
    }
}

hnn_status problem_evaluate(Problem *problem, hnn_error *error) {
    return pass_until_whole(problem, PASS_EVALUATE, error);
}

hnn_status problem_linearise(Problem *problem, bool repair, hnn_error *error) {
    return pass_until_whole(problem, repair && problem->spec.robust ? PASS_REPAIR : PASS_LINEARISE,
                            error);
}

void problem_product(Problem *problem, const double *direction, double *product) {
    size_t count = problem->spec.model->parameter_count;
    memset(product, 0, count * sizeof *product);
    for (size_t strand = 0; problem_next_batch(problem, &strand);) {
        if (!is_only_batch(problem) || !problem->flow_is_now)
            problem_run_flow(problem, problem->now, problem->substeps);
        if (!is_only_batch(problem))
            problem_factor_batch(problem, NULL);
        if (direction) {
            flow_push(problem->flow, direction, problem->w);
            elimination_whiten(&problem->elimination, problem->w, 1);
        } else {
            solve_states(problem, problem->now);
        }
        elimination_unwhiten(&problem->elimination, problem->w);
        flow_pull(problem->flow, problem->w, problem->sum);
        for (size_t i = 0; i < count; i++)
            product[i] += problem->sum[i];
    }
    team_sum(problem->spec.team, product, count);
}

/* ---- Better states ---- */

static double strand_loss(const Problem *problem, Point point, Strand strand) {
    double sum = 0;
    for (size_t k = 0; k < strand.count; k++)
        sum += problem_knot_loss(problem, point, strand.first + k) +
               (k ? problem_flow_loss(problem, point, strand.interval + k - 1) : 0);
    return sum;
}

static void copy_strand(size_t d, Strand strand, Point from, Point to) {
    size_t knot = strand.first * d, row = strand.interval * d, bytes = d * sizeof(double);
    memcpy(to.z + knot, from.z + knot, strand.count * bytes);
    memcpy(to.r + knot, from.r + knot, strand.count * bytes);
    memcpy(to.e + row, from.e + row, (strand.count - 1) * bytes);
    memcpy(to.broken + strand.interval, from.broken + strand.interval, strand.count - 1);
}

/* Given the parameters, strands are problems of their own: each keeps its best states in `trial`.
 * Gives how many of them took these. */
static size_t offer(Problem *problem, Point point, bool first) {
    size_t taken = 0;
#pragma omp parallel for num_threads(problem->spec.threads) reduction(+ : taken)
    for (size_t s = 0; s < problem->batch.strand_count; s++) {
        double loss = strand_loss(problem, point, problem->batch.strands[s]);
        if (!first && !(loss < problem->losses[s]))
            continue;
        problem->losses[s] = loss;
        copy_strand(problem->d, problem->batch.strands[s], point, problem->trial);
        taken++;
    }
    return taken;
}

static void move_to(Problem *problem, Point point, const double *from, double share,
                    const double *step) {
    for (size_t i = 0; i < problem->batch.count * problem->d; i++)
        point.z[i] = from[i] + share * step[i];
    problem_run_flow(problem, point, problem->substeps);
    problem->flow_is_now = false;
}

/* A tight flow magnifies a step's second-order defects, which a second solve absorbs. */
static void try_batch(Problem *problem, double share, bool moved) {
    const double short_step = 0.3; /* for the strands that a whole step does not help */
    Point now = problem->now, probe = {problem->of_knots, now.r, now.e, now.broken};
    double *step = problem->of_flow;
    if (moved || !is_only_batch(problem) || !problem->flow_is_now)
        problem_run_flow(problem, now, problem->substeps);
    if (!is_only_batch(problem))
        problem_factor_batch(problem, NULL);
    offer(problem, now, true);
    solve_states(problem, now);
    memcpy(step, problem->dz, problem->batch.count * problem->d * sizeof *step);
    move_to(problem, probe, now.z, share, step);
    size_t helped = offer(problem, probe, false);
    solve_states(problem, probe);
    move_to(problem, probe, probe.z, 1, problem->dz);
    if (MAX(offer(problem, probe, false), helped) == problem->batch.strand_count)
        return;
    move_to(problem, probe, now.z, short_step * share, step);
    offer(problem, probe, false);
}

Fitness problem_try(Problem *problem, double share, bool moved) {
    Fitness fitness = {0};
    for (size_t strand = 0; problem_next_batch(problem, &strand);) {
        try_batch(problem, share, moved);
        problem_add_fitness(problem, problem->trial, &fitness);
    }
    problem_sum_fitness(problem, &fitness);
    return fitness;
}

bool problem_pull_again(Problem *problem, double *pull) {
    size_t n = problem->spec.columns;
    double lost = !is_only_batch(problem);
    team_sum(problem->spec.team, &lost, 1);
    if (lost > 0)
        return false;
    if (problem->batch.count)
        solve_states(problem, problem->trial);
    dense_apply(true, problem->batch.intervals * problem->d, n, 1, problem->b, problem->w, 0, pull);
    team_sum(problem->spec.team, pull, n);
    return true;
}

void problem_accept(Problem *problem, Fitness fitness) {
    Knots *knots = problem->spec.knots;
    memcpy(knots->z, problem->trial_z, knots->count * knots->d * sizeof(double));
    problem->fitness = fitness;
}

/* ---- Substeps ---- */

/* The scheme's error over an interval may be this share of the noise, or of the slack, or of the
 * column's deviation. A few hard intervals count for no more than `worst_excess` times that. */
static const double of_noise = 0.02, of_slack = 0.1, of_unit = 1e-6, worst_excess = 20;

/* Those errors add up along the data. Their whitened length bounds the bias of any parameter, in
 * its standard errors, and a precise problem holds that below this. */
static const double most_bias = 0.4;

enum { EXCESS, BIAS, SCHEME_ERRORS };

/* The standard errors leave out the slack's floor, which on a long record would hide a drift. */
static void factor_without_floor(Problem *problem) {
    const double least_share = 1.0 / 16;
    double *kept = problem->dz;
    memcpy(kept, problem->slack, problem->d * sizeof *kept);
    for (size_t c = 0; c < problem->d; c++)
        problem->slack[c] = fmax(noise_true_slack(problem, c), least_share * kept[c]);
    problem_factor_batch(problem, NULL);
    memcpy(problem->slack, kept, problem->d * sizeof *kept);
}

static void add_scheme_errors(Problem *problem, double squares[SCHEME_ERRORS]) {
    const Survey *survey = problem->spec.survey;
    size_t d = problem->d;
    double merged = sqrt(survey->step / problem->spec.knots->step);
    Point now = problem->now, finer = problem->trial;
    finer.z = now.z;
    problem_run_flow(problem, finer, 2 * problem->substeps);
    problem_run_flow(problem, now, problem->substeps);
    for (size_t i = 0; i < problem->batch.intervals * d; i++) {
        size_t c = i % d;
        double allowed = fmax(of_noise * problem->noise[c] * merged, of_slack * problem->slack[c]);
        double excess = (finer.e[i] - now.e[i]) / (allowed + of_unit * survey->unit[c]);
        bool wild =
            fabs(now.e[i]) > survey->unit[c] / 2 || now.broken[i / d] || finer.broken[i / d];
        squares[EXCESS] += wild ? 0 : pow(fmin(fabs(excess), worst_excess), 2);
        problem->w[i] = wild ? 0 : finer.e[i] - now.e[i];
    }
    /* A field's steps are of second order, and exact data would ask for very many. */
    if (!problem->spec.precise ||
        (noise_is_negligible(problem) && problem->spec.model->sites.derivative))
        return;
    factor_without_floor(problem);
    elimination_whiten(&problem->elimination, problem->w, 1);
    squares[BIAS] += dense_dot(problem->w, problem->w, problem->batch.intervals * d);
}

hnn_status problem_choose_substeps(Problem *problem, hnn_error *error) {
    const double most_growth = 4, margin = 1.3; /* fewer only with a margin, so that it settles */
    const double most_precision =
        200; /* times what each interval asks, so that the cost is bounded */
    if (problem->spec.substeps)
        return HNN_OK;
    TRY(problem_reserve(problem, 2 * problem->substeps, error));
    double squares[SCHEME_ERRORS] = {0};
    for (size_t strand = 0; problem_next_batch(problem, &strand);)
        add_scheme_errors(problem, squares);
    team_sum(problem->spec.team, squares, SCHEME_ERRORS);
    double excess = sqrt(squares[EXCESS] / fmax(problem->all_rows, 1));
    excess = fmax(excess, fmin(sqrt(squares[BIAS]) / most_bias, most_precision * excess));
    double factor = fmin(pow(excess, 1.0 / problem->spec.method->scheme.order), most_growth);
    factor = factor < 1 ? fmin(margin * factor, 1) : factor;
    double stable =
        friction_stiffness(problem->spec.model) * problem->spec.knots->step / FRICTION_STABLE_STEP;
    double wanted = fmax(factor * (double)problem->substeps, stable);
    problem->substeps = (size_t)fmin(fmax(ceil(wanted), 1), MOST_SUBSTEPS);
    return HNN_OK;
}
