#include "arguments.h"
#include "progress.h"
#include "report.h"
#include "team.h"

#include <string.h>

/* The report of the fit, with that of the data inside it. */
static hnn_status make_report(Job *job, hnn_error *error) {
    cJSON *model, *data = job->report;
    TRY(report_of_model(job->model, &model, error));
    job->report = cJSON_DetachItemFromObjectCaseSensitive(model, "training");
    cJSON_Delete(model);
    cJSON_DeleteItemFromObjectCaseSensitive(job->report, "data");
    if (cJSON_AddItemToObject(job->report, "data", data))
        return HNN_OK;
    cJSON_Delete(data);
    return FAIL_MEMORY(error);
}

static hnn_status write_states_and_chart(Job *job, hnn_error *error) {
    const char *plot = job_flag(job, "plot"), *denoised = job_flag(job, "denoised");
    if (!plot && !denoised)
        return HNN_OK;
    if (team_is_shared()) { /* so far this rank holds only its share */
        team_leave(job->options);
        hnn_data_free(job->data);
        TRY(hnn_data_read(job->operands, job->operand_count, job->options, &job->data, error));
    }
    bool smooth = strcmp(report_text(job->report, "fit"), "smooth") == 0;
    if (denoised || smooth)
        TRY(hnn_denoise(job->model, job->data, job->options, &job->states, error));
    if (denoised)
        TRY(hnn_data_write(job->states, denoised, error));
    return plot ? hnn_plot_fit(job->model, job->data, job->states, plot, error) : HNN_OK;
}

static hnn_status train(Job *job, hnn_error *error) {
    if (job_flag(job, "per-run") && job_flag(job, "plot"))
        return FAIL_INPUT(error, "--plot draws one H, so it cannot go with --per-run; --denoised "
                                 "writes each run's fitted states");
    TRY(team_join(job->options, error));
    TRY(hnn_data_read(job->operands, job->operand_count, job->options, &job->data, error));
    TRY(report_of_data(job->data, &job->report, error));
    report_say(job->report);
    progress_watch(job->options);
    TRY(team_join(job->options, error));
    TRY(hnn_fit(job->data, job->options, &job->model, error));
    if (!team_leads())
        return HNN_OK;
    TRY(make_report(job, error));
    hnn_error cause;
    hnn_status status = write_states_and_chart(job, &cause);
    if (status != HNN_OK)
        set_message(error, "%s; the model is saved in %s", cause.message, job_flag(job, "output"));
    return status;
}

static const Command command = {
    .usage = "DATA... -o MODEL",
    .purpose =
        "Learns a Hamiltonian from trajectories in text, Excel, XYZ, HDF5, MATLAB or NumPy "
        "files (- is standard input). Ctrl-C saves a checkpoint, and --resume carries it on.",
    .least = 1,
    .most = ANY_NUMBER,
    .scopes = HNN_FOR_READ | HNN_FOR_FIT,
    .flags = {{"output", "MODEL", "the model file to write (HDF5)"},
              {"plot", "FILE.svg", "draw the loss, the data, the fitted orbits and H"},
              {"denoised", "FILE", "write the data's estimated clean states (.h5, .csv or .xyz)"}},
    .examples = "hnn-train pendulum.h5 -o model.h5 --plot fit.svg\n"
                "hnn-train swing.csv --time t --position angle --damping -o model.h5\n"
                "hnn-train log.csv --position angle --input torque --damping -o arm.h5\n"
                "hnn-train chain.h5 --lattice periodic -o law.h5\n"
                "hnn-train pendulum.h5 --fit pairs --method dgm2 --steps 400 -o model.h5",
    .needs_output = true,
    .uses_team = true,
    .run = train,
};

int main(int argc, char **argv) {
    static const Tool tool = {"hnn-train", "learn a Hamiltonian from trajectories", &command, 1};
    return tool_main(&tool, argc, argv);
}
