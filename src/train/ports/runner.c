#include "train/ports/runner.h"

#include <math.h>
#include <string.h>

static const double flow_tolerance = 1e-9;

/* Cuts the strands at every `length`-th of all ranks' intervals. With `windows` NULL it counts. */
static size_t cut_windows(const Runner *runner, size_t before, size_t all, size_t length,
                          Window *windows) {
    const Knots *knots = runner->problem->spec.knots;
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

static const double *state_in(const Runner *runner, Window window, size_t knot) {
    const Knots *knots = runner->problem->spec.knots;
    return (knot == window.first ? knots->z : runner->path) + knot * knots->d;
}

/* Readies the flow's row r for the interval from this knot. */
static void load_row(const Runner *runner, size_t r, Window window, size_t knot) {
    Problem *problem = runner->problem;
    const double *t = problem->spec.knots->t + knot;
    memcpy(problem->starts + r * problem->d, state_in(runner, window, knot),
           problem->d * sizeof *t);
    problem->batch.h[r] = t[1] - t[0];
    problem->batch.instants[r] = (Instant){window.tracks, t[0]};
}

static void run_rows(const Runner *runner, size_t count) {
    Problem *problem = runner->problem;
    flow_run(problem->flow, count, problem->batch.instants, problem->starts, problem->batch.h,
             problem->substeps, flow_tolerance, problem->defects);
}

/* The runs go side by side, an interval at a time. */
static void run_windows(const Runner *runner, const Window *windows, size_t count) {
    size_t d = runner->problem->d;
    for (size_t k = 0, rows = 1; rows > 0; k++) {
        rows = 0;
        for (size_t w = 0; w < count; w++)
            if (windows[w].first + k < windows[w].last)
                load_row(runner, rows++, windows[w], windows[w].first + k);
        run_rows(runner, rows);
        for (size_t w = 0, r = 0; w < count; w++)
            if (windows[w].first + k < windows[w].last)
                memcpy(runner->path + (windows[w].first + k + 1) * d,
                       runner->problem->defects + r++ * d, d * sizeof(double));
    }
}

void runner_run(Runner *runner) {
    const Problem *problem = runner->problem;
    const Knots *knots = problem->spec.knots;
    size_t d = knots->d, most = problem->batch.capacity;
    for (size_t w = 0; w < runner->window_count; w += most)
        run_windows(runner, runner->windows + w, MIN(most, runner->window_count - w));
    memset(runner->sums, 0, 2 * d * sizeof(double));
    for (const Window *window = runner->windows; window < runner->windows + runner->window_count;
         window++)
        for (size_t i = (window->first + 1) * d; i < (window->last + 1) * d; i++) {
            runner->sums[i % d] += knots->weight[i] > 0 ? pow(runner->path[i] - knots->z[i], 2) : 0;
            runner->sums[d + i % d] += knots->weight[i] > 0;
        }
    team_sum(problem->spec.team, runner->sums, 2 * d);
}

double runner_squares(const Runner *runner, const double *unit) {
    double squares = 0;
    for (size_t c = 0; c < runner->problem->d; c++)
        squares += runner->sums[c] == 0 ? 0 : runner->sums[c] / (unit[c] * unit[c]);
    return squares;
}

double runner_error(const Runner *runner, const double *unit) {
    double count = 0;
    for (size_t c = 0, d = runner->problem->d; c < d; c++)
        count += runner->sums[d + c];
    return sqrt(runner_squares(runner, unit) / count);
}

hnn_status runner_run_for(Runner *runner, size_t length, hnn_error *error) {
    const ProblemSpec *spec = &runner->problem->spec;
    size_t all, before = team_before(spec->team, spec->knots->intervals, &all);
    runner->length = MAX(MIN(length, (all + FOLDS - 1) / FOLDS), 1);
    runner->window_count = cut_windows(runner, before, all, runner->length, NULL);
    runner->windows = ARENA_NEW(&runner->arena, Window, runner->window_count);
    TRY(team_agree(spec->team, runner->windows ? HNN_OK : FAIL_MEMORY(error), error));
    cut_windows(runner, before, all, runner->length, runner->windows);
    runner_run(runner);
    return HNN_OK;
}

void runner_repeat(const Runner *runner, Window window, size_t first, size_t count) {
    for (size_t r = 0; r < count; r++)
        load_row(runner, r, window, first + r);
    run_rows(runner, count);
}
