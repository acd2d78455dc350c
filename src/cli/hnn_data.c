#include "arguments.h"
#include "progress.h"
#include "report.h"

static hnn_status describe_and_plot(Job *job, hnn_error *error) {
    const char *plot = job_flag(job, "plot");
    TRY(report_of_data(job->data, &job->report, error));
    return plot ? hnn_plot_data(job->data, plot, error) : HNN_OK;
}

static hnn_status generate(Job *job, hnn_error *error) {
    TRY(job_load_model(job, error));
    progress_watch(job->options);
    TRY(hnn_generate(job->model, job->options, &job->data, error));
    TRY(hnn_data_write(job->data, job_flag(job, "output"), error));
    return describe_and_plot(job, error);
}

static hnn_status summarise_ranges(cJSON *report, hnn_error *error) {
    const cJSON *time = report_member(report, "time");
    TRY(report_add_line(report, error, "time from %.6g to %.6g", report_number(time, "min"),
                        report_number(time, "max")));
    const int most_listed = 100;
    int listed = 0, all = cJSON_GetArraySize(report_member(report, "columns"));
    for (const cJSON *row = report_member(report, "columns")->child; row; row = row->next) {
        if (listed++ == most_listed)
            return report_add_line(report, error, "and %d more columns, which --json lists",
                                   all - most_listed);
        const char *unit = report_text(row, "unit");
        TRY(report_add_line(report, error, "%s from %.6g to %.6g%s%s", report_text(row, "name"),
                            report_number(row, "min"), report_number(row, "max"), *unit ? " " : "",
                            unit));
    }
    return HNN_OK;
}

static hnn_status show(Job *job, hnn_error *error) {
    TRY(hnn_data_read(job->operands, job->operand_count, job->options, &job->data, error));
    TRY(describe_and_plot(job, error));
    return summarise_ranges(job->report, error);
}

static hnn_status convert(Job *job, hnn_error *error) {
    TRY(hnn_data_read(job->operands, job->operand_count, job->options, &job->data, error));
    TRY(hnn_data_write(job->data, job_flag(job, "output"), error));
    return describe_and_plot(job, error);
}

#define DATASET_FLAG                                                                               \
    { "output", "OUT", "the dataset to write (.h5, .csv or .xyz)" }
#define PLOT_FLAG                                                                                  \
    { "plot", "FILE.svg", "draw the trajectories" }

static const Command commands[] = {
    {.name = "generate",
     .usage = "SYSTEM -o OUT",
     .purpose = "Samples the orbits of a bundled system, a system file or a model file. Without "
                "noise, an HDF5 output also holds the true field.",
     .least = 1,
     .most = 1,
     .scopes = HNN_FOR_GENERATE,
     .flags = {DATASET_FLAG, PLOT_FLAG, MODEL_FLAGS},
     .examples = "hnn-data generate pendulum -o train.h5\n"
                 "hnn-data generate pendulum --noise 0 --seed 1 -o test.h5",
     .needs_output = true,
     .lists_systems = true,
     .run = generate},
    {.name = "show",
     .usage = "DATA...",
     .purpose = "Says what data files hold, and which columns are taken as what. They may be text, "
                ".lvm, XYZ, .xlsx, HDF5, MATLAB or NumPy.",
     .least = 1,
     .most = ANY_NUMBER,
     .scopes = HNN_FOR_READ,
     .flags = {REPORT_FLAG, PLOT_FLAG},
     .examples = "hnn-data show swing.csv --plot swing.svg",
     .output_is_report = true,
     .run = show},
    {.name = "convert",
     .usage = "DATA... -o OUT",
     .purpose = "Writes the selected data as one clean dataset.",
     .least = 1,
     .most = ANY_NUMBER,
     .scopes = HNN_FOR_READ,
     .flags = {DATASET_FLAG, PLOT_FLAG},
     .examples = "hnn-data convert a.csv b.csv --time 1 --state 2,3 -o both.h5",
     .needs_output = true,
     .run = convert},
};

int main(int argc, char **argv) {
    static const Tool tool = {"hnn-data", "make, inspect and convert trajectories", commands,
                              COUNT_OF(commands)};
    return tool_main(&tool, argc, argv);
}
