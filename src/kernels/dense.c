#include "kernels/dense.h"

#include <cblas.h>
#include <math.h>

/* LAPACK is column-major, so our lower triangle is its upper one. */
void dpotrf_(const char *triangle, const int *n, double *a, const int *lda, int *info, size_t);
void dpotri_(const char *triangle, const int *n, double *a, const int *lda, int *info, size_t);

enum { SMALL = 16 };

double dense_dot(const double *a, const double *b, size_t n) {
    if (n > SMALL)
        return cblas_ddot((int)n, a, 1, b, 1);
    double sum = 0;
    for (size_t i = 0; i < n; i++)
        sum += a[i] * b[i];
    return sum;
}

static void add_scaled(double *sum, double factor, const double *x, size_t n) {
    if (n > SMALL) {
        cblas_daxpy((int)n, factor, x, 1, sum, 1);
        return;
    }
    for (size_t i = 0; i < n; i++)
        sum[i] += factor * x[i];
}

void dense_product(bool transpose_a, bool transpose_b, size_t m, size_t n, size_t k, double alpha,
                   const double *a, const double *b, double beta, double *c) {
    if (m * n * k > 128 && blas_claim()) {
        cblas_dgemm(CblasRowMajor, transpose_a ? CblasTrans : CblasNoTrans,
                    transpose_b ? CblasTrans : CblasNoTrans, (int)m, (int)n, (int)k, alpha, a,
                    (int)(transpose_a ? m : k), b, (int)(transpose_b ? k : n), beta, c, (int)n);
        blas_release();
        return;
    }
    for (size_t i = 0; i < m; i++)
        for (size_t j = 0; j < n; j++) {
            double sum = 0;
            for (size_t l = 0; l < k; l++)
                sum +=
                    a[transpose_a ? l * m + i : i * k + l] * b[transpose_b ? j * k + l : l * n + j];
            c[i * n + j] = alpha * sum + (beta == 0 ? 0 : beta * c[i * n + j]);
        }
}

void dense_apply(bool transposed, size_t m, size_t n, double alpha, const double *a,
                 const double *x, double beta, double *y) {
    if (m && n && blas_claim()) {
        cblas_dgemv(CblasRowMajor, transposed ? CblasTrans : CblasNoTrans, (int)m, (int)n, alpha, a,
                    (int)n, x, 1, beta, y, 1);
        blas_release();
        return;
    }
    for (size_t i = 0; i < (transposed ? n : m); i++)
        y[i] = beta == 0 ? 0 : beta * y[i];
    for (size_t i = 0; i < m; i++) {
        if (transposed)
            add_scaled(y, alpha * x[i], a + i * n, n);
        else
            y[i] += alpha * dense_dot(a + i * n, x, n);
    }
}

void dense_product_strided(size_t m, size_t n, size_t k, const double *a, size_t stride,
                           const double *b, double *c) {
    if (m * n * k > 4096 && blas_claim()) {
        cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, (int)m, (int)n, (int)k, 1, a,
                    (int)stride, b, (int)n, 0, c, (int)n);
        blas_release();
        return;
    }
    for (size_t i = 0; i < m; i++) {
        for (size_t j = 0; j < n; j++)
            c[i * n + j] = 0;
        for (size_t l = 0; l < k; l++)
            add_scaled(c + i * n, a[i * stride + l], b + l * n, n);
    }
}

void dense_add_gram(size_t n, size_t k, double alpha, const double *a, double *c) {
    if (blas_claim()) {
        cblas_dsyrk(CblasRowMajor, CblasLower, CblasTrans, (int)n, (int)k, alpha, a, (int)n, 1, c,
                    (int)n);
        blas_release();
        return;
    }
    for (size_t l = 0; l < k; l++)
        for (size_t i = 0; i < n; i++)
            add_scaled(c + i * n, alpha * a[l * n + i], a + l * n, i + 1);
}

bool cholesky_factor(double *a, size_t n) {
    if (n > SMALL && blas_claim()) {
        int size = (int)n, info = 0;
        dpotrf_("U", &size, a, &size, &info, 1);
        blas_release();
        return info == 0 && isfinite(a[n * n - 1]);
    }
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j <= i; j++) {
            double rest = a[i * n + j] - dense_dot(a + i * n, a + j * n, j);
            if (i == j && !(rest > 0 && isfinite(rest)))
                return false;
            a[i * n + j] = i == j ? sqrt(rest) : rest / a[j * n + j];
        }
    return true;
}

void triangle_solve(const double *l, size_t n, bool transposed, double *b, size_t columns) {
    if (n > SMALL && blas_claim()) {
        cblas_dtrsm(CblasRowMajor, CblasLeft, CblasLower, transposed ? CblasTrans : CblasNoTrans,
                    CblasNonUnit, (int)n, (int)columns, 1, l, (int)n, b, (int)columns);
        blas_release();
        return;
    }
    for (size_t step = 0; step < n; step++) {
        size_t i = transposed ? n - 1 - step : step;
        double *row = b + i * columns, inverse = 1 / l[i * n + i];
        for (size_t j = transposed ? i + 1 : 0; j < (transposed ? n : i); j++)
            add_scaled(row, -l[transposed ? j * n + i : i * n + j], b + j * columns, columns);
        for (size_t c = 0; c < columns; c++)
            row[c] *= inverse;
    }
}

void cholesky_solve(const double *l, size_t n, double *b, size_t columns) {
    triangle_solve(l, n, false, b, columns);
    triangle_solve(l, n, true, b, columns);
}

/* L becomes M = L^-1, and then the lower triangle of M^T M. Each entry is replaced after its last
 * use. */
static void invert_in_loops(double *l, size_t n) {
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j <= i; j++) {
            double rest = i == j;
            for (size_t k = j; k < i; k++)
                rest -= l[i * n + k] * l[k * n + j];
            l[i * n + j] = rest / l[i * n + i];
        }
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j <= i; j++) {
            double sum = 0;
            for (size_t k = i; k < n; k++)
                sum += l[k * n + i] * l[k * n + j];
            l[i * n + j] = sum;
        }
}

void cholesky_invert(double *l, size_t n) {
    if (blas_claim()) {
        int size = (int)n, info = 0;
        dpotri_("U", &size, l, &size, &info, 1);
        blas_release();
    } else {
        invert_in_loops(l, n);
    }
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < i; j++)
            l[j * n + i] = l[i * n + j];
}
