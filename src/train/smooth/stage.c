/* Sets up one phase's problem, steps it, and says when it has settled. */
#include "train/problem/noise.h"
#include "train/search/candidate.h"
#include "train/smooth/run.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* By the age of the states. The first steps say little about the noise, and the loose flow of the
 * next few little about the prior. */
enum { REPAIR_FROM = 2, NOISE_FROM = 3, PRIOR_FROM = 8, SUBSTEPS_EVERY = 6 };
enum {
    SKETCH_STEPS = 3,
    LAGGING_STEPS = 1, /* at the start of a phase, whose residuals are not yet the model's own */
    CALM_STEPS = 2,    /* in a row: the stopping test */
    MOST_FAILURES = 3,
    HOPELESS_FROM = 6,    /* steps, before a network is given up */
    TIGHTENING_STEPS = 8, /* more for one alone, whose flow was loosened */
    HOPELESS_PACE = 12    /* steps at its present pace, in which it would not catch up */
};

static const size_t most_steps[PHASES] = {
    [PHASE_TERMS] = 20, [PHASE_BESIDE] = 50, [PHASE_ALONE] = 50,
    [PHASE_WIDER] = 40, [PHASE_GIVEN] = 60,  [PHASE_FINAL] = 60};

/* The objective is a chi-square, in which a fall of under 1 means nothing; nor does one far below
 * its own scatter. Where another phase will follow, the noise may still move a few times as much.
 */
static const double slight_fall = 0.5, slight_fall_a_row = 2e-4, passing_tolerance = 3;

void stage_close(Stage *stage) {
    if (!stage)
        return;
    problem_close(&stage->problem);
    arena_free(&stage->arena);
    free(stage);
}

hnn_status stage_place_knots(SmoothFit *run, hnn_error *error) {
    const Fit *fit = run->fit;
    size_t phase = run->course.phase;
    Pieces pieces = phase < PHASE_GIVEN                            ? run->searched
                    : phase == PHASE_FINAL && refits_held_out(run) ? run->all
                                                                   : run->kept;
    Arena old_arena = run->knot_arena;
    Knots old = run->knots;
    run->knot_arena = (Arena){0};
    hnn_status status = knots_create(fit->data, &run->survey, pieces, run->thin, &run->knot_arena,
                                     &run->knots, error);
    if (status == HNN_OK)
        knots_carry_states(&old, &run->knots);
    arena_free(&old_arena);
    return team_agree(fit->team, status, error);
}

/* In enough substeps every scheme gives the exact flow, so the cheapest stands in for the user's:
 * wholly until the last phase has settled, and then for the derivatives. A user who names the
 * scheme or its substeps gets that scheme throughout. A model with ports keeps the stand-in: the
 * schemes take its forces at explicit stages too, at many times the cost. So does an array. */
static bool scheme_is_named(const SmoothFit *run) {
    return option_given(run->fit->options, "method") || option_given(run->fit->options, "substeps");
}

static const Method *method_of(const SmoothFit *run) {
    bool keeps_stand_in = model_has_ports(run->fit->model) || run->fit->model->sites.count;
    return scheme_is_named(run) || (run->course.exact && !keeps_stand_in) ? &run->method
                                                                          : &run->explicit_method;
}

static hnn_status fill_stage(SmoothFit *run, Stage *stage, hnn_error *error) {
    const Fit *fit = run->fit;
    const hnn_options *options = fit->options;
    bool named = scheme_is_named(run);
    PriorSpec prior = {fit->model, option_given(options, "init"),
                       .output = option_real(options, "prior", 0)};
    TRY(team_agree(fit->team, prior_create(&prior, &stage->arena, &stage->prior, error), error));
    ProblemSpec spec = {.model = fit->model,
                        .method = method_of(run),
                        .derivatives = named ? &run->method : &run->explicit_method,
                        .survey = &run->survey,
                        .knots = &run->knots,
                        .column = stage->prior.column,
                        .columns = stage->prior.columns,
                        .products = stage->prior.matrix_free,
                        .team = fit->team,
                        .threads = fit->threads,
                        .robust = !option_is(options, "loss", "squares"),
                        .precise = run->course.exact,
                        .substeps = option_size(options, "substeps", 0),
                        .alarm = &run->alarm};
    TRY(problem_open(&stage->problem, &spec, error));
    if (stage->problem.all_rows == 0)
        return FAIL_INPUT(error, "there are no consecutive samples to fit; lower --validation");
    hnn_status status =
        optimiser_create(&stage->problem, &stage->prior, &stage->arena, &stage->optimiser, error);
    return team_agree(fit->team, status, error);
}

hnn_status stage_open(SmoothFit *run, hnn_error *error) {
    Stage *old = run->stage, *stage = run->stage = calloc(1, sizeof *stage);
    hnn_status status = team_agree(run->fit->team, stage ? HNN_OK : FAIL_MEMORY(error), error);
    if (status == HNN_OK && stage)
        status = fill_stage(run, stage, error);
    if (status == HNN_OK && stage && old) {
        size_t bytes = stage->problem.d * sizeof(double);
        memcpy(stage->problem.noise, old->problem.noise, bytes);
        memcpy(stage->problem.slack, old->problem.slack, bytes);
        stage->problem.substeps = old->problem.substeps;
    }
    stage_close(old);
    return status;
}

hnn_status stage_finish(SmoothFit *run, hnn_error *error) {
    Course *course = &run->course;
    course->settled = 1;
    if (course->exact)
        return HNN_OK;
    course->exact = 1;
    size_t substeps = run->stage->problem.substeps;
    bool handed_over = method_of(run) != run->stage->problem.spec.method;
    run->stage->problem.spec.precise = true;
    if (handed_over)
        TRY(stage_open(run, error));
    Problem *problem = &run->stage->problem;
    TRY(problem_choose_substeps(problem, error));
    if (!handed_over && problem->substeps <= substeps) {
        problem->substeps = substeps;
        return HNN_OK;
    }
    course->settled = course->failures = 0;
    course->calm = MIN(course->calm, CALM_STEPS - 1);
    return HNN_OK;
}

/* -2 log of the data's probability under the model and its prior, by Laplace's method and up to a
 * constant. Then moves the prior. */
static double weigh_evidence(SmoothFit *run, bool adapt) {
    Stage *stage = run->stage;
    const Problem *problem = &stage->problem;
    Posterior posterior;
    if (!prior_weigh(&stage->prior, &problem->normal, 1, stage->optimiser.factor, &posterior))
        return INFINITY;
    run->course.determined = posterior.determined;
    double caution = fmax(screen_tempering(problem, (size_t)problem->all_rows), 1);
    double value = problem->fitness.loss + problem->fitness.log_det + posterior.log_det +
                   prior_penalty(run->fit->model) + caution * terms_cost(run->fit->model, 0);
    if (adapt)
        prior_adapt(&stage->prior, true);
    return value;
}

hnn_status stage_step(SmoothFit *run, hnn_error *error) {
    Problem *problem = &run->stage->problem;
    Course *course = &run->course;
    bool adapt = course->since >= LAGGING_STEPS;
    if (course->age >= NOISE_FROM && (course->since == 0 || course->since % SUBSTEPS_EVERY == 4))
        TRY(problem_choose_substeps(problem, error));
    TRY(problem_linearise(problem, course->age >= REPAIR_FROM, error));
    if (run->alarm.raised)
        return HNN_OK;
    double evidence = weigh_evidence(run, adapt && course->age >= PRIOR_FROM), fall;
    Move move = optimiser_step(&run->stage->optimiser, &fall);
    if (move == MOVE_INTERRUPTED)
        return HNN_OK;
    double change =
        adapt && course->age >= NOISE_FROM
            ? noise_update(problem, course->determined, run->known_noise, course->age - NOISE_FROM)
            : INFINITY;
    course->evidence_fall = course->neg_log_evidence - (evidence - fall);
    course->neg_log_evidence = evidence - fall;
    course->loss = problem->fitness.squares / problem->all_values;
    double tolerance = in_last_phase(run) ? 1 : passing_tolerance;
    /* A step may also win back just what a repair that was tried had lost. */
    bool calm = change <= tolerance && move != MOVE_FAILED &&
                fmin(fall, fabs(course->evidence_fall)) <
                    slight_fall + slight_fall_a_row * problem->all_rows;
    course->calm = calm || (adapt && noise_is_negligible(problem)) ? course->calm + 1 : 0;
    course->failures = move == MOVE_FAILED && change <= tolerance ? course->failures + 1 : 0;
    course->step++;
    course->since++;
    course->age++;
    return HNN_OK;
}

bool stage_has_converged(const SmoothFit *run) {
    return run->course.calm >= (run->course.phase == PHASE_TERMS ? 1 : CALM_STEPS);
}

bool stage_is_settled(const SmoothFit *run) {
    const Course *course = &run->course;
    if (is_sketching(run))
        return course->since >= SKETCH_STEPS;
    bool on_trial = course->phase >= PHASE_BESIDE && course->phase <= PHASE_WIDER;
    bool hopeless =
        on_trial &&
        course->since >= HOPELESS_FROM + (course->phase == PHASE_ALONE ? TIGHTENING_STEPS : 0) &&
        course->neg_log_evidence - HOPELESS_PACE * fabs(course->evidence_fall) >
            run->best.neg_log_evidence;
    return hopeless || stage_has_converged(run) || course->failures >= MOST_FAILURES ||
           course->since >= most_steps[course->phase];
}
