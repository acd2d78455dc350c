/* The model's flow over many intervals, in the user's columns, with its derivatives through the
 * implicit steps. */
#ifndef HNN_TRAIN_PROBLEM_FLOW_H
#define HNN_TRAIN_PROBLEM_FLOW_H

#include "core/alarm.h"
#include "integrators/step/method.h"
#include "systems/drive.h"

#define NO_COLUMN SIZE_MAX

typedef struct Flow Flow;

typedef struct FlowSpec {
    const hnn_model *model;
    const Method *method;
    const Method *derivatives; /* the same; or another, where both are close to the exact flow */
    size_t intervals;          /* at most */
    int threads;
    const size_t *column; /* each parameter's column in B, or NO_COLUMN; NULL for none */
    size_t columns;
    bool products; /* flow_push() and flow_pull() are wanted */
    Alarm *alarm;  /* or NULL; once it is heard, no result means anything */
} FlowSpec;

hnn_status flow_create(const FlowSpec *spec, Flow **flow, hnn_error *error);
void flow_free(Flow *flow);
/* Makes room for this many steps in an interval. */
hnn_status flow_reserve(Flow *flow, size_t substeps, hnn_error *error);
/* Whose constants the next runs of the flow take, where the model has some for each run. */
void flow_set_run(Flow *flow, size_t run);
/* Carries start (count, d) from the instants (count) over h (count) to `end`, each step solved to
 * the relative `tolerance`. A row that cannot be solved ends as NaN. The functions below work at
 * the last such run. */
void flow_run(Flow *flow, size_t count, const Instant *instants, const double *start,
              const double *h, size_t substeps, double tolerance, double *end);
/* The end's derivatives: a (count, d, d) in the start, and b (count, d, columns) unless NULL. */
void flow_linearise(Flow *flow, double *a, double *b);
/* What takes the place of `a` for a large array (sites/tangents.h); else NULL. */
struct Tangents *flow_tangents(const Flow *flow);
/* change (count, d) = (derivative in all the parameters) direction */
void flow_push(Flow *flow, const double *direction, double *change);
/* The transpose of that. */
void flow_pull(Flow *flow, const double *change, double *gradient);

#endif
