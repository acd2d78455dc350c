/* The smooth fit's run, shared by its loop, its policy, its checkpoint and its report. */
#ifndef HNN_TRAIN_SMOOTH_RUN_H
#define HNN_TRAIN_SMOOTH_RUN_H

#include "train/assess/kicks.h"
#include "train/assess/laplace.h"
#include "train/assess/verdict.h"
#include "train/job.h"
#include "train/optimiser/optimiser.h"
#include "train/ports/free_run.h"
#include "train/ports/ports.h"

typedef enum Phase {
    PHASE_SKETCH, /* a quadratic, for paths good enough to start the search from */
    PHASE_TERMS,  /* the terms that a search has found */
    PHASE_BESIDE, /* those, with a network beside them */
    PHASE_ALONE,  /* a network in their place */
    PHASE_WIDER,  /* the best so far, with its network twice as wide */
    PHASE_GIVEN,  /* the user's model, on the data that are not held out */
    PHASE_FINAL,  /* the chosen model, on all the data that it is to have */
    PHASES
} Phase;

/* Where the run stands. A checkpoint stores each member by name (state.c). */
typedef struct Course {
    size_t phase;
    size_t step, since; /* steps in all, and in this phase */
    size_t age;         /* steps since the states were started from the data */
    size_t calm;        /* steps in a row that gained little and left the noise as it was */
    size_t failures;    /* steps in a row that could not lower the objective */
    size_t settled;     /* 1 once this phase has had its steps */
    size_t improved;    /* 1 if it then beat the best so far */
    size_t searches;
    size_t upheaval;   /* 1 if the last one changed so much that another is due */
    size_t patchwork;  /* 1 if a network is still to be tried in the other way, beside or alone */
    size_t exact;      /* 1 for the last steps, whose scheme and substeps must leave no bias */
    double loss;       /* the mean squared residual and defect, in units of the deviations */
    double determined; /* parameters that the data fix */
    double neg_log_evidence, evidence_fall; /* doubled; after the last step, and in that step */
    double gain;                            /* the last phase that won, over the best before it */
    /* The held-out forecasts, once made. */
    double forecasts, failed_forecasts, forecast_error, horizon;
} Course;

/* The best model so far, to return to if a later one is no better. */
typedef struct Best {
    hnn_model model; /* a draft, with no terms at first */
    double neg_log_evidence, determined;
    double *noise, *slack, *z;
} Best;

/* The problem in hand; it is made anew when the terms or the data change. */
typedef struct Stage {
    Arena arena;
    Prior prior;
    Problem problem;
    Optimiser optimiser;
    double *spare; /* undo.c */
} Stage;

typedef struct SmoothFit {
    Fit *fit;
    Survey survey;
    Method method, explicit_method; /* the user's, and the cheaper one that stands in for it */
    unsigned families;
    Pieces all, kept, held, searched; /* `searched` is enough of `kept` to choose terms by */
    size_t thin;
    size_t sampled; /* the samples that an array is fitted to, if that is not all of them; else 0 */
    double *known_noise, *held_rms; /* (d); the first may be NULL */
    Alarm alarm;
    Course course;
    Best best;
    Arena knot_arena;
    Knots knots;
    Stage *stage;
    bool judging; /* the steps are over */
    KickTrial kicks;
    Assessment assessment;
    FreeRuns free_runs;
} SmoothFit;

/* Whether the held-out data are fitted too, once they have been scored. */
static inline bool refits_held_out(const SmoothFit *run) {
    return !option_given(run->fit->options, "validation");
}

/* A given model is sketched too where its inputs' timing may be wrong, since it would settle far
 * from the truth. */
static inline bool is_sketching(const SmoothFit *run) {
    return run->course.phase == PHASE_SKETCH ||
           (run->course.phase == PHASE_GIVEN && run->course.searches == 0 &&
            run->fit->model->inputs && ports_are_open(run->fit->model, run->fit->options));
}

static inline bool in_last_phase(const SmoothFit *run) {
    return run->course.phase == PHASE_FINAL ||
           (run->course.phase == PHASE_GIVEN && !refits_held_out(run) &&
            !ports_are_open(run->fit->model, run->fit->options));
}

/* ---- stage.c ---- */

/* Makes the knots for this phase's data; those that there were keep their states. */
hnn_status stage_place_knots(SmoothFit *run, hnn_error *error);
/* Makes the problem for the model and the knots, and keeps the old one's noise. */
hnn_status stage_open(SmoothFit *run, hnn_error *error);
void stage_close(Stage *stage);
/* One step of the problem, the noise and the prior together. */
hnn_status stage_step(SmoothFit *run, hnn_error *error);
/* When the last phase has had its steps: ends it, or gives it a few more, with the user's scheme or
 * with finer substeps. */
hnn_status stage_finish(SmoothFit *run, hnn_error *error);
/* Whether this phase has had its steps; and whether that is because it has converged. */
bool stage_is_settled(const SmoothFit *run);
bool stage_has_converged(const SmoothFit *run);

/* ---- undo.c ---- */

/* stage_step(); but if the alarm is raised meanwhile, the run is as it was. */
hnn_status stage_step_or_undo(SmoothFit *run, hnn_error *error);

/* ---- policy.c ---- */

/* Once a phase has settled: keeps its model as the best, or goes back to that. */
hnn_status policy_judge(SmoothFit *run, hnn_error *error);
/* Then starts the next phase. If it is interrupted, the run is as it was. */
hnn_status policy_move_on(SmoothFit *run, hnn_error *error);
/* Leaves the noise in the model, and forecasts the held-out data; that may raise the alarm. */
hnn_status record_noise(SmoothFit *run, hnn_error *error);
hnn_status score_held_out(SmoothFit *run, hnn_error *error);

/* ---- state.c ---- */

/* The whole state of the run, over all ranks, in `arena`. */
hnn_status state_pack(const SmoothFit *run, Arena *arena, Checkpoint *state, hnn_error *error);
/* The course and the priors come first, since they say which stage to open. */
hnn_status state_unpack_course(SmoothFit *run, hnn_error *error);
hnn_status state_unpack_stage(SmoothFit *run, hnn_error *error);

/* ---- judge.c ---- */

typedef struct Findings {
    double wild, seen;    /* samples that count for little, and all of them */
    double energy_lost;   /* the fall of H along the strands, over the kinetic energy's size */
    double energy_score;  /* that fall in standard errors */
    double mass_sign;     /* the mean of dq/dt (p - mean p), over that of its absolute value */
    double misfit;        /* the largest slack, over the motion in an interval */
    double unexplained;   /* the largest noise, over its column's deviation */
    size_t particle_axes; /* if the columns move like particles; else 0 */
} Findings;

/* Also leaves in the posterior how far the true state may stray from its draws. */
hnn_status smooth_judge(SmoothFit *run, const Findings *findings, Verdict *verdict,
                        hnn_error *error);

/* ---- report.c ---- */

/* Adds the fit's choices, its summary and its warnings to an open report. */
hnn_status smooth_report(SmoothFit *run, bool finished, Json *report, hnn_error *error);

#endif
