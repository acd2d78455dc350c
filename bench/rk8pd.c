/* The peer for typed formulas: rk8pd TOLERANCE END Q1 Q2 P1 P2 integrates Henon-Heiles with GSL,
 * and prints the mean seconds of a run and the final state as a JSON list. */
#include <gsl/gsl_errno.h>
#include <gsl/gsl_odeiv2.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { REPEATS = 20 };

static int field(double t, const double *x, double *f, void *context) {
    (void)t, (void)context;
    f[0] = x[2];
    f[1] = x[3];
    f[2] = -x[0] - 2 * x[0] * x[1];
    f[3] = -x[1] - x[0] * x[0] + x[1] * x[1];
    return GSL_SUCCESS;
}

int main(int argc, char **argv) {
    if (argc != 7)
        return 2;
    gsl_odeiv2_system system = {field, NULL, 4, NULL};
    double tolerance = strtod(argv[1], NULL), x[4];
    clock_t start = clock();
    for (int repeat = 0; repeat < REPEATS; repeat++) {
        double t = 0;
        for (int i = 0; i < 4; i++)
            x[i] = strtod(argv[3 + i], NULL);
        gsl_odeiv2_driver *driver = gsl_odeiv2_driver_alloc_y_new(&system, gsl_odeiv2_step_rk8pd,
                                                                  0.1, tolerance, tolerance);
        int status = gsl_odeiv2_driver_apply(driver, &t, strtod(argv[2], NULL), x);
        gsl_odeiv2_driver_free(driver);
        if (status != GSL_SUCCESS)
            return 1;
    }
    double seconds = (double)(clock() - start) / CLOCKS_PER_SEC / REPEATS;
    printf("[%g, %.17g, %.17g, %.17g, %.17g]\n", seconds, x[0], x[1], x[2], x[3]);
    return 0;
}
