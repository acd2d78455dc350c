/* Steps a model of one degree of freedom in the program's own loop, to time its swings.
 *
 *     own_loop pendulum
 *     own_loop model.h5 */
#include <hnn/hnn.h>

#include <stdio.h>

/* Prints the time between the moments at which q passes zero on its way down. */
static hnn_status time_swings(hnn_stepper *stepper, hnn_error *error) {
    const double dt = 0.01;
    double state[2] = {1, 0}, last_pass = -1;
    for (int step = 0; step < 1000; step++) {
        double before = state[0];
        hnn_status status = hnn_stepper_step(stepper, state, dt, error);
        if (status != HNN_OK)
            return status;
        if (before > 0 && state[0] <= 0) {
            double pass = dt * (step + before / (before - state[0]));
            if (last_pass >= 0)
                printf("period %.6f\n", pass - last_pass);
            last_pass = pass;
        }
    }
    return HNN_OK;
}

int main(int argc, char **argv) {
    hnn_error error = {"the model's state must be (q, p)"};
    hnn_model *model = NULL;
    hnn_stepper *stepper = NULL;
    int failed = hnn_model_load(argc > 1 ? argv[1] : "pendulum", &model, &error) ||
                 hnn_model_dimension(model) != 2 ||
                 hnn_stepper_create(model, NULL, &stepper, &error) || time_swings(stepper, &error);
    if (failed)
        fprintf(stderr, "%s\n", error.message);
    hnn_stepper_free(stepper);
    hnn_model_free(model);
    return failed;
}
