#include "train/sites/krylov.h"

#include "core/random.h"
#include "kernels/dense.h"

#include <math.h>
#include <omp.h>
#include <string.h>

enum { MOST_ITERATIONS = 600, DRAWS = 2 };

/* The states may leave the loss this far above its least, plus this share of what they gain. */
static const double slight_excess = 0.2, excess_share = 0.003;
/* The residual, as a share of the right-hand side, where the error is of second order in it. */
static const double rough_tolerance = 0.01;

/* Blocks are (rows, width), each column with a recurrence of its own. */
struct Krylov {
    const Elimination *elimination;
    const Sites *sites;
    const Tangents *tangents;
    Alarm *alarm;
    Gain *gains;
    double *x, *residual, *direction, *product, *m, *knots; /* `knots` has a block for each */
    double *last, *gap;                       /* (rows): the last solve's x, and c - T m */
    double *work, *factor, *inner;            /* (threads, work_size); (columns, columns) twice */
    double *squares, *goals, *alphas, *betas; /* (width) */
    size_t work_size, rows, width;
    double solved_squares, log_det;
    bool warm; /* `last` is for these tangents */
};

Krylov *krylov_create(const Elimination *elimination, const Sites *sites, size_t columns,
                      Alarm *alarm, Arena *arena) {
    const Batch *batch = elimination->batch;
    size_t rows = batch->capacity * batch->d, width = MAX(columns, DRAWS);
    Krylov krylov = {elimination,
                     sites,
                     .alarm = alarm,
                     .gains = ARENA_NEW(arena, Gain, (batch->capacity * sites_positions(sites))),
                     .last = ARENA_NEW(arena, double, rows),
                     .gap = ARENA_NEW(arena, double, rows),
                     .factor = ARENA_NEW(arena, double, (columns * columns)),
                     .inner = ARENA_NEW(arena, double, (columns * columns)),
                     .work_size = (TANGENT_WORK + 2) * batch->d * MAX(width, FILTER_PROBES)};
    krylov.work = ARENA_NEW(arena, double, (size_t)elimination->threads *krylov.work_size);
    double **blocks[] = {&krylov.x,       &krylov.residual, &krylov.direction,
                         &krylov.product, &krylov.m,        &krylov.knots};
    double **numbers[] = {&krylov.squares, &krylov.goals, &krylov.alphas, &krylov.betas};
    for (size_t k = 0; k < COUNT_OF(blocks); k++)
        *blocks[k] = ARENA_NEW(arena, double, (rows * width));
    for (size_t k = 0; k < COUNT_OF(numbers); k++)
        *numbers[k] = ARENA_NEW(arena, double, width);
    return arena->failed ? NULL : arena_copy(arena, &krylov, 1, sizeof krylov);
}

void krylov_factor(Krylov *krylov, const Tangents *tangents) {
    const Batch *batch = krylov->elimination->batch;
    krylov->tangents = tangents;
    krylov->rows = batch->intervals * batch->d;
    krylov->warm = false;
    filter_factor(krylov->elimination, krylov->sites, tangents, krylov->work, krylov->work_size,
                  krylov->gains);
}

const Gain *krylov_gains(const Krylov *krylov) {
    return krylov->gains;
}

void krylov_whiten(const Krylov *krylov, double *c, size_t columns) {
    const Batch *batch = krylov->elimination->batch;
    for (size_t n = 0, size = batch->d * columns; n < batch->intervals; n++)
        filter_whiten(krylov->sites, krylov->gains + n * sites_positions(krylov->sites),
                      batch_starts_strand(batch, n) ? NULL : c + (n - 1) * size, c + n * size,
                      columns);
}

void krylov_unwhiten(const Krylov *krylov, double *w, size_t columns) {
    const Batch *batch = krylov->elimination->batch;
    for (size_t n = batch->intervals, size = batch->d * columns; n-- > 0;)
        filter_unwhiten(krylov->sites, krylov->gains + n * sites_positions(krylov->sites),
                        batch_starts_strand(batch, n) ? NULL : w + (n - 1) * size, w + n * size,
                        columns);
}

/* ---- T = D R D^T + Q, where (D r)_n = A_n r_n - r_(n+1) ---- */

static double *work_of(const Krylov *krylov) {
    return krylov->work + (size_t)omp_get_thread_num() * krylov->work_size;
}

/* knots = R D^T m */
static void pull_back(const Krylov *krylov, const double *m, double *knots) {
    const Elimination *elimination = krylov->elimination;
    const Batch *batch = elimination->batch;
    size_t d = batch->d, width = krylov->width, size = d * width;
    memset(knots, 0, batch->count * size * sizeof *knots);
#pragma omp parallel for num_threads(elimination->threads)
    for (size_t n = 0; n < batch->intervals; n++) {
        double *own = memcpy(knots + batch->from[n] * size, m + n * size, size * sizeof *m);
        tangents_apply(krylov->tangents, n, true, own, width, work_of(krylov));
    }
    for (size_t n = 0; n < batch->intervals; n++)
        for (size_t i = 0; i < size; i++)
            knots[(batch->from[n] + 1) * size + i] -= m[n * size + i];
    for (size_t i = 0; i < batch->count * d; i++)
        for (size_t c = 0; c < width; c++)
            knots[i * width + c] *= elimination->knot_variance[i];
}

/* out = D knots */
static void push_on(const Krylov *krylov, const double *knots, double *out) {
    const Batch *batch = krylov->elimination->batch;
    size_t size = batch->d * krylov->width;
#pragma omp parallel for num_threads(krylov->elimination->threads)
    for (size_t n = 0; n < batch->intervals; n++) {
        const double *start = knots + batch->from[n] * size;
        double *own = memcpy(out + n * size, start, size * sizeof *out);
        tangents_apply(krylov->tangents, n, false, own, krylov->width, work_of(krylov));
        for (size_t i = 0; i < size; i++)
            own[i] -= start[size + i];
    }
}

/* For m = W^T v, leaves R D^T m in `knots`. */
static void find_multipliers(const Krylov *krylov, const double *v) {
    memcpy(krylov->m, v, krylov->rows * krylov->width * sizeof *v);
    krylov_unwhiten(krylov, krylov->m, krylov->width);
    pull_back(krylov, krylov->m, krylov->knots);
}

/* product = M direction, with T W^T direction left in `m`. */
static void multiply(const Krylov *krylov) {
    size_t width = krylov->width;
    find_multipliers(krylov, krylov->direction);
    push_on(krylov, krylov->knots, krylov->product);
    for (size_t i = 0; i < krylov->rows; i++)
        for (size_t at = i * width; at < (i + 1) * width; at++)
            krylov->m[at] = krylov->product[at] +=
                krylov->elimination->flow_variance[i] * krylov->m[at];
    krylov_whiten(krylov, krylov->product, width);
}

/* ---- Conjugate gradients ---- */

static void column_products(const Krylov *krylov, const double *a, const double *b,
                            double *restrict sums) {
    size_t width = krylov->width;
    memset(sums, 0, width * sizeof *sums);
    for (size_t i = 0; i < krylov->rows; i++)
        for (size_t c = 0; c < width; c++)
            sums[c] += a[i * width + c] * b[i * width + c];
}

/* From x = 0, with the right-hand sides in `residual`. */
static void begin(Krylov *krylov) {
    size_t bytes = krylov->rows * krylov->width * sizeof(double);
    memset(krylov->x, 0, bytes);
    memcpy(krylov->direction, krylov->residual, bytes);
    column_products(krylov, krylov->residual, krylov->residual, krylov->squares);
    for (size_t c = 0; c < krylov->width; c++)
        krylov->goals[c] = rough_tolerance * rough_tolerance * krylov->squares[c];
}

/* Moves x along the direction, whose product with the residual is in `squares`, and finds the next
 * direction. A column whose residual has vanished stays as it is. */
static void iterate(Krylov *krylov, bool restart) {
    size_t width = krylov->width;
    double *alphas = krylov->alphas, *betas = krylov->betas;
    multiply(krylov);
    column_products(krylov, krylov->direction, krylov->product, alphas);
    for (size_t c = 0; c < width; c++)
        alphas[c] = alphas[c] > 0 ? krylov->squares[c] / alphas[c] : 0;
    for (size_t i = 0; i < krylov->rows; i++)
        for (size_t c = 0, at = i * width; c < width; c++, at++) {
            krylov->x[at] += alphas[c] * krylov->direction[at];
            krylov->residual[at] -= alphas[c] * krylov->product[at];
        }
    column_products(krylov, krylov->residual, krylov->residual, betas);
    for (size_t c = 0; c < width; c++) {
        double squares = betas[c];
        betas[c] = !restart && krylov->squares[c] > 0 ? squares / krylov->squares[c] : 0;
        krylov->squares[c] = squares;
    }
    for (size_t i = 0; i < krylov->rows; i++)
        for (size_t c = 0, at = i * width; c < width; c++, at++)
            krylov->direction[at] = krylov->residual[at] + betas[c] * krylov->direction[at];
}

static bool may_go_on(const Krylov *krylov, size_t iterations) {
    return iterations < MOST_ITERATIONS && !alarm_heard(krylov->alarm);
}

static bool is_roughly_solved(const Krylov *krylov) {
    for (size_t c = 0; c < krylov->width; c++)
        if (krylov->squares[c] > krylov->goals[c])
            return false;
    return true;
}

/* ---- The states ---- */

static double weighted_squares(const double *values, const double *variances, size_t count) {
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += values[i] * values[i] / variances[i];
    return sum;
}

/* What m leaves of c ends in the defects, and so raises the loss by its squares over Q. The first
 * direction is the last solution, since the solves of one step differ little. */
void krylov_solve(Krylov *krylov, const double *r, const double *e, double *w, double *dz,
                  double *defects) {
    const Elimination *elimination = krylov->elimination;
    size_t rows = krylov->rows, values = elimination->batch->count * elimination->batch->d;
    const double *q = elimination->flow_variance;
    double start =
        weighted_squares(r, elimination->knot_variance, values) + weighted_squares(e, q, rows);
    krylov->width = 1;
    push_on(krylov, r, w);
    for (size_t i = 0; i < rows; i++)
        krylov->gap[i] = w[i] += e[i];
    krylov_whiten(krylov, w, 1);
    memcpy(krylov->residual, w, rows * sizeof *w);
    begin(krylov);
    if (krylov->warm) {
        memcpy(krylov->direction, krylov->last, rows * sizeof *w);
        *krylov->squares = dense_dot(krylov->last, w, rows);
    }
    double least = 0; /* it rises to c^T T^-1 c */
    for (size_t k = 0; may_go_on(krylov, k); k++) {
        double along = *krylov->squares;
        iterate(krylov, k == 0 && krylov->warm);
        least += *krylov->alphas * along;
        for (size_t i = 0; i < rows; i++)
            krylov->gap[i] -= *krylov->alphas * krylov->m[i];
        if (!(weighted_squares(krylov->gap, q, rows) >
              slight_excess + excess_share * fmax(start - least, 0)))
            break;
    }
    krylov->solved_squares = least;
    krylov->warm = isfinite(least);
    memcpy(krylov->last, krylov->x, rows * sizeof *w);
    find_multipliers(krylov, krylov->x);
    for (size_t i = 0; i < values; i++)
        dz[i] = krylov->knots[i] - r[i];
    for (size_t i = 0; i < rows; i++)
        defects[i] = q[i] * krylov->m[i];
}

double krylov_squares(const Krylov *krylov) {
    return krylov->solved_squares;
}

/* ---- The parameters ---- */

/* Each column has errors of its own, which would swamp the difference between two that are nearly
 * alike. So they are first made orthonormal: W B = U L^T. Leaves L in `factor`, and U in
 * `residual`.
 */
static bool orthonormalise(Krylov *krylov, const double *b, size_t n) {
    const double ridge = 1e-12; /* some may be exactly alike, or zero */
    double *factor = krylov->factor, *inverse = krylov->inner;
    memset(factor, 0, n * n * sizeof *factor);
    memset(inverse, 0, n * n * sizeof *inverse);
    dense_add_gram(n, krylov->rows, 1, b, factor);
    for (size_t c = 0; c < n; c++) {
        factor[c * n + c] = factor[c * n + c] > 0 ? (1 + ridge) * factor[c * n + c] : 1;
        inverse[c * n + c] = 1;
        memset(factor + c * n + c + 1, 0, (n - c - 1) * sizeof *factor);
    }
    if (!cholesky_factor(factor, n))
        return false;
    triangle_solve(factor, n, true, inverse, n);
    dense_product(false, false, krylov->rows, n, n, 1, b, inverse, 0, krylov->residual);
    return true;
}

/* For M X = U - E, the error of the symmetric part of X^T (U + E) is of second order in E. */
void krylov_add_gram(Krylov *krylov, double *b, size_t n, double *gram) {
    size_t rows = krylov->rows;
    if (rows == 0)
        return;
    krylov->width = n;
    krylov_whiten(krylov, b, n);
    if (!orthonormalise(krylov, b, n)) { /* it is not finite, as the result will show */
        dense_add_gram(n, rows, 1, b, gram);
        return;
    }
    memcpy(b, krylov->residual, rows * n * sizeof *b);
    begin(krylov);
    for (size_t k = 0; may_go_on(krylov, k) && !is_roughly_solved(krylov); k++)
        iterate(krylov, false);
    for (size_t i = 0; i < rows * n; i++)
        b[i] += krylov->residual[i];
    double *factor = krylov->factor, *inner = krylov->inner, *half = krylov->product;
    dense_product(true, false, n, n, rows, 1, krylov->x, b, 0, inner);
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < i; j++)
            inner[i * n + j] = inner[j * n + i] = (inner[i * n + j] + inner[j * n + i]) / 2;
    dense_product(false, false, n, n, n, 1, factor, inner, 0, half);
    dense_product(false, true, n, n, n, 1, half, factor, 1, gram);
    dense_product(false, true, rows, n, n, 1, krylov->x, factor, 0, b);
}

/* ---- Traces ---- */

static double random_sign(Random *random) {
    return random_bits(random) & 1 ? 1 : -1;
}

/* For a draw v, v^T log(M) v is the integral over s > 0 of |v|^2/(1 + s) - v^T (M + s)^-1 v. The
 * iteration's coefficients give M in the Krylov space, where that inverse is a continued fraction.
 * This gives it over |v|^2. */
static double mean_logarithm(const double *alphas, const double *betas, size_t count) {
    enum { NODES = 48 }; /* on each side of s = 1, of the trapezoid rule in log s */
    const double spacing = 0.5;
    double sum = 0;
    for (int node = -NODES; count && node <= NODES; node++) {
        double s = exp(spacing * node), pivot = INFINITY;
        for (size_t k = count; k-- > 0;)
            pivot = s + 1 / alphas[k] + (k ? betas[k - 1] / alphas[k - 1] : 0) -
                    betas[k] / (alphas[k] * alphas[k]) / pivot;
        sum += spacing * s * (1 / (1 + s) - 1 / pivot);
    }
    return sum;
}

/* The first draw is the c of rows that have their own variances. What a solve leaves of those rows
 * has the redundancies as its mean squares. The second is white, for the determinant. */
static void draw_rows(Krylov *krylov, double *of_knots) {
    const Elimination *elimination = krylov->elimination;
    const Batch *batch = elimination->batch;
    Random random = random_start(batch->first, SIZE_MAX);
    krylov->width = 1;
    for (size_t i = 0; i < batch->count * batch->d; i++)
        of_knots[i] = random_sign(&random) * sqrt(elimination->knot_variance[i]);
    push_on(krylov, of_knots, krylov->gap);
    for (size_t i = 0; i < krylov->rows; i++)
        krylov->gap[i] += random_sign(&random) * sqrt(elimination->flow_variance[i]);
    krylov_whiten(krylov, krylov->gap, 1);
    for (size_t i = 0; i < krylov->rows; i++) {
        krylov->residual[DRAWS * i] = krylov->gap[i];
        krylov->residual[DRAWS * i + 1] = random_sign(&random);
    }
    krylov->width = DRAWS;
}

void krylov_redundancy(Krylov *krylov, double *of_knots, double *of_flow) {
    const Elimination *elimination = krylov->elimination;
    const Batch *batch = elimination->batch;
    double alphas[MOST_ITERATIONS] = {0}, betas[MOST_ITERATIONS] = {0};
    size_t count = 0;
    draw_rows(krylov, of_knots);
    begin(krylov);
    for (size_t k = 0; may_go_on(krylov, k) && !is_roughly_solved(krylov); k++) {
        iterate(krylov, false);
        alphas[count] = krylov->alphas[1];
        betas[count] = krylov->betas[1];
        count += alphas[count] > 0;
    }
    find_multipliers(krylov, krylov->x);
    /* A knot keeps most of its draw, so its product with the draw scatters less than its square. */
    for (size_t i = 0; i < batch->count * batch->d; i++)
        of_knots[i] *= krylov->knots[DRAWS * i] / elimination->knot_variance[i];
    for (size_t i = 0; i < krylov->rows; i++)
        of_flow[i] = elimination->flow_variance[i] * krylov->m[DRAWS * i] * krylov->m[DRAWS * i];
    krylov->log_det = (double)krylov->rows * mean_logarithm(alphas, betas, count);
    for (size_t n = 0; n < batch->intervals; n++)
        krylov->log_det +=
            filter_log_det(krylov->sites, krylov->gains + n * sites_positions(krylov->sites));
}

double krylov_log_det(const Krylov *krylov) {
    return krylov->log_det;
}
