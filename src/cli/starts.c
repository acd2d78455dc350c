#include "starts.h"

#include "arguments.h"
#include "report.h"
#include "team.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char *count_hint(const Job *job) {
    cJSON *model = NULL;
    hnn_error ignored;
    bool alike = report_of_model(job->model, &model, &ignored) == HNN_OK &&
                 report_member(model, "sites") && !report_member(model, "masses");
    cJSON_Delete(model);
    return alike ? "; --count applies it to another number of sites or particles" : "";
}

static hnn_status allocate(const Job *job, const char *source, size_t count, size_t columns,
                           Starts *starts, hnn_error *error) {
    size_t d = hnn_model_dimension(job->model);
    if (columns != d)
        return FAIL_INPUT(error, "%s has %zu value%s for a start, but the model's state has %zu%s",
                          source, columns, columns == 1 ? "" : "s", d, count_hint(job));
    starts->count = count;
    starts->x = calloc(count * d + 1, sizeof *starts->x);
    return starts->x ? HNN_OK : FAIL_MEMORY(error);
}

/* Returns how many numbers the list has, or 0 if it is something else. `values` may be NULL. */
static size_t read_list(const char *text, double *values) {
    for (size_t count = 0;; count++) {
        char *end;
        double value = strtod(text, &end);
        if (end == text)
            return 0;
        if (values)
            values[count] = value;
        text = end + strspn(end, " ");
        if (*text++ != ',')
            return text[-1] ? 0 : count + 1;
    }
}

static hnn_status from_file(Job *job, const char *path, Starts *starts, hnn_error *error) {
    TRY(team_check_input(path, error));
    /* Standard input can be read only once, and has no named datasets. */
    if (strcmp(path, "-") == 0 || hnn_data_read_points(path, "x0", &job->data, NULL) != HNN_OK)
        TRY(hnn_data_read_points(path, "x", &job->data, error));
    size_t count = hnn_data_samples(job->data, 0), d = hnn_data_columns(job->data);
    TRY(allocate(job, path, count, d, starts, error));
    memcpy(starts->x, hnn_data_states(job->data, 0), count * d * sizeof *starts->x);
    return HNN_OK;
}

static hnn_status from_values(Job *job, const char *text, Starts *starts, hnn_error *error) {
    size_t columns = read_list(text, NULL);
    if (columns == 0 && (access(text, F_OK) == 0 || strcmp(text, "-") == 0))
        return from_file(job, text, starts, error);
    if (columns == 0)
        return FAIL_INPUT(error, "--x0 takes numbers with commas between, or a file, not \"%s\"",
                          text);
    TRY(allocate(job, "--x0", 1, columns, starts, error));
    read_list(text, starts->x);
    return HNN_OK;
}

/* Here --dt is the integration's step, so the data's has another name. */
static const char *reading_value(const Job *job, const char *name) {
    return job_flag(job, strcmp(name, "dt") == 0 ? "data-dt" : name);
}

static hnn_status read_recording(Job *job, const char *path, hnn_options *reading,
                                 hnn_error *error) {
    TRY(hnn_model_read_data(job->model, &path, 1, reading, &job->data, error));
    cJSON *report;
    TRY(report_of_data(job->data, &report, error));
    report_say(report);
    cJSON_Delete(report);
    return HNN_OK;
}

/* Says in the reading's messages what its --dt is called here. */
static void rename_step(hnn_error *error) {
    hnn_error cause = *error;
    const char *flag = strstr(cause.message, "--dt");
    if (flag)
        set_message(error, "%.*s--data-%s", (int)(flag - cause.message), cause.message, flag + 2);
}

/* Beside --from, a --time-range is that of the recording, after which the drive goes on. */
static hnn_status read_drive(Job *job, const char *path, hnn_options *reading, hnn_error *error) {
    if (job_flag(job, "from"))
        TRY(hnn_options_set(reading, "time-range", NULL, error));
    TRY(hnn_model_read_drive(job->model, path, reading, &job->drive, error));
    hnn_options_set_drive(job->options, job->drive);
    return HNN_OK;
}

typedef hnn_status Reader(Job *job, const char *path, hnn_options *reading, hnn_error *error);

static hnn_status read_with_flags(Job *job, const char *path, Reader *read, hnn_error *error) {
    TRY(team_check_input(path, error));
    hnn_options *reading;
    TRY(hnn_options_create(HNN_FOR_READ, &reading, error));
    const hnn_option_info *option;
    hnn_status status = HNN_OK;
    for (size_t i = 0; status == HNN_OK && (option = hnn_options_list(HNN_FOR_READ, i)); i++)
        status = hnn_options_set(reading, option->name, reading_value(job, option->name), error);
    if (status == HNN_OK)
        status = read(job, path, reading, error);
    hnn_options_free(reading);
    if (status != HNN_OK)
        rename_step(error);
    return status;
}

static double end_time(const hnn_data *data, size_t trajectory) {
    return hnn_data_times(data, trajectory)[hnn_data_samples(data, trajectory) - 1];
}

static hnn_status from_recording(Job *job, const char *path, Starts *starts, hnn_error *error) {
    TRY(read_with_flags(job, path, read_recording, error));
    starts->count = hnn_data_trajectories(job->data);
    bool end_together = true;
    for (size_t k = 0; k < starts->count; k++)
        end_together &= end_time(job->data, k) == end_time(job->data, 0);
    if (!end_together && !job_flag(job, "t0") && !job->drive)
        console_say("the trajectories end at different times, so time counts from each one's end");
    return HNN_OK;
}

static hnn_status refuse_reading_flags(const Job *job, hnn_error *error) {
    const hnn_option_info *option;
    for (size_t i = 0; (option = hnn_options_list(HNN_FOR_READ, i)); i++)
        if (reading_value(job, option->name) && strcmp(option->name, "threads") != 0)
            return FAIL_INPUT(error, "--%s selects data, so it needs --from or --drive",
                              strcmp(option->name, "dt") == 0 ? "data-dt" : option->name);
    return HNN_OK;
}

hnn_status starts_find(Job *job, Starts *starts, hnn_error *error) {
    const char *values = job_flag(job, "x0"), *file = job_flag(job, "starts");
    const char *recording = job_flag(job, "from");
    if (!!values + !!file + !!recording != 1)
        return FAIL_INPUT(error, "give the start by exactly one of --x0, --starts and --from");
    if (job_flag(job, "drive"))
        TRY(read_with_flags(job, job_flag(job, "drive"), read_drive, error));
    if (recording)
        return from_recording(job, recording, starts, error);
    if (!job->drive)
        TRY(refuse_reading_flags(job, error));
    return file ? from_file(job, file, starts, error) : from_values(job, values, starts, error);
}
