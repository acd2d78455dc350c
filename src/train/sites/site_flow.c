#include "train/sites/site_flow.h"

#include "kernels/dense.h"

#include <omp.h>
#include <string.h>

enum { MOST_PARTICLES = 1024 }; /* all their pairs are summed */

enum {
    BLOCK_LANES = 8, /* a block's rows are whole vectors */
    ROW_GROUP = 4    /* of a sparse matrix, which go through the kernel together */
};

/* The blocks are (d, width): the derivatives in the start, and then in the parameters. */
typedef struct Worker {
    SiteStep *step;
    Engine *engine;
    double *block, *stage, *sum, *product, *turned;
    double *matrix;            /* (d, d) */
    double *point, *g, *slope; /* (d) */
    double *work;              /* for a large array, in place of all those */
} Worker;

struct SiteFlow {
    FlowSpec spec;
    const Kernels *kernels;
    size_t d, count, substeps, width;
    bool sloped; /* the parameters' derivatives are wanted */
    Worker *workers;
    Tangents *tangents; /* of a large array */
    size_t reserved;    /* their substeps */
    double *path, *h;   /* h (intervals) is of one substep, and 0 where the flow failed */
};

const char *flow_stand_in(const hnn_model *model) {
    return model->sites.derivative ? "dgm2" : "rk4";
}

static size_t padded(size_t width) {
    return (width + BLOCK_LANES - 1) / BLOCK_LANES * BLOCK_LANES;
}

static hnn_status create_worker(const SiteFlow *flow, Arena *arena, Worker *worker,
                                hnn_error *error) {
    const FlowSpec *spec = &flow->spec;
    bool large = model_is_large_array(spec->model);
    size_t d = flow->d, width = large ? MAX(spec->columns, 3) : padded(d + spec->columns);
    bool field = spec->model->sites.derivative;
    unsigned jobs = JOB_BIT(field ? JOB_JACOBIAN : JOB_HESSIAN);
    jobs |= spec->columns ? JOB_BIT(field ? JOB_DISCRETE_SLOPES : JOB_SLOPES) : 0;
    SiteStepSpec step = {
        {spec->model, jobs, .matrices = 1, .in_columns = true, .threads = 1, .all_pairs = true},
        spec->method,
        .width = field ? width : 0};
    TRY(site_step_create(&step, arena, &worker->step, error));
    worker->engine = site_step_engine(worker->step);
    if (large) {
        worker->work = ARENA_NEW(arena, double, (TANGENT_TAKING_WORK * d * width));
        return worker->work ? HNN_OK : FAIL_MEMORY(error);
    }
    double **blocks[] = {&worker->block, &worker->stage, &worker->sum, &worker->product,
                         &worker->turned};
    for (size_t k = 0; k < COUNT_OF(blocks); k++)
        *blocks[k] = ARENA_NEW(arena, double, (d * width));
    worker->matrix = ARENA_NEW(arena, double, (d * d));
    worker->point = ARENA_NEW(arena, double, d);
    worker->g = ARENA_NEW(arena, double, d);
    worker->slope = ARENA_NEW(arena, double, d);
    return arena->failed ? FAIL_MEMORY(error) : HNN_OK;
}

hnn_status site_flow_check_count(const Sites *sites, hnn_error *error) {
    if (sites_are_particles(sites) && sites->count > MOST_PARTICLES)
        return FAIL_INPUT(
            error,
            "%zu particles are past the limit of %d whose states can be estimated together; fit "
            "a few and apply the model with --count, and give starts with --starts",
            sites->count, MOST_PARTICLES);
    return HNN_OK;
}

hnn_status site_flow_create(const FlowSpec *spec, Arena *arena, SiteFlow **result,
                            hnn_error *error) {
    TRY(site_flow_check_count(&spec->model->sites, error));
    if (spec->products)
        return FAIL_INPUT(error, "a model of sites has too many parameters to be fitted");
    if (spec->model->sites.derivative && strcmp(spec->method->scheme.name, "dgm2") != 0)
        return FAIL_INPUT(error, "a field is fitted with --method dgm2");
    SiteFlow *flow = *result = ARENA_NEW(arena, SiteFlow, 1);
    Worker *workers = ARENA_NEW(arena, Worker, (size_t)spec->threads);
    double *h = ARENA_NEW(arena, double, spec->intervals);
    if (!flow || !workers || !h)
        return FAIL_MEMORY(error);
    *flow = (SiteFlow){*spec, kernels_select(PRECISION_F64), spec->model->d, .workers = workers,
                       .h = h};
    for (int t = 0; t < spec->threads; t++)
        TRY(create_worker(flow, arena, &workers[t], error));
    return HNN_OK;
}

hnn_status site_flow_reserve(SiteFlow *flow, size_t substeps, Arena *arena, hnn_error *error) {
    if (!model_is_large_array(flow->spec.model) || substeps <= flow->reserved)
        return HNN_OK;
    substeps = MAX(substeps, 2 * flow->reserved); /* the old ones stay in the arena */
    flow->tangents = tangents_create(flow->spec.model, flow->workers->step, flow->spec.intervals,
                                     substeps, arena);
    flow->reserved = flow->tangents ? substeps : 0;
    return flow->tangents ? HNN_OK : FAIL_MEMORY(error);
}

Tangents *site_flow_tangents(const SiteFlow *flow) {
    return flow->tangents;
}

static double *path_of(const SiteFlow *flow, size_t n, size_t k) {
    return flow->path + (n * (flow->substeps + 1) + k) * flow->d;
}

static bool run_interval(const SiteFlow *flow, const Worker *worker, size_t n, double tolerance) {
    for (size_t k = 0; k < flow->substeps; k++) {
        SiteSolve solve = {path_of(flow, n, k), flow->h[n], tolerance,
                           .y = path_of(flow, n, k + 1)};
        if (alarm_heard(flow->spec.alarm) ||
            site_step_try(worker->step, &solve, flow->spec.model->sites.derivative) != STEP_SOLVED)
            return false;
    }
    return true;
}

void site_flow_run(SiteFlow *flow, size_t count, const double *start, const double *h,
                   size_t substeps, double tolerance, double *path, double *end) {
    size_t d = flow->d;
    flow->count = count;
    flow->substeps = substeps;
    flow->path = path;
    for (int t = 0; t < flow->spec.threads; t++)
        engine_set_parameters(flow->workers[t].engine, flow->spec.model->parameters);
#pragma omp parallel for num_threads(flow->spec.threads) schedule(dynamic, 4)
    for (size_t n = 0; n < count; n++) {
        flow->h[n] = h[n] / (double)substeps;
        memcpy(path_of(flow, n, 0), start + n * d, d * sizeof *start);
        bool solved = run_interval(flow, &flow->workers[omp_get_thread_num()], n, tolerance);
        for (size_t i = 0; i < d; i++)
            end[n * d + i] = solved ? path_of(flow, n, substeps)[i] : NAN;
        flow->h[n] = solved ? flow->h[n] : 0;
    }
}

/* ---- Derivatives ---- */

static bool is_used(const double *rows, size_t count, size_t d, size_t column) {
    bool used = false;
    for (size_t r = 0; r < count; r++)
        used |= rows[r * d + column] != 0;
    return used;
}

/* product = matrix times block, over the runs of columns in which a group of rows is not zero. */
static void multiply_sparse(const SiteFlow *flow, const Worker *worker, const double *block) {
    size_t d = flow->d, width = flow->width;
    for (size_t i = 0; i < d; i += ROW_GROUP) {
        size_t count = MIN((size_t)ROW_GROUP, d - i);
        const double *rows = worker->matrix + i * d;
        double *out = worker->product + i * width;
        bool begun = false;
        for (size_t first = 0, end; first < d; first = end + 1) {
            for (end = first; end < d && is_used(rows, count, d, end);)
                end++;
            if (end == first)
                continue;
            flow->kernels->multiply_small(&(SmallProduct){count, width, end - first, rows + first,
                                                          d, 1, block + first * width, out, 1,
                                                          begun});
            begun = true;
        }
        if (!begun)
            memset(out, 0, count * width * sizeof *out);
    }
}

/* turned = h S (the held matrix times `block`, plus the slopes at x, or between x and y). */
static void push_block(const SiteFlow *flow, const Worker *worker, const double *block,
                       const double *x, const double *y, double h) {
    engine_expand(worker->engine, 0, worker->matrix);
    multiply_sparse(flow, worker, block);
    if (flow->sloped)
        engine_add_slopes(worker->engine, x, y, worker->g, flow->spec.column,
                          worker->product + flow->d, flow->width);
    engine_structure(worker->engine, h, worker->product, flow->width, worker->turned);
}

/* out = a + factor b, for blocks; `out` may be a. */
static void add_blocks(const SiteFlow *flow, const double *a, double factor, const double *b,
                       double *out) {
    flow->kernels->elementwise[KERNEL_LINEAR](out, (const void *[]){a, b, a, a},
                                              &(Constants){.alpha = 1, .beta = factor},
                                              flow->d * flow->width);
}

static void push_through_rk4(const SiteFlow *flow, const Worker *worker, const double *x,
                             double h) {
    static const double places[] = {0.5, 0.5, 1}, weights[] = {1. / 6, 1. / 3, 1. / 3, 1. / 6};
    for (size_t s = 0; s < COUNT_OF(weights); s++) {
        const double *point = s ? worker->point : x;
        bool last = s == COUNT_OF(places);
        engine_gradient(worker->engine, point, NULL, worker->g);
        engine_hold(worker->engine, 0, JOB_HESSIAN, point, NULL);
        push_block(flow, worker, s ? worker->stage : worker->block, point, NULL, h);
        add_blocks(flow, s ? worker->sum : worker->block, weights[s], worker->turned,
                   last ? worker->block : worker->sum);
        if (last)
            return;
        add_blocks(flow, worker->block, places[s], worker->turned, worker->stage);
        engine_structure(worker->engine, places[s] * h, worker->g, 1, worker->slope);
        for (size_t i = 0; i < flow->d; i++)
            worker->point[i] = x[i] + worker->slope[i];
    }
}

/* (I - h S D2) dy = dx + h S (D1 dx + the slopes), where D1(x, y) is D2(y, x). */
static void push_through_dgm2(const SiteFlow *flow, const Worker *worker, const double *x,
                              const double *y, double h) {
    engine_hold(worker->engine, 0, JOB_JACOBIAN, y, x);
    push_block(flow, worker, worker->block, x, y, h);
    add_blocks(flow, worker->block, 1, worker->turned, worker->block);
    const Band *band = site_step_factor(worker->step, x, y, h);
    if (band)
        band_solve(band, worker->block, flow->width);
}

static void linearise_interval(const SiteFlow *flow, const Worker *worker, size_t n, double *a,
                               double *b) {
    size_t d = flow->d, width = flow->width, columns = flow->spec.columns;
    memset(worker->block, 0, d * width * sizeof *worker->block);
    for (size_t i = 0; i < d; i++)
        worker->block[i * width + i] = 1;
    for (size_t k = 0; flow->h[n] != 0 && k < flow->substeps && !alarm_heard(flow->spec.alarm);
         k++) {
        const double *x = path_of(flow, n, k);
        if (flow->spec.model->sites.derivative)
            push_through_dgm2(flow, worker, x, x + d, flow->h[n]);
        else
            push_through_rk4(flow, worker, x, flow->h[n]);
    }
    for (size_t i = 0; i < d; i++) {
        memcpy(a + (n * d + i) * d, worker->block + i * width, d * sizeof *a);
        if (b)
            memcpy(b + (n * d + i) * columns, worker->block + i * width + d, columns * sizeof *b);
    }
}

static void take_tangents(const SiteFlow *flow, const Worker *worker, size_t n, double *b) {
    size_t size = flow->d * flow->spec.columns;
    TangentPath path = {worker->step,
                        path_of(flow, n, 0),
                        flow->substeps,
                        flow->h[n],
                        flow->spec.column,
                        flow->spec.columns,
                        flow->sloped ? memset(b + n * size, 0, size * sizeof *b) : NULL,
                        worker->work};
    if (path.h == 0 || alarm_heard(flow->spec.alarm))
        tangents_drop(flow->tangents, n);
    else
        tangents_take(flow->tangents, n, &path);
}

void site_flow_linearise(SiteFlow *flow, double *a, double *b) {
    flow->sloped = b && flow->spec.columns;
    flow->width = padded(flow->d + (b ? flow->spec.columns : 0));
#pragma omp parallel for num_threads(flow->spec.threads) schedule(dynamic)
    for (size_t n = 0; n < flow->count; n++)
        if (flow->tangents)
            take_tangents(flow, &flow->workers[omp_get_thread_num()], n, b);
        else
            linearise_interval(flow, &flow->workers[omp_get_thread_num()], n, a, b);
}

/* ---- The field alone ---- */

hnn_status site_field_engine(const hnn_model *model, Arena *arena, Engine **engine,
                             hnn_error *error) {
    EngineSpec spec = {model, JOB_BIT(JOB_GRADIENT) | JOB_BIT(JOB_SLOPES), .in_columns = true,
                       .threads = 1, .all_pairs = true};
    return engine_create(&spec, arena, engine, error);
}

void site_field_columns(const Engine *engine, size_t d, const double *x, const size_t *column,
                        size_t width, double *work, double *out) {
    double *g = work + d * width;
    memset(work, 0, d * width * sizeof *work);
    engine_gradient(engine, x, NULL, g);
    if (column)
        engine_add_slopes(engine, x, NULL, g, column, work, width);
    for (size_t i = 0; i < d; i++)
        work[i * width + width - 1] = g[i];
    engine_structure(engine, 1, work, width, out);
}
