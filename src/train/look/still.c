/* Scaling each column by its own deviation makes one that hardly moves look as important as the
 * rest. The fit then takes its noise for motion, and spoils the others in trying to explain it. */
#include "train/look/pace.h"

#include <ctype.h>
#include <string.h>

enum { AXES = 3 };

/* An axis is flat if the other two are this many times wider, and within a factor of each other. */
static const double flat_ratio = 300, alike_ratio = 10;
/* One that is narrower by less is faint, if at least this share of its variance is noise. */
static const double faint_ratio = 5, faint_scatter = 0.02;
/* A column of noise has this share of its unit: about what a good sensor adds to a motion. */
static const double noise_share = 1e-3;

/* Whether two names differ only in the letter of an axis, as pos_x and pos_z do. */
static bool are_axes_of_one_vector(const char *a, const char *b) {
    size_t at = 0;
    while (a[at] && a[at] == b[at])
        at++;
    return a[at] && b[at] && strchr("xyzXYZ", a[at]) && strchr("xyzXYZ", b[at]) &&
           !isupper(a[at]) == !isupper(b[at]) && strcmp(a + at + 1, b + at + 1) == 0;
}

/* Three positions, or the three velocities or momenta after them, that bear no other name than a
 * number. */
static bool are_unnamed_axes(const hnn_data *data, const Survey *survey, size_t a, size_t b) {
    const char *first = data->names[a], *second = data->names[b], *digits = "0123456789";
    size_t stem = strcspn(first, digits);
    return survey->d == 2 * (size_t)AXES && a / AXES == b / AXES && first[stem] &&
           stem == strcspn(second, digits) && strncmp(first, second, stem) == 0;
}

/* The wider of the two axes that are so many times wider than column c, or c. */
static size_t wide_axis(const hnn_data *data, const Survey *survey, size_t c, double times) {
    size_t wide[2], count = 0;
    for (size_t k = 0; k < data->columns && count < 2; k++) {
        bool same_unit = data->period[k] == data->period[c] &&
                         (!data->units || strcmp(data->units[k], data->units[c]) == 0);
        if (k != c && same_unit && survey->pace[k].motion == MOTION_PLAIN &&
            survey->pace[k].deviation > times * survey->pace[c].deviation &&
            (are_axes_of_one_vector(data->names[k], data->names[c]) ||
             are_unnamed_axes(data, survey, k, c)))
            wide[count++] = k;
    }
    if (count < 2)
        return c;
    double ratio = survey->unit[wide[0]] / survey->unit[wide[1]];
    return fmax(ratio, 1 / ratio) > alike_ratio ? c : wide[ratio < 1];
}

/* The first column of c's half that plainly moves, or c. */
static size_t moving_column(const hnn_data *data, const Survey *survey, size_t c) {
    size_t n = MAX(survey->d / 2, 1), first = c < n ? 0 : n;
    for (size_t k = first; k < MIN(first + n, data->columns); k++)
        if (survey->pace[k].motion == MOTION_PLAIN && survey->pace[k].deviation > 0)
            return k;
    return c;
}

hnn_status scale_still_columns(const hnn_data *data, bool trusted, Survey *survey,
                               hnn_error *error) {
    size_t n = survey->d / 2;
    for (size_t c = 0; c < data->columns; c++) {
        Pace *pace = &survey->pace[c];
        size_t wide = wide_axis(data, survey, c, flat_ratio),
               wider = wide_axis(data, survey, c, faint_ratio),
               moving = moving_column(data, survey, c);
        bool mechanical = data->layout != LAYOUT_STATE, constant = pace->deviation == 0;
        bool follows = mechanical && c >= n && survey->pace[c - n].motion != MOTION_PLAIN;
        if (trusted && !constant)
            continue;
        if (wide != c) {
            pace->motion = constant ? MOTION_NONE : MOTION_FLAT;
            survey->unit[c] = survey->unit[wide];
        } else if (wider != c && pace->scatter > faint_scatter) {
            pace->motion = pace->motion == MOTION_NONE ? MOTION_NONE : MOTION_FAINT;
            survey->unit[c] = survey->unit[wider];
        } else if (constant && moving != c && mechanical && (c < n || follows)) {
            pace->motion = MOTION_NONE;
            survey->unit[c] = survey->unit[moving];
        } else if (constant) {
            return FAIL_INPUT(error,
                              "the column %s never changes, so there is no motion to learn; choose "
                              "the columns with --state or --position",
                              data->names[c]);
        } else if (pace->motion == MOTION_NONE && moving != c && mechanical && (c < n || follows)) {
            /* It may differ from run to run, and then has its unit already. */
            survey->unit[c] *= fmax(sqrt(pace->scatter) / noise_share, 1);
        }
    }
    return HNN_OK;
}
