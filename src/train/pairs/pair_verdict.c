/* A forecast from a noisy sample misses by noise^2 (1 + gain) + error^2 travel in the square. Two
 * lengths of forecast tell the noise from the field's error, and a third shows what builds up. */
#include "train/pairs/pair_verdict.h"

#include "train/pairs/trial_runs.h"

#include <math.h>

enum { NEXT, NEAR, FAR, LENGTHS };
enum { MOST_NEAR = 160, MOST_FAR = 16 }; /* forecasts; together they cost about ten steps of Adam */

static const double near_phase = 1.5, far_phase = 4 * M_PI; /* radians of the fastest column */
/* Stopped early, a network has followed the noise with about this many parameters a column. */
static const double parameters_a_column = 30;
static const double cancelling = 1.5;     /* errors in the field partly cancel along a forecast */
static const double worst_forecast = 0.5; /* of the deviation, beyond what the noise explains */
static const double still_falling = 0.05; /* the loss's fall over the last quarter of the steps */

/* As shares of the field. */
typedef struct Errors {
    double noise;    /* in a pair's slope */
    double seen;     /* the error that the forecasts show, or could hide */
    double overfit;  /* what following the noise has added, which they cannot show */
    double variance; /* of a sample, in deviations */
} Errors;

static Errors separate(const Fit *fit, const PairEvidence *evidence, const Trials *trials) {
    Trials next = trials[NEXT], near = trials[NEAR];
    double d = (double)fit->model->d, a = 1 + next.gain, b = 1 + near.gain;
    double determinant = a * near.travel - b * next.travel;
    if (!(determinant > a * near.travel / 4)) /* no longer forecast, so all may be the model's */
        return (Errors){.seen = sqrt(next.miss / next.travel)};
    double squared = fmax((a * near.miss - b * next.miss) / determinant, 0);
    double variance = fmax(next.miss - squared * next.travel, 0) / a;
    double doubt = a * b * variance * sqrt(2 / near.values) / determinant;
    double noise = sqrt(a * variance / next.travel);
    double used = fmin((double)fit->model->parameter_count, parameters_a_column * d);
    return (Errors){noise, sqrt(squared + doubt), noise * sqrt(used / (evidence->pairs * d)),
                    variance};
}

static bool loss_still_falls(const History *history, double loss) {
    return history->count < 4 ||
           loss < (1 - still_falling) * history->loss[3 * (size_t)history->count / 4];
}

static const char *likely_cause(const Fit *fit, const PairEvidence *evidence, Trials next,
                                Errors errors) {
    if (errors.noise > errors.seen)
        return "The pair fit takes noisy samples as exact; try --fit smooth";
    if (evidence->loss < next.plain_miss / 2)
        return "The loss is far lower than the true flow's miss, so the model has absorbed the "
               "scheme's error at this sampling step; try --fit smooth, or a higher --method";
    if (loss_still_falls(&fit->history, evidence->loss))
        return "The loss was still falling; try --resume with more --steps, or --fit smooth";
    return "The cause is not known; --fit smooth tells more";
}

static void judge(const Fit *fit, const PairEvidence *evidence, const Trials *trials,
                  Verdict *verdict) {
    Trials next = trials[NEXT], far = trials[FAR];
    Errors errors = separate(fit, evidence, trials);
    /* That is a share of the model's field, and the true one has the error in it too. */
    double share = hypot(cancelling * errors.seen, errors.overfit);
    verdict->estimate = verdict->scaled_estimate = share / hypot(1, share);
    Grade grade = grade_of_estimate(verdict->estimate);
    if (!isfinite(verdict->estimate))
        verdict_warn(verdict, next.lost > 0 || next.values > 0 ? GRADE_POOR : GRADE_DOUBTFUL,
                     "no forecast from a sample could be compared with the next");
    else if (grade != GRADE_GOOD)
        verdict_warn(verdict, grade,
                     "short forecasts from the samples put the field's error at about %g %%. %s",
                     per_cent(verdict->estimate), likely_cause(fit, evidence, next, errors));
    double excess = sqrt(fmax(far.miss - errors.variance * (1 + far.gain), 0));
    if (excess > worst_forecast)
        verdict_warn(verdict, grade == GRADE_GOOD ? GRADE_DOUBTFUL : GRADE_POOR,
                     "forecasts over a time of %.3g miss by %.0f %% of the data's spread, far more "
                     "than noise in their starts explains",
                     far.time, 100 * sqrt(far.miss));
    if (far.lost > 0 && next.values > 0)
        verdict_warn(verdict, GRADE_DOUBTFUL, "some forecasts from the samples blew up");
}

hnn_status pair_verdict(Fit *fit, const PairEvidence *evidence, Verdict *verdict,
                        hnn_error *error) {
    Survey survey;
    hnn_error cause;
    verdict->estimate = verdict->scaled_estimate = NAN;
    if (options_cancelled(fit->options, VERDICT_STAGE, 0, 0, evidence->loss))
        return FAIL(error, HNN_CANCELLED, "interrupted");
    hnn_status status = survey_data(fit->data, fit->options, true, &fit->arena, &survey, &cause);
    if (status == HNN_ERROR_INPUT) { /* such data are no bar to this fit */
        verdict_warn(verdict, GRADE_DOUBTFUL, "the fit could not be checked: %.500s",
                     cause.message);
        return HNN_OK;
    }
    if (status != HNN_OK)
        return FAIL(error, status, "%s", cause.message);
    double phase = fmax(survey.rate * survey.step, far_phase / survey.samples);
    TrialSpec specs[LENGTHS] = {{1, MOST_NEAR},
                                {(size_t)fmax(round(near_phase / phase), 2), MOST_NEAR},
                                {(size_t)ceil(far_phase / phase), MOST_FAR}};
    Trials trials[LENGTHS];
    TRY(trials_run(fit, &survey, evidence->pieces, specs, LENGTHS, trials, error));
    judge(fit, evidence, trials, verdict);
    return HNN_OK;
}
