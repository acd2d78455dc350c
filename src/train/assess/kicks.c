/* With a slack s, the defects' squares over their degrees of freedom measure the residuals' power
 * in a band about the motion's own frequencies, whose width goes with s. For noise that power is
 * the same in a narrower band. For kicks of variance q it is about q / (2 s^2). */
#include "train/assess/kicks.h"

#include "train/assess/residuals.h"
#include "train/optimiser/optimiser.h"
#include "train/problem/noise.h"

#include <math.h>
#include <string.h>

enum { MOST_STEPS = 16, HOPELESS_FROM = 2, LAST_STEPS = 2 };

static const double most_floor_share =
    0.5; /* of the flow's variance; with more there are no kicks */
/* The fit has settled once its chi-square falls by less than this, plus this a row, and its noise
 * changes by less than this share. */
static const double slight_fall = 0.5, slight_fall_a_row = 2e-3, settled_noise = 0.02;
/* In a band so many times narrower kicks have 16 times the power, and noise at most this many. */
static const double narrowing = 4, most_rise = 3;
static const double most_of_kicks = 0.05; /* of the power that the fitted ones would have */

typedef struct Power {
    double freedom, seen;
    double of_kicks; /* the fitted slack's variance over the present one's */
} Power;

static Power power_of(const KickTrial *trial) {
    const Problem *problem = trial->problem;
    Power power = {0};
    for (size_t c = 0, d = problem->d; c < d; c++) {
        double freedom = problem->components[SLACK_FREEDOM * d + c];
        if (survey_holds(problem->spec.survey, c))
            continue;
        power.freedom += freedom;
        power.seen += problem->components[SLACK_SQUARES * d + c];
        power.of_kicks += freedom * pow(trial->slack[c] / problem->slack[c], 2);
    }
    return (Power){power.freedom, power.seen / power.freedom, power.of_kicks / power.freedom};
}

static void scale_slack(Problem *problem, double factor) {
    for (size_t c = 0; c < problem->d; c++)
        problem->slack[c] *= factor;
}

/* Only the ratio of the slack to the noise shapes the orbits. So the noise starts wide enough for
 * no sample to be wild, and then takes the size of what is left. */
static hnn_status fit_without_slack(KickTrial *trial, Optimiser *optimiser, bool *hopeless,
                                    hnn_error *error) {
    Problem *problem = trial->problem;
    noise_take_over_slack(problem);
    for (int step = 0; step < MOST_STEPS && !alarm_raised(problem->spec.alarm); step++) {
        double fall;
        if (step == HOPELESS_FROM)
            TRY(problem_choose_substeps(problem, error));
        TRY(problem_linearise(problem, false, error));
        Power power = power_of(trial);
        *hopeless = step >= HOPELESS_FROM && !(power.seen < power.of_kicks / 2);
        if (*hopeless || alarm_agreed(problem->spec.alarm))
            break;
        optimiser_step(optimiser, &fall);
        if (noise_update_alone(problem, trial->known) < settled_noise && step >= HOPELESS_FROM &&
            fall < slight_fall + slight_fall_a_row * problem->all_rows)
            break;
    }
    return HNN_OK;
}

static hnn_status try_without_kicks(KickTrial *trial, bool *stands, hnn_error *error) {
    Problem *problem = trial->problem;
    Residuals residuals;
    bool hopeless = false;
    Optimiser optimiser;
    TRY(team_agree(problem->spec.team,
                   optimiser_create(problem, trial->prior, &trial->arena, &optimiser, error),
                   error));
    TRY(fit_without_slack(trial, &optimiser, &hopeless, error));
    if (hopeless || alarm_agreed(problem->spec.alarm))
        return HNN_OK;
    scale_slack(problem, 1 / narrowing);
    TRY(problem_linearise(problem, false, error));
    Power narrow = power_of(trial);
    scale_slack(problem, narrowing);
    TRY(residuals_study(problem, &trial->arena, &residuals, error));
    if (alarm_agreed(problem->spec.alarm))
        return HNN_OK;
    Power wide = power_of(trial);
    /* This share of the kicks' variance shows: a half on a long record, and none on a short one,
     * whose freedom falls with the slack's square. */
    double shown = 1 - log(wide.freedom / narrow.freedom) / log(narrowing * narrowing);
    *stands = narrow.seen < most_of_kicks * shown * narrow.of_kicks &&
              narrow.seen < most_rise * fmax(wide.seen, 1) &&
              likeness_is_of_time(residuals.by_state, residuals.correlation);
    /* The narrower band lets less of the noise into the states, and holds no kicks either. */
    scale_slack(problem, 1 / narrowing);
    for (int step = 0; *stands && step < LAST_STEPS; step++) {
        double fall;
        TRY(problem_linearise(problem, false, error));
        if (!alarm_agreed(problem->spec.alarm))
            optimiser_step(&optimiser, &fall);
    }
    return HNN_OK;
}

static bool has_kicks(const Problem *problem) {
    for (size_t c = 0; c < problem->d; c++)
        if (noise_floor_share(problem, c) < most_floor_share &&
            !survey_holds(problem->spec.survey, c))
            return true;
    return false;
}

static void put_back(double *values, const double *kept, size_t count) {
    if (count)
        memcpy(values, kept, count * sizeof *values);
}

void kicks_restore(KickTrial *trial) {
    if (!trial->z)
        return;
    Problem *problem = trial->problem;
    const hnn_model *model = trial->prior->model;
    put_back(problem->spec.knots->z, trial->z, problem->spec.knots->count * problem->d);
    put_back(model->parameters, trial->parameters, model->parameter_count);
    put_back(problem->noise, trial->noise, problem->d);
    put_back(problem->slack, trial->slack, problem->d);
    problem->substeps = trial->substeps;
    trial->z = NULL;
}

hnn_status kicks_drop_if_false(Problem *problem, Prior *prior, const double *known,
                               KickTrial *trial, hnn_error *error) {
    const hnn_model *model = prior->model;
    const Knots *knots = problem->spec.knots;
    /* Their states do not come back, so a misfit could not be told from noise. */
    if (model_is_driven(model) || model->sites.count || !has_kicks(problem))
        return HNN_OK;
    *trial = (KickTrial){
        .problem = problem, .prior = prior, .known = known, .substeps = problem->substeps};
    Arena *arena = &trial->arena;
    double *z = arena_copy(arena, knots->z, knots->count * knots->d, sizeof(double));
    trial->parameters =
        arena_copy(arena, model->parameters, model->parameter_count, sizeof(double));
    trial->noise = arena_copy(arena, problem->noise, problem->d, sizeof(double));
    trial->slack = arena_copy(arena, problem->slack, problem->d, sizeof(double));
    TRY(team_agree(problem->spec.team, arena->failed ? FAIL_MEMORY(error) : HNN_OK, error));
    trial->z = z;
    bool stands = false;
    hnn_status status = try_without_kicks(trial, &stands, error);
    if (!stands || status != HNN_OK || alarm_agreed(problem->spec.alarm))
        kicks_restore(trial);
    return status == HNN_ERROR_NUMERIC ? HNN_OK : status; /* no orbit follows the data */
}
