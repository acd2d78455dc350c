#include "kernels/subnormals.h"

#if defined(__x86_64__)
#include <pmmintrin.h>

unsigned subnormals_flush(void) {
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | _MM_FLUSH_ZERO_ON | _MM_DENORMALS_ZERO_ON);
    return mode;
}

void subnormals_restore(unsigned mode) {
    _mm_setcsr(mode);
}
#else
unsigned subnormals_flush(void) {
    return 0;
}

void subnormals_restore(unsigned mode) {
    (void)mode;
}
#endif
