/* Times one job of the library, between timings of the units, and prints JSON:
 *
 *     timings train DATA NAME=VALUE...                  one optimiser step
 *     timings fit DATA NAME=VALUE...                    a whole fit
 *     timings integrate MODEL STARTS NAME=VALUE...      one step of one orbit
 *
 * P is one 975 x 200 x 200 dgemm and V one 200 x 200 dgemv, on one core. Other programs only ever
 * slow a job down, so each figure is the least of its repeats. */
#include <hnn/hnn.h>

#include <cblas.h>
#include <math.h>
#include <omp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

enum { ROWS = 975, WIDTH = 200, ROUNDS = 5 };

typedef struct Times {
    double p, v, job, last;
} Times;

static hnn_error error;

static void check(hnn_status status) {
    if (status == HNN_OK)
        return;
    fprintf(stderr, "timings: %s\n", error.message);
    exit(1);
}

static void time_units(Times *times) {
    _Alignas(64) static double a[ROWS * WIDTH], w[WIDTH * WIDTH], c[ROWS * WIDTH];
    for (int i = 0; i < ROWS * WIDTH; i++)
        a[i] = w[i % (WIDTH * WIDTH)] = sin(i);
    for (int repeat = 0; repeat < 12; repeat++) {
        double start = omp_get_wtime();
        cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, ROWS, WIDTH, WIDTH, 1, a, WIDTH, w,
                    WIDTH, 0, c, WIDTH);
        double middle = omp_get_wtime();
        for (int i = 0; i < 200; i++)
            cblas_dgemv(CblasRowMajor, CblasNoTrans, WIDTH, WIDTH, 1, w, WIDTH, a, 1, 0, c, 1);
        times->p = fmin(times->p, middle - start);
        times->v = fmin(times->v, (omp_get_wtime() - middle) / 200);
    }
}

static int time_step(const hnn_progress *progress, void *context) {
    Times *times = context;
    double now = omp_get_wtime();
    if (progress->done > 0)
        times->job = fmin(times->job, now - times->last);
    times->last = now;
    return 0;
}

static void time_fit(const hnn_data *data, hnn_options *options, int whole, Times *times) {
    hnn_model *model;
    if (!whole)
        hnn_options_set_progress(options, time_step, times);
    double start = omp_get_wtime();
    check(hnn_fit(data, options, &model, &error));
    if (whole)
        times->job = fmin(times->job, omp_get_wtime() - start);
    hnn_model_free(model);
}

/* Setting up and the energy of every state are included. */
static void time_integration(const hnn_model *model, const hnn_data *starts,
                             const hnn_options *options, Times *times) {
    size_t count = hnn_data_samples(starts, 0);
    double start = omp_get_wtime(), steps = strtod(hnn_options_get(options, "steps"), NULL);
    check(hnn_integrate(model, hnn_data_states(starts, 0), count, options, NULL, NULL, &error));
    times->job = fmin(times->job, (omp_get_wtime() - start) / steps / (double)count);
}

int main(int argc, char **argv) {
    if (argc < 4)
        return 2;
    int integrating = strcmp(argv[1], "integrate") == 0, rounds = ROUNDS;
    hnn_options *options;
    hnn_model *model = NULL;
    hnn_data *data;
    check(hnn_options_create(integrating ? HNN_FOR_INTEGRATE : HNN_FOR_FIT, &options, &error));
    for (int i = 3 + integrating; i < argc; i++) {
        char *value = argv[i], *name = strsep(&value, "=");
        if (strcmp(name, "rounds") == 0 && value)
            rounds = (int)strtol(value, NULL, 10);
        else
            check(hnn_options_set(options, name, value, &error));
    }
    if (integrating)
        check(hnn_model_load(argv[2], &model, &error));
    check(integrating ? hnn_data_read_points(argv[3], "x", &data, &error)
                      : hnn_data_read((const char *[]){argv[2]}, 1, NULL, &data, &error));

    openblas_set_num_threads(1);
    Times times = {INFINITY, INFINITY, INFINITY, 0};
    for (int round = 0; round < rounds; round++) {
        time_units(&times);
        if (integrating)
            time_integration(model, data, options, &times);
        else
            time_fit(data, options, strcmp(argv[1], "fit") == 0, &times);
    }
    time_units(&times);
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    printf("{\"seconds\": %g, \"P\": %g, \"V\": %g, \"megabytes\": %g}\n", times.job, times.p,
           times.v, (double)usage.ru_maxrss / 1024);
    hnn_data_free(data);
    hnn_model_free(model);
    hnn_options_free(options);
    return 0;
}
