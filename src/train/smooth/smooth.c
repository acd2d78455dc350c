/* The default fit. It steps the joint problem while it re-estimates the noise and the prior, widens
 * the network while the data use most of it, scores the held-out part, and then fits that too. */
#include "train/smooth/smooth.h"

#include "train/forecast.h"
#include "train/setup.h"
#include "train/smooth/noise.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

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

/* A fresh start's first steps say little about the noise, and the loose flow of the next few little
 * about the prior. */
enum { NOISE_FROM = 4, PRIOR_FROM = 8, SUBSTEPS_EVERY = 6 };

static hnn_status take_step(SmoothFit *run, hnn_error *error) {
    Smoother *smoother = &run->stage->smoother;
    Course *course = &run->course;
    bool polishing = course->polishing != 0, adapt = course->since >= 2 && !polishing;
    if (fmod(course->age, SUBSTEPS_EVERY) == NOISE_FROM - 1)
        TRY(smoother_choose_substeps(smoother, error));
    TRY(course->age >= 2 ? smoother_repair(smoother, error) : smoother_evaluate(smoother, error));
    smoother_linearise(smoother);
    smoother_factor(smoother);
    double change = polishing ? 0 : INFINITY;
    if (adapt && course->age >= NOISE_FROM) {
        change =
            noise_update(smoother, course->determined, run->known_noise, course->age - NOISE_FROM);
        smoother_factor(smoother);
    }
    const double *covariance = smoother_curvature(smoother);
    double surprise = smoother_surprise(smoother);
    if (covariance)
        course->determined = prior_update(&run->stage->prior, run->fit->model->parameters,
                                          covariance, adapt && course->age >= PRIOR_FROM);
    /* The objective is a chi-square, in which a fall of under 1 means nothing. */
    double fall = smoother_step(smoother, polishing);
    /* After the step, since a change of substeps or slack throws the objective off before it. */
    course->surprise_fall = course->surprise - (surprise - fall);
    course->surprise = surprise - fall;
    bool calm = change <= 1 && fall < 0.5 + 2e-4 * smoother->all_rows;
    course->calm = calm || (adapt && stage_is_exact(run)) ? course->calm + 1 : 0;
    course->steady = change <= 3 ? course->steady + 1 : 0;
    course->step++;
    course->since++;
    course->age++;
    return smoother_evaluate(smoother, error);
}

/* Forecasts two periods at a time, from a state estimated over the period before. */
static hnn_status score_held_out(SmoothFit *run, hnn_error *error) {
    Fit *fit = run->fit;
    TRY(record_noise(run, error));
    Denoising job = {fit->model, fit->data, &run->survey, fit->team, fit->threads, NULL};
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

static bool has_settled(const SmoothFit *run) {
    const Course *course = &run->course;
    if (course->polishing != 0)
        return course->calm >= 1 || course->since >= 6;
    /* A wider network that would not catch up at its present pace is given up early. */
    bool hopeless = course->sized == 0 && course->narrower != 0 && course->since >= 8 &&
                    course->age >= 18 && course->steady >= 2 &&
                    course->surprise - 15 * fabs(course->surprise_fall) > course->narrower_surprise;
    bool brief = course->all_data != 0 || stage_is_bare(run);
    return hopeless || course->calm >= 2 || course->since >= (brief ? 30 : 60);
}

/* Takes the run to its next stage, or sets *finished. */
static hnn_status move_on(SmoothFit *run, bool *finished, hnn_error *error) {
    Course *course = &run->course;
    bool refit = course->all_data == 0 && !option_given(run->fit->options, "validation");
    if (course->sized == 0) {
        TRY(stage_resize(run, error));
        if (course->since == 0 && (course->sized == 0 || !refit))
            return HNN_OK;
    }
    if (course->polishing == 0 && !refit && run->stage->prior.columns < run->stage->prior.count) {
        course->polishing = 1;
        course->since = course->calm = 0;
        return HNN_OK;
    }
    if (course->all_data == 0)
        TRY(score_held_out(run, error));
    *finished = !refit;
    if (refit) {
        course->all_data = 1;
        TRY(stage_open(run, NULL, error));
        stage_loosen(run);
    }
    return HNN_OK;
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
    run->course.sized = option_given(options, "hidden") || option_given(options, "init");
    return fit->saved ? smooth_unpack_course(run, error) : HNN_OK;
}

static hnn_status run_fit(SmoothFit *run, hnn_error *error) {
    Fit *fit = run->fit;
    bool robust = !option_is(fit->options, "loss", "squares"), finished = false;
    TRY(survey_data(fit->data, fit->team, robust, &fit->arena, &run->survey, error));
    TRY(team_agree(fit->team, prepare(run, error), error));
    TRY(stage_open(run, NULL, error));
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
        if (has_settled(run))
            TRY(move_on(run, &finished, error));
    }
    return conclude(run, finished, error);
}

hnn_status fit_smooth(Fit *fit, hnn_error *error) {
    SmoothFit run = {.fit = fit};
    hnn_status status = run_fit(&run, error);
    stage_close(run.stage);
    return status;
}
