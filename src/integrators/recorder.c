#include "integrators/recorder.h"

#include "core/text.h"
#include "data/writers/text_writer.h"
#include "systems/sites/observe.h"

#include <math.h>
#include <stdint.h>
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
    if (model_has_ports(model)) {
        data->work = ARENA_NEW(&data->arena, double, dataset_rows(data));
        data->dissipated = ARENA_NEW(&data->arena, double, dataset_rows(data));
    }
    return data->arena.failed ? FAIL_MEMORY(error) : HNN_OK;
}

hnn_status recorder_open(Recorder *recorder, const RecorderSpec *spec, hnn_error *error) {
    const hnn_model *model = spec->model;
    *recorder = (Recorder){
        .model = model, .orbits = spec->orbits, .samples = spec->samples, .threads = spec->threads};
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
    TRY(xyz_check(spec->path, sites_shape(&model->sites), error));
    const char **elements = sites_column_elements(&model->sites, &recorder->arena);
    if (recorder->arena.failed)
        return FAIL_MEMORY(error);
    TRY(orbit_writer_open(spec->path, spec->orbits, spec->samples, model->d, model->names,
                          model->velocities ? LAYOUT_POSITION_VELOCITY : LAYOUT_STATE,
                          model_has_ports(model), &recorder->writer, error));
    orbit_writer_set_periods(recorder->writer, model->period);
    orbit_writer_set_atoms(recorder->writer, sites_shape(&model->sites), elements);
    return HNN_OK;
}

/* The first of a sample's d + 1 values that the data did not cover, or SIZE_MAX. */
static size_t value_outside(const hnn_model *model, const double *observed) {
    size_t d = model->d;
    for (size_t i = 0; i <= d; i++) {
        double least = model->region[i], most = model->region[d + 1 + i], value = observed[i];
        double margin = 0.1 * (most - least), period = i < d ? model_period(model, i) : 0;
        if (i == d) /* a single orbit has one energy, but a band around it is known */
            margin += 0.05 * model->energy_scale;
        if (period > 0)
            value -= period * floor((value - least + margin) / period);
        if (!(value >= least - margin && value <= most + margin))
            return i;
    }
    return SIZE_MAX;
}

static void describe_outside(Recorder *recorder, size_t orbit, double t, const double *observed) {
    const hnn_model *model = recorder->model;
    size_t d = model->d, i = value_outside(model, observed);
    text_format(recorder->outside, sizeof recorder->outside,
                "orbit %zu leaves the region that the data covered at t = %g: %.60s is %.4g, "
                "and the data span %.4g to %.4g; the model is a guess there",
                orbit + 1, t, i < d ? model->names[i] : "the energy", observed[i], model->region[i],
                model->region[d + 1 + i]);
}

static void keep_in_memory(const Recorder *recorder, size_t s, size_t orbit, double t,
                           const double *observed) {
    size_t d = recorder->model->d, sample = recorder->recorded + s;
    if (recorder->data && sample % recorder->stride == 0) {
        size_t row = recorder->data->start[orbit] + sample / recorder->stride;
        recorder->data->t[row] = t;
        recorder->data->energy[row] = observed[d];
        memcpy(recorder->data->x + row * d, observed, d * sizeof *observed);
    }
}

static void watch_sites(Recorder *recorder, size_t count, const double *t, const double *observed) {
    char what[200];
    for (size_t row = 0; row < count * recorder->orbits && !recorder->outside[0]; row++)
        if (sites_leave_data(recorder->model, observed + row * (recorder->model->d + 1), what,
                             sizeof what))
            text_format(recorder->outside, sizeof recorder->outside,
                        "orbit %zu leaves the region that the data covered at t = %g: %s; the "
                        "model is a guess there",
                        row % recorder->orbits + 1, t[row / recorder->orbits], what);
}

static void add_samples(Recorder *recorder, size_t count, const double *t, const double *observed) {
    const hnn_model *model = recorder->model;
    size_t d = model->d, orbits = recorder->orbits, outside = SIZE_MAX;
    bool watches = model->region && !recorder->outside[0];
    double absolute = recorder->energy_error, relative = recorder->relative_energy_error;
    /* clang-format off */
#pragma omp parallel for collapse(2) num_threads(recorder->threads) if (count * orbits > 500) \
    reduction(max : absolute, relative) reduction(min : outside)
    /* clang-format on */
    for (size_t s = 0; s < count; s++)
        for (size_t orbit = 0; orbit < orbits; orbit++) {
            size_t row = s * orbits + orbit;
            const double *sample = observed + row * (d + 1);
            double first = recorder->first_energy[orbit], change = fabs(sample[d] - first);
            absolute = MAX(change, absolute);
            relative = first != 0 ? MAX(change / fabs(first), relative) : relative;
            if (watches && row < outside && value_outside(model, sample) != SIZE_MAX)
                outside = row;
            keep_in_memory(recorder, s, orbit, t[s], sample);
        }
    recorder->energy_error = absolute;
    recorder->relative_energy_error = relative;
    if (outside != SIZE_MAX)
        describe_outside(recorder, outside % orbits, t[outside / orbits],
                         observed + outside * (d + 1));
}

static void add_balances(Recorder *recorder, size_t count, const double *observed,
                         const double *balances) {
    size_t d = recorder->model->d;
    hnn_data *data = recorder->data;
    for (size_t i = 0; i < count * recorder->orbits; i++) {
        size_t orbit = i % recorder->orbits, sample = recorder->recorded + i / recorder->orbits;
        double work = balances[2 * i], dissipated = balances[2 * i + 1];
        double change = observed[i * (d + 1) + d] - recorder->first_energy[orbit];
        recorder->imbalance = fmax(recorder->imbalance, fabs(change - (work - dissipated)));
        recorder->turnover =
            fmax(fmax(recorder->turnover, fabs(change)), fmax(fabs(work), fabs(dissipated)));
        if (orbit == 0) {
            recorder->work = work;
            recorder->dissipated = dissipated;
        }
        if (data && sample % recorder->stride == 0) {
            data->work[data->start[orbit] + sample / recorder->stride] = work;
            data->dissipated[data->start[orbit] + sample / recorder->stride] = dissipated;
        }
    }
}

hnn_status recorder_add(Recorder *recorder, size_t count, const double *t, const double *observed,
                        const double *balances, hnn_error *error) {
    size_t d = recorder->model->d;
    if (count == 0)
        return HNN_OK;
    for (size_t orbit = 0; recorder->recorded == 0 && orbit < recorder->orbits; orbit++)
        recorder->first_energy[orbit] = observed[orbit * (d + 1) + d];
    add_samples(recorder, count, t, observed);
    if (balances)
        add_balances(recorder, count, observed, balances);
    if (recorder->model->sites.count)
        watch_sites(recorder, count, t, observed);
    memcpy(recorder->last, observed + (count - 1) * recorder->orbits * (d + 1), d * sizeof(double));
    recorder->last_energy = observed[(count - 1) * recorder->orbits * (d + 1) + d];
    recorder->last_time = t[count - 1];
    recorder->recorded += count;
    if (!recorder->writer)
        return HNN_OK;
    return orbit_writer_append(recorder->writer, count, t, observed, balances, error);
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
