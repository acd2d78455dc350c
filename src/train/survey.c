#include "train/survey.h"

#include "core/options.h"
#include "train/look/pace.h"
#include "train/ports/survey.h"
#include "train/sites/pool.h"

#include <math.h>

enum {
    WINDOW = 7,           /* samples, of which up to three may be stray */
    MOST_TRIMS = 30,      /* each can reveal gross errors that larger ones had hidden */
    POLLED_FROM = 1 << 20 /* values; a survey of fewer is over before anyone could stop it */
};

/* A value is a gross error if it lies so many times farther out than the motion goes. */
static const double gross_factor = 4;
static const double rounding = 1e-14;   /* a deviation of this share of the mean is no change */
static const double least_phase = 1e-9; /* keeps the period finite where no column shows one */
/* A buzz is the motion after all if another column moves at this share of its pace. */
static const double shared_buzz = 1.0 / 3;

double survey_sample(const Survey *survey, const hnn_data *data, size_t row, size_t column) {
    double value = column < data->columns ? data->x[row * data->columns + column] : NAN;
    return fabs(value - survey->centre[column]) <= survey->bound[column] ? value : NAN;
}

double survey_value(const Survey *survey, const hnn_data *data, size_t row, size_t column) {
    double value = survey_sample(survey, data, row, column);
    return !isnan(value) && survey->pace[column].held ? survey->centre[column] : value;
}

bool survey_holds(const Survey *survey, size_t column) {
    return survey->pace[column % survey->columns].held;
}

/* Moves the centre and the unit to those of the values within the bound; gives their count. */
static double take_moments(const hnn_data *data, Team team, Survey *survey, size_t c) {
    double sums[3] = {0}, period = data->period[c], centre = survey->centre[c];
    for (size_t row = 0; row < dataset_rows(data); row++) {
        double value = survey_value(survey, data, row, c);
        if (isnan(value))
            continue;
        sums[0]++;
        sums[1] += period > 0 ? sin(2 * M_PI * value / period) : value - centre;
        sums[2] += period > 0 ? cos(2 * M_PI * value / period) : 0;
    }
    team_sum(team, sums, 3);
    centre =
        period > 0 ? atan2(sums[1], sums[2]) * period / (2 * M_PI) : centre + sums[1] / sums[0];
    double squares = 0;
    for (size_t row = 0; row < dataset_rows(data); row++) {
        double deviation = column_difference(survey_value(survey, data, row, c), centre, period);
        squares += isnan(deviation) ? 0 : deviation * deviation;
    }
    team_sum(team, &squares, 1);
    survey->centre[c] = centre;
    survey->unit[c] = sqrt(squares / sums[0]);
    return sums[0];
}

/* The largest distance from the centre that most of a few neighbouring samples reach. Motion does
 * that, however rare it is in the record; stray values do not. */
static double sustained_distance(const hnn_data *data, Team team, size_t c, double centre) {
    double largest = 0;
    for (size_t k = 0; k < data->trajectories; k++) {
        double window[WINDOW];
        size_t seen = 0;
        for (size_t row = data->start[k]; row < data->start[k + 1]; row++) {
            double distance = fabs(data->x[row * data->columns + c] - centre);
            if (isnan(distance))
                continue;
            window[seen++ % WINDOW] = distance;
            for (size_t i = 0; seen >= WINDOW && i < WINDOW; i++) {
                size_t reached = 0;
                for (size_t j = 0; window[i] > largest && j < WINDOW; j++)
                    reached += window[j] >= window[i];
                largest = reached > WINDOW / 2 ? window[i] : largest;
            }
        }
        for (size_t i = 0; seen < WINDOW && i < seen; i++) /* too short to judge */
            largest = fmax(largest, window[i]);
    }
    return -team_least(team, -largest);
}

static hnn_status measure_column(const hnn_data *data, Team team, bool robust, Survey *survey,
                                 size_t c, hnn_error *error) {
    survey->bound[c] = INFINITY;
    double count = take_moments(data, team, survey, c);
    for (int trim = 0; robust && data->period[c] == 0 && count > 0 && trim < MOST_TRIMS; trim++) {
        double before = count;
        survey->bound[c] = gross_factor * sustained_distance(data, team, c, survey->centre[c]);
        count = take_moments(data, team, survey, c);
        if (count == before)
            break;
    }
    if (!isfinite(survey->unit[c]))
        return FAIL_INPUT(error,
                          "the column %s %s, so there is no motion to learn; choose the columns "
                          "with --state or --position",
                          data->names[c], count > 0 ? "overflows" : "has no values");
    if (survey->unit[c] <= rounding * fabs(survey->centre[c]))
        survey->unit[c] = 0;
    return HNN_OK;
}

/* A derivative magnifies a buzz, so that it may hide the motion in a velocity or a momentum. */
static bool sets_pace(const Survey *survey, size_t c) {
    size_t n = survey->d / 2;
    return survey->pace[c].motion == MOTION_PLAIN && !(c >= n && survey->pace[c - n].buzz > 0);
}

static void choose_rate(const hnn_data *data, Survey *survey) {
    double phase = least_phase;
    for (size_t c = 0; c < data->columns; c++)
        phase = fmax(phase, sets_pace(survey, c) ? survey->pace[c].phase : 0);
    for (size_t c = 0; c < data->columns; c++) {
        if (phase * survey->pace[c].buzz > shared_buzz * 2 * M_PI)
            survey->pace[c].buzz = 0;
        survey->buzz = fmax(survey->buzz, survey->pace[c].buzz);
    }
    survey->rate = phase / survey->step;
}

void survey_set_velocity_unit(Survey *survey, const hnn_data *data, const double *velocity_unit) {
    for (size_t c = data->columns; c < survey->d; c++)
        survey->unit[c] *= fabs(velocity_unit ? velocity_unit[c - data->columns] : 1);
    survey->velocity_unit = velocity_unit;
}

static hnn_status measure(const hnn_data *data, const Sites *sites, const hnn_options *options,
                          bool robust, const double *least, Arena *arena, Survey *survey,
                          hnn_error *error) {
    Team team = option_team(options);
    size_t columns = data->columns, d = data->layout == LAYOUT_POSITION ? 2 * columns : columns;
    double *arrays = ARENA_NEW(arena, double, 3 * d);
    Pace *pace = ARENA_NEW(arena, Pace, columns);
    TRY(team_agree(team, arrays && pace ? HNN_OK : FAIL_MEMORY(error), error));
    *survey = (Survey){.d = d,
                       .centre = arrays,
                       .unit = arrays + d,
                       .bound = arrays + 2 * d,
                       .columns = columns,
                       .pace = pace};

    double sums[3] = {(double)dataset_rows(data)};
    for (size_t k = 0; k < data->trajectories; k++)
        for (size_t row = data->start[k] + 1; row < data->start[k + 1]; row++) {
            double step = fabs(data->t[row] - data->t[row - 1]); /* 0 where a time repeats */
            sums[1] += step > 0;
            sums[2] += step > 0 ? log(step) : 0;
        }
    team_sum(team, sums, 3);
    if (sums[1] < 2)
        return FAIL_INPUT(error, "too few samples: the trajectories hold %.0f steps", sums[1]);
    survey->samples = sums[0];
    survey->step = exp(sums[2] / sums[1]); /* gaps hardly move a geometric mean */
    bool moves = false;
    for (size_t c = 0; c < columns; c++) {
        if (survey->samples * (double)columns >= POLLED_FROM &&
            options_cancelled(options, "looking at the data", (double)c, (double)columns, NAN))
            return FAIL(error, HNN_CANCELLED, "interrupted");
        TRY(measure_column(data, team, robust, survey, c, error));
        if (least && survey->unit[c] < least[c]) {
            survey->unit[c] = least[c];
            survey->bound[c] = fmax(survey->bound[c], gross_factor * least[c]);
        }
        pace[c] = pace_of_column(data, team, survey, c);
        survey_wandering(data, team, c, least ? least[c] : 0, survey);
        moves |= pace[c].motion == MOTION_PLAIN && pace[c].deviation > 0;
    }
    for (size_t c = 0; !moves && c < columns; c++) /* then the sampling is just very coarse */
        pace[c].motion = MOTION_PLAIN;
    bool trusted = option_switch(options, "trust-columns");
    TRY(sites->count ? pool_survey(sites, data, survey, error)
                     : scale_still_columns(data, trusted, survey, error));
    choose_rate(data, survey);
    survey->input_memory = inputs_memory(data, team);
    /* A given H knows what to do with a small column. */
    bool may_hold = !option_given(options, "init") && !sites->count;
    for (size_t c = 0; may_hold && c < columns; c++)
        pace[c].held = pace[c].motion != MOTION_FAINT &&
                       pace[c].deviation < SURVEY_HELD_SHARE * survey->unit[c];
    for (size_t c = columns; c < d; c++)
        survey->unit[c] = survey->rate * survey->unit[c - columns];
    return HNN_OK;
}

hnn_status survey_data(const hnn_data *data, const hnn_options *options, bool robust, Arena *arena,
                       Survey *survey, hnn_error *error) {
    return measure(data, &(Sites){0}, options, robust, NULL, arena, survey, error);
}

hnn_status survey_data_above(const hnn_data *data, const hnn_options *options, const double *least,
                             Arena *arena, Survey *survey, hnn_error *error) {
    return measure(data, &(Sites){0}, options, true, least, arena, survey, error);
}

hnn_status survey_array(const hnn_data *data, const Sites *sites, const hnn_options *options,
                        bool robust, Arena *arena, Survey *survey, hnn_error *error) {
    return measure(data, sites, options, robust, NULL, arena, survey, error);
}
