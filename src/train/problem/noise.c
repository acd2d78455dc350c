#include "train/problem/noise.h"

#include <math.h>

/* The slack, as a multiple of a knot's noise. Wild samples can pass for kicks to the flow, and then
 * keep the slack wide. So it is first pressed well below the noise, where they stand out, halving
 * from `pressed_from` to `pressed_to`, and only then set free. */
static const double pressed_from = 2, pressed_to = 0.25;
static const double widest_slack = 5;      /* beyond it, the misfit is counted as noise too */
static const double tightest_slack = 0.02; /* below it, the fit gains nothing and stiffens */
static const double tightest_iterated_slack = 0.08; /* of a large array, whose solves it shortens */
static const double little_slack = 0.1;
static const double loosened_slack = 0.5; /* wide enough for states to find their orbit */
/* The slack shrinks unless the defects' squares are this many times what it implies: where the
 * model is right, its plain estimate would creep down for ever. */
static const double slack_doubt = 1.5;
/* A column's slack is at least this share of the loosest, in units of their deviations. Else a
 * misfit can be blamed on some columns alone, until another looks exact. */
static const double slack_evenness = 0.2;
/* A position strays by about this share of its velocity's slack times the interval. */
static const double position_drift = 0.3;
/* In one update: the factors by which the noise, and the slack, may shrink or grow. */
static const double most_shrinking = 0.5, noise_growth = 2, slack_growth = 1.5;
/* Changes below these shares do not matter. */
static const double noise_settled = 0.01, slack_settled = 0.05;
/* As shares of a column's deviation: the least noise, and one that is as good as none. */
static const double least_noise = 1e-7, negligible_noise = 5e-5;
/* The parameters take at most this share of the degrees of freedom. */
static const double most_determined = 0.8;

static double clamp(double value, double least, double most) {
    return fmin(fmax(value, least), most);
}

/* A knot's noise over a sample's. */
static double merged_of(const Problem *problem) {
    return sqrt(problem->spec.survey->step / problem->spec.knots->step);
}

/* A held column has no residuals. If its noise went to zero, its rows would outweigh all others. */
static double held_noise(const Problem *problem, size_t c) {
    const Survey *survey = problem->spec.survey;
    double share = 0;
    for (size_t k = 0; k < survey->columns; k++)
        share = fmax(share, survey_holds(survey, k) ? 0 : problem->noise[k] / survey->unit[k]);
    return share * survey->unit[c];
}

double noise_least_slack(const Problem *problem, double noise) {
    return (problem->elimination.krylov ? tightest_iterated_slack : tightest_slack) * noise *
           merged_of(problem);
}

static double next_noise(const Problem *problem, size_t c, double left) {
    const double *sums = problem->components + c, *unit = problem->spec.survey->unit;
    size_t d = problem->d;
    if (survey_holds(problem->spec.survey, c))
        return held_noise(problem, c);
    if (sums[NOISE_FREEDOM * d] > 0) {
        double ratio = sums[NOISE_SQUARES * d] / (left * sums[NOISE_FREEDOM * d]);
        return problem->noise[c] * clamp(sqrt(ratio), most_shrinking, noise_growth);
    }
    /* A velocity that was not measured is as uncertain as its position. */
    return c >= d / 2 ? problem->noise[c - d / 2] * unit[c] / unit[c - d / 2] : problem->noise[c];
}

static double next_slack(const Problem *problem, size_t c, double left, double freedom) {
    const double *sums = problem->components + c, *old = problem->slack;
    const double *unit = problem->spec.survey->unit;
    size_t d = problem->d, first_driven = problem->spec.model->velocities ? d / 2 : 0;
    double ratio = sums[SLACK_SQUARES * d] / (left * sums[SLACK_FREEDOM * d]);
    /* The power 1/2 is the plain estimate. A slack that matters little moves faster. */
    double share = sums[SLACK_FREEDOM * d] * (double)d / freedom;
    double pace = (1 + pow(fmax(1 - share, 0), 4)) / 2;
    double slack = old[c] * clamp(pow(ratio / slack_doubt, pace), most_shrinking, slack_growth);
    /* dq/dt = v is exact, so a position strays only as far as its velocity's slack carries it. A
     * velocity column that lags or is smoothed then counts as noisy, and cannot shift the period.
     */
    if (c < first_driven)
        return fmin(slack, fmax(position_drift * old[c + d / 2] * problem->spec.knots->step /
                                    fabs(survey_velocity_unit(problem->spec.survey, c)),
                                most_shrinking * old[c]));
    double loosest = 0;
    for (size_t k = first_driven; k < d; k++)
        loosest = fmax(loosest, noise_true_slack(problem, k) / unit[k]);
    return fmax(slack, fmin(slack_evenness * loosest * unit[c], old[c]));
}

double noise_update(Problem *problem, double determined, const double *known, size_t update) {
    const double *sums = problem->components, *unit = problem->spec.survey->unit;
    size_t d = problem->d;
    double freedom = 0, change = 0, merged = merged_of(problem);
    for (size_t c = 0; c < d; c++)
        freedom += sums[NOISE_FREEDOM * d + c] + sums[SLACK_FREEDOM * d + c];
    bool pressed = update < NOISE_PRESSED_UPDATES;
    double widest = pressed ? fmax(ldexp(pressed_from, -(int)update), pressed_to) : widest_slack;
    double left = 1 - fmin(determined / freedom, most_determined);
    for (size_t c = 0; c < d; c++) {
        bool given = known && sums[NOISE_FREEDOM * d + c] > 0;
        double noise = given ? known[c] : next_noise(problem, c, left);
        double slack = next_slack(problem, c, left, freedom);
        if (pressed)
            slack = fmin(slack, widest * noise * merged);
        if (!known)
            noise = fmax(noise, fmax(slack / merged / widest, least_noise * unit[c]));
        slack = fmax(slack, noise_least_slack(problem, noise));
        change = fmax(change, fabs(log(noise / problem->noise[c])) / noise_settled);
        change = fmax(change, fabs(log(slack / problem->slack[c])) / slack_settled);
        problem->noise[c] = noise;
        problem->slack[c] = slack;
    }
    return pressed ? INFINITY : change;
}

void noise_take_over_slack(Problem *problem) {
    const double *unit = problem->spec.survey->unit;
    double loosest = 0;
    for (size_t c = 0; c < problem->d; c++)
        loosest = fmax(loosest, problem->slack[c] / unit[c]);
    for (size_t c = 0; c < problem->d; c++) {
        problem->slack[c] = loosest * unit[c];
        problem->noise[c] = problem->slack[c] / tightest_slack / merged_of(problem);
    }
}

double noise_update_alone(Problem *problem, const double *known) {
    const double *sums = problem->components, *unit = problem->spec.survey->unit;
    double change = 0;
    for (size_t c = 0, d = problem->d; c < d; c++) {
        double freedom = sums[NOISE_FREEDOM * d + c], old = problem->noise[c];
        bool seen = freedom > 0 && !survey_holds(problem->spec.survey, c);
        double noise = !seen   ? next_noise(problem, c, 1)
                       : known ? known[c]
                               : old * sqrt(sums[NOISE_SQUARES * d + c] / freedom);
        problem->noise[c] = fmax(noise, least_noise * unit[c]);
        problem->slack[c] = tightest_slack * problem->noise[c] * merged_of(problem);
        change = fmax(change, fabs(log(problem->noise[c] / old)));
    }
    return change;
}

void noise_loosen(Problem *problem) {
    for (size_t c = 0; c < problem->d; c++)
        problem->slack[c] =
            fmax(problem->slack[c], loosened_slack * problem->noise[c] * merged_of(problem));
}

bool noise_is_all_that_is_left(const Problem *problem) {
    for (size_t c = 0; c < problem->d; c++)
        if (problem->slack[c] > little_slack * problem->noise[c] * merged_of(problem))
            return false;
    return true;
}

bool noise_is_negligible(const Problem *problem) {
    for (size_t c = 0; c < problem->d; c++)
        if (problem->noise[c] > negligible_noise * problem->spec.survey->unit[c])
            return false;
    return true;
}

double noise_floor_share(const Problem *problem, size_t c) {
    double least = noise_least_slack(problem, problem->noise[c]);
    return fmin(pow(least / problem->slack[c], 2), 1);
}

double noise_true_slack(const Problem *problem, size_t c) {
    return problem->slack[c] * sqrt(1 - noise_floor_share(problem, c));
}
