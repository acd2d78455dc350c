#include "train/forecast/forecast.h"

#include "core/alarm.h"
#include "integrators/driver.h"
#include "systems/runs.h"

#include <math.h>
#include <omp.h>
#include <string.h>

typedef struct Rollouts {
    const Denoising *job;
    Pieces leads, spans;    /* a span's first row is its start, and the last of its lead */
    const double *starts;   /* (rows, d) */
    hnn_stepper **steppers; /* (sets of constants, threads) */
    size_t stepper_count;
    double *states; /* (threads, d) */
    double *sums;   /* (spans, columns, SUMS) */
} Rollouts;

enum { COUNT, SUM, SQUARES, ERRORS, SUMS };

static bool is_complete(const hnn_data *data, size_t row) {
    for (size_t c = 0; c < data->columns; c++)
        if (isnan(data->x[row * data->columns + c]))
            return false;
    return true;
}

/* Leads do not overlap, since each one's states are estimated on its own. */
static void cut_piece(Rollouts *rollouts, Piece piece, double lead, double horizon) {
    const hnn_data *data = rollouts->job->data;
    const double *t = data->t;
    size_t last = piece.first + piece.count - 1, row = piece.first;
    lead = fmin(lead, fmin((t[last] - t[row]) / 3, horizon));
    for (size_t free = row; row < last;) {
        size_t from = row;
        while (row < last && (!is_complete(data, row) || t[row] - t[piece.first] < lead ||
                              (lead > 0 && row < free + 2)))
            from = ++row;
        while (from > free && t[row] - t[from] < lead)
            from--;
        size_t end = row + 1;
        while (end < last && t[end + 1] - t[row] <= horizon * (1 + 1e-9))
            end++;
        bool stub = free > piece.first && end == last && t[end] - t[row] < horizon / 2;
        if (row == last || stub)
            return;
        rollouts->leads.items[rollouts->leads.count++] = (Piece){from, row + 1 - from};
        rollouts->spans.items[rollouts->spans.count++] = (Piece){row, end + 1 - row};
        free = row + 1;
        row = end;
    }
}

static void roll_out(const Rollouts *rollouts, size_t k, int thread, Alarm *alarm) {
    const hnn_data *data = rollouts->job->data;
    Piece span = rollouts->spans.items[k];
    size_t d = rollouts->job->model->d, columns = data->columns;
    double *state = rollouts->states + (size_t)thread * (d + 8),
           *sums = rollouts->sums + k * columns * SUMS;
    const double *first = rollouts->starts + span.first * d;
    memcpy(state, first, d * sizeof *state);
    size_t run = dataset_trajectory_of(data, span.first),
           set = model_runs(rollouts->job->model) > 1 ? run : 0;
    hnn_stepper *stepper =
        rollouts->steppers[set * (size_t)rollouts->job->threads + (size_t)thread];
    stepper_forget(stepper);
    const Track *tracks = dataset_tracks(data, run);
    for (size_t row = span.first + 1; row < span.first + span.count && !alarm_heard(alarm); row++) {
        stepper_follow(stepper, (Instant){tracks, data->t[row - 1]});
        if (hnn_stepper_step(stepper, state, data->t[row] - data->t[row - 1], NULL)) {
            sums[COUNT] = -1;
            return;
        }
        for (size_t c = 0; c < columns; c++) {
            double value = rollouts->job->survey
                               ? survey_sample(rollouts->job->survey, data, row, c)
                               : data->x[row * columns + c];
            double period = rollouts->job->model->period[c], miss = state[c] - value;
            if (isnan(value))
                continue;
            sums[c * SUMS + COUNT]++;
            sums[c * SUMS + SUM] += value - first[c];
            sums[c * SUMS + SQUARES] += pow(value - first[c], 2);
            sums[c * SUMS + ERRORS] += pow(period > 0 ? remainder(miss, period) : miss, 2);
        }
    }
}

/* In a fixed number of rounds, so that all ranks ask about cancelling equally often. */
static hnn_status roll_out_all(const Rollouts *rollouts, hnn_error *error) {
    enum { ROUNDS = 16 };
    size_t each = MAX(rollouts->spans.count / ROUNDS + 1, 2 * (size_t)rollouts->job->threads);
    Alarm alarm;
    alarm_start(&alarm, rollouts->job->progress, "forecasting");
    alarm.progress.total = ROUNDS;
    for (size_t round = 0; round < ROUNDS; round++) {
        size_t end = MIN((round + 1) * each, rollouts->spans.count);
#pragma omp parallel for num_threads(rollouts->job->threads) schedule(dynamic)
        for (size_t k = round * each; k < end; k++)
            roll_out(rollouts, k, omp_get_thread_num(), &alarm);
        alarm.progress.done++;
        if (alarm_raised(&alarm))
            return FAIL(error, HNN_CANCELLED, "interrupted");
    }
    return HNN_OK;
}

static hnn_status prepare(Rollouts *rollouts, Pieces pieces, double lead, double horizon,
                          Arena *arena, hnn_error *error) {
    const Denoising *job = rollouts->job;
    size_t rows = dataset_rows(job->data), threads = (size_t)job->threads;
    rollouts->leads.items = ARENA_NEW(arena, Piece, rows);
    rollouts->spans.items = ARENA_NEW(arena, Piece, rows);
    bool per_run = model_runs(job->model) > 1;
    rollouts->stepper_count = threads * (per_run ? job->data->trajectories : 1);
    rollouts->steppers = ARENA_NEW(arena, hnn_stepper *, rollouts->stepper_count);
    rollouts->states = ARENA_NEW(arena, double, threads *(job->model->d + 8));
    if (arena->failed)
        return FAIL_MEMORY(error);
    for (size_t k = 0; k < pieces.count; k++)
        cut_piece(rollouts, pieces.items[k], lead, horizon);
    rollouts->sums = ARENA_NEW(arena, double, rollouts->spans.count * job->data->columns * SUMS);
    rollouts->starts = lead > 0 ? ARENA_NEW(arena, double, rows * job->model->d) : job->data->x;
    if (arena->failed)
        return FAIL_MEMORY(error);
    hnn_options *options;
    TRY(hnn_options_create(HNN_FOR_INTEGRATE, &options, error));
    hnn_status status = hnn_options_set(options, "tol", "1e-8", error);
    for (size_t t = 0; status == HNN_OK && t < rollouts->stepper_count; t++) {
        const hnn_model *model =
            per_run ? run_view(job->model, job->data->first_trajectory + t / threads, arena)
                    : job->model;
        status = model ? hnn_stepper_create(model, options, &rollouts->steppers[t], error)
                       : FAIL_MEMORY(error);
    }
    hnn_options_free(options);
    return status;
}

static void gather(const Rollouts *rollouts, double *totals, Forecasts *forecasts) {
    size_t columns = rollouts->job->data->columns;
    double *errors = totals, *counts = totals + columns, *tally = totals + 2 * columns;
    for (size_t k = 0; k < rollouts->spans.count; k++) {
        const double *sums = rollouts->sums + k * columns * SUMS;
        bool failed = sums[COUNT] < 0;
        tally[0]++;
        tally[1] += failed;
        for (size_t c = 0; !failed && c < columns; c++, sums += SUMS) {
            double spread = sums[SQUARES] - sums[SUM] * sums[SUM] / sums[COUNT];
            errors[c] += sums[ERRORS];
            counts[c] += sums[COUNT];
            tally[2] += spread > 0 ? sums[COUNT] * sums[ERRORS] / spread : 0;
            tally[3] += spread > 0 ? sums[COUNT] : 0;
        }
    }
    team_sum(rollouts->job->team, totals, 2 * columns + 4);
    for (size_t c = 0; c < columns; c++)
        errors[c] = sqrt(errors[c] / counts[c]);
    *forecasts = (Forecasts){tally[0], tally[1], sqrt(tally[2] / tally[3]), errors};
}

hnn_status forecast_pieces(const Denoising *job, Pieces pieces, double lead, double horizon,
                           Arena *arena, Forecasts *forecasts, hnn_error *error) {
    Rollouts rollouts = {.job = job};
    double *totals = ARENA_NEW(arena, double, 2 * job->data->columns + 4);
    hnn_status status =
        team_agree(job->team, prepare(&rollouts, pieces, lead, horizon, arena, error), error);
    if (status == HNN_OK && lead > 0)
        status = denoise_pieces(job, rollouts.leads, (double *)rollouts.starts, error);
    if (status == HNN_OK)
        status = roll_out_all(&rollouts, error);
    if (status == HNN_OK)
        gather(&rollouts, totals, forecasts);
    for (size_t t = 0; rollouts.steppers && t < rollouts.stepper_count; t++)
        hnn_stepper_free(rollouts.steppers[t]);
    return status;
}
