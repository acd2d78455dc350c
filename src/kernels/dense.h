/* Dense row-major linear algebra in f64: loops for small matrices, OpenBLAS for large ones. */
#ifndef HNN_KERNELS_DENSE_H
#define HNN_KERNELS_DENSE_H

#include "kernels/blas.h"

#include <stdbool.h>
#include <stddef.h>

double dense_dot(const double *a, const double *b, size_t n);
/* c (m, n) = alpha op(a) op(b) + beta c, with inner size k */
void dense_product(bool transpose_a, bool transpose_b, size_t m, size_t n, size_t k, double alpha,
                   const double *a, const double *b, double beta, double *c);
/* y = alpha op(a) x + beta y, for a (m, n) */
void dense_apply(bool transposed, size_t m, size_t n, double alpha, const double *a,
                 const double *x, double beta, double *y);
/* c (m, n) = a b, where the rows of a (m, k) lie `stride` apart */
void dense_product_strided(size_t m, size_t n, size_t k, const double *a, size_t stride,
                           const double *b, double *c);
/* The lower triangle of c (n, n) += alpha a^T a, for a (k, n) */
void dense_add_gram(size_t n, size_t k, double alpha, const double *a, double *c);

/* a = L L^T in place, from and into the lower triangle. False unless positive definite. */
bool cholesky_factor(double *a, size_t n);
/* b (n, columns) becomes L^-1 b, or L^-T b. */
void triangle_solve(const double *l, size_t n, bool transposed, double *b, size_t columns);
void cholesky_solve(const double *l, size_t n, double *b, size_t columns);
/* L becomes the whole of (L L^T)^-1. */
void cholesky_invert(double *l, size_t n);

#endif
