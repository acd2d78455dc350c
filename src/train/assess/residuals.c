#include "train/assess/residuals.h"

#include "kernels/dense.h"
#include "train/problem/noise.h"

#include <math.h>
#include <string.h>

/* A stretch must outlast any correlation, but there must be enough of them to show a variance. */
enum { FEWEST_STRETCHES = 8, ENOUGH_STRETCHES = 40 };
static const double stretch_periods = 2;
static const double slight_correlation = 0.05; /* its cause is not worth a search */

typedef struct Watch {
    Residuals *residuals;
    double length;         /* of a stretch, in intervals */
    size_t before, next;   /* stretches on earlier ranks, and the next one's number */
    double *pull, sums[2]; /* (columns); of w times the next w, and of its square */
    Neighbours neighbours;
    double *flipped; /* B with each stretch's sign; NULL if no strand has more than one stretch */
} Watch;

static size_t stretches_in(const Watch *watch, Strand strand) {
    return strand.count < 2 ? 0
                            : (size_t)fmax(round((double)(strand.count - 1) / watch->length), 1);
}

static void add_strand(Watch *watch, const Problem *problem, Strand strand) {
    size_t d = problem->d, n = problem->spec.columns, parts = stretches_in(watch, strand);
    size_t intervals = strand.count - 1, first = strand.interval * d;
    const double *w = problem->w + first;
    for (size_t i = 0; i + d < intervals * d; i++) {
        watch->sums[0] += w[i] * w[i + d];
        watch->sums[1] += (w[i] * w[i] + w[i + d] * w[i + d]) / 2;
    }
    for (size_t k = 0; k < parts; k++, watch->next++) {
        size_t from = k * intervals / parts * d, to = (k + 1) * intervals / parts * d;
        dense_apply(true, to - from, n, 1, problem->b + (first + from) * n, w + from, 0,
                    watch->pull);
        for (size_t c = 0; c < n; c++)
            watch->residuals->pulls[c * RESIDUAL_POOLS + watch->next % RESIDUAL_POOLS] +=
                watch->pull[c];
        /* The Rudin-Shapiro signs, whose products at any distance average to zero. */
        double sign = __builtin_parityl(watch->next & watch->next >> 1) ? -1 : 1;
        for (size_t i = (first + from) * n; watch->flipped && i < (first + to) * n; i++)
            watch->flipped[i] = sign * problem->b[i];
    }
}

/* With T the rows' covariance, a part Q of the flow's variance makes (T^-1 B)^T Q (T^-1 B) of G. */
static void add_floor(Problem *problem, double *b, double *sum) {
    size_t d = problem->d, n = problem->spec.columns, rows = problem->batch.intervals * d;
    double *size = problem->of_flow, *column = problem->defects;
    for (size_t i = 0; i < rows; i++)
        size[i] = problem_flow_size(problem, i) * sqrt(noise_floor_share(problem, i % d));
    for (size_t c = 0; c < n; c++) {
        for (size_t i = 0; i < rows; i++)
            column[i] = b[i * n + c];
        elimination_unwhiten(&problem->elimination, column);
        for (size_t i = 0; i < rows; i++)
            b[i * n + c] = size[i] * column[i];
    }
    if (n && rows)
        dense_add_gram(n, rows, 1, b, sum);
}

static void watch_batch(Problem *problem, void *context) {
    Watch *watch = context;
    size_t n = problem->spec.columns;
    if (problem->batch.first == 0) { /* a pass may be made again, with more substeps */
        memset(watch->residuals->of_floor, 0, n * n * sizeof(double));
        memset(watch->residuals->of_stretches, 0, n * n * sizeof(double));
        memset(watch->residuals->pulls, 0, n * RESIDUAL_POOLS * sizeof(double));
        watch->next = watch->before;
        watch->sums[0] = watch->sums[1] = 0;
    }
    for (size_t s = 0; s < problem->batch.strand_count; s++)
        add_strand(watch, problem, problem->batch.strands[s]);
    neighbours_take(&watch->neighbours, problem);
    add_floor(problem, problem->b, watch->residuals->of_floor);
    if (watch->flipped)
        add_floor(problem, watch->flipped, watch->residuals->of_stretches);
}

hnn_status residuals_study(Problem *problem, Arena *arena, Residuals *residuals, hnn_error *error) {
    const Knots *knots = problem->spec.knots;
    Team team = problem->spec.team;
    size_t n = problem->spec.columns, mine = 0, all;
    double intervals = problem->all_rows / (double)problem->d;
    double period = 2 * M_PI / (problem->spec.survey->rate * knots->step);
    double length = fmax(stretch_periods * period, intervals / ENOUGH_STRETCHES);
    /* A large array's w is not quite white: it has a correlation of its own, which ties the
     * stretches of a strand together. */
    bool white = !problem->elimination.krylov;
    *residuals = (Residuals){.of_floor = ARENA_NEW(arena, double, (n * n)),
                             .of_stretches = ARENA_NEW(arena, double, (n * n)),
                             .pulls = ARENA_NEW(arena, double, (n * RESIDUAL_POOLS))};
    Watch watch = {
        residuals, white ? fmax(fmin(length, intervals / FEWEST_STRETCHES), 1) : INFINITY,
        .pull = ARENA_NEW(arena, double, n), .neighbours = neighbours_create(problem, arena)};
    bool cut = false;
    for (size_t s = 0; s < knots->strand_count; s++) {
        mine += stretches_in(&watch, knots->strands[s]);
        cut |= stretches_in(&watch, knots->strands[s]) > 1;
    }
    if (cut)
        watch.flipped = ARENA_NEW(arena, double, (problem->batch.capacity * problem->d * n));
    TRY(team_agree(team, arena->failed ? FAIL_MEMORY(error) : HNN_OK, error));
    watch.before = team_before(team, mine, &all);
    problem->watch = watch_batch;
    problem->watcher = &watch;
    hnn_status status = problem_linearise(problem, false, error);
    problem->watch = NULL;
    problem->watcher = NULL;
    TRY(status);
    for (size_t i = 0; cut && i < n * n; i++)
        residuals->of_stretches[i] = residuals->of_floor[i] - residuals->of_stretches[i];
    team_sum(team, residuals->of_floor, n * n);
    team_sum(team, residuals->of_stretches, n * n);
    team_sum(team, residuals->pulls, n * RESIDUAL_POOLS);
    team_sum(team, watch.sums, 2);
    residuals->stretches = (double)MIN(all, RESIDUAL_POOLS);
    residuals->correlation = white && watch.sums[1] > 0 ? watch.sums[0] / watch.sums[1] : 0;
    residuals->by_state =
        residuals->correlation > slight_correlation
            ? neighbours_compare(&watch.neighbours, problem, residuals->correlation)
            : NO_LIKENESS;
    return HNN_OK;
}
