#include "integrators/driving.h"

#include <math.h>

/* With more than this share of its cells empty, an input is just sampled less often than the rest.
 */
static const double most_dropped = 0.25;
/* An input this many of the training data's deviations from their centre is far beyond them. */
static const double far_input = 10;

/* Local errors that a spline through the input, and a learned model, are seldom as good as. */
static const double formula_tolerance = 1e-9, learned_tolerance = 1e-6;

static hnn_status tracks_of_columns(const hnn_data *data, Arena *arena, const Track **result,
                                    hnn_error *error) {
    Track *tracks = ARENA_NEW(arena, Track, data->trajectories * data->columns);
    *result = tracks;
    if (!tracks)
        return FAIL_MEMORY(error);
    for (size_t k = 0; k < data->trajectories; k++) {
        const double *t = hnn_data_times(data, k);
        size_t count = hnn_data_samples(data, k);
        if (count && t[count - 1] < t[0])
            return FAIL_INPUT(error, "the drive's times must rise");
        for (size_t j = 0; j < data->columns; j++)
            TRY(track_create(t, hnn_data_states(data, k) + j, count, data->columns, arena, tracks++,
                             error));
    }
    return HNN_OK;
}

hnn_status driving_open(const hnn_model *model, const hnn_options *options, size_t orbits,
                        Arena *arena, Driving *driving, hnn_error *error) {
    const hnn_data *data = option_drive(options);
    Interpolation asked = interpolation_find(option_text(options, "interpolation", NULL));
    *driving = (Driving){model, data, data ? data->tracks : NULL,
                         asked < INTERPOLATIONS ? asked : model_interpolation(model)};
    if (!data)
        return HNN_OK;
    size_t inputs = data->inputs ? data->inputs : data->columns;
    if (inputs != model->inputs)
        return FAIL_INPUT(error, "the drive has %zu input%s, but the model takes %zu", inputs,
                          inputs == 1 ? "" : "s", model->inputs);
    if (data->trajectories != data->all_trajectories)
        return FAIL_INPUT(error, "every rank needs the whole drive; use hnn_model_read_drive()");
    if (data->trajectories != 1 && data->trajectories != orbits)
        return FAIL_INPUT(
            error, "the drive has %zu runs for %zu start%s; give one run, or a start for each",
            data->trajectories, orbits, orbits == 1 ? "" : "s");
    return data->inputs ? HNN_OK : tracks_of_columns(data, arena, &driving->tracks, error);
}

const Track *driving_tracks(const Driving *driving, size_t orbit) {
    if (!driving->data)
        return NULL;
    return driving->tracks + orbit % driving->data->trajectories * driving->model->inputs;
}

double driving_start(const Driving *driving, const hnn_options *options) {
    return option_real(options, "t0", driving->data ? driving->data->t[0] : 0);
}

double driving_tolerance(const Driving *driving, const hnn_options *options) {
    bool open = driving->data && !option_given(options, "dt") && !option_given(options, "method");
    double usual = model_is_formula(driving->model) ? formula_tolerance : learned_tolerance;
    return option_real(options, "tol", open ? usual : 0);
}

hnn_status driving_require(const Driving *driving, hnn_error *error) {
    if (driving->data || driving->model->inputs == 0)
        return HNN_OK;
    char names[300];
    drive_names(driving->model, names, sizeof names);
    return FAIL_INPUT(error,
                      "the model is driven by %s; give its values over time with --drive FILE "
                      "(zeros, for a free run)",
                      names);
}

hnn_status driving_check_whole(const Driving *driving, hnn_error *error) {
    const hnn_data *data = driving->data;
    if (data->inputs || data->trimmed == 0)
        return HNN_OK;
    return FAIL_INPUT(
        error,
        "the drive's input is missing in %zu of its first or last rows; fill them in, "
        "or keep within t = %.10g to %.10g with --time-range or --steps and --dt",
        data->trimmed, data->t[0], data->t[data->start[1] - 1]);
}

static size_t track_count(const Driving *driving) {
    return driving->data ? driving->data->trajectories * driving->model->inputs : 0;
}

static const char *name_of(const Driving *driving, size_t track) {
    return driving->model->input_names[track % driving->model->inputs];
}

hnn_status driving_check_span(const Driving *driving, double from, double to, hnn_error *error) {
    for (size_t i = 0; i < track_count(driving); i++) {
        const Track *track = &driving->tracks[i];
        double gap[2];
        if (track_covers(track, fmin(from, to), fmax(from, to), gap))
            continue;
        if (isfinite(gap[1] - gap[0]))
            return FAIL_INPUT(error,
                              "the input %s has a gap from t = %.10g to %.10g; fill it in, or run "
                              "the parts on either side of it one by one (--time-range)",
                              name_of(driving, i), gap[0], gap[1]);
        return FAIL_INPUT(error,
                          "the input %s is too short: it is known from t = %.10g to %.10g, but the "
                          "run goes from %.10g to %.10g; give a longer --drive, or a shorter run",
                          name_of(driving, i), track->t[0], track->t[track->count - 1], from, to);
    }
    return HNN_OK;
}

void driving_warn(const Driving *driving, Json *json) {
    const hnn_model *model = driving->model;
    for (size_t i = 0; i < track_count(driving); i++) {
        const Track *track = &driving->tracks[i];
        if (track->missing == 0 || (double)track->missing > most_dropped * (double)track->count)
            continue;
        json_format(json, NULL,
                    "the input %s is missing in %zu row%s; such short gaps were bridged, so fill "
                    "them in if that is wrong",
                    name_of(driving, i), track->missing, track->missing == 1 ? "" : "s");
        break;
    }
    for (size_t i = 0; !model_is_formula(model) && i < track_count(driving); i++) {
        size_t j = i % model->inputs;
        double farthest = 0;
        for (size_t k = 0; k < driving->tracks[i].count; k++)
            farthest = fmax(farthest, fabs(driving->tracks[i].value[k] - model->input_offset[j]));
        if (farthest <= far_input * model->input_scale[j])
            continue;
        json_format(json, NULL,
                    "the input %s reaches %.3g times its typical size in the fit; check its unit",
                    name_of(driving, i), farthest / model->input_scale[j]);
        break;
    }
}
