/* Times one job of the library, between timings of the units, and prints JSON:
 *
 *     timings train DATA NAME=VALUE...                  one optimiser step
 *     timings fit DATA NAME=VALUE...                    a whole fit
 *     timings integrate MODEL STARTS NAME=VALUE...      one step of one orbit
 *
 * P is one 975 x 200 x 200 dgemm and V one 200 x 200 dgemv, on one core. A shared machine's pace
 * drifts, so each short round is set against the units beside it, and medians are taken. */
#include <hnn/hnn.h>

#include <cblas.h>
#include <math.h>
#include <omp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { ROWS = 975, WIDTH = 200, MOST_SAMPLES = 256 };

typedef struct Samples {
    double values[MOST_SAMPLES];
    double last, next; /* when the last step ended, and the number of the next */
    size_t count;
} Samples;

static hnn_error error;

static void check(hnn_status status) {
    if (status == HNN_OK)
        return;
    fprintf(stderr, "timings: %s\n", error.message);
    exit(1);
}

static void add(Samples *samples, double value) {
    if (samples->count < MOST_SAMPLES)
        samples->values[samples->count++] = value;
}

static int ascending(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static double median(Samples samples) {
    qsort(samples.values, samples.count, sizeof(double), ascending);
    return samples.values[samples.count / 2];
}

static void time_units(Samples *p, Samples *v) {
    _Alignas(64) static double a[ROWS * WIDTH], w[WIDTH * WIDTH], c[ROWS * WIDTH];
    for (int i = 0; i < ROWS * WIDTH; i++)
        a[i] = w[i % (WIDTH * WIDTH)] = (i % 97 - 48) / 50.0;
    for (int repeat = 0; repeat < 4; repeat++) {
        double start = omp_get_wtime();
        cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, ROWS, WIDTH, WIDTH, 1, a, WIDTH, w,
                    WIDTH, 0, c, WIDTH);
        double middle = omp_get_wtime();
        for (int i = 0; i < 200; i++)
            cblas_dgemv(CblasRowMajor, CblasNoTrans, WIDTH, WIDTH, 1, w, WIDTH, a, 1, 0, c, 1);
        add(p, middle - start);
        add(v, (omp_get_wtime() - middle) / 200);
    }
}

/* The fit also calls from inside a step, and from its verdict, in case the user wants to stop. */
static int time_step(const hnn_progress *progress, void *context) {
    Samples *steps = context;
    double now = omp_get_wtime();
    if (strcmp(progress->stage, "training") != 0 || isnan(progress->loss) ||
        progress->done < steps->next)
        return 0;
    if (progress->done > 0)
        add(steps, now - steps->last);
    steps->last = now;
    steps->next = progress->done + 1;
    return 0;
}

static double time_fit(const hnn_data *data, hnn_options *options, int whole) {
    hnn_model *model;
    Samples steps = {0};
    hnn_options_set_progress(options, time_step, &steps);
    double start = omp_get_wtime();
    check(hnn_fit(data, options, &model, &error));
    double seconds = whole ? omp_get_wtime() - start : median(steps);
    hnn_model_free(model);
    return seconds;
}

/* Setting up and the energy of every state are included. */
static double time_integration(const hnn_model *model, const hnn_data *starts,
                               const hnn_options *options) {
    size_t count = hnn_data_samples(starts, 0);
    double start = omp_get_wtime();
    check(hnn_integrate(model, hnn_data_states(starts, 0), count, options, NULL, NULL, &error));
    double seconds = omp_get_wtime() - start;
    return seconds / strtod(hnn_options_get(options, "steps"), NULL) / (double)count;
}

/* getrusage() would count the memory of the program that started this one. */
static double peak_megabytes(void) {
    char line[256];
    double kilobytes = 0;
    FILE *status = fopen("/proc/self/status", "re");
    while (status && fgets(line, sizeof line, status))
        if (strncmp(line, "VmHWM:", 6) == 0)
            kilobytes = strtod(line + 6, NULL);
    if (status)
        fclose(status);
    return kilobytes / 1024;
}

int main(int argc, char **argv) {
    if (argc < 4)
        return 2;
    int integrating = strcmp(argv[1], "integrate") == 0, rounds = 9;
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
    usleep(200000); /* until its idle threads stop spinning; the tools end them instead */
    Samples seconds = {0}, in_p = {0}, in_v = {0};
    for (int round = 0; round < rounds; round++) {
        Samples p = {0}, v = {0};
        time_units(&p, &v);
        double job = integrating ? time_integration(model, data, options)
                                 : time_fit(data, options, strcmp(argv[1], "fit") == 0);
        time_units(&p, &v);
        add(&seconds, job);
        add(&in_p, job / median(p));
        add(&in_v, job / median(v));
    }
    printf("{\"seconds\": %g, \"P\": %g, \"V\": %g, \"megabytes\": %g}\n", median(seconds),
           median(in_p), median(in_v), peak_megabytes());
    hnn_data_free(data);
    hnn_model_free(model);
    hnn_options_free(options);
    return 0;
}
