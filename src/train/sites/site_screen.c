#include "train/sites/site_screen.h"

#include "train/sites/krylov.h"
#include "train/sites/site_flow.h"

#include <string.h>

struct SiteScreen {
    Sites sites;
    const Tangents *tangents; /* of each point */
};

size_t site_screen_carry_size(const Sites *sites) {
    return sites_positions(sites) * GAIN_VALUES;
}

void site_screen_take_point(Screen *screen, size_t point, double weight, double rest) {
    screen->weights[point] = weight;
    screen->rest[point] = rest;
}

void site_screen_take_carry(Screen *screen, const Problem *problem, size_t first) {
    size_t size = site_screen_carry_size(&problem->spec.model->sites);
    memcpy(screen->carry + first * size, krylov_gains(problem->elimination.krylov),
           problem->batch.intervals * size * sizeof(double));
}

hnn_status site_screen_finish(Screen *screen, const Problem *problem, hnn_error *error) {
    const double tolerance = 1e-9;
    const ProblemSpec *spec = &problem->spec;
    Arena *arena = &screen->arena;
    size_t points = screen->points, values = points * screen->d;
    FlowSpec of_points = {spec->model, spec->method,  spec->derivatives,
                          points,      spec->threads, .alarm = spec->alarm};
    SiteFlow *flow;
    TRY(site_flow_create(&of_points, arena, &flow, error));
    TRY(site_flow_reserve(flow, problem->substeps, arena, error));
    double *end = ARENA_NEW(arena, double, values);
    double *path = ARENA_NEW(arena, double, (problem->substeps + 1) * values);
    screen->sites = ARENA_NEW(arena, struct SiteScreen, 1);
    if (arena->failed)
        return FAIL_MEMORY(error);
    site_flow_run(flow, points, screen->x, screen->rest, problem->substeps, tolerance, path, end);
    site_flow_linearise(flow, NULL, NULL);
    *screen->sites = (struct SiteScreen){spec->model->sites, site_flow_tangents(flow)};
    return HNN_OK;
}

static const Gain *gains_of(const Screen *screen, size_t n) {
    return (const Gain *)screen->carry + n * sites_positions(&screen->sites->sites);
}

bool site_screen_starts_strand(const Screen *screen, size_t n) {
    Square f = gains_of(screen, n)->f;
    return f.at[0][0] == 0 && f.at[0][1] == 0 && f.at[1][0] == 0 && f.at[1][1] == 0;
}

void site_screen_rows(const Screen *screen, size_t n, double *values, size_t width,
                      const double *last, double *work, double *x) {
    size_t size = screen->d * width;
    memset(x, 0, size * sizeof *x);
    for (size_t point = n * screen->nodes; point < (n + 1) * screen->nodes;
         point++, values += size) {
        double weight = screen->weights[point];
        if (weight == 0)
            continue;
        tangents_apply(screen->sites->tangents, point, false, values, width, work);
        for (size_t i = 0; i < size; i++)
            x[i] += weight * values[i];
    }
    filter_whiten(&screen->sites->sites, gains_of(screen, n), last, x, width);
}
