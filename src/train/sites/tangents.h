/* The derivative A of a large array's flow in its start, for each of many intervals, as an
 * operator. It keeps the sparse Hessians along the path, and for a field the banded factors of its
 * steps. */
#ifndef HNN_TRAIN_SITES_TANGENTS_H
#define HNN_TRAIN_SITES_TANGENTS_H

#include "integrators/sites/site_step.h"

/* Up to these dimensions the smoother's blocks are dense, which is exact and no slower. Collisions
 * are stiff, and cost the iteration ten times the steps. */
enum { MOST_DENSE_DIMENSION = 128, MOST_DENSE_OF_PARTICLES = 384 };

static inline bool model_is_large_array(const hnn_model *model) {
    bool particles = sites_are_particles(&model->sites);
    return model->sites.count &&
           model->d > (particles ? MOST_DENSE_OF_PARTICLES : MOST_DENSE_DIMENSION);
}

/* The work of the functions below has so many blocks of (d, width). */
enum { TANGENT_WORK = 4, TANGENT_TAKING_WORK = TANGENT_WORK + 4 };

typedef struct Tangents Tangents;

/* For a flow in so many substeps at most, by the steps that `step` takes; NULL if the arena fails.
 */
Tangents *tangents_create(const hnn_model *model, SiteStep *step, size_t intervals, size_t substeps,
                          Arena *arena);

typedef struct TangentPath {
    SiteStep *step;       /* its engine's first matrix is used */
    const double *states; /* (substeps + 1, d) */
    size_t substeps;
    double h;
    const size_t *column; /* as in a FlowSpec */
    size_t columns;
    double *b;    /* (d, columns): takes the end's derivatives in the parameters; or NULL */
    double *work; /* with a width of at least 3 */
} TangentPath;

/* Threads may take, or apply, different intervals at once. */
void tangents_take(Tangents *tangents, size_t n, const TangentPath *path);
/* Makes A zero. */
void tangents_drop(Tangents *tangents, size_t n);
/* v (d, width) becomes A v, or A^T v. */
void tangents_apply(const Tangents *tangents, size_t n, bool transposed, double *v, size_t width,
                    double *work);

#endif
