#include "integrators/recorder.h"

#include "core/text.h"

#include <math.h>
#include <string.h>

static hnn_status open_data(Recorder *recorder, hnn_error *error) {
    const hnn_model *model = recorder->model;
    size_t samples = (recorder->samples - 1) / recorder->stride + 1;
    if ((double)recorder->orbits * (double)samples * (double)model->d > LIMIT_VALUES)
        return FAIL_INPUT(error,
                          "these orbits would put more than the limit of %zu values in memory; "
                          "keep fewer states with --every, or only write them to a file",
                          LIMIT_VALUES);
    size_t *lengths = ARENA_NEW(&recorder->arena, size_t, recorder->orbits);
    if (!lengths)
        return FAIL_MEMORY(error);
    for (size_t k = 0; k < recorder->orbits; k++)
        lengths[k] = samples;
    TRY(model_dataset(model, recorder->orbits, lengths, &recorder->data, error));
    hnn_data *data = recorder->data;
    data->energy = ARENA_NEW(&data->arena, double, dataset_rows(data));
    return data->energy ? HNN_OK : FAIL_MEMORY(error);
}

hnn_status recorder_open(Recorder *recorder, const RecorderSpec *spec, hnn_error *error) {
    const hnn_model *model = spec->model;
    *recorder = (Recorder){.model = model, .orbits = spec->orbits, .samples = spec->samples};
    recorder->x = ARENA_NEW(&recorder->arena, double, spec->block * spec->orbits * model->d);
    recorder->energy = ARENA_NEW(&recorder->arena, double, spec->block * spec->orbits);
    recorder->first_energy = ARENA_NEW(&recorder->arena, double, spec->orbits);
    recorder->last = ARENA_NEW(&recorder->arena, double, model->d);
    if (recorder->arena.failed)
        return FAIL_MEMORY(error);
    if (spec->in_memory) {
        recorder->stride = (spec->samples - 1) / spec->in_memory + 1;
        TRY(open_data(recorder, error));
    }
    if (!spec->path)
        return HNN_OK;
    TRY(orbit_writer_open(spec->path, spec->orbits, spec->samples, model->d, model->names,
                          model->velocities ? LAYOUT_POSITION_VELOCITY : LAYOUT_STATE,
                          &recorder->writer, error));
    orbit_writer_set_periods(recorder->writer, model->period);
    return HNN_OK;
}

static void check_region(Recorder *recorder, size_t orbit, double t, const double *observed) {
    const hnn_model *model = recorder->model;
    size_t d = model->d;
    for (size_t i = 0; i <= d; i++) {
        double least = model->region[i], most = model->region[d + 1 + i], value = observed[i];
        double margin = 0.1 * (most - least), period = i < d ? model->period[i] : 0;
        if (i == d) /* a single orbit has one energy, but a band around it is known */
            margin += 0.05 * model->energy_scale;
        if (period > 0)
            value -= period * floor((value - least + margin) / period);
        if (value >= least - margin && value <= most + margin)
            continue;
        text_format(recorder->outside, sizeof recorder->outside,
                    "orbit %zu leaves the region that the data covered at t = %g: %.60s is %.4g, "
                    "and the data span %.4g to %.4g; the model is a guess there",
                    orbit + 1, t, i < d ? model->names[i] : "the energy", observed[i], least, most);
        return;
    }
}

static void add_sample(Recorder *recorder, size_t orbit, double t, const double *observed) {
    size_t d = recorder->model->d;
    if (recorder->recorded == 0)
        recorder->first_energy[orbit] = observed[d];
    double first = recorder->first_energy[orbit], change = fabs(observed[d] - first);
    recorder->energy_error = fmax(recorder->energy_error, change);
    if (first != 0)
        recorder->relative_energy_error =
            fmax(recorder->relative_energy_error, change / fabs(first));
    if (recorder->model->region && !recorder->outside[0])
        check_region(recorder, orbit, t, observed);
    if (orbit == 0)
        memcpy(recorder->last, observed, d * sizeof *observed);
    if (recorder->data && recorder->recorded % recorder->stride == 0) {
        size_t row = recorder->data->start[orbit] + recorder->recorded / recorder->stride;
        recorder->data->t[row] = t;
        recorder->data->energy[row] = observed[d];
        memcpy(recorder->data->x + row * d, observed, d * sizeof *observed);
    }
}

hnn_status recorder_add(Recorder *recorder, size_t count, const double *t, const double *observed,
                        hnn_error *error) {
    size_t d = recorder->model->d;
    for (size_t s = 0, row = 0; s < count; s++, recorder->recorded++) {
        for (size_t orbit = 0; orbit < recorder->orbits; orbit++, row++, observed += d + 1) {
            add_sample(recorder, orbit, t[s], observed);
            memcpy(recorder->x + row * d, observed, d * sizeof *observed);
            recorder->energy[row] = observed[d];
        }
        recorder->last_time = t[s];
    }
    if (!recorder->writer || count == 0)
        return HNN_OK;
    return orbit_writer_append(recorder->writer, count, t, recorder->x, recorder->energy, error);
}

hnn_status recorder_finish(Recorder *recorder, hnn_error *error) {
    OrbitWriter *writer = recorder->writer;
    recorder->writer = NULL;
    return writer ? orbit_writer_finish(writer, error) : HNN_OK;
}

void recorder_close(Recorder *recorder) {
    orbit_writer_discard(recorder->writer);
    hnn_data_free(recorder->data);
    arena_free(&recorder->arena);
}
