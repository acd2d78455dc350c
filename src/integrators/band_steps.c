#include "integrators/band_steps.h"

#include "core/options.h"
#include "core/text.h"
#include "data/dataset.h"

#include <math.h>

enum { MOST_PARTS = 8 };

/* RMS errors, in the band's half-widths. The first takes 1 % from what a 90 % band covers. */
static const double harmless_error = 0.15, clear_error = 0.5;

static hnn_status set_number(hnn_options *options, const char *name, double value,
                             hnn_error *error) {
    char text[TEXT_NUMBER_SIZE];
    text_format(text, sizeof text, "%.17g", value);
    return hnn_options_set(options, name, text, error);
}

hnn_status band_steps_cut(hnn_options *options, size_t parts, hnn_error *error) {
    double times = (double)parts;
    if (!option_given(options, "dt"))
        return hnn_options_set(options, "tol", "1e-7", error);
    if (option_given(options, "steps"))
        TRY(set_number(options, "steps", option_real(options, "steps", 0) * times, error));
    TRY(set_number(options, "every", option_real(options, "every", 1) * times, error));
    return set_number(options, "dt", option_real(options, "dt", 0) / times, error);
}

/* No value counts for more than a half-width, or one close pass would decide for all. */
static double distance(const hnn_data *banded, const hnn_data *a, const hnn_data *b) {
    size_t values = dataset_rows(banded) * banded->columns;
    double squares = 0;
    for (size_t i = 0; i < values; i++) {
        double half = (banded->upper[i] - banded->lower[i]) / 2;
        squares += half > 0 ? fmin(pow((a->x[i] - b->x[i]) / half, 2), 1) : 0;
    }
    return sqrt(squares / (double)values);
}

static hnn_status halve_until_alike(const hnn_model *model, const double *starts,
                                    const hnn_data *orbits, hnn_options *options, BandSteps *steps,
                                    hnn_error *error) {
    Team team = option_team(options);
    hnn_data *last = NULL;
    hnn_status status = HNN_OK;
    for (bool alike = false; !alike && steps->parts < MOST_PARTS;) {
        hnn_data *finer = NULL;
        status = team_agree(team, band_steps_cut(options, 2, error), error);
        if (status == HNN_OK)
            status = team_agree(
                team,
                hnn_integrate(model, starts, orbits->trajectories, options, &finer, NULL, error),
                error);
        double change = status == HNN_OK ? distance(orbits, last ? last : orbits, finer) : 0;
        alike = change < harmless_error;
        steps->strays |= change > clear_error;
        steps->parts *= alike ? 1 : 2;
        hnn_data_free(last);
        last = finer;
    }
    hnn_data_free(last);
    return status;
}

hnn_status band_steps_choose(const hnn_model *model, const double *starts, const hnn_data *orbits,
                             const hnn_options *options, BandSteps *steps, hnn_error *error) {
    *steps = (BandSteps){.parts = 1};
    if (option_given(options, "tol"))
        return HNN_OK;
    hnn_options *finer = NULL;
    hnn_status status = options_copy(options, 0, &finer, error);
    if (status == HNN_OK)
        status = hnn_options_set(finer, "output", NULL, error);
    status = team_agree(option_team(options), status, error);
    if (status == HNN_OK)
        status = halve_until_alike(model, starts, orbits, finer, steps, error);
    hnn_options_free(finer);
    /* If finer steps fail, or the method takes no tolerance, the band stands as it is. */
    return status == HNN_ERROR_NUMERIC || status == HNN_ERROR_INPUT ? HNN_OK : status;
}
