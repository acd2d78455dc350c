#include "train/ports/survey.h"

#include <math.h>

enum { LONGEST_LAG = 1 << 12 }; /* samples; knots are never that far apart */

/* An input whose mean is this many deviations from zero has an offset, and is measured from there.
 */
static const double evident_offset = 3;
static const double rounding = 1e-12; /* a deviation of this share of the mean is no change */

/* Over pairs of samples, one `lag` after the other; a lag of 0 pairs each with the centre. */
typedef struct Changes {
    double mean, square, repeats, time;
} Changes;

static Changes changes_of(const hnn_data *data, Team team, size_t j, size_t lag, double centre) {
    double sums[5] = {0};
    for (size_t k = 0; k < data->trajectories; k++) {
        const Track *track = &dataset_tracks(data, k)[j];
        for (size_t i = lag; i < track->count; i++) {
            double change = track->value[i] - (lag ? track->value[i - lag] : centre);
            sums[0]++;
            sums[1] += change;
            sums[2] += change * change;
            sums[3] += change == 0;
            sums[4] += track->t[i] - track->t[i - lag];
        }
    }
    team_sum(team, sums, COUNT_OF(sums));
    return (Changes){sums[1] / sums[0], sums[2] / sums[0], sums[3] / sums[0], sums[4] / sums[0]};
}

hnn_status survey_inputs(const hnn_data *data, Team team, InputSurvey *survey, hnn_error *error) {
    double repeats = 0;
    for (size_t j = 0; j < data->inputs; j++) {
        double mean = changes_of(data, team, j, 0, 0).mean;
        double deviation = sqrt(changes_of(data, team, j, 0, mean).square);
        if (!(deviation > rounding * fabs(mean)) || !isfinite(deviation))
            return FAIL_INPUT(error,
                              "the input %s never changes, or overflows, so its effect cannot be "
                              "learned; leave it out of --input",
                              data->input_names[j]);
        survey->offset[j] = fabs(mean) > evident_offset * deviation ? mean : 0;
        survey->scale[j] = hypot(deviation, mean - survey->offset[j]);
        repeats += changes_of(data, team, j, 1, 0).repeats;
    }
    survey->steps = 2 * repeats > (double)data->inputs;
    return HNN_OK;
}

double inputs_memory(const hnn_data *data, Team team) {
    double memory = INFINITY;
    for (size_t j = 0; j < data->inputs; j++) {
        double variance = changes_of(data, team, j, 0, changes_of(data, team, j, 0, 0).mean).square;
        for (size_t lag = 1; lag <= LONGEST_LAG; lag += 1 + lag / 3) {
            Changes changes = changes_of(data, team, j, lag, 0);
            if (changes.square > variance) {
                memory = fmin(memory, changes.time);
                break;
            }
        }
    }
    return memory;
}

/* ---- Positions that wander ---- */

/* While a velocity lasts, twice the lag gives four times the squared change. For an oscillation
 * that factor falls to 3 where the lag is a phase of pi/3, and the squared change is the variance.
 */
static const double turning_factor = 3, turning_phase = M_PI / 3;
static const double wandering_ratio = 3; /* of that pace to the position's own, at least */

static double squared_change(const hnn_data *data, Team team, const Survey *survey, size_t c,
                             size_t lag) {
    double sums[2] = {0};
    for (size_t k = 0; k < data->trajectories; k++)
        for (size_t row = data->start[k]; row + lag < data->start[k + 1]; row++) {
            double change =
                survey_sample(survey, data, row + lag, c) - survey_sample(survey, data, row, c);
            sums[0] += !isnan(change);
            sums[1] += isnan(change) ? 0 : change * change;
        }
    team_sum(team, sums, COUNT_OF(sums));
    return sums[1] / sums[0];
}

void survey_wandering(const hnn_data *data, Team team, size_t column, double least,
                      Survey *survey) {
    Pace *pace = &survey->pace[column];
    if (!data->inputs || data->layout == LAYOUT_STATE || 2 * column >= survey->d ||
        data->period[column] > 0 || pace->motion != MOTION_PLAIN || pace->buzz > 0)
        return;
    double longest = fmin(turning_phase / (wandering_ratio * pace->phase), LONGEST_LAG);
    bool lasted = false; /* at the shortest lags, noise may hide the velocity */
    for (size_t lag = 1; (double)lag <= longest; lag += 1 + lag / 4) {
        double squared = squared_change(data, team, survey, column, lag);
        double factor = squared_change(data, team, survey, column, 2 * lag) / squared;
        if (lasted && factor < turning_factor) {
            pace->phase = turning_phase / (double)lag;
            survey->unit[column] = fmax(sqrt(squared), least);
            return;
        }
        lasted |= factor > turning_factor;
    }
}
