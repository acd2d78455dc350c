/* Fits a model to a file of trajectories, and integrates it from the first sample.
 *
 *     hnn-data generate pendulum -o pendulum.h5
 *     fit_and_integrate pendulum.h5 model.h5 */
#include <hnn/hnn.h>

#include <stdio.h>

static void print_ends(const hnn_data *orbit) {
    size_t d = hnn_data_columns(orbit), last = hnn_data_samples(orbit, 0) - 1;
    for (size_t row = 0; row <= last; row += last) {
        printf("t = %g: H = %.15g", hnn_data_times(orbit, 0)[row],
               hnn_data_energies(orbit, 0)[row]);
        for (size_t i = 0; i < d; i++)
            printf(", %s = %.6f", hnn_data_column_name(orbit, i),
                   hnn_data_states(orbit, 0)[row * d + i]);
        putchar('\n');
    }
}

int main(int argc, char **argv) {
    if (argc != 3) {
        fputs("usage: fit_and_integrate DATA MODEL.h5\n", stderr);
        return 2;
    }
    const char *path = argv[1];
    hnn_error error;
    hnn_data *data = NULL, *orbit = NULL;
    hnn_model *model = NULL;
    hnn_options *options = NULL;

    /* HNN_OK is 0, so the chain stops at the first failure. */
    int failed = hnn_data_read(&path, 1, NULL, &data, &error) ||
                 hnn_fit(data, NULL, &model, &error) || hnn_model_save(model, argv[2], &error) ||
                 hnn_options_create(HNN_FOR_INTEGRATE, &options, &error) ||
                 hnn_options_set(options, "dt", "0.1", &error) ||
                 hnn_options_set(options, "steps", "1000", &error) ||
                 hnn_integrate(model, hnn_data_states(data, 0), 1, options, &orbit, NULL, &error);
    if (failed)
        fprintf(stderr, "%s\n", error.message);
    else
        print_ends(orbit);

    hnn_data_free(orbit);
    hnn_options_free(options);
    hnn_model_free(model);
    hnn_data_free(data);
    return failed;
}
