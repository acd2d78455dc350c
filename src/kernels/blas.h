/* Keeps OpenBLAS to the calling thread, and within the memory that the process may have. */
#ifndef HNN_KERNELS_BLAS_H
#define HNN_KERNELS_BLAS_H

#include <stdbool.h>

/* Threads work on tiles, so OpenBLAS must not start its own. Pass what blas_enter() returns to
 * blas_leave() before going back to the caller. Calls may nest, and overlap on several threads. */
int blas_enter(void);
void blas_leave(int entered);

/* Goes before each call that takes a matrix, and blas_release() after it. False if a memory limit
 * leaves no room for OpenBLAS's buffer, which it would wait for without end: use plain loops. */
bool blas_claim(void);
void blas_release(void);

#endif
