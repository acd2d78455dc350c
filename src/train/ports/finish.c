/* What remains to do and to say about the inputs, once a fit has ended. */
#include "systems/drive.h"
#include "train/ports/ports.h"

#include <math.h>

/* Learned terms are in units of E and of the momenta's scales, so moving both changes no motion. */
void ports_choose_unit(hnn_model *model) {
    const Term *forcing = model_find_term(model, &term_forcing);
    if (!forcing || !model->velocities || model_is_formula(model))
        return;
    const double *gains = model->parameters + forcing->first;
    size_t largest = 0;
    for (size_t k = 1; k < forcing->size; k++)
        largest = fabs(gains[k]) > fabs(gains[largest]) ? k : largest;
    double gain =
        fabs(forcing_gain(model, forcing, largest / model->inputs, largest % model->inputs));
    const double no_gain = 1e-6; /* scaled: the inputs do nothing, and so give no unit */
    if (!(fabs(gains[largest]) > no_gain))
        return;
    model->energy_scale /= gain;
    for (size_t i = model->d / 2; i < model->d; i++)
        model->scale[i] /= gain;
}

void ports_warn(const Fit *fit, Json *json) {
    const hnn_data *data = fit->data;
    for (size_t j = 0; j < data->inputs; j++) {
        double gaps = 0, first = INFINITY;
        for (size_t k = 0; k < data->trajectories; k++) {
            const Track *track = &dataset_tracks(data, k)[j];
            for (size_t i = 1; i < track->count; i++)
                if (track->t[i] - track->t[i - 1] > track->longest) {
                    gaps++;
                    first = fmin(first, track->t[i - 1]);
                }
        }
        team_sum(fit->team, &gaps, 1);
        first = team_least(fit->team, first);
        if (gaps > 0)
            json_format(json, NULL,
                        "the input %s has %.0f gap%s, the first after t = %.10g; the runs were cut "
                        "there, and the samples within left out. Fill the input in to use them",
                        data->input_names[j], gaps, gaps > 1 ? "s" : "", first);
    }
}
