#include "train/search/screen.h"

#include "kernels/dense.h"
#include "systems/evaluator.h"

#include <math.h>
#include <string.h>

enum { MOST_NODES = 4 };

/* Gauss-Legendre on [0, 1]. Two points are as good as two substeps of a fourth-order scheme. */
static const struct {
    double place[MOST_NODES], weight[MOST_NODES];
} rules[] = {
    {{0.21132486540518713, 0.78867513459481287}, {0.5, 0.5}},
    {{0.069431844202973713, 0.33000947820757187, 0.66999052179242813, 0.93056815579702629},
     {0.17392742256872693, 0.32607257743127307, 0.32607257743127307, 0.17392742256872693}}};
static const double two_point_phase = 0.9; /* of the fastest motion in an interval, at most */

static const double path_tolerance = 1e-9;
/* The screen takes the noise to be at least this share of a column's deviation. Else its own
 * quadrature's error would draw terms. */
static const double finest_noise = 1e-4;

/* Puts node k of the batch's intervals on the flow's path, bent to end at the next knot. */
static void add_node(Screen *screen, Problem *problem, size_t first, size_t k) {
    const Batch *batch = &problem->batch;
    const Elimination *elimination = &problem->elimination;
    size_t d = screen->d, count = batch->intervals;
    double place = rules[screen->nodes > 2].place[k], weight = rules[screen->nodes > 2].weight[k];
    double *h = problem->losses, *inner = problem->of_knots, *end = problem->of_flow;
    for (size_t n = 0; n < count; n++)
        h[n] = place * batch->h[n];
    flow_run(problem->flow, count, problem->starts, h, problem->substeps, path_tolerance, inner);
    for (size_t n = 0; n < count; n++)
        h[n] = (1 - place) * batch->h[n];
    for (size_t i = 0; i < count * d; i++)
        inner[i] += place * problem->now.e[i];
    flow_run(problem->flow, count, inner, h, problem->substeps, path_tolerance, end);
    flow_linearise(problem->flow, elimination->a, NULL);
    for (size_t n = 0; n < count; n++) {
        size_t point = (first + n) * screen->nodes + k;
        const double *m = elimination->a + n * d * d, *g = elimination->g + n * d * d;
        bool sound = !problem->now.broken[n] && batch->h[n] > 0 &&
                     isfinite(dense_dot(m, m, d * d)) &&
                     isfinite(dense_dot(end + n * d, end + n * d, d));
        memcpy(screen->x + point * d, (sound ? inner : problem->starts) + n * d,
               d * sizeof(double));
        if (!sound)
            continue;
        dense_product(true, true, d, d, d, weight * batch->h[n], m, g, 0,
                      screen->weights + point * d * d);
        for (size_t c = 0; c < d; c++)
            screen->rate[point * d + c] = problem->now.e[n * d + c] / batch->h[n];
    }
}

static void add_batches(Screen *screen, Problem *problem, size_t first) {
    size_t d = screen->d;
    for (size_t strand = 0; problem_next_batch(problem, &strand);) {
        size_t count = problem->batch.intervals;
        problem_run_flow(problem, problem->now, problem->substeps);
        problem_factor_batch(problem, NULL);
        elimination_solve(&problem->elimination, problem->now.r, problem->now.e,
                          screen->target + first * d, problem->dz, problem->defects);
        memcpy(screen->carry + first * d * d, problem->elimination.f,
               count * d * d * sizeof(double));
        for (size_t k = 0; k < screen->nodes; k++)
            add_node(screen, problem, first, k);
        first += count;
    }
    problem->flow_is_now = false;
}

/* The residuals and the rates so far are what the model leaves. This adds its own field back. */
static hnn_status add_own_field(Screen *screen, const hnn_model *model, Arena *scratch,
                                hnn_error *error) {
    size_t d = screen->d;
    double *field = ARENA_NEW(scratch, double, screen->points *d);
    double *zero = ARENA_NEW(scratch, double, screen->rows);
    size_t width = columns_width(0);
    double *left = ARENA_NEW(scratch, double, screen->rows *width);
    if (scratch->failed)
        return FAIL_MEMORY(error);
    Columns *columns;
    TRY(columns_create(&(ColumnsSpec){screen, model, .threads = 1}, scratch, &columns, error));
    columns_run(columns, &(ColumnsJob){zero, .kept = left});
    EvaluatorSpec spec = {model, false, formula_field, NULL, screen->points, 1};
    TRY(evaluate_once(&spec, screen->x, NULL, field, error));
    for (size_t i = 0; i < screen->rows; i++)
        screen->target[i] -= left[i * width + width - 1];
    for (size_t i = 0; i < screen->points * d; i++) {
        screen->rate[i] += field[i];
        screen->u[i] = (screen->x[i] - model->offset[i % d]) / model->scale[i % d];
    }
    return HNN_OK;
}

hnn_status screen_open(Screen *screen, Problem *problem, hnn_error *error) {
    const ProblemSpec *spec = &problem->spec;
    size_t d = problem->d, intervals;
    size_t first = team_before(spec->team, spec->knots->intervals, &intervals);
    size_t nodes = spec->survey->rate * spec->knots->step <= two_point_phase ? 2 : MOST_NODES;
    *screen = (Screen){.kernels = kernels_select(PRECISION_F64),
                       .d = d,
                       .alarm = spec->team.ranks > 1 ? NULL : spec->alarm,
                       .intervals = intervals,
                       .nodes = nodes,
                       .points = intervals * nodes,
                       .rows = intervals * d};
    struct {
        double **array;
        size_t size;
    } shared[] = {{&screen->x, screen->points * d},
                  {&screen->rate, screen->points * d},
                  {&screen->weights, screen->points * d * d},
                  {&screen->carry, screen->rows * d},
                  {&screen->target, screen->rows}};
    for (size_t i = 0; i < COUNT_OF(shared); i++)
        *shared[i].array = ARENA_NEW(&screen->arena, double, shared[i].size);
    screen->u = ARENA_NEW(&screen->arena, double, screen->points *d);
    TRY(team_agree(spec->team, screen->arena.failed ? FAIL_MEMORY(error) : HNN_OK, error));
    TRY(problem_reserve(problem, problem->substeps, error));
    double *kept = arena_copy(&screen->arena, problem->noise, d, sizeof(double));
    double *kept_slack = arena_copy(&screen->arena, problem->slack, d, sizeof(double));
    TRY(team_agree(spec->team, screen->arena.failed ? FAIL_MEMORY(error) : HNN_OK, error));
    for (size_t c = 0; c < d; c++) {
        double factor = fmax(finest_noise * spec->survey->unit[c] / kept[c], 1);
        problem->noise[c] *= factor;
        problem->slack[c] *= factor;
    }
    add_batches(screen, problem, first);
    memcpy(problem->noise, kept, d * sizeof(double));
    memcpy(problem->slack, kept_slack, d * sizeof(double));
    for (size_t i = 0; i < COUNT_OF(shared); i++)
        team_sum(spec->team, *shared[i].array, shared[i].size);
    Arena scratch = {0};
    hnn_status status = add_own_field(screen, spec->model, &scratch, error);
    arena_free(&scratch);
    return team_agree(spec->team, status, error);
}

void screen_close(Screen *screen) {
    arena_free(&screen->arena);
}
