/* x86-64 is very slow on subnormal numbers, which decayed weights give in f32. */
#ifndef HNN_KERNELS_SUBNORMALS_H
#define HNN_KERNELS_SUBNORMALS_H

/* This thread may take them as zero, until subnormals_restore() is given the result. */
unsigned subnormals_flush(void);
void subnormals_restore(unsigned mode);

#endif
