/* The smooth fit's checkpoint: numbers and arrays, each under its name. One list of each serves
 * both writing and reading. */
#include "systems/files/term_text.h"
#include "train/problem/noise.h"
#include "train/smooth/run.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_ARRAYS = 16, MOST_SUBSTEPS = 4096 };

static const double most_count = 1e15;

#define MEMBER(name)                                                                               \
    { #name, offsetof(Course, name) }

typedef struct Member {
    const char *name;
    size_t offset;
} Member;

static const Member counts[] = {MEMBER(phase),    MEMBER(step),      MEMBER(since),
                                MEMBER(age),      MEMBER(calm),      MEMBER(failures),
                                MEMBER(settled),  MEMBER(improved),  MEMBER(searches),
                                MEMBER(upheaval), MEMBER(patchwork), MEMBER(exact)};
static const Member reals[] = {
    MEMBER(loss),   MEMBER(determined), MEMBER(neg_log_evidence), MEMBER(evidence_fall),
    MEMBER(gain),   MEMBER(forecasts),  MEMBER(failed_forecasts), MEMBER(forecast_error),
    MEMBER(horizon)};

static size_t list_priors(const SmoothFit *run, NamedArray *list) {
    const hnn_model *model = run->fit->model, *best = &run->best.model;
    const NamedArray all[] = {
        {"prior_mean", model->prior_mean, model->parameter_count},
        {"prior_precision", model->prior_precision, model->parameter_count},
        {"best_parameters", best->parameters, best->parameter_count},
        {"best_prior_mean", best->prior_mean, best->parameter_count},
        {"best_prior_precision", best->prior_precision, best->parameter_count}};
    memcpy(list, all, sizeof all);
    return COUNT_OF(all);
}

static size_t list_columns(const SmoothFit *run, NamedArray *list) {
    const Problem *problem = &run->stage->problem;
    const NamedArray all[] = {{"noise", problem->noise, problem->d},
                              {"slack", problem->slack, problem->d},
                              {"best_noise", run->best.noise, problem->d},
                              {"best_slack", run->best.slack, problem->d},
                              {"held_out_rms", run->held_rms, problem->d}};
    memcpy(list, all, sizeof all);
    return COUNT_OF(all);
}

/* Each rank has its own part of these. */
static size_t list_states(const SmoothFit *run, NamedArray *list) {
    size_t count = run->knots.count * run->knots.d;
    list[0] = (NamedArray){"states", run->knots.z, count};
    list[1] = (NamedArray){"best_states", run->best.z, count};
    return run->best.model.term_count ? 2 : 1;
}

/* ---- Writing ---- */

static hnn_status write_numbers(const SmoothFit *run, Arena *arena, Checkpoint *state,
                                hnn_error *error) {
    const char *course = (const char *)&run->course;
    Json json = {0};
    char *text;
    json_begin_object(&json, NULL);
    for (const Member *member = counts; member < counts + COUNT_OF(counts); member++)
        json_number(&json, member->name, (double)*(const size_t *)(course + member->offset));
    for (const Member *member = reals; member < reals + COUNT_OF(reals); member++)
        json_number(&json, member->name, *(const double *)(course + member->offset));
    json_number(&json, "lambda", run->stage->optimiser.lambda);
    json_number(&json, "substeps", (double)run->stage->problem.substeps);
    if (run->best.model.term_count) {
        json_begin_object(&json, "best");
        json_number(&json, "neg_log_evidence", run->best.neg_log_evidence);
        json_number(&json, "determined", run->best.determined);
        terms_write(&run->best.model, &json);
        json_end_object(&json);
    }
    TRY(json_conclude(&json, HNN_OK, &text, error));
    state->state = arena_text(arena, text);
    free(text);
    state->arrays = ARENA_NEW(arena, NamedArray, MOST_ARRAYS);
    return arena->failed ? FAIL_MEMORY(error) : HNN_OK;
}

hnn_status state_pack(const SmoothFit *run, Arena *arena, Checkpoint *state, hnn_error *error) {
    Team team = run->fit->team;
    *state = (Checkpoint){0};
    TRY(team_agree(team, write_numbers(run, arena, state, error), error));
    NamedArray list[MOST_ARRAYS];
    size_t shared = list_priors(run, list);
    shared += list_columns(run, list + shared);
    size_t count = shared + list_states(run, list + shared);
    for (size_t k = 0; k < count; k++) {
        NamedArray array = list[k];
        size_t before = k < shared ? 0 : team_before(team, list[k].count, &array.count);
        array.values = ARENA_NEW(arena, double, array.count);
        TRY(team_agree(team, array.values ? HNN_OK : FAIL_MEMORY(error), error));
        memcpy(array.values + before, list[k].values, list[k].count * sizeof(double));
        if (k >= shared)
            team_sum(team, array.values, array.count);
        if (array.count)
            state->arrays[state->array_count++] = array;
    }
    return HNN_OK;
}

/* ---- Format version 1, whose checkpoint is one array ----
 *
 * It has 17 numbers of the course; the held-out errors, the noise and the slack; lambda and the
 * substeps; the priors; and last the states. The priors were grouped otherwise, and are estimated
 * again. A run that was still choosing its width carries on with that model, as if it were given.
 */

enum { V1_STEP = 0, V1_AGE = 2, V1_ALL_DATA = 5, V1_FORECASTS = 13, V1_COURSE = 17 };

static hnn_status damaged(hnn_error *error) {
    return FAIL_INPUT(error, "the checkpoint does not fit its model and data");
}

static bool is_count(double value, double least, double most) {
    return value >= least && value <= most;
}

static hnn_status migrate_course(SmoothFit *run, hnn_error *error) {
    const double *old = run->fit->saved.values;
    Course *course = &run->course;
    if (run->fit->saved.size < V1_COURSE + 3 * run->fit->model->d + 2 ||
        !is_count(old[V1_STEP], 0, most_count) || !is_count(old[V1_AGE], 0, most_count))
        return damaged(error);
    course->step = (size_t)old[V1_STEP];
    course->age = (size_t)old[V1_AGE];
    course->phase = old[V1_ALL_DATA] != 0 ? PHASE_FINAL : PHASE_GIVEN;
    course->forecasts = old[V1_FORECASTS];
    course->failed_forecasts = old[V1_FORECASTS + 1];
    course->forecast_error = old[V1_FORECASTS + 2];
    course->horizon = old[V1_FORECASTS + 3];
    return HNN_OK;
}

static hnn_status migrate_stage(SmoothFit *run, hnn_error *error) {
    const Checkpoint *saved = &run->fit->saved;
    Problem *problem = &run->stage->problem;
    size_t d = problem->d, mine = run->knots.count * d, all;
    size_t before = team_before(run->fit->team, mine, &all);
    const double *old = saved->values + V1_COURSE;
    memcpy(run->held_rms, old, d * sizeof *old);
    if (!is_count(old[3 * d + 1], 1, MOST_SUBSTEPS) || saved->size < V1_COURSE + 3 * d + all)
        return damaged(error);
    memcpy(problem->noise, old + d, d * sizeof *old);
    memcpy(problem->slack, old + 2 * d, d * sizeof *old);
    problem->substeps = (size_t)old[3 * d + 1];
    /* A record long enough to be cut into strands may have other knots than it had. */
    if (run->knots.cut)
        noise_loosen(problem);
    else
        memcpy(run->knots.z, saved->values + saved->size - all + before, mine * sizeof *old);
    return HNN_OK;
}

/* ---- Reading ---- */

/* What is not finite is stored as null. */
static double real_in(const cJSON *object, const char *name) {
    const cJSON *item = json_get(object, name);
    return cJSON_IsNumber(item) ? item->valuedouble : INFINITY;
}

/* Fills `wanted` with the stored array's values from `before` on; that must hold `all`. */
static hnn_status read_array(const Checkpoint *saved, NamedArray wanted, size_t before, size_t all,
                             hnn_error *error) {
    for (size_t k = 0; k < saved->array_count; k++)
        if (strcmp(saved->arrays[k].name, wanted.name) == 0 && saved->arrays[k].count == all) {
            memcpy(wanted.values, saved->arrays[k].values + before, wanted.count * sizeof(double));
            return HNN_OK;
        }
    return all ? damaged(error) : HNN_OK;
}

static hnn_status read_course(SmoothFit *run, const cJSON *root, hnn_error *error) {
    char *course = (char *)&run->course;
    for (const Member *member = counts; member < counts + COUNT_OF(counts); member++) {
        if (!is_count(real_in(root, member->name), 0, most_count))
            return damaged(error);
        *(size_t *)(course + member->offset) = (size_t)real_in(root, member->name);
    }
    for (const Member *member = reals; member < reals + COUNT_OF(reals); member++)
        *(double *)(course + member->offset) = real_in(root, member->name);
    const cJSON *best = json_get(root, "best");
    bool needs_best = run->course.phase > PHASE_TERMS && run->course.phase < PHASE_GIVEN;
    if (run->course.phase >= PHASES || (best ? run->course.phase >= PHASE_GIVEN : needs_best))
        return damaged(error);
    if (best) {
        run->best.neg_log_evidence = real_in(best, "neg_log_evidence");
        run->best.determined = real_in(best, "determined");
        TRY(terms_read(best, &run->best.model, error));
    }
    NamedArray list[MOST_ARRAYS];
    for (size_t k = list_priors(run, list); k-- > 0;)
        TRY(read_array(&run->fit->saved, list[k], 0, list[k].count, error));
    return HNN_OK;
}

static hnn_status read_stage(SmoothFit *run, const cJSON *root, hnn_error *error) {
    double substeps = real_in(root, "substeps"), lambda = real_in(root, "lambda");
    if (!is_count(substeps, 1, MOST_SUBSTEPS) || !(lambda > 0 && isfinite(lambda)))
        return damaged(error);
    run->stage->problem.substeps = (size_t)substeps;
    run->stage->optimiser.lambda = lambda;
    NamedArray list[MOST_ARRAYS];
    for (size_t k = list_columns(run, list); k-- > 0;)
        TRY(read_array(&run->fit->saved, list[k], 0, list[k].count, error));
    size_t count = list_states(run, list), all;
    size_t before = team_before(run->fit->team, list[0].count, &all);
    for (size_t k = 0; k < count; k++)
        TRY(read_array(&run->fit->saved, list[k], before, all, error));
    return HNN_OK;
}

static hnn_status with_state(SmoothFit *run,
                             hnn_status (*read)(SmoothFit *, const cJSON *, hnn_error *),
                             hnn_error *error) {
    cJSON *root;
    TRY(json_parse(run->fit->saved.state, &root, error));
    hnn_status status = read(run, root, error);
    cJSON_Delete(root);
    return status;
}

hnn_status state_unpack_course(SmoothFit *run, hnn_error *error) {
    return run->fit->saved.state ? with_state(run, read_course, error) : migrate_course(run, error);
}

hnn_status state_unpack_stage(SmoothFit *run, hnn_error *error) {
    return run->fit->saved.state ? with_state(run, read_stage, error) : migrate_stage(run, error);
}
