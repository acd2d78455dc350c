/* A scheme's S-bar as an operator on an array: its stage points, and products with its terms. */
#ifndef HNN_INTEGRATORS_SITES_SITE_BAR_H
#define HNN_INTEGRATORS_SITES_SITE_BAR_H

#include "integrators/step/method.h"
#include "systems/sites/engine.h"

enum { BAR_WORK = 2 };

typedef struct SiteBar {
    Engine *engine;
    const Scheme *scheme;
    size_t d;
    double h;
    const double *points[SCHEME_MOST_POINTS];                      /* NULL until needed */
    double *room[SCHEME_MOST_POINTS], *slopes[SCHEME_MOST_POINTS]; /* (d) each */
    bool sloped[SCHEME_MOST_POINTS], uses_y[SCHEME_MOST_POINTS];
    /* By kind of factor and by point: the engine's matrix, and whether it holds that yet. */
    size_t matrix[3][SCHEME_MOST_POINTS];
    bool held[3][SCHEME_MOST_POINTS];
    double *work[BAR_WORK];
} SiteBar;

/* Adds the scheme's jobs and matrices to `spec`. Then create the engine, and set `engine`. */
bool bar_create(SiteBar *bar, const Scheme *scheme, EngineSpec *spec, Arena *arena);
/* Starts a step; y is only pointed to. */
void bar_start(SiteBar *bar, const double *x, const double *y, double h);
/* After y has changed. */
void bar_move(SiteBar *bar);
/* f at a stage point. */
const double *bar_slope(SiteBar *bar, int k);
/* out = factor S-bar v. They may not overlap. */
void bar_apply(SiteBar *bar, double factor, const double *v, double *out);
/* out = f(x), by way of work[0]. */
void bar_field(const SiteBar *bar, const double *x, double *out);

#endif
