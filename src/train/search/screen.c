#include "train/search/screen.h"

#include "kernels/dense.h"
#include "systems/evaluator.h"
#include "train/problem/noise.h"
#include "train/sites/site_screen.h"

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

/* A misfit says as much as so many rows of noise would, however long the record is. */
static const double independent_rows = 600;

static const double path_tolerance = 1e-9;
/* The screen takes the noise to be at least this share of a column's deviation. Else its own
 * quadrature's error would draw terms. */
static const double finest_noise = 1e-4;

/* Puts node k of the batch's intervals on the flow's path, bent to end at the next knot. */
static void add_node(Screen *screen, Problem *problem, size_t first, size_t k, Instant *later) {
    const Batch *batch = &problem->batch;
    const Elimination *elimination = &problem->elimination;
    size_t d = screen->d, count = batch->intervals;
    double place = rules[screen->nodes > 2].place[k], weight = rules[screen->nodes > 2].weight[k];
    double *h = problem->losses, *inner = problem->of_knots, *end = problem->of_flow;
    for (size_t n = 0; n < count; n++)
        h[n] = place * batch->h[n];
    flow_run(problem->flow, count, batch->instants, problem->starts, h, problem->substeps,
             path_tolerance, inner);
    for (size_t n = 0; n < count; n++)
        h[n] = (1 - place) * batch->h[n];
    for (size_t n = 0; n < count; n++)
        later[n] = (Instant){batch->instants[n].tracks, batch->instants[n].t + place * batch->h[n]};
    for (size_t i = 0; i < count * d; i++)
        inner[i] += place * problem->now.e[i];
    flow_run(problem->flow, count, later, inner, h, problem->substeps, path_tolerance, end);
    bool dense = !elimination->krylov;
    if (dense)
        flow_linearise(problem->flow, elimination->a, NULL);
    for (size_t n = 0; n < count; n++) {
        size_t point = (first + n) * screen->nodes + k;
        const double *m = dense ? elimination->a + n * d * d : NULL;
        bool sound = !problem->now.broken[n] && batch->h[n] > 0 &&
                     (!m || isfinite(dense_dot(m, m, d * d))) &&
                     isfinite(dense_dot(end + n * d, end + n * d, d));
        memcpy(screen->x + point * d, (sound ? inner : problem->starts) + n * d,
               d * sizeof(double));
        if (!sound)
            continue;
        if (m)
            dense_product(true, true, d, d, d, weight * batch->h[n], m, elimination->g + n * d * d,
                          0, screen->weights + point * d * d);
        else
            site_screen_take_point(screen, point, weight * batch->h[n], h[n]);
        for (size_t c = 0; c < d; c++)
            screen->rate[point * d + c] = problem->now.e[n * d + c] / batch->h[n];
    }
}

static void add_batches(Screen *screen, Problem *problem, size_t first, Instant *later) {
    size_t d = screen->d;
    for (size_t strand = 0; problem_next_batch(problem, &strand);) {
        size_t count = problem->batch.intervals;
        problem_run_flow(problem, problem->now, problem->substeps);
        problem_factor_batch(problem, NULL);
        elimination_solve(&problem->elimination, problem->now.r, problem->now.e,
                          screen->target + first * d, problem->dz, problem->defects);
        if (problem->elimination.krylov)
            site_screen_take_carry(screen, problem, first);
        else
            memcpy(screen->carry + first * d * d, problem->elimination.f,
                   count * d * d * sizeof(double));
        for (size_t k = 0; k < screen->nodes; k++)
            add_node(screen, problem, first, k, later);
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
    TRY(evaluate_driven(&spec, screen->x, screen->moments, field, error));
    for (size_t i = 0; i < screen->rows; i++)
        screen->target[i] -= left[i * width + width - 1];
    for (size_t i = 0; i < screen->points * d; i++) {
        screen->rate[i] += field[i];
        screen->u[i] = (screen->x[i] - model->offset[i % d]) / model->scale[i % d];
    }
    return HNN_OK;
}

static void time_interval(Screen *screen, const hnn_model *model, size_t n, Instant from,
                          double h) {
    size_t width = moment_width(model), nodes = screen->nodes;
    const double *places = rules[nodes > 2].place;
    double *moments = screen->moments + n * nodes * width,
           *drifts = screen->drifts + n * nodes * width;
    for (size_t k = 0; k < nodes; k++)
        moments[k * width] = from.t + places[k] * h;
    for (size_t j = 0; j < model->inputs; j++) {
        Projection input = drive_project(model, from, h, j);
        for (size_t k = 0; k < nodes; k++) {
            moments[k * width + 1 + j] = legendre_sum(input.terms, nodes, places[k]);
            drifts[k * width + 1 + j] = legendre_sum(input.drift, nodes, places[k]);
        }
    }
}

void screen_retime(Screen *screen, const Problem *problem, const hnn_model *model) {
    const Knots *knots = problem->spec.knots;
    size_t size = screen->points * moment_width(model), all;
    if (size == 0)
        return;
    size_t n = team_before(problem->spec.team, knots->intervals, &all);
    memset(screen->moments, 0, size * sizeof(double));
    memset(screen->drifts, 0, size * sizeof(double));
    for (const Strand *strand = knots->strands; strand < knots->strands + knots->strand_count;
         strand++)
        for (const double *t = knots->t + strand->first;
             t + 1 < knots->t + strand->first + strand->count; t++)
            time_interval(screen, model, n++, (Instant){strand->tracks, t[0]}, t[1] - t[0]);
    team_sum(problem->spec.team, screen->moments, size);
    team_sum(problem->spec.team, screen->drifts, size);
    for (size_t j = 0; j < model->inputs; j++)
        screen->delays[j] = model_delay(model, j);
}

double screen_tempering(const Problem *problem, size_t rows) {
    bool misfit = problem->spec.model->inputs && !noise_is_all_that_is_left(problem);
    return misfit && (double)rows > independent_rows ? (double)rows / independent_rows : 0;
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
    bool large = problem->elimination.krylov;
    screen->weight_count = screen->points * (large ? 1 : d * d);
    struct {
        double **array;
        size_t size;
    } shared[] = {
        {&screen->x, screen->points * d},
        {&screen->rate, screen->points * d},
        {&screen->weights, screen->weight_count},
        {&screen->rest, large ? screen->points : 0},
        {&screen->carry, intervals * (large ? site_screen_carry_size(&spec->model->sites) : d * d)},
        {&screen->target, screen->rows}};
    for (size_t i = 0; i < COUNT_OF(shared); i++)
        *shared[i].array = ARENA_NEW(&screen->arena, double, shared[i].size);
    screen->moments = ARENA_NEW(&screen->arena, double, screen->points *moment_width(spec->model));
    screen->drifts = ARENA_NEW(&screen->arena, double, screen->points *moment_width(spec->model));
    Instant *later = ARENA_NEW(&screen->arena, Instant, problem->batch.capacity);
    screen->tempering = screen_tempering(problem, screen->rows);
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
    add_batches(screen, problem, first, later);
    screen_retime(screen, problem, spec->model);
    memcpy(problem->noise, kept, d * sizeof(double));
    memcpy(problem->slack, kept_slack, d * sizeof(double));
    for (size_t i = 0; i < COUNT_OF(shared); i++)
        team_sum(spec->team, *shared[i].array, shared[i].size);
    Arena scratch = {0};
    hnn_status status = large ? site_screen_finish(screen, problem, error) : HNN_OK;
    if (status == HNN_OK)
        status = add_own_field(screen, spec->model, &scratch, error);
    arena_free(&scratch);
    return team_agree(spec->team, status, error);
}

void screen_close(Screen *screen) {
    arena_free(&screen->arena);
}
