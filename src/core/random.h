/* Seeded random numbers (SplitMix64), the same on every machine. */
#ifndef HNN_CORE_RANDOM_H
#define HNN_CORE_RANDOM_H

#include <stddef.h>
#include <stdint.h>

typedef struct Random {
    uint64_t state;
} Random;

/* Streams of one seed are independent of each other. */
Random random_start(uint64_t seed, uint64_t stream);
uint64_t random_bits(Random *random);
/* In [0, 1). */
double random_uniform(Random *random);
double random_normal(Random *random);
/* Fills `order` with 0 .. count - 1, shuffled. */
void random_permutation(Random *random, size_t *order, size_t count);

#endif
