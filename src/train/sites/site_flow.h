/* An array's flow over many intervals, and its derivatives, which go forward through each step as
 * one block of vectors. It stands behind the functions of problem/flow.h. */
#ifndef HNN_TRAIN_SITES_SITE_FLOW_H
#define HNN_TRAIN_SITES_SITE_FLOW_H

#include "train/problem/flow.h"
#include "train/sites/tangents.h"

typedef struct SiteFlow SiteFlow;

/* The cheapest method that gives the flow in enough substeps: "rk4", or "dgm2" for a field, which
 * may be stiff. */
const char *flow_stand_in(const hnn_model *model);

/* Refuses more particles than the smoother takes. */
hnn_status site_flow_check_count(const Sites *sites, hnn_error *error);
/* It lives in `arena`. */
hnn_status site_flow_create(const FlowSpec *spec, Arena *arena, SiteFlow **flow, hnn_error *error);
hnn_status site_flow_reserve(SiteFlow *flow, size_t substeps, Arena *arena, hnn_error *error);
/* `path` has room for (count, substeps + 1, d), and must last until the next run. */
void site_flow_run(SiteFlow *flow, size_t count, const double *start, const double *h,
                   size_t substeps, double tolerance, double *path, double *end);
/* A large array has no `a`, but the tangents. */
void site_flow_linearise(SiteFlow *flow, double *a, double *b);
Tangents *site_flow_tangents(const SiteFlow *flow);

/* An engine for site_field_columns(). */
hnn_status site_field_engine(const hnn_model *model, Arena *arena, Engine **engine,
                             hnn_error *error);
/* Writes (d, width): the field's slopes in their columns, and the field itself in the last. `work`
 * is (d, width + 1). */
void site_field_columns(const Engine *engine, size_t d, const double *x, const size_t *column,
                        size_t width, double *work, double *out);

#endif
