#include "integrators/sites/site_bar.h"

#include <string.h>

static SiteJob job_of(Factor factor) {
    return factor.kind == FACTOR_B ? JOB_HESSIAN : JOB_SKEW;
}

static void number_matrices(SiteBar *bar, EngineSpec *spec) {
    const Scheme *scheme = bar->scheme;
    for (const SchemeTerm *term = scheme->terms; term < scheme->terms + scheme->term_count; term++)
        for (int k = 1; k < term->count; k += 2) {
            Factor factor = term->factors[k];
            spec->jobs |= JOB_BIT(job_of(factor));
            if (!bar->held[factor.kind][factor.point])
                bar->matrix[factor.kind][factor.point] = spec->matrices++;
            bar->held[factor.kind][factor.point] = true;
        }
}

bool bar_create(SiteBar *bar, const Scheme *scheme, EngineSpec *spec, Arena *arena) {
    size_t d = spec->model->d;
    *bar = (SiteBar){.scheme = scheme, .d = d, .uses_y[POINT_Y] = true};
    spec->jobs |= JOB_BIT(JOB_GRADIENT);
    number_matrices(bar, spec);
    for (int k = 0; k < MAX(scheme->point_count, 1); k++) {
        bar->room[k] = ARENA_NEW(arena, double, k > POINT_Y ? d : 0);
        bar->slopes[k] = ARENA_NEW(arena, double, d);
        for (int j = 0; k > POINT_Y && j < k; j++)
            bar->uses_y[k] |= bar->uses_y[j] &&
                              (scheme->points[k].state[j] != 0 || scheme->points[k].slope[j] != 0);
    }
    for (size_t k = 0; k < BAR_WORK; k++)
        bar->work[k] = ARENA_NEW(arena, double, d);
    return !arena->failed;
}

static void forget(SiteBar *bar, bool all) {
    for (int k = 0; k < MAX(bar->scheme->point_count, 1); k++) {
        if (!all && !bar->uses_y[k])
            continue;
        bar->points[k] = k > POINT_Y ? NULL : bar->points[k];
        bar->sloped[k] = bar->held[FACTOR_B][k] = bar->held[FACTOR_Q][k] = false;
    }
}

void bar_start(SiteBar *bar, const double *x, const double *y, double h) {
    bar->points[POINT_X] = x;
    bar->points[POINT_Y] = y;
    bar->h = h;
    forget(bar, true);
}

void bar_move(SiteBar *bar) {
    forget(bar, false);
}

void bar_field(const SiteBar *bar, const double *x, double *out) {
    engine_gradient(bar->engine, x, NULL, bar->work[0]);
    engine_structure(bar->engine, 1, bar->work[0], 1, out);
}

static const double *point_at(SiteBar *bar, int k) {
    if (bar->points[k])
        return bar->points[k];
    const SchemePoint *point = &bar->scheme->points[k];
    for (int j = 0; j < k; j++) {
        if (point->state[j] != 0) {
            engine_add(bar->engine, bar->points[k], point->state[j], point_at(bar, j),
                       bar->room[k]);
            bar->points[k] = bar->room[k];
        }
        if (point->slope[j] != 0) {
            engine_add(bar->engine, bar->points[k], bar->h * point->slope[j], bar_slope(bar, j),
                       bar->room[k]);
            bar->points[k] = bar->room[k];
        }
    }
    return bar->points[k] = bar->room[k];
}

const double *bar_slope(SiteBar *bar, int k) {
    if (!bar->sloped[k])
        bar_field(bar, point_at(bar, k), bar->slopes[k]);
    bar->sloped[k] = true;
    return bar->slopes[k];
}

/* Makes the engine hold the term's matrices; false if one of them is zero. */
static bool hold_factors(SiteBar *bar, const SchemeTerm *term) {
    for (int k = 1; k < term->count; k += 2)
        if (engine_is_zero(bar->engine, job_of(term->factors[k])))
            return false;
    for (int k = 1; k < term->count; k += 2) {
        Factor factor = term->factors[k];
        if (bar->held[factor.kind][factor.point])
            continue;
        const double *z = point_at(bar, factor.point), *x = bar->points[POINT_X];
        bool skew = factor.kind == FACTOR_Q;
        engine_hold(bar->engine, bar->matrix[factor.kind][factor.point], job_of(factor),
                    skew ? x : z, skew ? z : NULL);
        bar->held[factor.kind][factor.point] = true;
    }
    return true;
}

/* S is constant, so the terms that are S alone sum to it. That goes with the first of the others.
 */
void bar_apply(SiteBar *bar, double factor, const double *v, double *out) {
    const Scheme *scheme = bar->scheme;
    const double *start = v;
    for (const SchemeTerm *term = scheme->terms; term < scheme->terms + scheme->term_count;
         term++) {
        if (term->count == 1 || !hold_factors(bar, term))
            continue;
        const double *product = v;
        for (int k = term->count - 2; k > 0; k -= 2) {
            Factor next = term->factors[k];
            bool last = k == 1;
            Turned turned = {product, bar->h * (last ? factor * term->coefficient : 1), last, start,
                             factor};
            double *result = last ? out : bar->work[k / 2 % BAR_WORK];
            engine_apply_turned(bar->engine, bar->matrix[next.kind][next.point], &turned, result);
            product = result;
        }
        start = NULL;
    }
    if (start)
        engine_structure(bar->engine, factor, v, 1, out);
}
