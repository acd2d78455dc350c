#include "arguments.h"
#include "progress.h"
#include "report.h"
#include "starts.h"
#include "team.h"

#include <stdio.h>
#include <stdlib.h>

enum { PLOTTED_VALUES = 1 << 21 };

static hnn_status limit_plotted_states(Job *job, size_t orbits, hnn_error *error) {
    if (job_flag(job, "max-samples"))
        return HNN_OK;
    size_t samples = PLOTTED_VALUES / (orbits * (hnn_model_dimension(job->model) + 2) + 1);
    char text[32];
    snprintf(text, sizeof text, "%zu", samples + 2);
    return hnn_options_set(job->options, "max-samples", text, error);
}

static hnn_status summarise(cJSON *report, hnn_error *error) {
    double orbits = report_number(report, "orbits");
    const char *gradient = report_text(report, "gradient");
    TRY(report_add_line(report, error, "%.0f orbit%s, %.0f steps of %s%s%s%s to t = %.10g", orbits,
                        orbits == 1 ? "" : "s", report_number(report, "steps"),
                        report_text(report, "method"), *gradient ? " (" : "", gradient,
                        *gradient ? " gradient)" : "", report_number(report, "time")));
    if (report_member(report, "work"))
        return report_add_line(
            report, error,
            "the %senergy went from %.6g to %.6g: work %.6g, dissipated %.6g; "
            "they balance within %.2g",
            orbits == 1 ? "" : "first orbit's ", report_number(report, "start_energy"),
            report_number(report, "final_energy"), report_number(report, "work"),
            report_number(report, "dissipated"), report_number(report, "balance_error"));
    if (cJSON_IsTrue(report_member(report, "damped"))) /* H has no natural zero to compare with */
        return report_add_line(report, error, "with friction, the %senergy went from %.6g to %.6g",
                               orbits == 1 ? "" : "first orbit's ",
                               report_number(report, "start_energy"),
                               report_number(report, "final_energy"));
    return report_add_line(report, error, "largest energy error %.3g (%.3g of its starting value)",
                           report_number(report, "energy_error"),
                           report_number(report, "relative_energy_error"));
}

static hnn_status summarise_band(cJSON *report, hnn_error *error) {
    const cJSON *band = report_member(report, "band");
    if (!band)
        return HNN_OK;
    bool exact = cJSON_IsTrue(report_member(band, "exact_starts"));
    bool widened = cJSON_IsTrue(report_member(band, "widened"));
    return report_add_line(report, error, "%g %% band from %.0f draws of the model%s%s",
                           100 * report_number(band, "share"), report_number(band, "draws"),
                           exact ? ", with the start taken as exact" : " and the start",
                           widened ? "; widened for what the model may have missed" : "");
}

/* In the form that --x0 takes. */
static void print_final_state(const cJSON *report) {
    const cJSON *state = report_member(report, "state");
    if (report_number(report, "orbits") > 1)
        console_say("the first orbit's final state follows; -o keeps them all");
    console_clear_status();
    for (const cJSON *value = state->child; value; value = value->next)
        printf("%.17g%c", cJSON_GetNumberValue(value), value->next ? ',' : '\n');
}

static hnn_status integrate_starts(Job *job, const Starts *starts, hnn_error *error) {
    const char *plot = team_leads() ? job_flag(job, "plot") : NULL;
    char *json;
    hnn_data **orbits = plot ? &job->states : NULL;
    TRY(limit_plotted_states(job, starts->count, error));
    progress_watch(job->options);
    TRY(team_join(job->options, error));
    if (starts->x)
        TRY(hnn_integrate(job->model, starts->x, starts->count, job->options, orbits, &json,
                          error));
    else
        TRY(hnn_forecast(job->model, job->data, job->options, orbits, &json, error));
    TRY(report_take(json, &job->report, error));
    TRY(summarise(job->report, error));
    TRY(summarise_band(job->report, error));
    if (team_leads() && !job_flag(job, "output") && !job->common[FLAG_JSON])
        print_final_state(job->report);
    return plot ? hnn_plot_data(job->states, plot, error) : HNN_OK;
}

static hnn_status integrate(Job *job, hnn_error *error) {
    TRY(job_load_model(job, error));
    Starts starts = {0};
    hnn_status status = starts_find(job, &starts, error);
    if (status == HNN_OK)
        status = integrate_starts(job, &starts, error);
    free(starts.x);
    return status;
}

static const Command command = {
    .usage = "MODEL --x0 V,V --dt H --steps N [-o OUT]",
    .purpose = "Integrates a model file, a system file or a bundled system, keeping its energy. "
               "The states stream to the output, which keeps those reached if the run stops early.",
    .least = 1,
    .most = 1,
    .scopes = HNN_FOR_INTEGRATE | HNN_FOR_READ,
    .flags = {{"x0", "V,V", "the start, in the data's columns and units; or a file of starts"},
              {"starts", "FILE", "a start in each row (HDF5, .npz: of the dataset x0, or else x)"},
              {"from", "DATA", "forecast from the state estimated at each trajectory's end"},
              {"drive", "FILE", "a driven model's inputs; without --dt, the output has its times"},
              {"data-dt", "H",
               "with --from or --drive: time between samples, where there is no column"},
              {"output", "OUT",
               "the orbits (.h5, .csv or .xyz); without it, prints the final state"},
              {"plot", "FILE.svg", "draw the orbits and the energy error"},
              MODEL_FLAGS},
    .examples = "hnn-integrate model.h5 --x0 2,0 --dt 0.1 --steps 1000 -o orbit.h5\n"
                "hnn-integrate model.h5 --from swing.csv --dt 0.01 --steps 500 -o forecast.csv\n"
                "hnn-integrate motor.h5 --x0 0,0 --drive voltage.csv -o run.h5\n"
                "hnn-integrate pendulum --x0 -1,0 --tol 1e-12 --dt 0.5 --steps 99 --plot a.svg",
    .lists_systems = true,
    .uses_team = true,
    .run = integrate,
};

int main(int argc, char **argv) {
    static const Tool tool = {"hnn-integrate", "simulate a model with its energy kept", &command,
                              1};
    return tool_main(&tool, argc, argv);
}
