/* LU factors with row pivoting, in place: of one matrix, or of many small ones side by side. */
#ifndef HNN_KERNELS_LU_H
#define HNN_KERNELS_LU_H

#include <stdbool.h>
#include <stddef.h>

/* False if a (n, n) is singular or not finite. */
bool lu_factor(double *a, size_t n, int *pivots);
void lu_solve(const double *lu, size_t n, const int *pivots, double *b);

/* The first `count` matrices of a (n, n, stride), with pivots (n, stride). */
typedef struct Stack {
    double *a;
    int *pivots;
    size_t n, stride, count;
} Stack;

/* For Newton matrices I - dG/du. A singular one then solves to NaN. */
void lu_factor_stack(Stack stack);
/* b is (n, stride). */
void lu_solve_stack(Stack stack, double *b);

#endif
