#include "train/ports/free_run.h"

#include "kernels/dense.h"
#include "systems/runs.h"
#include "train/optimiser/optimiser.h"

#include <math.h>
#include <string.h>

enum {
    FOLDS = 4,
    SHORTENING = 3,     /* the factor by which runs are cut shorter */
    HORIZONS = 3,       /* lengths of run on which the finish is tried */
    MOST_COLUMNS = 400, /* a network that large could follow any one run */
    MOST_STEPS = 12,
    MOST_HALVINGS = 3,
    HOLDS = 13 /* strengths of the hold, from the firmest down by `hold_ratio` */
};

static const double firmest_hold = 1e4, hold_ratio = 3.16;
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
/* The smooth fit's chi-square may rise by this much for each of its intervals. */
static const double most_harm = 0.25;
static const double flow_tolerance = 1e-9;

/* Knots from `first` to `last` of one strand. The run starts at the first one's estimated state. */
typedef struct Window {
    size_t first, last, fold;
    const Track *tracks;
} Window;

typedef struct Finisher {
    Arena arena;
    Problem *problem;
    const Prior *prior;
    size_t n; /* the prior's columns */
    Window *windows;
    size_t window_count, length;
    double *path; /* (knots, d): the runs, but for their starts */
    double *size; /* (d): what a column's error is measured against */
    double *sums; /* (2, d): its squares, and their count */
    Normal folds[FOLDS];
    double *hold, *factor; /* (n, n): the smooth fit's curvature, and room for one more */
    double *moved, *step;  /* (n): from the smooth fit's parameters, and from the present ones */
    double *carried;       /* (d, n): a run's derivatives, from one interval to the next */
} Finisher;

/* Cuts the strands at every `length`-th of all ranks' intervals. With `windows` NULL it counts. */
static size_t cut_windows(const Finisher *finisher, size_t before, size_t all, size_t length,
                          Window *windows) {
    const Knots *knots = finisher->problem->spec.knots;
    size_t count = 0, fold = (all + FOLDS - 1) / FOLDS;
    for (const Strand *strand = knots->strands; strand < knots->strands + knots->strand_count;
         strand++)
        for (size_t k = 0; k + 1 < strand->count; k++) {
            size_t place = before + strand->interval + k, knot = strand->first + k;
            count += k == 0 || place % fold % length == 0;
            if (windows && (k == 0 || place % fold % length == 0))
                windows[count - 1] = (Window){knot, knot, place / fold, strand->tracks};
            if (windows)
                windows[count - 1].last++;
        }
    return count;
}

static const double *state_in(const Finisher *finisher, Window window, size_t knot) {
    const Knots *knots = finisher->problem->spec.knots;
    return (knot == window.first ? knots->z : finisher->path) + knot * knots->d;
}

/* Readies the flow's row r for the interval from this knot. */
static void load_row(const Finisher *finisher, size_t r, Window window, size_t knot) {
    Problem *problem = finisher->problem;
    const double *t = problem->spec.knots->t + knot;
    memcpy(problem->starts + r * problem->d, state_in(finisher, window, knot),
           problem->d * sizeof *t);
    problem->batch.h[r] = t[1] - t[0];
    problem->batch.instants[r] = (Instant){window.tracks, t[0]};
}

static void run_rows(const Finisher *finisher, size_t count) {
    Problem *problem = finisher->problem;
    flow_run(problem->flow, count, problem->batch.instants, problem->starts, problem->batch.h,
             problem->substeps, flow_tolerance, problem->defects);
}

/* The runs go side by side, an interval at a time. */
static void run_windows(const Finisher *finisher, const Window *windows, size_t count) {
    size_t d = finisher->problem->d;
    for (size_t k = 0, rows = 1; rows > 0; k++) {
        rows = 0;
        for (size_t w = 0; w < count; w++)
            if (windows[w].first + k < windows[w].last)
                load_row(finisher, rows++, windows[w], windows[w].first + k);
        run_rows(finisher, rows);
        for (size_t w = 0, r = 0; w < count; w++)
            if (windows[w].first + k < windows[w].last)
                memcpy(finisher->path + (windows[w].first + k + 1) * d,
                       finisher->problem->defects + r++ * d, d * sizeof(double));
    }
}

/* Makes the runs, and sums their errors' squares in the columns that were measured. */
static void run_freely(Finisher *finisher) {
    const Problem *problem = finisher->problem;
    const Knots *knots = problem->spec.knots;
    size_t d = knots->d, most = problem->batch.capacity;
    for (size_t w = 0; w < finisher->window_count; w += most)
        run_windows(finisher, finisher->windows + w, MIN(most, finisher->window_count - w));
    memset(finisher->sums, 0, 2 * d * sizeof(double));
    for (const Window *window = finisher->windows;
         window < finisher->windows + finisher->window_count; window++)
        for (size_t i = (window->first + 1) * d; i < (window->last + 1) * d; i++) {
            finisher->sums[i % d] +=
                knots->weight[i] > 0 ? pow(finisher->path[i] - knots->z[i], 2) : 0;
            finisher->sums[d + i % d] += knots->weight[i] > 0;
        }
    team_sum(problem->spec.team, finisher->sums, 2 * d);
}

/* The last runs' squares, with each column in these units. */
static double squares_in(const Finisher *finisher, const double *unit) {
    double squares = 0;
    for (size_t c = 0; c < finisher->problem->d; c++)
        squares += finisher->sums[c] == 0 ? 0 : finisher->sums[c] / (unit[c] * unit[c]);
    return squares;
}

static double error_in(const Finisher *finisher, const double *unit) {
    double count = 0;
    for (size_t c = 0, d = finisher->problem->d; c < d; c++)
        count += finisher->sums[d + c];
    return sqrt(squares_in(finisher, unit) / count);
}

/* Makes the runs, each of at most so many intervals. */
static hnn_status run_for(Finisher *finisher, size_t length, hnn_error *error) {
    const ProblemSpec *spec = &finisher->problem->spec;
    size_t all, before = team_before(spec->team, spec->knots->intervals, &all);
    finisher->length = MAX(MIN(length, (all + FOLDS - 1) / FOLDS), 1);
    finisher->window_count = cut_windows(finisher, before, all, finisher->length, NULL);
    finisher->windows = ARENA_NEW(&finisher->arena, Window, finisher->window_count);
    TRY(team_agree(spec->team, finisher->windows ? HNN_OK : FAIL_MEMORY(error), error));
    cut_windows(finisher, before, all, finisher->length, finisher->windows);
    run_freely(finisher);
    return HNN_OK;
}

/* The longest windows that keep the motion, but none shorter than its period. */
static hnn_status choose_windows(Finisher *finisher, FreeRuns *runs, hnn_error *error) {
    const ProblemSpec *spec = &finisher->problem->spec;
    double period = 2 * M_PI / (spec->survey->rate * spec->knots->step), duration = 0;
    for (size_t length = SIZE_MAX;; length = finisher->length / SHORTENING) {
        TRY(run_for(finisher, length, error));
        runs->error = runs->error_before = error_in(finisher, spec->survey->unit);
        if (runs->error <= lost_error || (double)finisher->length < SHORTENING * fmax(period, 1))
            break;
        runs->shortened = true;
    }
    for (size_t w = 0; w < finisher->window_count; w++)
        duration +=
            spec->knots->t[finisher->windows[w].last] - spec->knots->t[finisher->windows[w].first];
    double sums[] = {(double)finisher->window_count, duration};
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
    for (size_t r = 0; r < count; r++)
        load_row(finisher, r, window, first + r);
    run_rows(finisher, count);
    flow_linearise(problem->flow, problem->elimination.a, problem->b);
    for (size_t r = 0; r < count; r++) {
        double *rows = problem->b + r * d * n;
        if (first + r > window.first)
            dense_product(false, false, d, n, d, 1, problem->elimination.a + r * d * d,
                          finisher->carried, 1, rows);
        memcpy(finisher->carried, rows, d * n * sizeof *rows);
        for (size_t c = 0, i = (first + r + 1) * d; c < d; c++, i++) {
            double weight = knots->weight[i] > 0 ? 1 / finisher->size[c] : 0;
            problem->w[r * d + c] = weight * (knots->z[i] - finisher->path[i]);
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
    for (const Window *window = finisher->windows;
         window < finisher->windows + finisher->window_count; window++)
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

/* For the `first` step, 0 if no move carries over to the runs that were left out. */
static double choose_hold(Finisher *finisher, bool first) {
    double squares[HOLDS], unmoved = 0, least = INFINITY;
    for (size_t f = 0; f < FOLDS; f++)
        unmoved += finisher->folds[f].squares;
    for (int k = 0; k < HOLDS; k++) {
        double hold = firmest_hold / pow(hold_ratio, k);
        bool sound =
            find_step(finisher, hold, FOLDS) && harm_of(finisher, 1) <= allowed_harm(finisher);
        squares[k] = sound ? unmoved : INFINITY;
        for (size_t f = 0; sound && f < FOLDS; f++)
            squares[k] -= find_step(finisher, hold, f)
                              ? normal_fall(&finisher->folds[f], finisher->n, finisher->step)
                              : -INFINITY;
        least = fmin(least, squares[k]);
    }
    for (int k = 0; least < (first ? (1 - worthwhile) * unmoved : INFINITY) && k < HOLDS; k++)
        if (squares[k] <= (1 + worthwhile) * least)
            return firmest_hold / pow(hold_ratio, k);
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
    double start = squares_in(finisher, finisher->size) + hold * harm_of(finisher, 0);
    for (int halvings = 0; halvings <= MOST_HALVINGS; halvings++) {
        double share = ldexp(1, -halvings), harm = harm_of(finisher, share);
        if (harm > allowed_harm(finisher))
            continue;
        set_parameters(finisher, fitted, share);
        run_freely(finisher);
        double left = (squares_in(finisher, finisher->size) + hold * harm) / start;
        if (!(left < 1))
            continue;
        for (size_t c = 0; c < finisher->n; c++)
            finisher->moved[c] += share * finisher->step[c];
        runs->error = error_in(finisher, finisher->problem->spec.survey->unit);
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
            hypot(sqrt(finisher->sums[c] / fmax(finisher->sums[d + c], 1)), problem->noise[c]);
    double hold = INFINITY; /* it may ease as the runs come nearer, and so more linear */
    for (int step = 0; step < MOST_STEPS && !alarm_raised(alarm); step++) {
        linearise(finisher);
        hold = fmin(hold, choose_hold(finisher, step == 0));
        if (hold == 0 || !find_step(finisher, hold, FOLDS) ||
            take_step(finisher, fitted, hold, runs) > 1 - slight_gain)
            break;
    }
}

/* Long runs are few, and a machine that warms up drifts through each in its own way. Shorter ones
 * may then show what they have in common; but the long ones must not get worse by it. */
static hnn_status descend_on_any(Finisher *finisher, const double *fitted, FreeRuns *runs,
                                 hnn_error *error) {
    const ProblemSpec *spec = &finisher->problem->spec;
    hnn_model *model = finisher->prior->model;
    size_t longest = finisher->length;
    descend(finisher, fitted, runs);
    for (int k = 1; k < HORIZONS && !runs->moved && finisher->length >= SHORTENING; k++) {
        TRY(run_for(finisher, finisher->length / SHORTENING, error));
        descend(finisher, fitted, runs);
    }
    if (runs->moved && finisher->length < longest) {
        TRY(run_for(finisher, longest, error));
        runs->error = error_in(finisher, spec->survey->unit);
        runs->moved = runs->error < runs->error_before;
    }
    if (alarm_agreed(spec->alarm) || !runs->moved) {
        memcpy(model->parameters, fitted, model->parameter_count * sizeof *fitted);
        runs->error = runs->error_before;
    }
    return HNN_OK;
}

static hnn_status finish_on_runs(Finisher *finisher, FreeRuns *runs, hnn_error *error) {
    const Problem *problem = finisher->problem;
    const hnn_model *model = finisher->prior->model;
    Arena *arena = &finisher->arena;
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
    return descend_on_any(finisher, fitted, runs, error);
}

static hnn_status make_runs(Finisher *finisher, bool finish, FreeRuns *runs, hnn_error *error) {
    const Problem *problem = finisher->problem;
    finisher->sums = ARENA_NEW(&finisher->arena, double, 2 * problem->d);
    TRY(team_agree(problem->spec.team, finisher->sums ? HNN_OK : FAIL_MEMORY(error), error));
    TRY(choose_windows(finisher, runs, error));
    runs->lost = !(runs->error <= lost_error);
    size_t length = finisher->length;
    if (!runs->lost && !runs->shortened) {
        TRY(run_for(finisher, length / SHORTENING, error));
        runs->settles =
            runs->error < settled_growth * error_in(finisher, problem->spec.survey->unit);
        TRY(run_for(finisher, length, error));
    }
    bool worth_it = !runs->lost && error_in(finisher, problem->noise) > slight_error;
    bool possible = finisher->n > 0 && finisher->n <= MOST_COLUMNS && !finisher->prior->matrix_free;
    return finish && worth_it && possible ? finish_on_runs(finisher, runs, error) : HNN_OK;
}

hnn_status free_runs_make(Problem *problem, const Prior *prior, bool finish, FreeRuns *runs,
                          hnn_error *error) {
    *runs = (FreeRuns){0};
    /* Free runs go side by side, and so share one set of constants. */
    if (!model_is_driven(prior->model) || model_runs(prior->model) > 1)
        return HNN_OK;
    Finisher finisher = {
        .problem = problem, .prior = prior, .n = prior->columns, .path = problem->trial_z};
    problem->flow_is_now = false;
    hnn_status status = make_runs(&finisher, finish, runs, error);
    arena_free(&finisher.arena);
    return status;
}
