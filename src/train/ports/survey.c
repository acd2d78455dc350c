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
