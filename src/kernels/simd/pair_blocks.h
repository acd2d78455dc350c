/* The product of the particles' pair Hessians with a block of vectors. */
#ifndef HNN_KERNELS_SIMD_PAIR_BLOCKS_H
#define HNN_KERNELS_SIMD_PAIR_BLOCKS_H

#include "kernels/simd/vector.h"

/* For the columns that fill one `Lanes`. The second particle stays in registers through its run. */
#define DEFINE_ADD_PAIRS(name, Lanes)                                                              \
    INLINE void name(const PairBlocks *pairs, size_t axes, const real *v, size_t width,            \
                     real *out) {                                                                  \
        for (const PairBlock *pair = pairs->items, *end = pair + pairs->count; pair < end;) {      \
            size_t second = pair->ends[1];                                                         \
            Lanes own[3], sum[3], gap[3], value;                                                   \
            UNROLLED(size_t i = 0; i < axes; i++) {                                                \
                memcpy(own + i, v + (second * axes + i) * width, sizeof value);                    \
                memcpy(sum + i, out + (second * axes + i) * width, sizeof value);                  \
            }                                                                                      \
            for (; pair < end && pair->ends[1] == second; pair++) {                                \
                size_t first = pair->ends[0] * axes * width;                                       \
                UNROLLED(size_t i = 0; i < axes; i++) {                                            \
                    memcpy(&value, v + first + i * width, sizeof value);                           \
                    gap[i] = own[i] - value;                                                       \
                }                                                                                  \
                UNROLLED(size_t i = 0; i < axes; i++) {                                            \
                    Lanes pull = (real)pair->block[i * (i + 1) / 2] * gap[0];                      \
                    UNROLLED(size_t j = 1; j < axes; j++)                                          \
                        pull +=                                                                    \
                            (real)pair->block[j > i ? j * (j + 1) / 2 + i : i * (i + 1) / 2 + j] * \
                            gap[j];                                                                \
                    sum[i] += pull;                                                                \
                    memcpy(&value, out + first + i * width, sizeof value);                         \
                    value -= pull;                                                                 \
                    memcpy(out + first + i * width, &value, sizeof value);                         \
                }                                                                                  \
            }                                                                                      \
            UNROLLED(size_t i = 0; i < axes; i++)                                                  \
                memcpy(out + (second * axes + i) * width, sum + i, sizeof value);                  \
        }                                                                                          \
    }

typedef real two_lanes __attribute__((vector_size(2 * sizeof(real))));

DEFINE_ADD_PAIRS(add_pairs_to_vector, vec)
DEFINE_ADD_PAIRS(add_pairs_to_two, two_lanes)
DEFINE_ADD_PAIRS(add_pairs_to_one, real)
#undef DEFINE_ADD_PAIRS

INLINE void add_pairs_in(size_t axes, const PairBlocks *pairs, const real *v, size_t width,
                         real *out) {
    size_t c = 0;
    for (; c + LANES <= width; c += LANES)
        add_pairs_to_vector(pairs, axes, v + c, width, out + c);
    for (; c + 2 <= width; c += 2)
        add_pairs_to_two(pairs, axes, v + c, width, out + c);
    if (c < width)
        add_pairs_to_one(pairs, axes, v + c, width, out + c);
}

static void add_pairs(const PairBlocks *pairs, size_t axes, const void *v, size_t width,
                      void *out) {
    if (axes == 3)
        add_pairs_in(3, pairs, v, width, out);
    else if (axes == 2)
        add_pairs_in(2, pairs, v, width, out);
    else
        add_pairs_in(1, pairs, v, width, out);
}

#endif
