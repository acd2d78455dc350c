#include "train/ports/free_run.h"

#include "kernels/dense.h"
#include "systems/runs.h"
#include "train/optimiser/optimiser.h"
#include "train/ports/runner.h"

#include <math.h>
#include <string.h>

enum {
    HORIZONS = 3,       /* lengths of run on which the finish is tried */
    MOST_COLUMNS = 400, /* a network that large could follow any one run */
    MOST_STEPS = 12,
    MOST_HALVINGS = 3,
    HOLDS = 15 /* strengths of the hold, from the firmest down by `hold_ratio` */
};

static const double firmest_hold = 1e4, hold_ratio = 3.16, hold_firming = 1.2;
/* Runs that err by more of a deviation than this have lost the motion, and are cut shorter. */
static const double lost_error = 0.3;
/* From runs of a third of the length, a random walk's error grows by 1.7. */
static const double settled_growth = 1.25;
/* With an error below this many times the noise, the smooth fit has left nothing to gain. */
static const double slight_error = 0.5;
/* The left-out squares must fall by this share. Of the holds that come within the same share of the
 * best, the firmest is taken. */
static const double worthwhile = 0.1;
static const double slight_gain = 0.01; /* of the objective, in a step */
/* The smooth fit's chi-square may rise by this much for each of its intervals, so its misfit may
 * about triple. Left-out parts of real records gain up to there, and no further. */
static const double most_harm = 10;

typedef struct Finisher {
    Runner runner;
    Problem *problem;
    const Prior *prior;
    size_t n;     /* the prior's columns */
    double *size; /* (d): what a column's error is measured against */
    Normal folds[FOLDS];
    double *hold, *factor; /* (n, n): the smooth fit's curvature, and room for one more */
    double *moved, *step;  /* (n): from the smooth fit's parameters, and from the present ones */
    double *carried;       /* (d, n): a run's derivatives, from one interval to the next */
} Finisher;

/* The longest windows that keep the motion, but none shorter than its period. */
static hnn_status choose_windows(Finisher *finisher, FreeRuns *runs, hnn_error *error) {
    const ProblemSpec *spec = &finisher->problem->spec;
    double period = 2 * M_PI / (spec->survey->rate * spec->knots->step), duration = 0;
    for (size_t length = SIZE_MAX;; length = finisher->runner.length / SHORTENING) {
        TRY(runner_run_for(&finisher->runner, length, error));
        runs->error = runs->error_before = runner_error(&finisher->runner, spec->survey->unit);
        if (runs->error <= lost_error ||
            (double)finisher->runner.length < SHORTENING * fmax(period, 1))
            break;
        runs->shortened = true;
    }
    for (size_t w = 0; w < finisher->runner.window_count; w++)
        duration += spec->knots->t[finisher->runner.windows[w].last] -
                    spec->knots->t[finisher->runner.windows[w].first];
    double sums[] = {(double)finisher->runner.window_count, duration};
    team_sum(spec->team, sums, COUNT_OF(sums));
    runs->count = sums[0];
    runs->horizon = sums[1] / sums[0];
    return HNN_OK;
}

/* Adds `count` of a window's intervals to its fold. The derivatives obey S' = A S + B. */
static void add_intervals(Finisher *finisher, Window window, size_t first, size_t count) {
    Problem *problem = finisher->problem;
    const Knots *knots = problem->spec.knots;
    size_t d = knots->d, n = finisher->n;
    runner_repeat(&finisher->runner, window, first, count);
    flow_linearise(problem->flow, problem->elimination.a, problem->b);
    for (size_t r = 0; r < count; r++) {
        double *rows = problem->b + r * d * n;
        if (first + r > window.first)
            dense_product(false, false, d, n, d, 1, problem->elimination.a + r * d * d,
                          finisher->carried, 1, rows);
        memcpy(finisher->carried, rows, d * n * sizeof *rows);
        for (size_t c = 0, i = (first + r + 1) * d; c < d; c++, i++) {
            double weight = knots->weight[i] > 0 ? 1 / finisher->size[c] : 0;
            problem->w[r * d + c] = weight * (knots->z[i] - finisher->runner.path[i]);
            for (size_t k = 0; k < n; k++)
                rows[c * n + k] *= weight;
        }
    }
    Normal *normal = &finisher->folds[window.fold];
    normal->squares += dense_dot(problem->w, problem->w, count * d);
    dense_apply(true, count * d, n, 1, problem->b, problem->w, 1, normal->pull);
    dense_add_gram(n, count * d, 1, problem->b, normal->gram);
}

static void linearise(Finisher *finisher) {
    size_t n = finisher->n, most = finisher->problem->batch.capacity;
    for (Normal *fold = finisher->folds; fold < finisher->folds + FOLDS; fold++) {
        memset(fold->gram, 0, (n + 1) * n * sizeof(double));
        fold->squares = 0;
    }
    for (const Window *window = finisher->runner.windows;
         window < finisher->runner.windows + finisher->runner.window_count; window++)
        for (size_t first = window->first; first < window->last; first += most)
            add_intervals(finisher, *window, first, MIN(most, window->last - first));
    for (Normal *fold = finisher->folds; fold < finisher->folds + FOLDS; fold++) {
        team_sum(finisher->problem->spec.team, fold->gram, (n + 1) * n);
        team_sum(finisher->problem->spec.team, &fold->squares, 1);
    }
}

/* The rise of the smooth fit's chi-square, once the parameters have also made `share` of the step.
 */
static double harm_of(const Finisher *finisher, double share) {
    double sum = 0;
    for (size_t c = 0, n = finisher->n; c < n; c++)
        sum += (finisher->moved[c] + share * finisher->step[c]) *
               (dense_dot(finisher->hold + c * n, finisher->moved, n) +
                share * dense_dot(finisher->hold + c * n, finisher->step, n));
    return sum;
}

/* The Gauss-Newton step for all folds but one, or for all if that is FOLDS. */
static bool find_step(Finisher *finisher, double hold, size_t left_out) {
    size_t n = finisher->n;
    for (size_t i = 0; i < n * n; i++)
        finisher->factor[i] = hold * finisher->hold[i];
    for (size_t c = 0; c < n; c++)
        finisher->step[c] = -hold * dense_dot(finisher->hold + c * n, finisher->moved, n);
    for (size_t f = 0; f < FOLDS; f++) {
        for (size_t i = 0; f != left_out && i < n * n; i++)
            finisher->factor[i] += finisher->folds[f].gram[i];
        for (size_t c = 0; f != left_out && c < n; c++)
            finisher->step[c] += finisher->folds[f].pull[c];
    }
    for (size_t c = 0; c < n; c++)
        finisher->factor[c * n + c] *= 1 + 10 * PRIOR_ROUNDING;
    if (!cholesky_factor(finisher->factor, n))
        return false;
    cholesky_solve(finisher->factor, n, finisher->step, 1);
    return true;
}

static double allowed_harm(const Finisher *finisher) {
    return most_harm * finisher->problem->all_rows / (double)finisher->problem->d;
}

/* Finds the step with this hold, or with one just firm enough to do no more harm than is allowed.
 * Gives that hold, or 0. */
static double find_allowed_step(Finisher *finisher, double hold) {
    while (hold <= firmest_hold) {
        if (find_step(finisher, hold, FOLDS) && harm_of(finisher, 1) <= allowed_harm(finisher))
            return hold;
        hold *= hold_firming;
    }
    return 0;
}

/* One rare event, such as a swing near the top, can make up most of the squares. So the parts that
 * are left out must also gain when each counts alike. */
static bool carries_over(Finisher *finisher, double hold) {
    double product = 1;
    for (size_t f = 0; f < FOLDS; f++) {
        const Normal *fold = &finisher->folds[f];
        if (fold->squares > 0 && find_step(finisher, hold, f))
            product *= fmax(1 - normal_fall(fold, finisher->n, finisher->step) / fold->squares, 0);
    }
    return product < 1;
}

/* For the `first` step, 0 if no move carries over to the runs that were left out. */
static double choose_hold(Finisher *finisher, bool first) {
    double holds[HOLDS], squares[HOLDS], unmoved = 0, least = INFINITY;
    for (size_t f = 0; f < FOLDS; f++)
        unmoved += finisher->folds[f].squares;
    int count = 0;
    for (bool capped = false; !capped && count < HOLDS; count++) {
        double wanted = firmest_hold / pow(hold_ratio, count);
        holds[count] = find_allowed_step(finisher, wanted);
        capped = holds[count] != wanted;
        squares[count] = holds[count] > 0 ? unmoved : INFINITY;
        for (size_t f = 0; holds[count] > 0 && f < FOLDS; f++)
            squares[count] -= find_step(finisher, holds[count], f)
                                  ? normal_fall(&finisher->folds[f], finisher->n, finisher->step)
                                  : -INFINITY;
        least = fmin(least, squares[count]);
    }
    for (int k = 0; least < (first ? (1 - worthwhile) * unmoved : INFINITY) && k < count; k++)
        if (squares[k] <= (1 + worthwhile) * least)
            return !first || carries_over(finisher, holds[k]) ? holds[k] : 0;
    return 0;
}

static void set_parameters(const Finisher *finisher, const double *fitted, double share) {
    const Prior *prior = finisher->prior;
    for (size_t c = 0; c < finisher->n; c++)
        prior->model->parameters[prior->parameter[c]] =
            fitted[prior->parameter[c]] + finisher->moved[c] + share * finisher->step[c];
}

/* Takes as much of the step as lowers the objective; gives the share of that which is left. */
static double take_step(Finisher *finisher, const double *fitted, double hold, FreeRuns *runs) {
    double start = runner_squares(&finisher->runner, finisher->size) + hold * harm_of(finisher, 0);
    for (int halvings = 0; halvings <= MOST_HALVINGS; halvings++) {
        double share = ldexp(1, -halvings), harm = harm_of(finisher, share);
        set_parameters(finisher, fitted, share);
        runner_run(&finisher->runner);
        double left = (runner_squares(&finisher->runner, finisher->size) + hold * harm) / start;
        if (!(left < 1))
            continue;
        for (size_t c = 0; c < finisher->n; c++)
            finisher->moved[c] += share * finisher->step[c];
        runs->error = runner_error(&finisher->runner, finisher->problem->spec.survey->unit);
        runs->moved = true;
        return left;
    }
    set_parameters(finisher, fitted, 0);
    return 1;
}

static void descend(Finisher *finisher, const double *fitted, FreeRuns *runs) {
    const Problem *problem = finisher->problem;
    Alarm *alarm = problem->spec.alarm;
    for (size_t c = 0, d = problem->d; c < d; c++)
        finisher->size[c] =
            hypot(sqrt(finisher->runner.sums[c] / fmax(finisher->runner.sums[d + c], 1)),
                  problem->noise[c]);
    double wanted = INFINITY; /* the hold may ease as the runs come nearer, and so more linear */
    for (int step = 0; step < MOST_STEPS && !alarm_raised(alarm); step++) {
        linearise(finisher);
        wanted = fmin(wanted, choose_hold(finisher, step == 0));
        double hold = wanted > 0 ? find_allowed_step(finisher, wanted) : 0;
        if (hold == 0 || take_step(finisher, fitted, hold, runs) > 1 - slight_gain)
            break;
    }
}

/* Long runs are few, and a machine that warms up drifts through each in its own way. Shorter ones
 * may then show what they have in common; but the long ones must not get worse by it. */
static hnn_status descend_on_any(Finisher *finisher, const double *fitted, FreeRuns *runs,
                                 hnn_error *error) {
    const ProblemSpec *spec = &finisher->problem->spec;
    hnn_model *model = finisher->prior->model;
    size_t longest = finisher->runner.length;
    descend(finisher, fitted, runs);
    for (int k = 1; k < HORIZONS && !runs->moved && finisher->runner.length >= SHORTENING; k++) {
        TRY(runner_run_for(&finisher->runner, finisher->runner.length / SHORTENING, error));
        descend(finisher, fitted, runs);
    }
    if (runs->moved && finisher->runner.length < longest) {
        TRY(runner_run_for(&finisher->runner, longest, error));
        runs->error = runner_error(&finisher->runner, spec->survey->unit);
        runs->moved = runs->error < runs->error_before;
    }
    if (alarm_agreed(spec->alarm) || !runs->moved) {
        memcpy(model->parameters, fitted, model->parameter_count * sizeof *fitted);
        runs->error = runs->error_before;
    }
    return HNN_OK;
}

/* Viscous friction is L L^T, so the curvature says that a small L may move far at no cost, which
 * it cannot. Moving it by its own size is made to take all the harm that is allowed. */
static void hold_viscous(Finisher *finisher) {
    const hnn_model *model = finisher->prior->model;
    const Term *term = model_find_term(model, &term_viscous);
    for (size_t i = 0; term && i < term->columns; i++) {
        size_t first = term->first + i * (i + 1) / 2;
        double size = dense_dot(model->parameters + first, model->parameters + first, i + 1);
        for (const size_t *c = finisher->prior->column + first;
             c <= finisher->prior->column + first + i; c++)
            if (*c != NO_COLUMN)
                finisher->hold[*c * (finisher->n + 1)] +=
                    allowed_harm(finisher) / (size + PRIOR_ROUNDING);
    }
}

static hnn_status finish_on_runs(Finisher *finisher, FreeRuns *runs, hnn_error *error) {
    const Problem *problem = finisher->problem;
    const hnn_model *model = finisher->prior->model;
    Arena *arena = &finisher->runner.arena;
    size_t n = finisher->n, d = problem->d;
    for (Normal *fold = finisher->folds; fold < finisher->folds + FOLDS; fold++) {
        double *gram = ARENA_NEW(arena, double, (n + 1) * n);
        *fold = (Normal){n, gram, gram ? gram + n * n : NULL, 0};
    }
    finisher->hold = ARENA_NEW(arena, double, (n * n));
    finisher->factor = ARENA_NEW(arena, double, (n * n));
    finisher->moved = ARENA_NEW(arena, double, n);
    finisher->step = ARENA_NEW(arena, double, n);
    finisher->carried = ARENA_NEW(arena, double, (d * n));
    finisher->size = ARENA_NEW(arena, double, d);
    double *fitted = arena_copy(arena, model->parameters, model->parameter_count, sizeof(double));
    TRY(team_agree(problem->spec.team, arena->failed ? FAIL_MEMORY(error) : HNN_OK, error));
    for (size_t c = 0; c < n; c++) {
        for (size_t k = 0; k <= c; k++)
            finisher->hold[c * n + k] = finisher->hold[k * n + c] = problem->normal.gram[c * n + k];
        finisher->hold[c * n + c] += model->prior_precision[finisher->prior->parameter[c]];
    }
    hold_viscous(finisher);
    return descend_on_any(finisher, fitted, runs, error);
}

static hnn_status make_runs(Finisher *finisher, bool finish, FreeRuns *runs, hnn_error *error) {
    const Problem *problem = finisher->problem;
    finisher->runner.sums = ARENA_NEW(&finisher->runner.arena, double, 2 * problem->d);
    TRY(team_agree(problem->spec.team, finisher->runner.sums ? HNN_OK : FAIL_MEMORY(error), error));
    TRY(choose_windows(finisher, runs, error));
    runs->lost = !(runs->error <= lost_error);
    size_t length = finisher->runner.length;
    if (!runs->lost && !runs->shortened) {
        TRY(runner_run_for(&finisher->runner, length / SHORTENING, error));
        runs->settles = runs->error < settled_growth * runner_error(&finisher->runner,
                                                                    problem->spec.survey->unit);
        TRY(runner_run_for(&finisher->runner, length, error));
    }
    bool worth_it = !runs->lost && runner_error(&finisher->runner, problem->noise) > slight_error;
    bool possible = finisher->n > 0 && finisher->n <= MOST_COLUMNS && !finisher->prior->matrix_free;
    return finish && worth_it && possible ? finish_on_runs(finisher, runs, error) : HNN_OK;
}

hnn_status free_runs_make(Problem *problem, const Prior *prior, bool finish, FreeRuns *runs,
                          hnn_error *error) {
    *runs = (FreeRuns){0};
    /* Free runs go side by side, and so share one set of constants. */
    if (!model_is_driven(prior->model) || model_runs(prior->model) > 1)
        return HNN_OK;
    Finisher finisher = {.problem = problem,
                         .prior = prior,
                         .n = prior->columns,
                         .runner = {.problem = problem, .path = problem->trial_z}};
    problem->flow_is_now = false;
    hnn_status status = make_runs(&finisher, finish, runs, error);
    arena_free(&finisher.runner.arena);
    return status;
}
