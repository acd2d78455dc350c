#include "train/pairs/pairs.h"

#include "train/optimiser/fence.h"
#include "train/pairs/first_ports.h"
#include "train/pairs/pair_loss.h"
#include "train/pairs/pair_verdict.h"
#include "train/ports/ports.h"
#include "train/setup.h"

#include <math.h>
#include <string.h>

/* What Adam does with a parameter. */
enum { USE_DECAYED, USE_UNDECAYED, USE_HELD };

typedef struct PairFit {
    Fit *fit;
    Method method;
    PairSet training, validation;
    PairLoss *loss;
    size_t batch, *order, *chosen,
        epoch; /* batch is 0 for all the pairs; epoch is that of `order` */
    double rate, decay;
    unsigned char *use; /* (parameters) */
    double *state;      /* the step count, then Adam's two moments */
    double *gradient;   /* and after it the loss, so that ranks sum both at once */
    Fence *fence;       /* or NULL */
    double *before;     /* (parameters), for the fence */
    Alarm alarm;
} PairFit;

static hnn_status find_pairs(Fit *fit, Pieces pieces, PairSet *set, hnn_error *error) {
    const hnn_data *data = fit->data;
    size_t d = data->columns;
    set->pieces = pieces;
    set->rows = ARENA_NEW(&fit->arena, size_t, pieces.count ? dataset_rows(data) : 0);
    if (!set->rows)
        return FAIL_MEMORY(error);
    for (const Piece *piece = pieces.items; piece < pieces.items + pieces.count; piece++)
        for (size_t row = piece->first; row + 1 < piece->first + piece->count; row++) {
            bool whole = data->t[row + 1] != data->t[row]; /* a repeat is no step */
            for (size_t i = 0; i < 2 * d; i++)
                whole = whole && !isnan(data->x[row * d + i]);
            if (whole)
                set->rows[set->count++] = row;
        }
    return HNN_OK;
}

static hnn_status prepare(PairFit *run, hnn_error *error) {
    Fit *fit = run->fit;
    const hnn_options *options = fit->options;
    if (fit->data->layout != LAYOUT_STATE)
        return FAIL_INPUT(error, "--fit pairs needs canonical coordinates (--state); for "
                                 "--position, use --fit smooth");
    TRY(setup_model(fit, NULL, error));
    if (fit->model->velocities)
        return FAIL_INPUT(error, "a model of positions and velocities needs --fit smooth");
    Pieces kept, held;
    TRY(split_data(fit->data, option_real(options, "validation", 0), 2, &fit->arena, &kept, &held,
                   error));
    TRY(find_pairs(fit, kept, &run->training, error));
    return find_pairs(fit, held, &run->validation, error);
}

/* A decay would pull a friction's level to 1, and a gain to 0. A delay's scale is the sampling's,
 * which Adam's steps know nothing of. */
static void choose_uses(const hnn_model *model, unsigned char *use) {
    Block blocks[TERM_MOST_BLOCKS];
    for (const Term *term = model->terms; term < model->terms + model->term_count; term++) {
        if (!term_is_port(term) || term->kind == &term_viscous)
            continue;
        memset(use + term->first, term->kind == &term_delay ? USE_HELD : USE_UNDECAYED,
               term_size(term));
        for (size_t b = term_blocks(term, blocks); b-- > 0;)
            memset(use + blocks[b].first + blocks[b].first_pinned, USE_HELD, blocks[b].pinned);
    }
}

static hnn_status prepare_steps(PairFit *run, hnn_error *error) {
    Fit *fit = run->fit;
    const hnn_options *options = fit->options;
    size_t n = fit->model->parameter_count, batch = option_size(options, "batch", 0);
    if (run->training.all == 0)
        return FAIL_INPUT(error, "there is no pair of complete, consecutive samples to train on");
    TRY(method_select(fit->model, option_text(options, "method", "dgm2"), NULL, true, &run->method,
                      error));
    run->batch = batch < run->training.all ? batch : 0;
    run->rate = option_real(options, "lr", 1e-3);
    run->decay = option_real(options, "weight-decay", model_is_formula(fit->model) ? 0 : 1e-4);
    run->epoch = SIZE_MAX;
    run->order = ARENA_NEW(&fit->arena, size_t, run->batch ? run->training.all : 0);
    run->chosen = ARENA_NEW(&fit->arena, size_t, run->batch);
    run->state = ARENA_NEW(&fit->arena, double, 1 + 2 * n);
    TRY(fence_create(fit->model, &fit->arena, &run->fence, error));
    run->before = ARENA_NEW(&fit->arena, double, run->fence ? n : 0);
    run->gradient = ARENA_NEW(&fit->arena, double, n + 1);
    run->use = ARENA_NEW(&fit->arena, unsigned char, n);
    if (fit->arena.failed)
        return FAIL_MEMORY(error);
    choose_uses(fit->model, run->use);
    const double *saved = fit->saved.values;
    if (saved && (fit->saved.size != 1 + 2 * n || saved[0] < 0 || saved[0] > 1e15))
        return FAIL_INPUT(error, "the checkpoint does not fit its model");
    if (saved)
        memcpy(run->state, saved, fit->saved.size * sizeof *saved);
    PairLossSpec spec = {
        fit->model,      &run->method,
        fit->data,       option_is(options, "precision", "f32") ? PRECISION_F32 : PRECISION_F64,
        run->batch == 0, run->batch ? run->batch : run->training.count,
        fit->threads,    &run->alarm};
    return pair_loss_create(&spec, &fit->arena, &run->loss, error);
}

static double mean_loss(const PairFit *run, const PairSet *set) {
    double sum = set->count ? pair_loss_sum(run->loss, set->rows, set->count, NULL) : 0;
    team_sum(run->fit->team, &sum, 1);
    return sum / (double)(set->all * run->fit->model->d);
}

/* This rank's part of a step's batch. Each epoch has its own shuffle, drawn from the seed alone. */
static PairSet choose_batch(PairFit *run, size_t step) {
    const PairSet *pairs = &run->training;
    if (run->batch == 0)
        return *pairs;
    size_t batches = (pairs->all + run->batch - 1) / run->batch,
           first = step % batches * run->batch;
    if (run->epoch != step / batches) {
        run->epoch = step / batches;
        Random random = random_start(option_size(run->fit->options, "seed", 0), 1 + run->epoch);
        random_permutation(&random, run->order, pairs->all);
    }
    PairSet batch = {.rows = run->chosen, .all = MIN(run->batch, pairs->all - first)};
    for (size_t i = first; i < first + batch.all; i++)
        if (run->order[i] >= pairs->before && run->order[i] - pairs->before < pairs->count)
            batch.rows[batch.count++] = pairs->rows[run->order[i] - pairs->before];
    return batch;
}

/* As in PyTorch, with its default betas and epsilon. */
static void adam_update(PairFit *run, double gradient_scale) {
    const double beta1 = 0.9, beta2 = 0.999, step = ++run->state[0], decay = run->decay;
    const double rate = run->rate / (1 - pow(beta1, step)), unbias = 1 / sqrt(1 - pow(beta2, step));
    size_t n = run->fit->model->parameter_count;
    double *theta = run->fit->model->parameters, *mean = run->state + 1, *square = mean + n;
    const double *gradient = run->gradient;
    const unsigned char *use = run->use;
#pragma omp parallel for num_threads(run->fit->threads) if (n > 4096)
    for (size_t i = 0; i < n; i++) {
        double g = (use[i] == USE_HELD ? 0 : gradient_scale) * gradient[i] +
                   (use[i] == USE_DECAYED ? decay : 0) * theta[i];
        mean[i] = beta1 * mean[i] + (1 - beta1) * g;
        square[i] = beta2 * square[i] + (1 - beta2) * g * g;
        theta[i] -= rate * mean[i] / (sqrt(square[i]) * unbias + 1e-8);
    }
}

static hnn_status not_finite(size_t step, hnn_error *error) {
    return FAIL(
        error, HNN_ERROR_NUMERIC,
        "the loss is not finite after %zu steps; lower --lr, or look for huge values or tiny "
        "time steps in the data",
        step);
}

static hnn_status descend(PairFit *run, hnn_error *error) {
    Fit *fit = run->fit;
    size_t n = fit->model->parameter_count, steps = option_size(fit->options, "steps", 400);
    for (size_t step = (size_t)run->state[0]; step < steps; step++) {
        PairSet batch = choose_batch(run, step);
        run->gradient[n] = pair_loss_sum(run->loss, batch.rows, batch.count, run->gradient);
        team_sum(fit->team, run->gradient, n + 1);
        double terms = (double)(batch.all * fit->model->d), loss = run->gradient[n] / terms;
        if (!isfinite(loss))
            return not_finite(step, error);
        run->alarm.progress = (hnn_progress){"training", (double)step, (double)steps, loss, NULL};
        double held = history_wants(&fit->history, step) && run->validation.all
                          ? mean_loss(run, &run->validation)
                          : NAN;
        /* Saved before the update, where the loss has just shown the weights to be sound. */
        Pause pause = alarm_agreed(&run->alarm)
                          ? (Pause){true, true}
                          : fit_pause(fit, "training", (double)step, (double)steps, loss);
        for (size_t i = 0; pause.save && i < 1 + 2 * n; i++)
            if (!isfinite(run->state[i]))
                return not_finite(step, error);
        if (pause.save)
            TRY(fit_checkpoint(fit, step, loss,
                               &(Checkpoint){.values = run->state, .size = 1 + 2 * n}, pause.stop,
                               error));
        if (history_wants(&fit->history, step))
            history_add(&fit->history, step, loss, held);
        if (run->fence)
            memcpy(run->before, fit->model->parameters, n * sizeof(double));
        adam_update(run, 2 / terms);
        fence_hold(run->fence, run->before, NULL, NULL);
    }
    return HNN_OK;
}

hnn_status fit_pairs(Fit *fit, hnn_error *error) {
    PairFit run = {.fit = fit};
    alarm_start(&run.alarm, fit->options, "training");
    TRY(team_agree(fit->team, prepare(&run, error), error));
    run.training.before = team_before(fit->team, run.training.count, &run.training.all);
    team_before(fit->team, run.validation.count, &run.validation.all);
    TRY(first_ports(fit, &run.training, error));
    TRY(team_agree(fit->team, prepare_steps(&run, error), error));
    TRY(descend(&run, error));

    size_t steps = (size_t)run.state[0], size = 1 + 2 * fit->model->parameter_count;
    double loss = mean_loss(&run, &run.training), held = mean_loss(&run, &run.validation),
           check = 0;
    for (size_t i = 0; i < size; i++)
        check += 0 * run.state[i];
    if (!isfinite(loss + check))
        return not_finite(steps, error);
    Checkpoint state = {.values = run.state, .size = size};
    if (alarm_agreed(&run.alarm))
        return fit_checkpoint(fit, steps, run.alarm.progress.loss, &state, true, error);
    TRY(fit_set_region(fit, fit->data->x, dataset_rows(fit->data), error));
    Verdict verdict = {0};
    PairEvidence evidence = {run.validation.all ? run.validation.pieces : run.training.pieces,
                             (double)run.training.all, run.validation.all ? held : loss};
    hnn_status status = pair_verdict(fit, &evidence, &verdict, error);
    if (status == HNN_CANCELLED)
        return fit_checkpoint(fit, steps, loss, &state, true, error);
    TRY(status);
    Json report = {0};
    fit_begin_report(fit, steps, loss, &report);
    json_text(&report, "method", run.method.scheme.name);
    json_number(&report, "pairs", (double)run.training.all);
    json_number(&report, "lr", run.rate);
    json_number(&report, "weight_decay", run.decay);
    if (run.validation.all)
        json_number(&report, "validation_loss", held);
    json_bool(&report, "converged", false); /* it has no stopping test */
    json_text(&report, "stop_reason", "step-limit");
    verdict_report(&verdict, &report);
    report_parameters(fit, &report);
    json_begin_array(&report, "summary");
    verdict_summarise(&verdict, &report);
    json_format(&report, NULL, "pair loss %.6g (%s) on %zu pairs after %zu steps of Adam", loss,
                run.method.scheme.name, run.training.all, steps);
    if (run.validation.all)
        json_format(&report, NULL, "validation loss %.6g on %zu pairs", held, run.validation.all);
    ports_summarise(fit->model, &report);
    summarise_parameters(fit, &report);
    json_end_array(&report);
    json_begin_array(&report, "warnings");
    ports_warn(fit, &report);
    verdict_list_warnings(&verdict, &report);
    json_end_array(&report);
    return fit_save(fit, &report, &state, error);
}
