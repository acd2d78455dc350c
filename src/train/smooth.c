/* The default fit. It steps the joint problem while it re-estimates the noise and the prior, widens
 * the network while the data use most of it, scores the held-out part, and then fits that too. */
#include "train/smooth.h"

#include "train/forecast.h"
#include "train/noise.h"
#include "train/setup.h"
#include "train/tune.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static void close_stage(Stage *stage) {
    if (!stage)
        return;
    smoother_close(&stage->smoother);
    arena_free(&stage->arena);
    free(stage);
}

static hnn_status fill_stage(const SmoothFit *run, Stage *stage, hnn_error *error) {
    const Fit *fit = run->fit;
    Pieces pieces = run->course.all_data != 0 ? run->all : run->kept;
    double rows = run->survey.samples / (double)run->thin * (double)fit->model->d;
    hnn_status status = stage ? knots_create(fit->data, &run->survey, pieces, run->thin,
                                             &stage->arena, &stage->knots, error)
                              : FAIL_MEMORY(error);
    if (status == HNN_OK)
        status = prior_create(fit->model, !option_given(fit->options, "init"), rows, &stage->arena,
                              &stage->prior, error);
    TRY(team_agree(fit->team, status, error));
    for (size_t g = 0; g < stage->prior.group_count; g++) {
        Group *group = &stage->prior.groups[g];
        if (group->kind == GROUP_OUTPUT)
            group->precision = option_real(fit->options, "prior", group->precision);
    }
    SmootherSpec spec = {
        fit->model,    &run->method, &run->survey, &stage->knots,
        &stage->prior, fit->team,    fit->threads, !option_is(fit->options, "loss", "squares")};
    TRY(smoother_open(&stage->smoother, &spec, error));
    stage->smoother.substeps = option_size(fit->options, "substeps", stage->smoother.substeps);
    if (stage->smoother.all_rows == 0)
        return FAIL_INPUT(error, "there are no consecutive samples to fit; lower --validation");
    return HNN_OK;
}

/* Knots that both stages have keep their states. */
static void carry_states(const Stage *from, Stage *to) {
    size_t d = to->knots.d, old = 0;
    for (size_t s = 0; s < to->knots.strand_count; s++) {
        Strand strand = to->knots.strands[s];
        while (old < from->knots.strand_count &&
               from->knots.strands[old].rows.first < strand.rows.first)
            old++;
        if (old == from->knots.strand_count ||
            from->knots.strands[old].rows.first != strand.rows.first)
            continue;
        Strand source = from->knots.strands[old];
        for (size_t k = 0; k < MIN(source.count, strand.count); k++)
            if (from->knots.t[source.first + k] == to->knots.t[strand.first + k])
                memcpy(to->smoother.now.z + (strand.first + k) * d,
                       from->smoother.now.z + (source.first + k) * d, d * sizeof(double));
    }
}

/* Replaces the stage, keeping what the old one has learnt. `moved` maps its parameters, or is NULL
 * if they have not moved. */
static hnn_status open_stage(SmoothFit *run, const size_t *moved, hnn_error *error) {
    Stage *old = run->stage, *stage = run->stage = calloc(1, sizeof *stage);
    hnn_status status = fill_stage(run, stage, error);
    if (status == HNN_OK && old) {
        size_t bytes = stage->knots.d * sizeof(double);
        memcpy(stage->smoother.noise, old->smoother.noise, bytes);
        memcpy(stage->smoother.slack, old->smoother.slack, bytes);
        memcpy(stage->prior.groups, old->prior.groups, old->prior.group_count * sizeof(Group));
        stage->smoother.damping = old->smoother.damping;
        stage->smoother.substeps = old->smoother.substeps;
        for (size_t i = 0; i < old->prior.count; i++) {
            stage->prior.mean[moved ? moved[i] : i] = old->prior.mean[i];
            stage->prior.unit[moved ? moved[i] : i] = old->prior.unit[i];
        }
        carry_states(old, stage);
        run->course.since = run->course.calm = run->course.polishing = 0;
    }
    close_stage(old);
    return status;
}

double smooth_loss(const SmoothFit *run) {
    const Smoother *smoother = &run->stage->smoother;
    size_t d = smoother->d, values = run->stage->knots.count * d;
    double sums[2] = {0, (double)values};
    for (size_t i = 0; i < values; i++)
        sums[0] += pow(smoother->now.r[i] / run->survey.unit[i % d], 2);
    for (size_t i = 0; i < smoother->rows; i++)
        sums[0] += pow(smoother->now.e[i] / run->survey.unit[i % d], 2);
    team_sum(run->fit->team, sums, 2);
    return sums[0] / sums[1];
}

/* Leaves the noise in the model, for the forecasts and for later denoising. */
static hnn_status record_noise(SmoothFit *run, hnn_error *error) {
    hnn_model *model = run->fit->model;
    const Smoother *smoother = &run->stage->smoother;
    if (!model->noise)
        model->noise = ARENA_NEW(&model->arena, double, 2 * model->d);
    for (size_t c = 0; model->noise && c < model->d; c++) {
        model->noise[c] = smoother->noise[c];
        model->noise[model->d + c] = smoother->slack[c] / sqrt(run->stage->knots.step);
    }
    return team_agree(run->fit->team, model->noise ? HNN_OK : FAIL_MEMORY(error), error);
}

static hnn_status take_step(SmoothFit *run, hnn_error *error) {
    const hnn_options *options = run->fit->options;
    Smoother *smoother = &run->stage->smoother;
    Prior *prior = &run->stage->prior;
    Course *course = &run->course;
    if (fmod(course->step, 6) == 3 && !option_given(options, "substeps"))
        TRY(smoother_choose_substeps(smoother, error));
    TRY(smoother_evaluate(smoother, error));
    smoother_linearise(smoother);
    smoother_factor(smoother);
    /* Until a new problem's first steps are taken, its residuals say little about the noise. */
    bool adapt = course->step >= TUNE("WARM", 4) && course->since >= 2 && course->polishing == 0;
    double change = course->polishing != 0 ? 0 : INFINITY;
    if (adapt) {
        change = noise_update(smoother, course->determined, run->known_noise);
        smoother_factor(smoother);
    }
    const double *covariance = smoother_curvature(smoother);
    if (covariance) {
        prior_update(prior, run->fit->model->parameters, covariance,
                     adapt && course->step >= TUNE("AWARM", 6), option_given(options, "prior"));
        course->determined = 0;
        for (size_t g = 0; g < prior->group_count; g++)
            course->determined += prior->groups[g].determined;
    }
    double fall = smoother_step(smoother, course->polishing != 0);
    bool calm = change <= 1 && fall < TUNE("CALM", 0.5) + TUNE("CALMR", 2e-4) * smoother->all_rows;
    course->calm = calm ? course->calm + 1 : 0;
    course->step++;
    course->since++;
    if (TUNE("TRACE", 0)) {
        fprintf(stderr, "%3.0f p%zu K%zu lam %.1e fall %8.2f chg %5.1f det %5.1f | ", course->step,
                prior->count, smoother->substeps, smoother->damping, fall, change,
                course->determined);
        for (size_t c = 0; c < smoother->d; c++)
            fprintf(stderr, "%.3g/%.2g ", smoother->noise[c], smoother->slack[c]);
        for (size_t g = 0; g < prior->group_count; g++)
            if (prior->groups[g].kind == GROUP_INPUT || prior->groups[g].kind == GROUP_OUTPUT)
                fprintf(stderr, "%c%.2g ", "FHIOP"[prior->groups[g].kind],
                        prior -> groups[g].precision);
        fprintf(stderr, "\n");
    }
    return smoother_evaluate(smoother, error);
}

/* The width to try next, or 0: when the data fix a large share of some network's parameters. */
static size_t wider(const SmoothFit *run) {
    const hnn_options *options = run->fit->options;
    const Prior *prior = &run->stage->prior;
    if (option_given(options, "hidden") || option_given(options, "init") ||
        run->course.all_data != 0)
        return 0;
    size_t width = model_width(run->fit->model);
    bool room = 2 * prior->count <= PRIOR_MOST_COLUMNS && prior->columns == prior->count &&
                run->course.determined < 0.25 * run->stage->smoother.all_rows;
    bool exact = true;
    for (size_t c = 0; c < run->survey.d; c++)
        exact = exact && run->stage->smoother.noise[c] < 1e-5 * run->survey.unit[c];
    bool full = run->course.determined > TUNE("FULL", 0.5) * (double)prior->count;
    return room && full && !exact ? 2 * width : 0;
}

static hnn_status widen(SmoothFit *run, size_t width, hnn_error *error) {
    Fit *fit = run->fit;
    size_t *moved = ARENA_NEW(&fit->arena, size_t, fit->model->parameter_count);
    Random random = random_start(option_size(fit->options, "seed", 0), width);
    hnn_status status =
        moved ? setup_widen(fit->model, width, &random, moved, error) : FAIL_MEMORY(error);
    TRY(team_agree(fit->team, status, error));
    return open_stage(run, moved, error);
}

/* Forecasts two periods at a time, from a state estimated over the period before. */
static hnn_status score_held_out(SmoothFit *run, hnn_error *error) {
    Fit *fit = run->fit;
    TRY(record_noise(run, error));
    Denoising job = {fit->model, fit->data, &run->survey, fit->team, fit->threads};
    double period = 2 * M_PI / run->survey.rate, squares = 0;
    Forecasts forecasts;
    TRY(forecast_pieces(&job, run->held, period, 2 * period, &fit->arena, &forecasts, error));
    for (size_t c = 0; c < fit->data->columns; c++) {
        run->held_rms[c] = isfinite(forecasts.rms[c]) ? forecasts.rms[c] : 0;
        squares += pow(run->held_rms[c] / run->survey.unit[c], 2) / (double)fit->data->columns;
    }
    run->course.forecasts = forecasts.count;
    run->course.failed_forecasts = forecasts.failed;
    run->course.forecast_error = sqrt(squares);
    run->course.horizon = 2 * period;
    return HNN_OK;
}

/* Moves on once the problem in hand has settled; *finished if nothing is left to do. */
static hnn_status move_on(SmoothFit *run, bool *finished, hnn_error *error) {
    Course *course = &run->course;
    const Prior *prior = &run->stage->prior;
    bool polishing = course->polishing != 0,
         refit = course->all_data == 0 && !option_given(run->fit->options, "validation");
    double most = polishing ? 6 : course->all_data != 0 ? TUNE("MOST2", 20) : TUNE("MOST", 100);
    size_t width = course->since >= TUNE("WSINCE", 20) || course->calm >= 3 ? wider(run) : 0;
    if (width)
        return widen(run, width, error);
    if (course->calm < (polishing ? 1 : 3) && course->since < most)
        return HNN_OK;
    if (!polishing && !refit && prior->columns < prior->count) {
        course->polishing = 1;
        course->since = course->calm = 0;
        return HNN_OK;
    }
    if (course->all_data == 0)
        TRY(score_held_out(run, error));
    *finished = !refit;
    course->all_data = course->all_data != 0 || refit;
    return refit ? open_stage(run, NULL, error) : HNN_OK;
}

static hnn_status save(SmoothFit *run, double loss, bool stop, hnn_error *error) {
    Arena arena = {0};
    double *state;
    size_t size;
    hnn_status status = smooth_pack(run, &arena, &state, &size, error);
    if (status == HNN_OK)
        status = fit_checkpoint(run->fit, (size_t)run->course.step, loss, state, size, stop, error);
    arena_free(&arena);
    return status;
}

static hnn_status conclude(SmoothFit *run, bool finished, hnn_error *error) {
    Fit *fit = run->fit;
    double *state = NULL;
    size_t size = 0;
    if (!finished) { /* --resume with more --steps carries on from here */
        TRY(smooth_pack(run, &fit->arena, &state, &size, error));
        if (run->course.all_data == 0)
            TRY(score_held_out(run, error));
    }
    TRY(record_noise(run, error));
    TRY(fit_set_region(fit, run->stage->smoother.now.z, run->stage->knots.count, error));
    Json report = {0};
    fit_begin_report(fit, (size_t)run->course.step, smooth_loss(run), &report);
    hnn_status status = smooth_report(run, finished, &report, error);
    if (status == HNN_OK)
        return fit_save(fit, &report, state, size, error);
    return json_conclude(&report, status, NULL, error);
}

static hnn_status prepare(SmoothFit *run, hnn_error *error) {
    Fit *fit = run->fit;
    const hnn_options *options = fit->options;
    TRY(setup_model(fit, &run->survey, error));
    TRY(method_select(fit->model, option_text(options, "method", "dgm4"), NULL, true, &run->method,
                      error));
    run->thin = option_size(options, "thin", knots_thinning(&run->survey));
    /* Unasked, a few trajectories lend their tails, not one of their number. */
    size_t fewest = option_given(options, "validation") ? 2 : 7;
    TRY(split_data(fit->data, 0, 0, &fit->arena, &run->all, &run->held, error));
    TRY(split_data(fit->data, option_real(options, "validation", 0.15), fewest, &fit->arena,
                   &run->kept, &run->held, error));
    run->held_rms = ARENA_NEW(&fit->arena, double, fit->model->d);
    if (option_given(options, "noise"))
        run->known_noise = ARENA_NEW(&fit->arena, double, fit->model->d);
    if (fit->arena.failed)
        return FAIL_MEMORY(error);
    if (run->known_noise)
        TRY(option_columns(options, "noise", fit->data->columns, run->known_noise, error));
    return fit->saved ? smooth_unpack_course(run, error) : HNN_OK;
}

static hnn_status run_fit(SmoothFit *run, hnn_error *error) {
    Fit *fit = run->fit;
    bool robust = !option_is(fit->options, "loss", "squares"), finished = false;
    TRY(survey_data(fit->data, fit->team, robust, &fit->arena, &run->survey, error));
    TRY(team_agree(fit->team, prepare(run, error), error));
    TRY(open_stage(run, NULL, error));
    if (fit->saved)
        TRY(smooth_unpack_stage(run, error));
    double most = option_real(fit->options, "steps", INFINITY);
    while (!finished) {
        TRY(smoother_evaluate(&run->stage->smoother, error));
        if (run->course.step >= most)
            break;
        double loss = smooth_loss(run);
        Pause pause = fit_pause(fit, run->course.all_data != 0 ? "fitting all the data" : "fitting",
                                run->course.step, isfinite(most) ? most : 0, loss);
        if (pause.save)
            TRY(save(run, loss, pause.stop, error));
        if (history_wants(&fit->history, (size_t)run->course.step))
            history_add(&fit->history, (size_t)run->course.step, loss, NAN);
        TRY(take_step(run, error));
        TRY(move_on(run, &finished, error));
    }
    return conclude(run, finished, error);
}

hnn_status fit_smooth(Fit *fit, hnn_error *error) {
    SmoothFit run = {.fit = fit};
    hnn_status status = run_fit(&run, error);
    close_stage(run.stage);
    return status;
}
