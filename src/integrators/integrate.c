/* Integrates many starts in legs. Within a leg, threads take tiles of orbits; between legs, the
 * samples are recorded and the user may cancel. The results do not depend on the legs' lengths.
 * A wide network's sample is observed by the step that leaves it, which saves a pass. */
#include "core/text.h"
#include "integrators/band.h"
#include "integrators/driver.h"
#include "integrators/driving.h"
#include "integrators/recorder.h"
#include "integrators/sites/site_step.h"
#include "kernels/dense.h"
#include "systems/evaluator.h"
#include "systems/sites/pairs.h"

#include <float.h>
#include <math.h>
#include <omp.h>
#include <stdlib.h>
#include <string.h>

enum { BLOCK_VALUES = 1 << 18, MOST_BLOCK = 4096 };
static const double leg_seconds = 0.1;

typedef struct Worker {
    Driver driver;
    size_t good, orbit; /* steps that all its orbits completed, and which then failed */
    hnn_status status;
    hnn_error error;
} Worker;

typedef struct Integration {
    Arena arena;
    const hnn_model *model;
    const hnn_options *options;
    Team team;
    Method method;
    double t0, dt, *times; /* step k ends at times[k], or at t0 + (k + 1) dt */
    size_t steps, every, done;
    size_t orbits, first, mine; /* this rank has `mine`, from `first` */
    size_t rows, block;         /* orbits in a tile, and samples in a leg */
    int threads;
    Worker *workers;
    double *x; /* (mine, d) */
    Course *courses;
    double *kept;                /* own states at a leg's samples, and at its end */
    double *seen, *observed, *t; /* a leg's samples: own and all columns */
    double
        *balances; /* with ports, (block + 1, orbits, 2): at the states in `kept`, of all ranks */
    Driving driving;
    Evaluator *observer;
    Recorder recorder;
} Integration;

static double time_after(const Integration *run, size_t steps) {
    return run->times && steps ? run->times[steps - 1] : run->t0 + (double)steps * run->dt;
}

/* How many samples come before the state after `steps`. */
static size_t samples_before(const Integration *run, size_t steps) {
    return (steps + run->every - 1) / run->every;
}

static hnn_status read_listed_times(Integration *run, hnn_error *error) {
    size_t count = option_list(run->options, "times", NULL, 0);
    double *times = ARENA_NEW(&run->arena, double, count);
    if (!times)
        return FAIL_MEMORY(error);
    option_list(run->options, "times", times, count);
    if (option_given(run->options, "steps") || (run->dt != 0 && !option_given(run->options, "tol")))
        return FAIL_INPUT(error,
                          "--times takes the place of --dt and --steps; give one or the other");
    bool starts_at_t0 = times[0] == run->t0;
    run->times = times + starts_at_t0;
    run->steps = count - starts_at_t0;
    for (size_t k = 0; k < run->steps; k++)
        if (!((run->times[k] - time_after(run, k)) * (run->times[0] - run->t0) > 0))
            return FAIL_INPUT(error,
                              "--times must move one way from the start at %g, but %g follows %g",
                              run->t0, run->times[k], time_after(run, k));
    return HNN_OK;
}

/* Unless told otherwise, a driven run lasts as long as its drive, and keeps to its times. */
static hnn_status follow_drive(Integration *run, hnn_error *error) {
    const hnn_data *drive = run->driving.data;
    size_t first = 0, count = hnn_data_samples(drive, 0);
    TRY(driving_check_whole(&run->driving, error));
    if (run->dt != 0) {
        const double rounding = 1e-9; /* of a step */
        double steps = (drive->t[run->dt > 0 ? count - 1 : 0] - run->t0) / run->dt;
        run->steps = (size_t)fmin(fmax(steps + rounding, 1), 1e15);
        return HNN_OK;
    }
    const double same = 1e-6 * run->driving.tracks->step; /* a start that was printed and read */
    while (first < count && drive->t[first] <= run->t0 + same)
        first++;
    if (first == count)
        return FAIL_INPUT(error,
                          "the drive ends at t = %.10g, and the run starts at %.10g; give "
                          "inputs for the times after the start, or move that with --t0",
                          drive->t[count - 1], run->t0);
    run->times = ARENA_NEW(&run->arena, double, count - first);
    size_t most = option_size(run->options, "steps", SIZE_MAX);
    for (run->steps = 0; run->times && first < count && run->steps < most; first++)
        if (drive->t[first] > time_after(run, run->steps))
            run->times[run->steps++] = drive->t[first];
    return run->times ? HNN_OK : FAIL_MEMORY(error);
}

static hnn_status read_times(Integration *run, hnn_error *error) {
    const hnn_options *options = run->options;
    run->t0 = driving_start(&run->driving, options);
    run->dt = option_real(options, "dt", 0);
    run->steps = option_size(options, "steps", 0);
    run->every = option_size(options, "every", 1);
    if (option_given(options, "times"))
        return read_listed_times(run, error);
    if (run->driving.data &&
        (!option_given(options, "dt") || (run->dt != 0 && !option_given(options, "steps"))))
        return follow_drive(run, error);
    if (run->dt == 0 || !option_given(options, "steps"))
        return FAIL_INPUT(error, "give a step --dt that is not zero, and the number of --steps");
    return HNN_OK;
}

static hnn_status open_workers(Integration *run, hnn_error *error) {
    double tolerance = driving_tolerance(&run->driving, run->options);
    run->threads = (int)MIN((size_t)option_threads(run->options), MAX(run->mine, 1));
    /* Tiles and single rows round differently, so the choice must not hang on the threads. */
    bool batched = run->orbits >= KERNEL_ROWS && tolerance == 0 && !model_has_ports(run->model) &&
                   !site_step_suits(run->model, &run->method);
    run->method.threads = run->threads > 1 ? 1 : run->method.threads;
    run->rows =
        batched ? program_tile_rows(model_width(run->model), run->mine, run->threads, false) : 1;
    run->workers = ARENA_NEW(&run->arena, Worker, (size_t)run->threads);
    if (!run->workers)
        return FAIL_MEMORY(error);
    Failures failures = {0};
#pragma omp parallel for num_threads(run->threads)
    for (int t = 0; t < run->threads; t++) {
        Worker *worker = &run->workers[t];
        hnn_status status = driver_open(&worker->driver, run->model, &run->method, tolerance,
                                        run->rows, &worker->error);
        worker->driver.warns = true;
        worker->driver.interpolation = run->driving.interpolation;
        failures_note(&failures, (size_t)t, status, &worker->error);
    }
    return failures_first(&failures, error);
}

static hnn_status load_starts(Integration *run, const double *starts, hnn_error *error) {
    size_t d = run->model->d;
    for (size_t k = run->first; k < run->first + run->mine; k++) {
        hnn_status status = pairs_check_apart(&run->model->sites, starts + k * d, error);
        if (status != HNN_OK)
            error_prefix(error, "start %zu", k + 1);
        TRY(status);
    }
    EvaluatorSpec spec = {run->model, false, formula_state, NULL, run->mine, run->threads};
    TRY(evaluate_once(&spec, starts + run->first * d, NULL, run->x, error));
    spec.formula = formula_observed;
    spec.rows = run->mine * run->block;
    TRY(evaluator_create(&spec, &run->arena, &run->observer, error));
    evaluator_run(run->observer, run->x, NULL, run->mine, run->seen);
    for (size_t i = 0; i < run->mine * (d + 1); i++)
        if (!isfinite(run->seen[i]))
            return FAIL_INPUT(error, "start %zu is not finite, or lies outside the domain of H",
                              run->first + i / (d + 1) + 1);
    return HNN_OK;
}

static hnn_status prepare(Integration *run, const double *starts, bool in_memory,
                          hnn_error *error) {
    size_t d = run->model->d;
    if (run->orbits == 0)
        return FAIL_INPUT(error, "there is no start to integrate");
    if (option_given(run->options, "draws"))
        return FAIL_INPUT(error, "--draws needs --band");
    TRY(driving_open(run->model, run->options, run->orbits, &run->arena, &run->driving, error));
    TRY(driving_require(&run->driving, error));
    TRY(read_times(run, error));
    TRY(driving_check_span(&run->driving, run->t0, time_after(run, run->steps), error));
    TRY(driver_method(run->model, run->options, &run->method, error));
    run->first = team_share(run->team, run->team.rank, run->orbits);
    run->mine = team_share(run->team, run->team.rank + 1, run->orbits) - run->first;
    size_t samples = run->steps / run->every + 1;
    run->block = MAX(MIN(MIN(BLOCK_VALUES / (run->orbits * (d + 1)), MOST_BLOCK), samples), 1);
    run->x = ARENA_NEW(&run->arena, double, run->mine *d);
    run->courses = ARENA_NEW(&run->arena, Course, run->mine);
    double *reaches = ARENA_NEW(&run->arena, double, run->mine *d);
    run->kept = ARENA_NEW(&run->arena, double, (run->block + 1) * run->mine * d);
    run->seen = ARENA_NEW(&run->arena, double, run->block * run->mine * (d + 1));
    run->observed = run->team.ranks == 1
                        ? run->seen
                        : ARENA_NEW(&run->arena, double, run->block * run->orbits * (d + 1));
    if (model_has_ports(run->model))
        run->balances = ARENA_NEW(&run->arena, double, (run->block + 1) * run->orbits * 2);
    run->t = ARENA_NEW(&run->arena, double, run->block);
    if (run->arena.failed)
        return FAIL_MEMORY(error);
    for (size_t k = 0; k < run->mine; k++)
        run->courses[k] = (Course){.orbit = run->first + k,
                                   .reach = reaches + k * d,
                                   .tracks = driving_tracks(&run->driving, run->first + k)};
    TRY(open_workers(run, error));
    TRY(load_starts(run, starts, error));
    const char *path = run->team.rank == 0 ? option_text(run->options, "output", NULL) : NULL;
    if (path)
        TRY(hnn_check_output(path, NULL, 0, error));
    size_t held = in_memory ? option_size(run->options, "max-samples", samples) : 0;
    RecorderSpec spec = {run->model, run->orbits, samples, path, held, run->threads};
    return recorder_open(&run->recorder, &spec, error);
}

static void advance_tile(const Integration *run, Worker *worker, size_t first) {
    size_t d = run->model->d, count = MIN(run->rows, run->mine - first), place = first, failed;
    double *x = run->x + first * d;
    for (size_t k = run->done; k <= worker->good; k++) {
        double *seen = NULL;
        if (k % run->every == 0) {
            memcpy(run->kept + place * d, x, count * d * sizeof *x);
            seen = worker->driver.wide ? run->seen + place * (d + 1) : NULL;
            if (run->balances) { /* then a tile is one orbit */
                double *balance =
                    run->balances + 2 * (place / run->mine * run->orbits + run->first + first);
                balance[0] = run->courses[first].balance.work;
                balance[1] = run->courses[first].balance.dissipated;
            }
            place += run->mine;
        }
        if (k == worker->good)
            return;
        double dt = run->times ? time_after(run, k + 1) - time_after(run, k) : run->dt;
        Orbits orbits = {count, x, run->courses + first, seen};
        hnn_status status = driver_advance(&worker->driver, orbits, time_after(run, k), dt, &failed,
                                           &worker->error);
        if (status != HNN_OK) {
            worker->status = status;
            worker->good = k;
            worker->orbit = first + failed;
            error_prefix(&worker->error, "orbit %zu stopped at t = %.10g",
                         run->first + worker->orbit + 1, time_after(run, k));
        }
    }
}

/* Cores differ in pace, so threads take tiles as they come free. */
static void advance_tiles(Integration *run) {
    if (run->threads == 1) { /* outside any parallel region, so that a step may open its own */
        for (size_t first = 0; first < run->mine; first += run->rows)
            advance_tile(run, run->workers, first);
        return;
    }
#pragma omp parallel for num_threads(run->threads) schedule(monotonic : dynamic)
    for (size_t first = 0; first < run->mine; first += run->rows)
        advance_tile(run, &run->workers[omp_get_thread_num()], first);
}

static bool stopped_first(const Worker *worker, const Worker *other) {
    return worker->good != other->good ? worker->good < other->good : worker->orbit < other->orbit;
}

/* Takes every orbit to step *end, or lowers *end to where the first one failed. */
static hnn_status advance_leg(Integration *run, size_t *end, hnn_error *error) {
    for (int t = 0; t < run->threads; t++)
        run->workers[t].good = *end;
    if (run->balances && run->team.ranks > 1) /* each rank fills in its own, and they are summed */
        memset(run->balances, 0, (run->block + 1) * run->orbits * 2 * sizeof(double));
    advance_tiles(run);

    const Worker *worst = run->workers;
    for (int t = 1; t < run->threads; t++)
        worst = stopped_first(&run->workers[t], worst) ? &run->workers[t] : worst;
    *end = (size_t)team_least(run->team, (double)worst->good);
    if (worst->status != HNN_OK && error)
        *error = worst->error;
    return team_agree(run->team, worst->good == *end ? worst->status : HNN_OK, error);
}

/* Puts every rank's `seen` side by side in `observed`. */
static void gather_samples(const Integration *run, size_t count) {
    size_t width = run->model->d + 1;
    memset(run->observed, 0, count * run->orbits * width * sizeof(double));
    for (size_t s = 0; s < count; s++)
        memcpy(run->observed + (s * run->orbits + run->first) * width,
               run->seen + s * run->mine * width, run->mine * width * sizeof(double));
    team_sum(run->team, run->observed, count * run->orbits * width);
}

/* Records `count` samples from number `first`: those `states`, or if that is NULL, `seen`. They are
 * the leg's samples from number `place` on. */
static hnn_status record(Integration *run, const double *states, size_t first, size_t count,
                         size_t place, hnn_error *error) {
    if (states)
        evaluator_run(run->observer, states, NULL, count * run->mine, run->seen);
    if (run->team.ranks > 1)
        gather_samples(run, count);
    double *balances = run->balances ? run->balances + place * run->orbits * 2 : NULL;
    if (balances)
        team_sum(run->team, balances, count * run->orbits * 2);
    for (size_t s = 0; s < count; s++)
        run->t[s] = time_after(run, (first + s) * run->every);
    return team_agree(run->team,
                      recorder_add(&run->recorder, count, run->t, run->observed, balances, error),
                      error);
}

static hnn_status run_legs(Integration *run, hnn_error *error) {
    hnn_status status = HNN_OK;
    size_t count = 0; /* samples in the latest leg */
    for (size_t leg = 1; status == HNN_OK && run->done < run->steps;) {
        size_t first = samples_before(run, run->done), end = MIN(run->done + leg, run->steps);
        if (samples_before(run, end) - first > run->block)
            end = (first + run->block) * run->every;
        double started = omp_get_wtime();
        status = advance_leg(run, &end, error);
        if (-team_least(run->team, started - omp_get_wtime()) < leg_seconds)
            leg = 2 * MAX(end - run->done, 1);
        run->done = end;
        count = samples_before(run, end) - first;
        TRY(record(run, run->workers->driver.wide ? NULL : run->kept, first, count, 0, error));
        bool cancelled =
            status == HNN_OK &&
            options_cancelled(run->options, "integrating", (double)end, (double)run->steps, NAN);
        if (cancelled && end < run->steps)
            status = FAIL(error, HNN_CANCELLED, "interrupted at t = %.10g", time_after(run, end));
    }
    if (run->done % run->every == 0) {
        const double *last = run->steps ? run->kept + count * run->mine * run->model->d : run->x;
        TRY(record(run, last, run->done / run->every, 1, count, error));
    }
    TRY(team_agree(run->team, recorder_finish(&run->recorder, error), error));
    const char *path = option_text(run->options, "output", NULL);
    if (status != HNN_OK && error && path)
        text_append(error->message, sizeof error->message, "; the states so far are in %s", path);
    if (status == HNN_ERROR_NUMERIC && error && run->recorder.outside[0])
        text_append(error->message, sizeof error->message, "; note that %s", run->recorder.outside);
    return status;
}

/* Every rank takes part in the sums, even if it has no `json` to write. */
static void report(const Integration *run, Json *json) {
    double sums[5] = {0};
    Doubts doubts = {0};
    for (int t = 0; t < run->threads; t++) {
        doubts_merge(&doubts, &run->workers[t].driver.inspector.doubts);
        Statistics one = driver_statistics(&run->workers[t].driver);
        double parts[] = {one.steps, one.subdivided, one.rejected, one.iterations, one.stiff};
        for (size_t i = 0; i < COUNT_OF(sums); i++)
            sums[i] += parts[i];
    }
    team_sum(run->team, sums, COUNT_OF(sums));
    doubts_share(&doubts, run->team);
    if (!json)
        return;
    const Recorder *recorder = &run->recorder;
    json_begin_object(json, NULL);
    json_text(json, "method", run->method.scheme.name);
    json_text(json, "gradient", run->method.tableau ? NULL : run->method.gradient->name);
    json_number(json, "order", run->method.scheme.order);
    json_number(json, "orbits", (double)run->orbits);
    json_number(json, "steps", (double)run->steps);
    json_number(json, "samples", (double)recorder->recorded);
    json_number(json, "time", recorder->last_time);
    json_numbers(json, "state", recorder->last, run->model->d);
    json_bool(json, "damped", run->method.damping && model_is_damped(run->model));
    json_number(json, "start_energy", recorder->first_energy[0]);
    json_number(json, "final_energy", recorder->last_energy);
    json_number(json, "energy_error", recorder->energy_error);
    json_number(json, "relative_energy_error", recorder->relative_energy_error);
    if (run->balances) {
        json_number(json, "work", recorder->work);
        json_number(json, "dissipated", recorder->dissipated);
        json_number(json, "balance_error", recorder->imbalance);
        json_number(json, "relative_balance_error",
                    recorder->imbalance / fmax(recorder->turnover, DBL_MIN));
        json_number(json, "stiff_steps", sums[4]);
    }
    json_number(json, "solved_steps", sums[0]);
    json_number(json, "subdivided_steps", sums[1]);
    json_number(json, "rejected_steps", sums[2]);
    json_number(json, "iterations", sums[3]);
    json_begin_array(json, "warnings");
    if (sums[1] > 0)
        json_format(json, NULL,
                    "%.0f steps could not be solved whole and were subdivided; a smaller --dt, or "
                    "--tol, would be more accurate",
                    sums[1]);
    if (run->method.substitute)
        json_format(json, NULL,
                    "%s took the place of the method asked for, which needs a constant S and would "
                    "lose order with this model's friction; a fit with --friction viscous keeps S "
                    "constant",
                    run->method.scheme.name);
    driving_warn(&run->driving, json);
    doubts_write(&doubts, run->model, json);
    if (recorder->outside[0])
        json_text(json, NULL, recorder->outside);
    json_end_array(json);
}

hnn_status hnn_integrate(const hnn_model *model, const double *starts, size_t count,
                         const hnn_options *options, hnn_data **orbits, char **json,
                         hnn_error *error) {
    if (option_given(options, "band"))
        return band_integrate_exact(model, starts, count, options, orbits, json, error);
    Integration run = {
        .model = model, .options = options, .team = option_team(options), .orbits = count};
    int blas = blas_enter();
    hnn_status status = team_agree(run.team, prepare(&run, starts, orbits != NULL, error), error);
    if (status == HNN_OK)
        status = run_legs(&run, error);
    blas_leave(blas);
    Json text = {0};
    if (status == HNN_OK)
        report(&run, json ? &text : NULL);
    if (json)
        status = json_conclude(&text, status, json, error);
    if (orbits) {
        *orbits = status == HNN_OK ? run.recorder.data : NULL;
        run.recorder.data = status == HNN_OK ? NULL : run.recorder.data;
    }
    for (int t = 0; run.workers && t < run.threads; t++)
        driver_close(&run.workers[t].driver);
    recorder_close(&run.recorder);
    arena_free(&run.arena);
    return status;
}
