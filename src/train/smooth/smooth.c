/* The smooth fit's loop: it steps each phase until that settles, and saves and ends the run. */
#include "train/smooth/smooth.h"

#include "systems/runs.h"
#include "train/ports/ports.h"
#include "train/search/search.h"
#include "train/setup.h"
#include "train/sites/arrange.h"
#include "train/sites/site_flow.h"
#include "train/smooth/run.h"

#include <math.h>

enum {
    /* Terms are chosen on at most so many values, or knots if that is more, in runs of so many
     * knots; and so many knots' worth are forecast. More would only cost time. */
    SEARCHED_VALUES = 12000,
    SEARCHED_KNOTS = 1200,
    SEARCHED_RUN = 1000,
    FORECAST_KNOTS = 4000,
    FEWEST_TO_HOLD_OUT =
        7 /* unasked, fewer trajectories lend their tails, not one of their number */
};

static const double held_out_share = 0.15;

static const char *stage_name(const SmoothFit *run) {
    size_t phase = run->course.phase;
    if (run->judging)
        return VERDICT_STAGE;
    return phase <= PHASE_TERMS   ? "choosing terms"
           : phase <= PHASE_WIDER ? "trying a network"
           : phase == PHASE_GIVEN ? "fitting"
                                  : "fitting all the data";
}

static void note_progress(SmoothFit *run) {
    run->alarm.progress =
        (hnn_progress){stage_name(run), (double)run->course.step,
                       option_real(run->fit->options, "steps", 0), run->course.loss, NULL};
}

static hnn_status save(SmoothFit *run, bool stop, hnn_error *error) {
    Arena arena = {0};
    Checkpoint state;
    hnn_status status = state_pack(run, &arena, &state, error);
    if (status == HNN_OK)
        status = fit_checkpoint(run->fit, run->course.step, run->course.loss, &state, stop, error);
    arena_free(&arena);
    return status;
}

static hnn_status conclude(SmoothFit *run, bool finished, hnn_error *error) {
    Fit *fit = run->fit;
    Checkpoint state;
    if (!finished) /* --resume with more --steps carries on from here */
        TRY(state_pack(run, &fit->arena, &state, error));
    run->judging = true;
    note_progress(run);
    if (finished)
        TRY(kicks_drop_if_false(&run->stage->problem, &run->stage->prior, run->known_noise,
                                &run->kicks, error));
    if (!alarm_raised(&run->alarm))
        TRY(laplace_at_solution(&run->stage->problem, &run->stage->prior, &run->assessment, error));
    if (!alarm_agreed(&run->alarm))
        TRY(free_runs_make(&run->stage->problem, &run->stage->prior, finished, &run->free_runs,
                           error));
    if (!alarm_agreed(&run->alarm) && (run->course.phase != PHASE_FINAL || !refits_held_out(run)))
        TRY(score_held_out(run, error));
    if (run->alarm.raised) {
        kicks_restore(&run->kicks);
        return save(run, true, error);
    }
    run->alarm.options = NULL; /* what is left is short, and would be lost */
    TRY(record_noise(run, error));
    if (finished)
        ports_choose_unit(fit->model);
    TRY(fit_set_region(fit, run->knots.z, run->knots.count, error));
    Json report = {0};
    fit_begin_report(fit, run->course.step, run->course.loss, &report);
    hnn_status status = smooth_report(run, finished, &report, error);
    if (status == HNN_OK)
        return fit_save(fit, &report, finished ? NULL : &state, error);
    return json_conclude(&report, status, NULL, error);
}

static hnn_status choose_model(SmoothFit *run, hnn_error *error) {
    Fit *fit = run->fit;
    const hnn_options *options = fit->options;
    bool given = option_given(options, "hidden") || option_given(options, "init");
    TRY(search_families(options, &run->families, error));
    if (option_given(options, "hidden") &&
        (option_given(options, "terms") || option_given(options, "without")))
        return FAIL_INPUT(error,
                          "--hidden fixes the model, so it cannot go with --terms or --without");
    TRY(setup_model(fit, &run->survey, error));
    survey_set_velocity_unit(&run->survey, fit->data, fit->model->velocity_unit);
    if (!given && !fit->resumed && !fit->model->sites.count)
        TRY(search_first_terms(fit->model, error));
    TRY(model_add_prior(fit->model, error));
    run->course.phase = given ? PHASE_GIVEN : PHASE_SKETCH;
    run->best.model = model_draft(fit->model);
    const char *stand_in = flow_stand_in(fit->model);
    TRY(method_select(fit->model, stand_in, NULL, true, &run->explicit_method, error));
    return method_select(
        fit->model, option_text(options, "method", fit->model->sites.count ? stand_in : "dgm4"),
        NULL, true, &run->method, error);
}

static hnn_status prepare(SmoothFit *run, hnn_error *error) {
    Fit *fit = run->fit;
    const hnn_options *options = fit->options;
    TRY(choose_model(run, error));
    size_t d = fit->model->d;
    run->thin = option_size(options, "thin", knots_thinning(&run->survey, &fit->model->sites));
    TRY(split_data(fit->data, 0, 0, &fit->arena, &run->all, &run->held, error));
    TRY(split_data(fit->data,
                   fit->windows.count ? 0 : option_real(options, "validation", held_out_share),
                   model_runs(fit->model) > 1 ? SIZE_MAX /* no other run has its constants */
                   : refits_held_out(run)     ? FEWEST_TO_HOLD_OUT
                                              : 2,
                   &fit->arena, &run->kept, &run->held, error));
    run->held_rms = ARENA_NEW(&fit->arena, double, d);
    run->best.noise = ARENA_NEW(&fit->arena, double, d);
    run->best.slack = ARENA_NEW(&fit->arena, double, d);
    if (option_given(options, "noise"))
        run->known_noise = ARENA_NEW(&fit->arena, double, d);
    if (fit->arena.failed)
        return FAIL_MEMORY(error);
    if (run->known_noise)
        TRY(option_columns(options, "noise", fit->look.given->columns, run->known_noise, error));
    return fit->resumed ? state_unpack_course(run, error) : HNN_OK;
}

/* Cuts the pieces down to what an array needs. */
static hnn_status sample_array(SmoothFit *run, hnn_error *error) {
    Fit *fit = run->fit;
    Allowance allowed = arrange_allowance(&fit->model->sites);
    const struct {
        Pieces *from, *to;
        size_t most, longest;
    } cuts[] = {{&run->kept, &run->searched, allowed.searched, allowed.searched_run},
                {&run->kept, &run->kept, allowed.fitted, allowed.fitted_run},
                {&run->all, &run->all, allowed.fitted, allowed.fitted_run},
                {&run->held, &run->held, allowed.forecast, allowed.fitted_run}};
    for (size_t k = 0; k < COUNT_OF(cuts); k++)
        TRY(spread_pieces(*cuts[k].from, cuts[k].most * run->thin, cuts[k].longest * run->thin,
                          fit->team, &fit->arena, cuts[k].to, error));
    size_t rows = 0;
    for (size_t k = 0; k < run->all.count; k++)
        rows += run->all.items[k].count;
    team_before(fit->team, rows, &rows);
    run->sampled = (double)rows < run->survey.samples ? rows : 0;
    return HNN_OK;
}

static hnn_status open_first_stage(SmoothFit *run, hnn_error *error) {
    Fit *fit = run->fit;
    size_t d = fit->model->d, thin = run->thin;
    TRY(fit->model->sites.count
            ? sample_array(run, error)
            : spread_pieces(run->kept, MAX(SEARCHED_VALUES / d, SEARCHED_KNOTS) * thin,
                            SEARCHED_RUN * thin, fit->team, &fit->arena, &run->searched, error));
    if (refits_held_out(run))
        TRY(spread_pieces(run->held, FORECAST_KNOTS * thin, SEARCHED_RUN * thin, fit->team,
                          &fit->arena, &run->held, error));
    TRY(stage_place_knots(run, error));
    bool choosing = run->course.phase < PHASE_GIVEN;
    run->best.z = ARENA_NEW(&fit->arena, double, choosing ? run->knots.count *d : 0);
    TRY(team_agree(fit->team, run->best.z ? HNN_OK : FAIL_MEMORY(error), error));
    TRY(stage_open(run, error));
    if (fit->resumed)
        TRY(state_unpack_stage(run, error));
    if (fit->saved.state && run->course.step > 0)
        return HNN_OK;
    Problem *problem = &run->stage->problem;
    TRY(problem_evaluate(problem, error));
    run->course.loss = problem->fitness.squares / problem->all_values;
    return HNN_OK;
}

static hnn_status run_fit(SmoothFit *run, hnn_error *error) {
    Fit *fit = run->fit;
    Course *course = &run->course;
    TRY(look_at_data(fit->data, &fit->windows.one, fit->options, &fit->arena, &fit->look,
                     &run->survey, error));
    fit->data = fit->look.data;
    TRY(start_measure(fit, &run->survey, error));
    run->alarm.raised = look_announce(&fit->look, fit->options);
    TRY(team_agree(fit->team, prepare(run, error), error));
    note_progress(run);
    TRY(open_first_stage(run, error));
    size_t most = option_size(fit->options, "steps", SIZE_MAX);
    while (!(course->settled && in_last_phase(run))) {
        if (course->step >= most)
            return conclude(run, false, error);
        Pause pause = run->alarm.raised
                          ? (Pause){true, true}
                          : fit_pause(fit, stage_name(run), (double)course->step,
                                      option_real(fit->options, "steps", 0), course->loss);
        if (pause.save)
            TRY(save(run, pause.stop, error));
        note_progress(run);
        if (course->settled)
            TRY(policy_move_on(run, error));
        note_progress(run);
        size_t step = course->step;
        double loss = course->loss;
        if (!run->alarm.raised)
            TRY(stage_step_or_undo(run, error));
        if (course->step == step)
            continue;
        if (history_wants(&fit->history, step))
            history_add(&fit->history, step, loss, NAN);
        if (stage_is_settled(run))
            TRY(policy_judge(run, error));
    }
    return conclude(run, true, error);
}

hnn_status fit_smooth(Fit *fit, hnn_error *error) {
    SmoothFit run = {.fit = fit};
    alarm_start(&run.alarm, fit->options, "");
    hnn_status status = run_fit(&run, error);
    stage_close(run.stage);
    model_drop_terms(&run.best.model);
    arena_free(&run.knot_arena);
    arena_free(&run.kicks.arena);
    return status;
}
