#include "train/sites/tangents.h"

#include "systems/sites/sparse.h"

#include <string.h>

typedef struct Interval {
    size_t substeps; /* 0 if A is zero */
    double h;
    Sparse *matrices;
    Band *bands; /* (substeps), in a field */
} Interval;

struct Tangents {
    const Sites *sites;
    const Engine *engine; /* for S */
    const Kernels *kernels;
    size_t d;
    Interval *intervals;
};

Tangents *tangents_create(const hnn_model *model, SiteStep *step, size_t intervals, size_t substeps,
                          Arena *arena) {
    bool field = model->sites.derivative;
    size_t each = field ? substeps : substeps + 2;
    Tangents own = {&model->sites, site_step_engine(step), kernels_select(PRECISION_F64), model->d,
                    ARENA_NEW(arena, Interval, intervals)};
    Sparse *matrices =
        sparse_create(own.engine, field ? JOB_JACOBIAN : JOB_HESSIAN, intervals * each, arena);
    Band *bands = field ? band_create_like(site_step_band(step), intervals * each, arena) : NULL;
    if (!own.intervals || !matrices || (field && !bands))
        return NULL;
    for (size_t n = 0; n < intervals; n++)
        own.intervals[n] = (Interval){0, 0, matrices + n * each, field ? bands + n * each : NULL};
    return arena_copy(arena, &own, 1, sizeof own);
}

void tangents_drop(Tangents *tangents, size_t n) {
    tangents->intervals[n].substeps = 0;
}

/* A block of vectors on its way through an interval. */
typedef struct Passage {
    const Tangents *tangents;
    bool transposed;
    size_t width;
    double *v, *work;
} Passage;

static double *work_block(const Passage *passage, size_t k) {
    return passage->work + k * passage->tangents->d * passage->width;
}

/* out = a + factor b; `out` may be a. */
static void add_blocks(const Passage *passage, const double *a, double factor, const double *b,
                       double *out) {
    const Tangents *tangents = passage->tangents;
    tangents->kernels->mix(out, a, factor, b, 0, NULL, tangents->d * passage->width);
}

/* Gives h S (M v + slopes), or (h S M)^T v. Only a dissipative field's S is not skew. */
static const double *rate_of(const Passage *passage, const Sparse *matrix, double h,
                             const double *v, const double *slopes) {
    const Tangents *tangents = passage->tangents;
    size_t width = passage->width, bytes = tangents->d * width * sizeof *v;
    double *product = work_block(passage, 0), *turned = work_block(passage, 1);
    if (slopes)
        memcpy(product, slopes, bytes);
    else
        memset(product, 0, bytes);
    if (passage->transposed) {
        engine_structure(tangents->engine, tangents->sites->derivative == 2 ? h : -h, v, width,
                         turned);
        sparse_add_product(tangents->engine, matrix, true, turned, width, product);
        return product;
    }
    sparse_add_product(tangents->engine, matrix, false, v, width, product);
    engine_structure(tangents->engine, h, product, width, turned);
    return turned;
}

/* ---- Sites and particles ----
 *
 * The linearised equation takes one step of RK4 over two substeps, whose three states have the
 * Hessians that it needs. The transpose of such a step is the same step, run backwards. */

static void step_rk4(const Passage *passage, const Sparse *matrices, double h,
                     double *const *slopes) {
    static const double places[] = {0.5, 0.5, 1}, weights[] = {1. / 6, 1. / 3, 1. / 3, 1. / 6};
    double *v = passage->v, *stage = work_block(passage, 2), *sum = work_block(passage, 3);
    for (size_t s = 0; s < COUNT_OF(weights); s++) {
        size_t node = passage->transposed ? 2 - (s + 1) / 2 : (s + 1) / 2;
        const double *rate =
            rate_of(passage, &matrices[node], h, s ? stage : v, slopes ? slopes[node] : NULL);
        bool last = s == COUNT_OF(places);
        add_blocks(passage, s ? sum : v, weights[s], rate, last ? v : sum);
        if (!last)
            add_blocks(passage, v, places[s], rate, stage);
    }
}

/* An odd last substep is a step of its own. */
static double length_of_step(const Interval *interval, size_t first) {
    return first + 1 == interval->substeps ? interval->h : 2 * interval->h;
}

/* The middle of the cubic through x and the next state. `work` is (3, d). */
static const double *midpoint(const TangentPath *path, size_t d, const double *x, double *work) {
    const Engine *engine = site_step_engine(path->step);
    double *first = work + d, *last = first + d;
    engine_gradient(engine, x, NULL, first);
    engine_gradient(engine, x + d, NULL, last);
    for (size_t i = 0; i < d; i++)
        first[i] -= last[i];
    engine_structure(engine, path->h / 8, first, 1, work);
    for (size_t i = 0; i < d; i++)
        work[i] += (x[i] + x[d + i]) / 2;
    return work;
}

static void take_slopes(const TangentPath *path, size_t d, const double *x, const double *y,
                        double *g, double *slopes) {
    const Engine *engine = site_step_engine(path->step);
    memset(slopes, 0, d * path->columns * sizeof *slopes);
    engine_gradient(engine, x, y, g);
    engine_add_slopes(engine, x, y, g, path->column, slopes, path->columns);
}

static void take_explicit(const Passage *passage, const Interval *interval,
                          const TangentPath *path) {
    Engine *engine = site_step_engine(path->step);
    size_t d = passage->tangents->d, substeps = path->substeps;
    double *slopes[3];
    for (size_t node = 0; node <= substeps + substeps % 2; node++) {
        const double *x = path->states + MIN(node, substeps) * d;
        if (node == substeps && substeps % 2)
            x = midpoint(path, d, x - d, path->work);
        engine_hold(engine, 0, JOB_HESSIAN, x, NULL);
        sparse_take(engine, 0, &interval->matrices[node]);
        if (!path->b)
            continue;
        take_slopes(path, d, x, NULL, path->work + d, work_block(passage, TANGENT_WORK + node % 3));
        for (size_t k = 0; k < COUNT_OF(slopes); k++)
            slopes[k] = work_block(passage, TANGENT_WORK + (node + 1 + k) % 3);
        if (node > 0 && node % 2 == 0)
            step_rk4(passage, interval->matrices + node - 2, length_of_step(interval, node - 2),
                     slopes);
    }
}

/* ---- Fields: (I - h S D2) dy = dx + h S (D1 dx + the slopes), where D1(x, y) is D2(y, x) ---- */

static void step_dgm2(const Passage *passage, const Interval *interval, size_t k,
                      const double *slopes) {
    Band band = interval->bands[k];
    band.work = work_block(passage, 2);
    if (passage->transposed)
        band_solve_transposed(&band, passage->v, passage->width);
    add_blocks(passage, passage->v, 1,
               rate_of(passage, &interval->matrices[k], interval->h, passage->v, slopes),
               passage->v);
    if (!passage->transposed)
        band_solve(&band, passage->v, passage->width);
}

static bool take_implicit(const Passage *passage, const Interval *interval,
                          const TangentPath *path) {
    Engine *engine = site_step_engine(path->step);
    size_t d = passage->tangents->d;
    for (size_t k = 0; k < path->substeps; k++) {
        const double *x = path->states + k * d;
        engine_hold(engine, 0, JOB_JACOBIAN, x + d, x);
        sparse_take(engine, 0, &interval->matrices[k]);
        const Band *band = site_step_factor(path->step, x, x + d, path->h);
        if (!band)
            return false;
        band_copy(band, &interval->bands[k]);
        if (!path->b)
            continue;
        take_slopes(path, d, x, x + d, path->work, work_block(passage, TANGENT_WORK));
        step_dgm2(passage, interval, k, work_block(passage, TANGENT_WORK));
    }
    return true;
}

void tangents_take(Tangents *tangents, size_t n, const TangentPath *path) {
    Interval *interval = &tangents->intervals[n];
    Passage passage = {tangents, false, path->columns, path->b, path->work};
    interval->substeps = path->substeps;
    interval->h = path->h;
    if (!tangents->sites->derivative)
        take_explicit(&passage, interval, path);
    else if (!take_implicit(&passage, interval, path))
        interval->substeps = 0;
}

void tangents_apply(const Tangents *tangents, size_t n, bool transposed, double *v, size_t width,
                    double *work) {
    const Interval *interval = &tangents->intervals[n];
    Passage passage = {tangents, transposed, width, v, work};
    bool field = tangents->sites->derivative;
    size_t steps = field ? interval->substeps : (interval->substeps + 1) / 2;
    if (steps == 0)
        memset(v, 0, tangents->d * width * sizeof *v);
    for (size_t i = 0; i < steps; i++) {
        size_t k = transposed ? steps - 1 - i : i;
        if (field)
            step_dgm2(&passage, interval, k, NULL);
        else
            step_rk4(&passage, interval->matrices + 2 * k, length_of_step(interval, 2 * k), NULL);
    }
}
