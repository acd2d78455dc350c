#include "train/problem/elimination.h"

#include "kernels/dense.h"
#include "train/sites/krylov.h"

#include <math.h>
#include <omp.h>
#include <string.h>

enum { GRAM_ROWS = 8192 }; /* at once: under a second for the most columns */

hnn_status elimination_create(const Batch *batch, size_t columns, int threads, Arena *arena,
                              Elimination *elimination, hnn_error *error) {
    size_t d = batch->d, knots = batch->capacity;
    size_t scratch_size = MAX(d * columns, 3 * d * d) + 8; /* with a cache line between */
    *elimination = (Elimination){.batch = batch,
                                 .kernels = kernels_select(PRECISION_F64),
                                 .threads = threads,
                                 .a = ARENA_NEW(arena, double, knots *d *d),
                                 .knot_variance = ARENA_NEW(arena, double, knots *d),
                                 .flow_variance = ARENA_NEW(arena, double, knots *d),
                                 .g = ARENA_NEW(arena, double, knots *d *d),
                                 .f = ARENA_NEW(arena, double, knots *d *d),
                                 .scratch = ARENA_NEW(arena, double, (size_t)threads *scratch_size),
                                 .scratch_size = scratch_size};
    return arena->failed ? FAIL_MEMORY(error) : HNN_OK;
}

hnn_status elimination_create_iterative(const Batch *batch, const Sites *sites, size_t columns,
                                        int threads, Alarm *alarm, Arena *arena,
                                        Elimination *elimination, hnn_error *error) {
    size_t values = batch->capacity * batch->d;
    *elimination =
        (Elimination){batch, .threads = threads, .knot_variance = ARENA_NEW(arena, double, values),
                      .flow_variance = ARENA_NEW(arena, double, values)};
    elimination->krylov = krylov_create(elimination, sites, columns, alarm, arena);
    return elimination->krylov ? HNN_OK : FAIL_MEMORY(error);
}

static double *scratch_of(const Elimination *elimination) {
    return elimination->scratch + (size_t)omp_get_thread_num() * elimination->scratch_size;
}

#define FOR_EACH_STRAND(elimination)                                                               \
    _Pragma("omp parallel for num_threads(elimination->threads) schedule(dynamic)") for (          \
        size_t s = 0; s < (elimination)->batch->strand_count; s++)

typedef enum Use { SET = 0, ADD = 1, SUBTRACT = 2, TRANSPOSED = 4 } Use;

/* c (d, columns) takes a b, or a^T b, for a (d, d). */
static void multiply(const Elimination *elimination, unsigned use, const double *a, const double *b,
                     size_t columns, double *c) {
    size_t d = elimination->batch->d;
    bool turned = use & TRANSPOSED;
    elimination->kernels->multiply_small(
        &(SmallProduct){d, columns, d, a, turned ? 1 : d, turned ? d : 1, b, c,
                        use & SUBTRACT ? -1 : 1, use & (ADD | SUBTRACT)});
}

/* g = L^-1, where L L^T = s + diag(q + r) and s is not negative. So no pivot is below q + r, which
 * holds it up where rounding has hurt s. */
static void invert_root(size_t d, double *s, const double *q, const double *r, double *g) {
    memset(g, 0, d * d * sizeof *g);
    for (size_t k = 0; k < d; k++) {
        double inverse = 1 / sqrt(fmax(s[k * d + k], 0) + q[k] + r[k]);
        double *row = s + k * d, *solved = g + k * d;
        solved[k] = 1;
        for (size_t j = 0; j < d; j++)
            *(j <= k ? &solved[j] : &row[j]) *= inverse;
        for (size_t i = k + 1; i < d; i++) {
            double factor = row[i];
            for (size_t j = i; j < d; j++)
                s[i * d + j] -= factor * row[j];
            for (size_t j = 0; j <= k; j++)
                g[i * d + j] -= factor * solved[j];
        }
    }
}

/* With C = A R G_(n-1)^T, the block to factor is A R A^T - C C^T + Q + R_(n+1), and F = G C. */
static void factor_strand(Elimination *elimination, Strand strand) {
    size_t d = elimination->batch->d, block = d * d;
    double *s = scratch_of(elimination), *turned = s + block, *coupling = turned + block;
    for (size_t k = 0; k + 1 < strand.count; k++) {
        size_t n = strand.interval + k;
        const double *a = elimination->a + n * block;
        const double *r = elimination->knot_variance + (strand.first + k) * d;
        double *g = elimination->g + n * block, *f = elimination->f + n * block;
        for (size_t i = 0; i < d; i++)
            for (size_t j = 0; j < d; j++)
                turned[i * d + j] = r[i] * a[j * d + i];
        multiply(elimination, SET, a, turned, d, s);
        if (k == 0) {
            memset(coupling, 0, block * sizeof *coupling);
        } else {
            multiply(elimination, SET, g - block, turned, d, coupling);
            multiply(elimination, SUBTRACT | TRANSPOSED, coupling, coupling, d, s);
        }
        invert_root(d, s, elimination->flow_variance + n * d, r + d, g);
        for (size_t i = 0; i < d; i++)
            for (size_t j = 0; j < d; j++)
                turned[i * d + j] = coupling[j * d + i];
        multiply(elimination, SET, g, turned, d, f);
    }
}

void elimination_factor(Elimination *elimination) {
    if (elimination->krylov) {
        krylov_factor(elimination->krylov, elimination->tangents);
        return;
    }
    FOR_EACH_STRAND(elimination)
        factor_strand(elimination, elimination->batch->strands[s]);
}

static void whiten_strand(const Elimination *elimination, Strand strand, double *c,
                          size_t columns) {
    size_t d = elimination->batch->d, block = d * columns;
    double *copy = scratch_of(elimination);
    for (size_t n = strand.interval; n + 1 < strand.interval + strand.count; n++) {
        double *w = c + n * block;
        memcpy(copy, w, block * sizeof *w);
        multiply(elimination, SET, elimination->g + n * d * d, copy, columns, w);
        if (n > strand.interval)
            multiply(elimination, ADD, elimination->f + n * d * d, w - block, columns, w);
    }
}

void elimination_whiten(const Elimination *elimination, double *c, size_t columns) {
    if (elimination->krylov) {
        krylov_whiten(elimination->krylov, c, columns);
        return;
    }
    FOR_EACH_STRAND(elimination)
        whiten_strand(elimination, elimination->batch->strands[s], c, columns);
}

/* out (d) takes v^T m, for m (d, d). */
static void times_row(const Elimination *elimination, const double *v, const double *m, bool add,
                      double *out) {
    size_t d = elimination->batch->d;
    elimination->kernels->multiply_small(&(SmallProduct){1, d, d, v, 0, 1, m, out, 1, add});
}

static void unwhiten_strand(const Elimination *elimination, Strand strand, double *w) {
    size_t d = elimination->batch->d;
    double *copy = scratch_of(elimination);
    for (size_t n = strand.interval + strand.count - 1; n-- > strand.interval;) {
        memcpy(copy, w + n * d, d * sizeof *w);
        times_row(elimination, copy, elimination->g + n * d * d, false, w + n * d);
        if (n > strand.interval)
            times_row(elimination, copy, elimination->f + n * d * d, true, w + (n - 1) * d);
    }
}

void elimination_unwhiten(const Elimination *elimination, double *w) {
    if (elimination->krylov) {
        krylov_unwhiten(elimination->krylov, w, 1);
        return;
    }
    FOR_EACH_STRAND(elimination)
        unwhiten_strand(elimination, elimination->batch->strands[s], w);
}

/* With the multipliers m = T^-1 c, the rows end as Q m_n and R (A^T m_n - m_(n-1)). */
static void solve_strand(const Elimination *elimination, Strand strand, const double *r,
                         const double *e, double *w, double *dz, double *defects) {
    size_t d = elimination->batch->d, first = strand.interval * d, rows = (strand.count - 1) * d;
    const double *variance = elimination->knot_variance + strand.first * d;
    const double *a = elimination->a + first * d;
    double *m = defects + first;
    r += strand.first * d;
    dz += strand.first * d;
    for (size_t i = 0; i < rows; i++)
        w[first + i] = e[first + i] - r[i + d];
    for (size_t i = 0; i < rows; i += d)
        multiply(elimination, ADD, a + i * d, r + i, 1, w + first + i);
    whiten_strand(elimination, strand, w, 1);
    memcpy(m, w + first, rows * sizeof *m);
    unwhiten_strand(elimination, strand, defects);
    memset(dz + rows, 0, d * sizeof *dz);
    for (size_t i = 0; i < rows; i += d)
        times_row(elimination, m + i, a + i * d, false, dz + i);
    for (size_t i = 0; i < rows + d; i++)
        dz[i] = variance[i] * (dz[i] - (i >= d ? m[i - d] : 0)) - r[i];
    for (size_t i = 0; i < rows; i++)
        m[i] *= elimination->flow_variance[first + i];
}

void elimination_solve(const Elimination *elimination, const double *r, const double *e, double *w,
                       double *dz, double *defects) {
    if (elimination->krylov) {
        krylov_solve(elimination->krylov, r, e, w, dz, defects);
        return;
    }
    FOR_EACH_STRAND(elimination)
        solve_strand(elimination, elimination->batch->strands[s], r, e, w, dz, defects);
}

double elimination_squares(const Elimination *elimination, const double *w) {
    const Batch *batch = elimination->batch;
    return elimination->krylov ? krylov_squares(elimination->krylov)
                               : dense_dot(w, w, batch->intervals * batch->d);
}

void elimination_add_grams(const Elimination *elimination, double *b, size_t n, Alarm *alarm,
                           double *grams) {
    size_t rows = elimination->batch->intervals * elimination->batch->d,
           threads = (size_t)elimination->threads;
    if (elimination->krylov) {
        krylov_add_gram(elimination->krylov, b, n, grams);
        return;
    }
    elimination_whiten(elimination, b, n);
#pragma omp parallel for num_threads(elimination->threads)
    for (size_t t = 0; t < threads; t++) {
        size_t first = rows * t / threads, end = rows * (t + 1) / threads;
        for (; first < end && !alarm_heard(alarm); first += GRAM_ROWS)
            dense_add_gram(n, MIN(end - first, GRAM_ROWS), 1, b + first * n, grams + t * n * n);
    }
}

/* out_i += variance_i (column i of u) . (column i of v) */
static void add_column_products(size_t d, const double *u, const double *v, const double *variance,
                                double *out) {
    for (size_t j = 0; j < d; j++)
        for (size_t i = 0; i < d; i++)
            out[i] += variance[i] * u[j * d + i] * v[j * d + i];
}

/* A row's redundancy is its variance times the squared length of what it adds to w. A change v in
 * w_n adds v^T N_n v, with N_n = I + F_(n+1)^T N_(n+1) F_(n+1). A defect changes w_n by G_n; a knot
 * changes w_(n-1) by -G_(n-1), and w_n by G_n A - F_n G_(n-1). */
static void redundancy_of_strand(const Elimination *elimination, Strand strand, double *of_knots,
                                 double *of_flow) {
    size_t d = elimination->batch->d, block = d * d;
    double *spread = scratch_of(elimination), *change = spread + block, *product = change + block;
    memset(spread, 0, block * sizeof *spread);
    memset(of_knots + strand.first * d, 0, strand.count * d * sizeof *of_knots);
    memset(of_flow + strand.interval * d, 0, (strand.count - 1) * d * sizeof *of_flow);
    for (size_t k = strand.count - 1; k-- > 0;) {
        size_t n = strand.interval + k, knot = (strand.first + k) * d;
        const double *g = elimination->g + n * block, *f = elimination->f + n * block;
        const double *variance = elimination->knot_variance + knot;
        for (size_t i = 0; i < d; i++)
            spread[i * d + i]++;
        multiply(elimination, SET, spread, g, d, product);
        add_column_products(d, g, product, elimination->flow_variance + n * d, of_flow + n * d);
        add_column_products(d, g, g, variance + d, of_knots + knot + d);
        multiply(elimination, SET, g, elimination->a + n * block, d, change);
        if (k > 0)
            multiply(elimination, SUBTRACT, f, g - block, d, change);
        multiply(elimination, SET, spread, change, d, product);
        add_column_products(d, change, product, variance, of_knots + knot);
        multiply(elimination, SET, spread, f, d, product);
        multiply(elimination, TRANSPOSED, f, product, d, spread);
    }
}

void elimination_redundancy(const Elimination *elimination, double *of_knots, double *of_flow) {
    if (elimination->krylov) {
        krylov_redundancy(elimination->krylov, of_knots, of_flow);
        return;
    }
    FOR_EACH_STRAND(elimination)
        redundancy_of_strand(elimination, elimination->batch->strands[s], of_knots, of_flow);
}

/* It is det T / (det R det Q). */
double elimination_log_det(const Elimination *elimination) {
    const Batch *batch = elimination->batch;
    size_t d = batch->d;
    double sum = elimination->krylov ? krylov_log_det(elimination->krylov) : 0;
    for (size_t i = 0; i < batch->intervals * d; i++) {
        double root = elimination->krylov ? 1 : elimination->g[i * d + i % d];
        sum -= log(root * elimination->flow_variance[i] * root);
    }
    for (size_t i = 0; i < batch->count * d; i++)
        sum -= log(elimination->knot_variance[i]);
    return sum;
}
