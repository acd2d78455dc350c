#include "train/smooth/elimination.h"

#include "kernels/dense.h"

#include <math.h>
#include <omp.h>
#include <string.h>

hnn_status elimination_create(const Knots *knots, size_t columns, int threads, Arena *arena,
                              Elimination *elimination, hnn_error *error) {
    size_t d = knots->d, m = knots->intervals;
    size_t scratch_size = MAX(4 * d * columns, 16 * d * d) + 8; /* with a cache line between */
    *elimination = (Elimination){.knots = knots,
                                 .threads = threads,
                                 .a = ARENA_NEW(arena, double, m *d *d),
                                 .knot_weight = ARENA_NEW(arena, double, knots->count *d),
                                 .flow_weight = ARENA_NEW(arena, double, m *d),
                                 .rotation = ARENA_NEW(arena, double, m * 9 * d * d),
                                 .triangle = ARENA_NEW(arena, double, m * 2 * d * d),
                                 .last = ARENA_NEW(arena, double, knots->strand_count *d *d),
                                 .scratch = ARENA_NEW(arena, double, (size_t)threads *scratch_size),
                                 .scratch_size = scratch_size};
    return arena->failed ? FAIL_MEMORY(error) : HNN_OK;
}

static double *scratch_of(const Elimination *elimination) {
    return elimination->scratch + (size_t)omp_get_thread_num() * elimination->scratch_size;
}

#define FOR_EACH_STRAND(elimination)                                                               \
    _Pragma("omp parallel for num_threads(elimination->threads) schedule(dynamic)") for (          \
        size_t s = 0; s < (elimination)->knots->strand_count; s++)

/* Givens rotations, which keep their accuracy when rows differ greatly in weight. */
static void triangulate(double *m, size_t rows, size_t columns, size_t width) {
    for (size_t k = 0; k < columns; k++)
        for (size_t i = k + 1; i < rows; i++) {
            double *top = m + k * width, *row = m + i * width;
            if (row[k] == 0)
                continue;
            double inverse = 1 / sqrt(top[k] * top[k] + row[k] * row[k]);
            double c = top[k] * inverse, s = row[k] * inverse;
            for (size_t j = k; j < width; j++) {
                double upper = c * top[j] + s * row[j];
                row[j] = c * row[j] - s * top[j];
                top[j] = upper;
            }
            row[k] = 0;
        }
}

/* Each step triangulates [R 0; -A I; 0 I] with the rows' weights, beside those weights, which
 * thereby become part of Q^T. */
static void factor_strand(Elimination *elimination, size_t s) {
    Strand strand = elimination->knots->strands[s];
    size_t d = elimination->knots->d, width = 5 * d;
    double *m = scratch_of(elimination), *r = elimination->last + s * d * d;
    for (size_t i = 0; i < d * d; i++)
        r[i] = i / d == i % d ? elimination->knot_weight[strand.first * d + i / d] : 0;
    for (size_t k = 0; k + 1 < strand.count; k++) {
        size_t n = strand.interval + k;
        const double *flow = elimination->flow_weight + n * d;
        const double *knot = elimination->knot_weight + (strand.first + k + 1) * d;
        memset(m, 0, 3 * d * width * sizeof *m);
        for (size_t i = 0; i < d; i++) {
            double *rows[] = {m + i * width, m + (d + i) * width, m + (2 * d + i) * width};
            for (size_t j = 0; j < d; j++) {
                rows[0][j] = r[i * d + j];
                rows[1][j] = -flow[i] * elimination->a[(n * d + i) * d + j];
            }
            rows[0][2 * d + i] = 1;
            rows[1][d + i] = rows[1][3 * d + i] = flow[i];
            rows[2][d + i] = rows[2][4 * d + i] = knot[i];
        }
        triangulate(m, 3 * d, 2 * d, width);
        for (size_t i = 0; i < 3 * d; i++)
            memcpy(elimination->rotation + (n * 3 * d + i) * 3 * d, m + i * width + 2 * d,
                   3 * d * sizeof *m);
        for (size_t i = 0; i < d; i++) {
            memcpy(elimination->triangle + (n * d + i) * 2 * d, m + i * width, 2 * d * sizeof *m);
            memcpy(r + i * d, m + (d + i) * width + d, d * sizeof *m);
        }
    }
}

void elimination_factor(Elimination *elimination) {
    FOR_EACH_STRAND(elimination)
        factor_strand(elimination, s);
}

static void reduce_strand(const Elimination *elimination, Strand strand, const double *e,
                          size_t columns, double *reduced) {
    size_t d = elimination->knots->d, block = d * columns;
    double *in = scratch_of(elimination), *out = in + 2 * block;
    memset(out, 0, block * sizeof *out);
    for (size_t n = strand.interval; n + 1 < strand.interval + strand.count; n++) {
        memcpy(in, out, block * sizeof *in);
        memcpy(in + block, e + n * block, block * sizeof *in);
        dense_product_strided(2 * d, columns, 2 * d,
                              elimination->rotation + (n * 3 + 1) * 3 * d * d, 3 * d, in, out);
        memcpy(reduced + n * block, out + block, block * sizeof *out);
    }
}

void elimination_reduce(const Elimination *elimination, const double *e, size_t columns,
                        double *reduced) {
    FOR_EACH_STRAND(elimination)
        reduce_strand(elimination, elimination->knots->strands[s], e, columns, reduced);
}

void elimination_expand(const Elimination *elimination, const double *reduced, double *e) {
    size_t d = elimination->knots->d;
    FOR_EACH_STRAND(elimination) {
        Strand strand = elimination->knots->strands[s];
        double *in = scratch_of(elimination), *out = in + 2 * d;
        memset(out, 0, d * sizeof *out);
        for (size_t n = strand.interval + strand.count - 1; n-- > strand.interval;) {
            memcpy(in, out, d * sizeof *in);
            memcpy(in + d, reduced + n * d, d * sizeof *in);
            dense_product(false, false, 1, 3 * d, 2 * d, 1, in,
                          elimination->rotation + (n * 3 + 1) * 3 * d * d, 0, out);
            memcpy(e + n * d, out + d, d * sizeof *e);
        }
    }
}

/* Solves the upper triangle of u (d, stride) for b (d, columns), in place. */
static void back_substitute(const double *u, size_t d, size_t stride, double *b, size_t columns) {
    for (size_t i = d; i-- > 0;)
        for (size_t c = 0; c < columns; c++) {
            double rest = b[i * columns + c];
            for (size_t j = i + 1; j < d; j++)
                rest -= u[i * stride + j] * b[j * columns + c];
            b[i * columns + c] = rest / u[i * stride + i];
        }
}

static void solve_strand(const Elimination *elimination, size_t s, const double *r, const double *e,
                         double *reduced, double *dz) {
    Strand strand = elimination->knots->strands[s];
    size_t d = elimination->knots->d, last = strand.count - 1;
    double *in = scratch_of(elimination), *out = in + 3 * d;
    r += strand.first * d;
    dz += strand.first * d;
    for (size_t i = 0; i < d; i++)
        in[i] = elimination->knot_weight[strand.first * d + i] * r[i];
    for (size_t k = 0, n = strand.interval; k < last; k++, n++) {
        for (size_t i = 0; i < d; i++) {
            in[d + i] = e[n * d + i];
            in[2 * d + i] = r[(k + 1) * d + i];
        }
        for (size_t i = 0; i < 3 * d; i++)
            out[i] = dense_dot(elimination->rotation + (n * 3 * d + i) * 3 * d, in, 3 * d);
        for (size_t i = 0; i < d; i++) {
            dz[k * d + i] = -out[i];
            in[i] = out[d + i];
            reduced[n * d + i] = out[2 * d + i];
        }
    }
    for (size_t i = 0; i < d; i++)
        dz[last * d + i] = -in[i];
    back_substitute(elimination->last + s * d * d, d, d, dz + last * d, 1);
    for (size_t k = last; k-- > 0;) {
        const double *u = elimination->triangle + (strand.interval + k) * 2 * d * d;
        for (size_t i = 0; i < d; i++)
            dz[k * d + i] -= dense_dot(u + (2 * i + 1) * d, dz + (k + 1) * d, d);
        back_substitute(u, d, 2 * d, dz + k * d, 1);
    }
}

void elimination_solve(const Elimination *elimination, const double *r, const double *e,
                       double *reduced, double *dz) {
    FOR_EACH_STRAND(elimination)
        solve_strand(elimination, s, r, e, reduced, dz);
}

/* A row's redundancy is the squared length of its part in the reduced rows. Going backward, the
 * matrix P gives that length for a vector in the carried rows, as v^T P v. */
static void redundancy_of_strand(const Elimination *elimination, Strand strand, double *of_knots,
                                 double *of_flow) {
    size_t d = elimination->knots->d, width = 3 * d;
    double *p = scratch_of(elimination), *pq = p + d * d, *next = pq + 3 * d * d;
    memset(p, 0, d * d * sizeof *p);
    for (size_t k = strand.count - 1; k-- > 0;) {
        size_t n = strand.interval + k, knot = strand.first + k + 1;
        const double *carried = elimination->rotation + (n * 3 + 1) * d * width;
        const double *left = carried + d * width;
        dense_product_strided(d, width, d, p, d, carried, pq);
        for (size_t a = 0; a < width; a++)
            for (size_t b = a < d ? 0 : a; b < (a < d ? d : a + 1); b++) {
                double sum = 0;
                for (size_t i = 0; i < d; i++)
                    sum += carried[i * width + a] * pq[i * width + b] +
                           left[i * width + a] * left[i * width + b];
                if (a < d) {
                    next[a * d + b] = sum;
                    continue;
                }
                size_t at = a < 2 * d ? n * d + a - d : knot * d + a - 2 * d;
                double weight =
                    (a < 2 * d ? elimination->flow_weight : elimination->knot_weight)[at];
                (a < 2 * d ? of_flow : of_knots)[at] = sum / (weight * weight);
            }
        memcpy(p, next, d * d * sizeof *p);
    }
    for (size_t i = 0; i < d; i++)
        of_knots[strand.first * d + i] = p[i * d + i];
}

void elimination_redundancy(const Elimination *elimination, double *of_knots, double *of_flow) {
    FOR_EACH_STRAND(elimination)
        redundancy_of_strand(elimination, elimination->knots->strands[s], of_knots, of_flow);
}

double elimination_log_determinant(const Elimination *elimination) {
    const Knots *knots = elimination->knots;
    size_t d = knots->d;
    double sum = 0;
    for (size_t i = 0; i < knots->intervals * d; i++)
        sum += log(fabs(elimination->triangle[i * 2 * d + i % d]));
    for (size_t i = 0; i < knots->strand_count * d; i++)
        sum += log(fabs(elimination->last[i * d + i % d]));
    return 2 * sum;
}
