#include "integrators/band.h"

#include "core/options.h"
#include "core/text.h"
#include "data/dataset.h"
#include "integrators/band_steps.h"
#include "integrators/tails.h"

#include <math.h>
#include <omp.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

/* Unasked, there are enough draws for so many to lie outside the band, within these limits. */
enum { DRAWS_OUTSIDE = 20, FEWEST_DRAWS = 200, MOST_DRAWS = 4000 };
static const double most_kept = 1 << 28; /* numbers in the tails: 2 GB */

hnn_status band_plan(const hnn_model *model, const hnn_options *options, Arena *arena,
                     BandPlan *plan, hnn_error *error) {
    double share = option_real(options, "band", 0);
    double usual = fmin(fmax(round(DRAWS_OUTSIDE / (1 - share)), FEWEST_DRAWS), MOST_DRAWS);
    *plan = (BandPlan){.share = share,
                       .draws = option_size(options, "draws", (size_t)usual),
                       .seed = option_size(options, "seed", 0)};
    if ((1 - share) * (double)(plan->draws + 1) < 2 - 1e-9)
        return FAIL_INPUT(error, "--band %g needs --draws %.0f or more", share,
                          ceil(2 / (1 - share) - 1 - 1e-6));
    return sampler_create(model, arena, &plan->sampler, error);
}

hnn_model band_model(BandPlan *plan, size_t k, double *parameters) {
    Random random = random_start(plan->seed, 2 * (k / 2));
    sampler_next(&plan->sampler, &random);
    double size = band_sign(k) * plan->sampler.model->posterior->draw_widening;
    return sampler_model(&plan->sampler, size, parameters);
}

/* One thread's draw. */
typedef struct Draw {
    hnn_model model;
    double *parameters, *starts;
} Draw;

typedef struct Band {
    Arena arena;
    BandPlan *plan;
    const double *starts;
    size_t count, first, mine; /* of the starts; this rank has `mine`, from `first` */
    Team team;
    int threads;
    hnn_options *central, *drawn, *watched; /* the last has this rank's progress callback alone */
    hnn_data *orbits;
    char *report;
    Draw *draws; /* (threads) */
    Tails tails;
    BandSteps steps;
    size_t *reached; /* (mine): the draws that each orbit has had */
    size_t done;
    double failed, energy_error; /* orbits of draws; the largest of the others' */
    atomic_bool cancelled;
} Band;

/* Draws run side by side, but the user's callback belongs to the calling thread. */
static int watch_draw(const hnn_progress *progress, void *context) {
    (void)progress;
    Band *band = context;
    if (omp_get_thread_num() == 0 && !band->cancelled)
        band->cancelled = options_cancelled(band->watched, "drawing the band", (double)band->done,
                                            (double)band->plan->draws, NAN);
    return band->cancelled;
}

static hnn_status make_options(Band *band, const hnn_options *options, hnn_error *error) {
    static const char *const of_band[] = {"band", "draws", "max-samples"};
    TRY(options_copy(options, HNN_FOR_INTEGRATE, &band->central, error));
    for (size_t i = 0; i < COUNT_OF(of_band); i++)
        TRY(hnn_options_set(band->central, of_band[i], NULL, error));
    TRY(options_copy(band->central, 0, &band->watched, error));
    hnn_options_set_team(band->watched, 0, 1, NULL, NULL);
    TRY(options_copy(band->watched, 0, &band->drawn, error));
    hnn_options_set_progress(band->drawn, watch_draw, band);
    TRY(hnn_options_set(band->drawn, "output", NULL, error));
    return hnn_options_set(band->drawn, "threads", "1", error);
}

static hnn_status check_size(const Band *band, const hnn_options *options, hnn_error *error) {
    const BandPlan *plan = band->plan;
    double samples = option_real(options, "steps", 0) / option_real(options, "every", 1);
    double each = 2 * (double)(tails_depth(plan->share, plan->draws) * plan->sampler.model->d);
    if (samples * (double)band->count * each <= most_kept)
        return HNN_OK;
    return FAIL_INPUT(error,
                      "a band is made in memory, which has room for %.0f states in all; keep fewer "
                      "with --every",
                      floor(most_kept / each));
}

static hnn_status allocate(Band *band, hnn_error *error) {
    const BandPlan *plan = band->plan;
    const hnn_model *model = plan->sampler.model;
    hnn_data *orbits = band->orbits;
    size_t values = dataset_rows(orbits) * model->d;
    orbits->band = plan->share;
    orbits->lower = ARENA_NEW(&orbits->arena, double, values);
    orbits->upper = ARENA_NEW(&orbits->arena, double, values);
    band->tails =
        tails_create(plan->share, plan->draws, values / band->count * band->mine, &band->arena);
    band->reached = ARENA_NEW(&band->arena, size_t, band->mine);
    band->draws = ARENA_NEW(&band->arena, Draw, (size_t)band->threads);
    for (int t = 0; band->draws && t < band->threads; t++) {
        band->draws[t].parameters = ARENA_NEW(&band->arena, double, model->parameter_count);
        band->draws[t].starts = ARENA_NEW(&band->arena, double, (band->mine * model->d));
    }
    return band->arena.failed || orbits->arena.failed ? FAIL_MEMORY(error) : HNN_OK;
}

static void take_orbits(Band *band, const hnn_data *orbits, size_t first) {
    size_t d = orbits->columns, samples = hnn_data_samples(orbits, 0);
    for (size_t i = 0; i < dataset_rows(orbits) * d; i++)
        tails_add(&band->tails, first * samples * d + i, orbits->x[i]);
    for (size_t k = 0; k < orbits->trajectories; k++) {
        const double *energy = hnn_data_energies(orbits, k);
        band->reached[first + k]++;
        for (size_t s = 0; s < samples; s++)
            band->energy_error = fmax(band->energy_error, fabs(energy[s] - energy[0]));
    }
}

/* Where each orbit has a drive of its own, these get theirs. */
static hnn_status integrate_some(const Band *band, const Draw *draw, size_t first, size_t count,
                                 hnn_data **orbits, hnn_error *error) {
    const hnn_data *drive = option_drive(band->drawn);
    hnn_options *options;
    hnn_data own;
    TRY(options_copy(band->drawn, 0, &options, error));
    if (drive && drive->trajectories > 1) {
        own = *drive;
        own.trajectories = own.all_trajectories = count;
        own.start += band->first + first;
        own.tracks = own.inputs ? own.tracks + (band->first + first) * own.inputs : NULL;
        hnn_options_set_drive(options, &own);
    }
    char *report = NULL;
    hnn_status status = hnn_integrate(&draw->model, draw->starts + first * draw->model.d, count,
                                      options, orbits, &report, error);
    free(report);
    hnn_options_free(options);
    return status;
}

/* One orbit that fails stops all that go with it, so they are halved until it is alone. */
static hnn_status integrate_draw(Band *band, const Draw *draw, size_t first, size_t count,
                                 hnn_error *error) {
    hnn_data *orbits = NULL;
    hnn_status status = integrate_some(band, draw, first, count, &orbits, error);
    bool failed = status == HNN_ERROR_NUMERIC || status == HNN_ERROR_INPUT;
    if (failed && count > 1) {
        TRY(integrate_draw(band, draw, first, count / 2, error));
        return integrate_draw(band, draw, first + count / 2, count - count / 2, error);
    }
#pragma omp critical(hnn_band)
    {
        band->failed += failed;
        if (orbits)
            take_orbits(band, orbits, first);
    }
    hnn_data_free(orbits);
    return failed ? HNN_OK : status;
}

static void prepare_draw(const Band *band, size_t k, Draw *draw) {
    const double *shifts = band->plan->shifts;
    draw->model = band_model(band->plan, k, draw->parameters);
    draw->model.region = NULL; /* only the central orbits are watched */
    size_t d = draw->model.d, first = band->first * d;
    for (size_t i = 0; i < band->mine * d; i++)
        draw->starts[i] =
            band->starts[first + i] + (shifts ? shifts[k * band->count * d + first + i] : 0);
}

static hnn_status run_draws(Band *band, hnn_error *error) {
    size_t draws = band->plan->draws, threads = (size_t)band->threads;
    /* Ranks may differ in their threads, but must agree equally often. */
    size_t each = (size_t)-team_least(band->team, -(double)threads);
    for (; band->done < draws; band->done += each) {
        size_t end = band->mine ? MIN(band->done + each, draws) : 0;
        Failures failures = {0};
#pragma omp parallel for num_threads(band->threads) schedule(static, 1)
        for (size_t k = band->done; k < end; k++) {
            Draw *draw = &band->draws[omp_get_thread_num()];
            hnn_error cause;
#pragma omp critical(hnn_band)
            prepare_draw(band, k, draw);
            failures_note(&failures, k, integrate_draw(band, draw, 0, band->mine, &cause), &cause);
        }
        hnn_status status = band->cancelled
                                ? FAIL(error, HNN_CANCELLED, "interrupted while drawing the band")
                                : failures_first(&failures, error);
        TRY(team_agree(band->team, status, error));
    }
    return HNN_OK;
}

static void find_ends(Band *band) {
    const hnn_model *model = band->plan->sampler.model;
    hnn_data *orbits = band->orbits;
    size_t d = model->d, each = hnn_data_samples(orbits, 0) * d;
    double reach = gaussian_half_width(band->plan->share);
    for (size_t value = 0, i = band->first * each; value < band->mine * each; value++, i++) {
        double lower, upper, time = fabs(orbits->t[i / d] - orbits->t[0]);
        tails_interval(&band->tails, value, band->reached[value / each], &lower, &upper);
        double half = (upper - lower) / 2;
        double more = hypot(half, reach * posterior_stray(model, i % d, time)) - half;
        orbits->lower[i] = lower - more;
        orbits->upper[i] = upper + more;
    }
    team_sum(band->team, orbits->lower, band->count * each);
    team_sum(band->team, orbits->upper, band->count * each);
    team_sum(band->team, &band->failed, 1);
    band->energy_error = -team_least(band->team, -band->energy_error);
}

/* The central orbits' report, with the band's keys and warning added. */
static hnn_status write_report(const Band *band, char **text, hnn_error *error) {
    const BandPlan *plan = band->plan;
    const hnn_data *orbits = band->orbits;
    size_t d = orbits->columns, last = (hnn_data_samples(orbits, 0) - 1) * d;
    cJSON *root;
    TRY(json_parse(band->report, &root, error));
    const cJSON *warnings = json_get(root, "warnings");
    Json json = {0};
    json_begin_object(&json, NULL);
    for (const cJSON *item = root->child; item; item = item->next)
        if (item != warnings)
            json_item(&json, item->string, item);
    json_begin_object(&json, "band");
    json_number(&json, "share", plan->share);
    json_number(&json, "draws", (double)plan->draws);
    json_bool(&json, "finer_steps", band->steps.parts > 1);
    json_number(&json, "failed_orbits", band->failed);
    json_bool(&json, "exact_starts", !plan->shifts);
    json_bool(&json, "widened", plan->sampler.model->posterior->stray);
    json_number(&json, "energy_error", band->energy_error);
    json_numbers(&json, "lower", orbits->lower + last, d);
    json_numbers(&json, "upper", orbits->upper + last, d);
    json_end_object(&json);
    json_begin_array(&json, "warnings");
    for (const cJSON *item = warnings ? warnings->child : NULL; item; item = item->next)
        json_item(&json, NULL, item);
    if (band->steps.strays)
        json_text(&json, NULL,
                  "the steps' own error is as large as the model's. The band is drawn with finer "
                  "steps, so the orbit may leave it; use a smaller --dt with --every, or --tol");
    if (band->failed > 0)
        json_format(&json, NULL,
                    "%.0f of the band's %zu drawn orbits could not be integrated and are left out, "
                    "so it is too narrow: the data do not fix the model where these orbits go",
                    band->failed, plan->draws * band->count);
    json_end_array(&json);
    cJSON_Delete(root);
    return json_conclude(&json, HNN_OK, text, error);
}

static hnn_status draw_with_finer_steps(Band *band, hnn_error *error) {
    hnn_data *orbits = band->orbits;
    size_t values = dataset_rows(orbits) * orbits->columns;
    TRY(team_agree(band->team, band_steps_cut(band->drawn, band->steps.parts, error), error));
    tails_clear(&band->tails);
    memset(orbits->lower, 0, values * sizeof(double));
    memset(orbits->upper, 0, values * sizeof(double));
    memset(band->reached, 0, band->mine * sizeof *band->reached);
    band->done = 0;
    band->failed = band->energy_error = 0;
    TRY(run_draws(band, error));
    find_ends(band);
    return HNN_OK;
}

static hnn_status add_band(Band *band, const char *path, char **json, hnn_error *error) {
    TRY(team_agree(band->team, allocate(band, error), error));
    TRY(run_draws(band, error));
    find_ends(band);
    TRY(band_steps_choose(band->plan->sampler.model, band->starts, band->orbits, band->central,
                          &band->steps, error));
    if (band->steps.parts > 1)
        TRY(draw_with_finer_steps(band, error));
    hnn_status status = write_report(band, json, error);
    if (status == HNN_OK && path && band->team.rank == 0)
        status = hnn_data_write(band->orbits, path, error);
    return team_agree(band->team, status, error);
}

static hnn_status run_band(Band *band, const hnn_options *options, char **json, hnn_error *error) {
    TRY(check_size(band, options, error));
    TRY(team_agree(band->team, make_options(band, options, error), error));
    hnn_status status = hnn_integrate(band->plan->sampler.model, band->starts, band->count,
                                      band->central, &band->orbits, &band->report, error);
    TRY(team_agree(band->team, status, error));
    const char *path = option_text(options, "output", NULL);
    status = add_band(band, path, json, error);
    if (status != HNN_OK && error && path)
        text_append(error->message, sizeof error->message, "; the orbits alone are in %s", path);
    return status;
}

hnn_status band_integrate(BandPlan *plan, const double *starts, size_t count,
                          const hnn_options *options, hnn_data **orbits, char **json,
                          hnn_error *error) {
    Team team = option_team(options);
    size_t first = team_share(team, team.rank, count);
    Band band = {.plan = plan,
                 .starts = starts,
                 .count = count,
                 .first = first,
                 .mine = team_share(team, team.rank + 1, count) - first,
                 .team = team,
                 .threads = option_threads(options)};
    char *report = NULL;
    hnn_status status = run_band(&band, options, &report, error);
    if (status == HNN_OK && json)
        *json = report;
    else
        free(report);
    if (status == HNN_OK && orbits)
        *orbits = band.orbits;
    else
        hnn_data_free(band.orbits);
    hnn_options_free(band.central);
    hnn_options_free(band.drawn);
    hnn_options_free(band.watched);
    free(band.report);
    arena_free(&band.arena);
    return status;
}

hnn_status band_integrate_exact(const hnn_model *model, const double *starts, size_t count,
                                const hnn_options *options, hnn_data **orbits, char **json,
                                hnn_error *error) {
    Arena arena = {0};
    BandPlan plan;
    if (orbits)
        *orbits = NULL;
    if (json)
        *json = NULL;
    hnn_status status =
        team_agree(option_team(options), band_plan(model, options, &arena, &plan, error), error);
    if (status == HNN_OK)
        status = band_integrate(&plan, starts, count, options, orbits, json, error);
    arena_free(&arena);
    return status;
}
