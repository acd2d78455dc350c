/* They take classical Runge-Kutta steps. An implicit or adaptive scheme on a wide network would
 * cost as much as the fit. */
#include "train/pairs/trial_runs.h"

#include "core/random.h"
#include "systems/drive.h"
#include "systems/evaluator.h"

#include <math.h>
#include <string.h>

enum { MOST_STEPS = 100 };
static const double step_phase = 0.2; /* radians of the fastest column */
static const double nudge = 1e-6;     /* of a deviation, between a start and its twin */
static const double farthest = 4;     /* deviations: a longer miss says no more */

/* Each forecast has two rows: its own, and its twin's. */
typedef struct Runs {
    const Fit *fit;
    const Survey *survey;
    Evaluator *field;
    size_t count, *from, *to;                /* forecasts, and their rows in the data */
    double *x, *probe, *slope, *sum, *first; /* (2 count, d); the last is the start's slope */
    double *moments;
} Runs;

static bool is_whole(const Runs *runs, size_t row) {
    for (size_t c = 0; c < runs->survey->d; c++)
        if (isnan(survey_value(runs->survey, runs->fit->data, row, c)))
            return false;
    return true;
}

static size_t starts_in(Piece piece, size_t lag) {
    return piece.count < 2 ? 0 : piece.count - MIN(lag, piece.count - 1);
}

static void choose_rows(Runs *runs, Pieces pieces, TrialSpec spec) {
    const double *t = runs->fit->data->t;
    size_t mine = 0, all;
    for (size_t k = 0; k < pieces.count; k++)
        mine += starts_in(pieces.items[k], spec.lag);
    size_t place = team_before(runs->fit->team, mine, &all);
    runs->count = 0;
    for (const Piece *piece = pieces.items; piece < pieces.items + pieces.count; piece++)
        for (size_t k = 0; k < starts_in(*piece, spec.lag); k++, place++) {
            size_t from = piece->first + k, to = from + MIN(spec.lag, piece->count - 1);
            if (place * spec.most % all >= spec.most || t[to] == t[from] || !is_whole(runs, from) ||
                !is_whole(runs, to))
                continue;
            runs->from[runs->count] = from;
            runs->to[runs->count++] = to;
        }
}

static double time_of(const Runs *runs, size_t k) {
    return runs->fit->data->t[runs->to[k]] - runs->fit->data->t[runs->from[k]];
}

/* The field at `probe`, once each forecast has run for this share of its time. */
static void take_slope(const Runs *runs, double share) {
    const hnn_data *data = runs->fit->data;
    size_t width = moment_width(runs->fit->model);
    for (size_t r = 0; width && r < 2 * runs->count; r++) {
        size_t from = runs->from[r / 2];
        Instant at = {dataset_tracks(data, dataset_trajectory_of(data, from)),
                      data->t[from] + share * time_of(runs, r / 2)};
        drive_sample(runs->fit->model, at, runs->moments + r * width);
    }
    evaluator_run(runs->field, runs->probe, runs->moments, 2 * runs->count, runs->slope);
}

static void take_step(const Runs *runs, size_t step, size_t steps) {
    static const double nodes[] = {0, 0.5, 0.5, 1}, weights[] = {1 / 6., 1 / 3., 1 / 3., 1 / 6.};
    size_t d = runs->survey->d, values = 2 * runs->count * d;
    memcpy(runs->probe, runs->x, values * sizeof(double));
    memcpy(runs->sum, runs->x, values * sizeof(double));
    for (size_t stage = 0; stage < COUNT_OF(nodes); stage++) {
        take_slope(runs, ((double)step + nodes[stage]) / (double)steps);
        if (step == 0 && stage == 0)
            memcpy(runs->first, runs->slope, values * sizeof(double));
        for (size_t i = 0; i < values; i++) {
            double move = time_of(runs, i / d / 2) / (double)steps * runs->slope[i];
            runs->sum[i] += weights[stage] * move;
            runs->probe[i] = runs->x[i] + nodes[(stage + 1) % COUNT_OF(nodes)] * move;
        }
    }
    memcpy(runs->x, runs->sum, values * sizeof(double));
}

static void load_starts(const Runs *runs) {
    const hnn_data *data = runs->fit->data;
    size_t d = data->columns;
    for (size_t k = 0; k < runs->count; k++) {
        size_t row = runs->from[k], trajectory = dataset_trajectory_of(data, row);
        Random random =
            random_start(data->first_trajectory + trajectory, row - data->start[trajectory]);
        for (size_t c = 0; c < d; c++) {
            double side = random_uniform(&random) < 0.5 ? -nudge : nudge;
            runs->x[2 * k * d + c] = data->x[row * d + c];
            runs->x[(2 * k + 1) * d + c] = data->x[row * d + c] + side * runs->survey->unit[c];
        }
    }
}

static Trials compare(const Runs *runs) {
    enum { VALUES, LOST, TIME, MISS, TRAVEL, GAIN, PLAIN_MISS, PLAIN_FIELD, SUMS };
    const hnn_data *data = runs->fit->data;
    size_t d = data->columns;
    double sums[SUMS] = {0};
    for (size_t i = 0; i < runs->count * d; i++) {
        size_t k = i / d, c = i % d, at = 2 * k * d + c;
        double unit = runs->survey->unit[c], time = time_of(runs, k), rate = runs->first[at];
        double miss = runs->x[at] - data->x[runs->to[k] * d + c];
        double gain = (runs->x[at + d] - runs->x[at]) / (nudge * unit);
        if (!isfinite(miss + gain + rate)) {
            sums[LOST]++;
            continue;
        }
        miss = fmin(fabs(miss), farthest * unit);
        sums[VALUES]++;
        sums[TIME] += time;
        sums[MISS] += pow(miss / unit, 2);
        sums[TRAVEL] += pow(rate * time / unit, 2);
        sums[GAIN] += gain * gain;
        sums[PLAIN_MISS] += pow(miss / time, 2);
        sums[PLAIN_FIELD] += rate * rate;
    }
    team_sum(runs->fit->team, sums, SUMS);
    double n = sums[VALUES];
    return (Trials){n,
                    sums[LOST] / (sums[LOST] + n),
                    sums[TIME] / n,
                    sums[MISS] / n,
                    sums[TRAVEL] / n,
                    sums[GAIN] / n,
                    sums[PLAIN_MISS] / n,
                    sums[PLAIN_FIELD] / n};
}

static hnn_status prepare(Runs *runs, size_t most, Arena *arena, hnn_error *error) {
    const hnn_model *model = runs->fit->model;
    double **arrays[] = {&runs->x, &runs->probe, &runs->slope, &runs->sum, &runs->first};
    for (size_t k = 0; k < COUNT_OF(arrays); k++)
        *arrays[k] = ARENA_NEW(arena, double, (2 * most * model->d));
    runs->from = ARENA_NEW(arena, size_t, most);
    runs->to = ARENA_NEW(arena, size_t, most);
    runs->moments = ARENA_NEW(arena, double, (2 * most * moment_width(model)));
    if (arena->failed)
        return FAIL_MEMORY(error);
    EvaluatorSpec spec = {model, false, formula_field, NULL, most / 2, runs->fit->threads};
    return evaluator_create_driven(&spec, arena, &runs->field, error);
}

static Trials run_trials(Runs *runs, Pieces pieces, TrialSpec spec) {
    double phase = runs->survey->rate * runs->survey->step * (double)spec.lag;
    size_t steps = (size_t)fmin(fmax(ceil(phase / step_phase), 1), MOST_STEPS);
    choose_rows(runs, pieces, spec);
    load_starts(runs);
    for (size_t step = 0; step < steps; step++)
        take_step(runs, step, steps);
    return compare(runs);
}

hnn_status trials_run(const Fit *fit, const Survey *survey, Pieces pieces, const TrialSpec *specs,
                      size_t count, Trials *trials, hnn_error *error) {
    Arena arena = {0};
    Runs runs = {.fit = fit, .survey = survey};
    size_t most = 0;
    for (size_t k = 0; k < count; k++)
        most = MAX(most, specs[k].most);
    hnn_status status = team_agree(fit->team, prepare(&runs, most, &arena, error), error);
    for (size_t k = 0; status == HNN_OK && k < count; k++)
        trials[k] = run_trials(&runs, pieces, specs[k]);
    arena_free(&arena);
    return status;
}
