/* Where an integration's samples go: to a file, to memory, and into its report. */
#ifndef HNN_INTEGRATORS_RECORDER_H
#define HNN_INTEGRATORS_RECORDER_H

#include "core/json.h"
#include "data/writers/orbit_writer.h"
#include "systems/model.h"

typedef struct Recorder {
    Arena arena;
    const hnn_model *model;
    size_t orbits, samples, recorded;
    int threads;
    size_t stride;       /* `data` holds every stride-th sample */
    OrbitWriter *writer; /* each may be NULL */
    hnn_data *data;
    double *first_energy, *last; /* (orbits) and the first orbit's (d) */
    double last_time, last_energy, energy_error, relative_energy_error;
    double work, dissipated; /* the first orbit's, if the model has ports */
    double imbalance;        /* the most by which a change of H is not the work less that */
    double turnover;         /* the largest of those three */
    char outside[300];       /* how an orbit first left the region that the data covered, or "" */
} Recorder;

typedef struct RecorderSpec {
    const hnn_model *model;
    size_t orbits, samples;
    const char *path; /* or NULL */
    size_t in_memory; /* the most samples of an orbit to hold there too, or 0 */
    int threads;
} RecorderSpec;

/* Close the recorder whether or not this succeeds. */
hnn_status recorder_open(Recorder *recorder, const RecorderSpec *spec, hnn_error *error);
/* `observed` is (count, orbits, d + 1): the columns, then H. `balances` is (count, orbits, 2) for a
 * model with ports, and else NULL. */
hnn_status recorder_add(Recorder *recorder, size_t count, const double *t, const double *observed,
                        const double *balances, hnn_error *error);
/* Puts the file in place. */
hnn_status recorder_finish(Recorder *recorder, hnn_error *error);
void recorder_close(Recorder *recorder);

#endif
