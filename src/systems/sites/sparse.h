/* A copy of one of the engine's held matrices, to be applied many times and to many vectors at
 * once. Among particles it keeps only the pairs that matter, so its size is linear in their number.
 */
#ifndef HNN_SYSTEMS_SITES_SPARSE_H
#define HNN_SYSTEMS_SITES_SPARSE_H

#include "kernels/kernels.h"
#include "systems/sites/engine.h"

typedef struct SparseEntry {
    uint32_t row, column;
    double value;
} SparseEntry;

typedef struct Sparse {
    SparseEntry *entries; /* those at one place add up */
    size_t entry_count;
    PairBlocks pairs;
} Sparse;

/* `count` of them, with room for this job's matrix; NULL if the arena fails. Among particles the
 * job must be the Hessian. */
Sparse *sparse_create(const Engine *engine, SiteJob job, size_t count, Arena *arena);
/* Copies the engine's matrix k. */
void sparse_take(const Engine *engine, size_t k, Sparse *sparse);
/* out (d, width) += the matrix, or its transpose, times v. They may not overlap. */
void sparse_add_product(const Engine *engine, const Sparse *sparse, bool transposed,
                        const double *v, size_t width, double *out);

#endif
