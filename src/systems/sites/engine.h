/* The site engine: an array's H and its derivatives, in time and memory linear in the links.
 *
 * Each job gathers a tile of cells from the state, runs the cell's program on it, and adds what
 * that gives back to the sites. The work is cut into parts that depend on the sites alone, so the
 * results do not depend on the threads. */
#ifndef HNN_SYSTEMS_SITES_ENGINE_H
#define HNN_SYSTEMS_SITES_ENGINE_H

#include "systems/sites/local.h"

typedef struct Engine Engine;

typedef struct EngineSpec {
    const hnn_model *model;
    unsigned jobs;   /* the bits of those that will be asked for */
    size_t matrices; /* how many are held at once */
    /* The state is the user's columns. If those have velocities, S takes up the masses. */
    bool in_columns;
    int threads;
    bool all_pairs; /* are kept, even if the forces have a range */
} EngineSpec;

/* The engine lives in `arena`, and may take more from it in engine_find_links(). */
hnn_status engine_create(const EngineSpec *spec, Arena *arena, Engine **engine, hnn_error *error);
/* They must last while it runs. Call it again after they change. */
void engine_set_parameters(Engine *engine, const double *parameters);
/* If the forces have a range, leaves out the pairs that stay beyond it while no particle moves
 * farther than `leeway` from x. It must come before any job; it drops the matrices. A NULL x leaves
 * out all pairs. */
hnn_status engine_find_links(Engine *engine, const double *x, double leeway, hnn_error *error);
/* Whether that can leave any out. */
bool engine_has_range(const Engine *engine);

double engine_energy(const Engine *engine, const double *x);
/* The gradient at x; or, given y, the discrete gradient. */
void engine_gradient(const Engine *engine, const double *x, const double *y, double *g);
/* out = factor S v, for v (d, width). They may not overlap. */
void engine_structure(const Engine *engine, double factor, const double *v, size_t width,
                      double *out);

/* out (d) = a + factor b; a may be NULL for zero, or be `out`. */
void engine_add(const Engine *engine, const double *a, double factor, const double *b, double *out);

/* The Hessian's diagonal in the momenta, and zero in the positions. It needs JOB_HESSIAN. */
void engine_kinetic_curvature(const Engine *engine, const double *x, double *out);

/* Whether the job's result is always zero, as Q is where every term has one variable. */
bool engine_is_zero(const Engine *engine, SiteJob job);
/* Holds the Hessian, D2 or Q as matrix number k, by its cells. */
void engine_hold(Engine *engine, size_t k, SiteJob job, const double *x, const double *y);
/* out = that matrix times v. They may not overlap. */
void engine_apply(const Engine *engine, size_t k, const double *v, double *out);

/* The matrix M between factors S, which a lattice takes in the same pass: out = factor M S v. With
 * `again` it is start_factor S start + factor S M S v, and a NULL start stands for what `out` has.
 */
typedef struct Turned {
    const double *v;
    double factor;
    bool again;
    const double *start;
    double start_factor;
} Turned;

void engine_apply_turned(const Engine *engine, size_t k, const Turned *turned, double *out);

/* Runs `work` on the ranges of `count` items, which the engine's threads share; gives the largest
 * result, or NaN if one is. */
typedef double RangeWork(const void *context, size_t first, size_t end);
double engine_share(const Engine *engine, size_t count, RangeWork *work, const void *context);

/* ---- expand.c, on one thread ---- */

/* Writes a held matrix whole, as (d, d). */
void engine_expand(const Engine *engine, size_t k, double *matrix);
/* Adds what S turns into the field's slopes in the parameters to `out`, whose d rows lie `stride`
 * apart. `g` is engine_gradient() there; `column` has each parameter's, or SIZE_MAX for none. */
void engine_add_slopes(const Engine *engine, const double *x, const double *y, const double *g,
                       const size_t *column, double *out, size_t stride);

#endif
